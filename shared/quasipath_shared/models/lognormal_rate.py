from typing import Literal

from pydantic import Field

from quasipath_shared.fields import NonNegative, Volatility
from quasipath_shared.spec import ModelSpec


class LognormalRate(ModelSpec):
    """A monthly interest rate whose logarithm is a random walk and whose mean stays put."""

    kind: Literal["lognormal_rate"] = "lognormal_rate"
    monthly_rate: NonNegative = Field(
        lt=1, description="today's rate for one month as a decimal, such as 0.007"
    )
    monthly_volatility: Volatility = Field(
        description="the standard deviation of a month's change in the log rate, such as 0.02"
    )
