"""The Heston model of an asset whose variance is random."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Annotated, Literal

from pydantic import Field, StrictBool

from quasipath_shared.base import limits
from quasipath_shared.base.errors import Problem
from quasipath_shared.base.fields import Auto, NonNegative, Number, Positive, expecting
from quasipath_shared.base.slips import DOUBTFUL_RATE
from quasipath_shared.specs.base import ProductSpec
from quasipath_shared.specs.market_data import Rate, TermStructure, for_each_asset, slips_in
from quasipath_shared.specs.models.base import AssetModel

_Variance = Annotated[NonNegative, Field(le=10_000)]
_VARIANCES = ("variance", "long_term_variance")
_DOUBTFUL_VARIANCE, _DOUBTFUL_VARIANCE_VOLATILITY = 2.0, 10.0
# A bridge's variance is inferred from the price's own noise, which vanishes at ±1.
_MOST_BRIDGED = 0.95


class Heston(AssetModel):
    """One asset with dS = (r − q)·S·dt + √v·S·dW₁ and dv = κ·(θ − v)·dt + ξ·√v·dW₂.

    Vega, and a scenario's volatility, move the square roots of both v and θ by the same amount.
    """

    kind: Literal["heston"] = "heston"
    rate: Rate = Field(description="the continuously compounded rate, such as 0.05")
    spot: Positive = Field(description="today's price")
    dividend_yield: Annotated[float | TermStructure, for_each_asset(Number)] = 0.0
    variance: _Variance = Field(
        description="today's variance, such as 0.04 for a volatility of 20%"
    )
    long_term_variance: _Variance = Field(
        description="the level θ to which the variance reverts, such as 0.04"
    )
    mean_reversion: Annotated[NonNegative, Field(le=1000)] = Field(
        description="the speed κ at which the variance reverts, such as 1.5"
    )
    variance_volatility: Annotated[NonNegative, Field(le=100)] = Field(
        description="the volatility ξ of the variance, such as 0.5"
    )
    correlation: Annotated[Number, Field(ge=-1, le=1)] = Field(
        description="the correlation of the price with its variance, such as -0.7"
    )
    steps_per_year: Annotated[
        Auto | Annotated[Positive, Field(le=limits.MAX_STEPS)],
        expecting(f"auto or a number above 0 and up to {limits.MAX_STEPS:,}"),
    ] = "auto"
    formulas: StrictBool = True
    """Whether formulas may take noise out of Europeans, digitals and arithmetic Asians."""

    @property
    def fewest_steps_per_year(self) -> float:
        """With longer steps than this allows, one step's price could have no finite mean."""
        return 2 * max(self.correlation, 0) * self.variance_volatility

    @property
    def lowest_volatility(self) -> float:
        """How far a bump can lower the volatility. Without mean reversion, θ plays no part."""
        long_term = self.long_term_variance if self.mean_reversion else math.inf
        return math.sqrt(min(self.variance, long_term))

    def spot_of(self, asset: int | None) -> float:
        return self.spot

    def problems(self) -> Iterator[Problem]:
        if self.steps_per_year != "auto" and self.steps_per_year < self.fewest_steps_per_year:
            fault = (
                "is too few, because with this positive correlation and variance_volatility such "
                "long steps can give the price an infinite mean; "
                f"use 'auto', or at least {math.ceil(self.fewest_steps_per_year)}"
            )
            yield Problem("steps_per_year", self.steps_per_year, fault)

    def problems_of(
        self, products: Sequence[ProductSpec], measures: Sequence[str]
    ) -> Iterator[Problem]:
        for position, product in enumerate(products):
            has_a_bridge = product.kind == "barrier" and abs(self.correlation) <= _MOST_BRIDGED
            if getattr(product, "monitoring", None) == "continuous" and not has_a_bridge:
                fault = (
                    "can be valued under model 'heston' only for a barrier, and only with a "
                    f"correlation within ±{_MOST_BRIDGED}; give the contract's dates, or their "
                    "number, such as 252 for every trading day of a year"
                )
                yield Problem(f"products[{position}].monitoring", "continuous", fault)
        if "vega" in measures and not self.lowest_volatility:
            fault = (
                "cannot move a variance of zero; set variance and long_term_variance above zero, "
                "or remove it"
            )
            yield Problem(f"measures[{measures.index('vega')}]", "vega", fault)

    def problems_of_volatility_shift(self, shift: float) -> Iterator[str]:
        if shift < 0 and (lowest := self.lowest_volatility) + shift <= 0:
            yield f"would take the volatility of {lowest:g} to zero or below; use a smaller move"

    def warnings_over(self, products: Iterable[ProductSpec]) -> Iterator[str]:
        yield from slips_in("rate", self.rate, DOUBTFUL_RATE)
        yield from slips_in("dividend_yield", self.dividend_yield, DOUBTFUL_RATE)
        yield from slips_in(
            "variance_volatility", self.variance_volatility, _DOUBTFUL_VARIANCE_VOLATILITY
        )
        for name in _VARIANCES:
            if (given := getattr(self, name)) >= _DOUBTFUL_VARIANCE:
                yield (
                    f"{name} = {given:g} means a volatility of {100 * math.sqrt(given):.0f}%; "
                    "for a volatility of 20%, write 0.04"
                )
