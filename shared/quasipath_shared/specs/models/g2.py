"""The two-factor Gaussian model of the short rate, G2++."""

import math
from itertools import product
from typing import Annotated, ClassVar, Literal

from pydantic import BeforeValidator, Field

from quasipath_shared.base.fields import Number
from quasipath_shared.specs.models.gaussian_rates import (
    GaussianRates,
    MeanReversion,
    RateVolatility,
)

# The expiries and tenors, in years, over which the model's level of volatility is averaged.
_EXPIRIES, _TENORS = (1, 2, 3, 5, 7, 10), (2, 5, 7, 10)


def _pair(given: object) -> object:
    if not isinstance(given, list | tuple) or len(given) != 2:
        raise ValueError("must be a list of two numbers, one for each factor")
    return given


class G2(GaussianRates):
    """A short rate that is the sum of two correlated factors and a level fitted to the curve."""

    title = "G2++"
    parameter_sizes: ClassVar[dict[str, int]] = {
        "mean_reversion": 2,
        "volatility": 2,
        "correlation": 1,
    }
    doubtful_mean_reversion = 3.0

    kind: Literal["g2"] = "g2"
    mean_reversion: Annotated[tuple[MeanReversion, ...], BeforeValidator(_pair)] | None = Field(
        None, description="each factor's speed of mean reversion per year, such as [0.5, 0.05]"
    )
    volatility: Annotated[tuple[RateVolatility, ...], BeforeValidator(_pair)] | None = Field(
        None,
        description="each factor's volatility, such as [0.01, 0.008] for 100 and 80 bp a year",
    )
    correlation: Annotated[Number, Field(ge=-1, le=1)] | None = Field(
        None, description="between the factors' shocks, such as -0.7"
    )

    def _given_level(self) -> float:
        """Return the mean normal volatility of the zero rates that stand for liquid swaptions."""
        points = list(product(_EXPIRIES, _TENORS))
        return sum(self._zero_rate_volatility(*point) for point in points) / len(points)

    def _zero_rate_volatility(self, expiry: float, tenor: float) -> float:
        (a, b), (sigma, eta), rho = self._parameters()
        x, y = sigma * _mean_decay(a * tenor), eta * _mean_decay(b * tenor)
        apart = x * x * _mean_decay(2 * a * expiry) + y * y * _mean_decay(2 * b * expiry)
        variance = apart + 2 * rho * x * y * _mean_decay((a + b) * expiry)
        # Factors that cancel leave only rounding.
        return math.sqrt(variance) if variance > 1e-12 * apart else 0.0

    def parameters_in_words(self) -> str:
        (a, b), (sigma, eta), rho = self._parameters()
        return (
            f"volatilities {1e4 * sigma:g} and {1e4 * eta:g} bp, "
            f"mean reversions {100 * a:g}% and {100 * b:g}%, and correlation {rho:g}"
        )

    def _parameters(self) -> tuple[tuple[float, ...], tuple[float, ...], float]:
        assert self.mean_reversion
        assert self.volatility
        assert self.correlation is not None
        return self.mean_reversion, self.volatility, self.correlation


def _mean_decay(exponent: float) -> float:
    """Return the mean of exp(−u) for u from 0 to `exponent`."""
    return -math.expm1(-exponent) / exponent if exponent else 1.0
