"""Options on interest rates: caps, floors and swaptions."""

import math
from abc import abstractmethod
from collections.abc import Iterator
from itertools import pairwise
from typing import Annotated, Literal

from pydantic import Field

from quasipath_shared.base.errors import Problem
from quasipath_shared.base.fields import ListOf, NonNegative, Number, Positive, decimal_between
from quasipath_shared.base.slips import DOUBTFUL_CURVE_RATE, percent_slips
from quasipath_shared.specs.curve import LONGEST_YEARS
from quasipath_shared.specs.position import Position

_MOST_PERIODS = 1200

_Rate = Annotated[Number, decimal_between(-0.2, 0.99)]


class RateOption(Position):
    """An option on the simple rates of equal periods, each set at its start and paid at its end."""

    observes = frozenset({"discount", "zero_rate"})
    units = dict.fromkeys(("market_value", "market_value_change", "dv01", "vega"), "currency")
    is_a_hedge = True

    notional: Positive = Field(description="the amount on which interest accrues, such as 1000000")
    end: Positive = Field(le=LONGEST_YEARS, description="the last payment, in years from today")
    period: Positive = Field(description="the years between payments, such as 0.25")

    @property
    @abstractmethod
    def first_reset(self) -> float:
        """The time, in years, at which the first period starts."""

    @property
    def periods(self) -> int:
        return round((self.end - self.first_reset) / self.period)

    def problems(self) -> Iterator[Problem]:
        start = self.first_reset
        periods = (self.end - start) / self.period
        if periods <= 0:
            fault = (
                f"must be after the first period's start at {start:g}; both are years from today"
            )
            yield Problem("end", self.end, fault)
        elif periods > _MOST_PERIODS + 0.5:
            fault = f"gives more than {_MOST_PERIODS:,} payments; use a longer one"
            yield Problem("period", self.period, fault)
        elif abs(periods - self.periods) > 1e-6 * periods:
            whole = max(self.periods, 1)
            fault = (
                f"does not divide the {self.end - start:g} years from {start:g} to the end; it is "
                f"in years, so use one such as {(self.end - start) / whole:.8g}, or set end to "
                f"{start + whole * self.period:.8g}"
            )
            yield Problem("period", self.period, fault)


class CapOrFloor(RateOption):
    """An option on the rate of each period from `start` to `end`."""

    time_fields = ("start", "end")

    strike: _Rate = Field(description="a simple rate, such as 0.04")
    start: NonNegative = Field(description="when the first rate is set, in years, such as 0.25")

    @property
    def first_reset(self) -> float:
        return self.start

    def warnings_under(self, model: object) -> Iterator[str]:
        return percent_slips("strike", self.strike, DOUBTFUL_CURVE_RATE)


class Cap(CapOrFloor):
    """An interest-rate cap, which pays in each period for the rate's excess over the strike."""

    kind: Literal["cap"] = "cap"


class Floor(CapOrFloor):
    """An interest-rate floor, which pays in each period for the strike's excess over the rate."""

    kind: Literal["floor"] = "floor"


class Swaption(RateOption):
    """The right to enter a swap that runs from the time of exercise to `end`.

    With several times of exercise it is a Bermudan, and each must be the start of a period.
    """

    units = RateOption.units | {"upper_bound": "currency"}
    time_fields = ("exercise", "end")

    kind: Literal["swaption"] = "swaption"
    type: Literal["payer", "receiver"] = Field(description="payer or receiver, of the fixed rate")
    fixed_rate: _Rate = Field(description="a simple rate, such as 0.04")
    exercise: ListOf[NonNegative] = Field(
        min_length=1, description="a list of the times of exercise in years, such as [2, 3]"
    )

    @property
    def first_reset(self) -> float:
        return self.exercise[0]

    def problems(self) -> Iterator[Problem]:
        if any(earlier >= later for earlier, later in pairwise(self.exercise)):
            yield Problem("exercise", self.exercise, "must be times in increasing order, each once")
        elif faults := list(super().problems()):
            yield from faults
        elif fault := next(self._schedule_faults(), None):
            yield Problem("exercise", self.exercise, fault)

    def _schedule_faults(self) -> Iterator[str]:
        period = (self.end - self.first_reset) / self.periods
        for earlier, time in pairwise(self.exercise):
            periods = (time - self.first_reset) / period
            if round(periods) >= self.periods:
                yield f"has the time {time:g}, when no period is left before the end; remove it"
            elif abs(periods - round(periods)) > 1e-6 * max(periods, 1):
                near = self.first_reset + round(periods) * period
                yield f"has the time {time:g}, at which no period starts; try {near:.8g}"
            elif math.ceil(round(12 * earlier, 9)) == math.ceil(round(12 * time, 9)):
                yield (
                    f"has {earlier:g} and {time:g} in the same month, and rates are drawn once a "
                    "month; keep one time in each"
                )

    def warnings_under(self, model: object) -> Iterator[str]:
        return percent_slips("fixed_rate", self.fixed_rate, DOUBTFUL_CURVE_RATE)
