"""The Hull-White model of the short rate."""

from typing import ClassVar, Literal

from pydantic import Field

from quasipath_shared.specs.models.gaussian_rates import (
    GaussianRates,
    MeanReversion,
    RateVolatility,
)


class HullWhite(GaussianRates):
    """A normally distributed short rate that reverts to a level fitted to today's curve."""

    title = "Hull-White"
    parameter_sizes: ClassVar[dict[str, int]] = {"mean_reversion": 1, "volatility": 1}
    doubtful_mean_reversion = 1.0

    kind: Literal["hull_white"] = "hull_white"
    mean_reversion: MeanReversion | None = Field(
        None, description="the speed of mean reversion per year, such as 0.03"
    )
    volatility: RateVolatility | None = Field(
        None, description="the normal volatility of the short rate, such as 0.01 for 100 bp a year"
    )

    def _given_level(self) -> float:
        return self.volatility or 0.0

    def parameters_in_words(self) -> str:
        assert self.volatility is not None
        assert self.mean_reversion is not None
        return (
            f"volatility {1e4 * self.volatility:g} bp "
            f"and mean reversion {100 * self.mean_reversion:g}%"
        )
