from typing import Literal

from pydantic import Field

from quasipath_shared.fields import NonNegative, Number, Volatility
from quasipath_shared.spec import ModelSpec


class Vasicek(ModelSpec):
    """A normally distributed short rate that reverts to a long-term level."""

    kind: Literal["vasicek"] = "vasicek"
    rate: Number = Field(description="today's short rate as a decimal, such as 0.05")
    mean_reversion: NonNegative = Field(le=1e6, description="the speed a year, such as 0.1")
    long_term_rate: Number = Field(description="the level that the rate reverts to")
    volatility: Volatility = Field(description="of the rate itself, such as 0.01")
    discounting: Literal["exact", "monthly_sum"] = "exact"
