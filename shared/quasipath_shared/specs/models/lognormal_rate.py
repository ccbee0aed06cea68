"""The lognormal monthly rate of Paskov's mortgage problem."""

from collections.abc import Iterable, Iterator
from typing import Literal

from pydantic import Field

from quasipath_shared.base.errors import Problem
from quasipath_shared.base.fields import NonNegative, Volatility
from quasipath_shared.base.slips import percent_slips
from quasipath_shared.specs.base import ModelSpec, ProductSpec

# From the first, a monthly rate is probably a year's; from the second, it is probably in percent.
_LIKE_AN_ANNUAL_RATE, _LIKE_A_PERCENTAGE = 0.03, 0.2
_DOUBTFUL_VOLATILITY = 0.5


class LognormalRate(ModelSpec):
    """A monthly interest rate whose logarithm is a random walk and whose mean is constant."""

    provides = frozenset({"monthly_rate"})

    kind: Literal["lognormal_rate"] = "lognormal_rate"
    monthly_rate: NonNegative = Field(
        lt=1, description="today's rate for one month as a decimal, such as 0.007"
    )
    monthly_volatility: Volatility = Field(
        description="the standard deviation of a month's change in the log rate, such as 0.02"
    )

    def problems_of_scenario(self, shift: float, prepayment_multiplier: float) -> Iterator[Problem]:
        if self.monthly_rate + shift / 12 < 0:
            fault = f"would make a lognormal rate negative; use {-12 * self.monthly_rate:g} or more"
            yield Problem("shift", shift, fault)

    def warnings_over(self, products: Iterable[ProductSpec]) -> Iterator[str]:
        rate = self.monthly_rate
        if _LIKE_AN_ANNUAL_RATE <= rate < _LIKE_A_PERCENTAGE:
            yield (
                f"monthly_rate = {rate:g} means {1200 * rate:g}% a year; "
                f"for {100 * rate:g}% a year, write {rate / 12:.6g}"
            )
        yield from percent_slips("monthly_rate", rate, _LIKE_A_PERCENTAGE)
        yield from percent_slips(
            "monthly_volatility", self.monthly_volatility, _DOUBTFUL_VOLATILITY
        )
