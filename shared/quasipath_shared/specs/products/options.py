"""Options on the prices of assets: European, digital, Asian, barrier, lookback and basket."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Annotated, ClassVar, Literal

from pydantic import Field, StrictBool

from quasipath_shared.base import limits
from quasipath_shared.base.errors import Problem
from quasipath_shared.base.fields import Integer, ListOf, NonNegative, Number, Positive, expecting
from quasipath_shared.specs.models.base import AssetModel
from quasipath_shared.specs.position import OPTION_UNITS, Position

Schedule = int | tuple[float, ...]

_Count = Annotated[Integer, Field(ge=0, le=limits.MAX_STEPS)]
_Times = Annotated[tuple[NonNegative, ...], Field(max_length=limits.MAX_STEPS)]
_FORMS = f"a count of equal steps to expiry (up to {limits.MAX_STEPS:,}) or a list of times from 0"

Fixings = Annotated[_Count | _Times, expecting(_FORMS)]
Monitoring = Annotated[
    Literal["continuous"] | _Count | _Times,
    expecting(f"'continuous', {_FORMS}"),
    Field(description="'continuous', a count of dates, or a list of times"),
]
Strike = Annotated[NonNegative, Field(description="the exercise price")]


class Option(Position):
    """A right that is exercised, and paid, at expiry."""

    observes = frozenset({"spot"})
    units = OPTION_UNITS
    time_fields: ClassVar[tuple[str, ...]] = ("expiry",)

    type: Literal["call", "put"] = Field(description="call or put")
    expiry: Positive = Field(le=1000, description="in years, or a date")

    def schedule_problems(
        self, field: str, schedule: Schedule | str, *, may_be_empty: bool = False
    ) -> Iterator[Problem]:
        if not schedule and not may_be_empty:
            yield Problem(field, schedule, "has no dates; give at least one")
        if not isinstance(schedule, tuple) or not schedule:
            return
        if any(earlier >= later for earlier, later in pairwise(schedule)):
            yield Problem(field, schedule, "must be times in increasing order, each once")
        elif schedule[-1] > self.expiry * (1 + 1e-12):
            fault = (
                f"has the time {schedule[-1]}, which is after expiry at {self.expiry}; "
                "give times in years, up to expiry"
            )
            yield Problem(field, schedule, fault)


class OneAssetOption(Option):
    """An option on one asset. Among several, `asset` is its position in the model's lists."""

    asset: Annotated[Integer, Field(ge=0)] | None = None

    def problems_under(self, model: AssetModel) -> Iterator[Problem]:
        if model.assets > 1 if self.asset is None else self.asset >= model.assets:
            fault = f"{which_asset(model)}; for an option on all of them, use kind 'basket'"
            yield Problem("asset", self.asset, fault)


class MonitoredOption(OneAssetOption):
    """An option that watches the price on the way to expiry."""

    time_fields = ("expiry", "monitoring")

    monitoring: Monitoring

    def problems(self) -> Iterator[Problem]:
        yield from self.schedule_problems("monitoring", self.monitoring)

    def problems_under(self, model: AssetModel) -> Iterator[Problem]:
        yield from super().problems_under(model)
        if (
            self.monitoring == "continuous"
            and model.kind == "black_scholes"
            and not model.is_lognormal
        ):
            remedy = "remove euler_steps, or " if getattr(model, "euler_steps", None) else ""
            fault = (
                "needs lognormal prices, with constant rates and volatility, no cash dividends and "
                f"no Euler steps; {remedy}give dates on which to monitor the price, or their number"
            )
            yield Problem("monitoring", self.monitoring, fault)


class European(OneAssetOption):
    """An option on the price at expiry."""

    kind: Literal["european"] = "european"
    strike: Strike


class Digital(OneAssetOption):
    """An option that pays `cash`, or the asset, if it ends in the money."""

    kind: Literal["digital"] = "digital"
    strike: Strike
    pays: Literal["cash", "asset"] = "cash"
    cash: Positive = 1.0

    def problems(self) -> Iterator[Problem]:
        if self.pays == "asset" and self.cash != 1:
            yield Problem(
                "cash", self.cash, "is not paid by a digital that pays the asset; remove it"
            )


class Asian(OneAssetOption):
    """An option on an equally weighted average. With no `strike`, the average is the strike."""

    time_fields = ("expiry", "fixings")

    kind: Literal["asian"] = "asian"
    strike: Strike | None = None
    average: Literal["arithmetic", "geometric"] = "arithmetic"
    fixings: Fixings = Field(
        description="the fixings still to come: a count, which may be 0, or a list of times"
    )
    include_spot: StrictBool = False
    past_fixings: ListOf[Positive] = ()

    def problems(self) -> Iterator[Problem]:
        has_others = bool(self.past_fixings) or self.include_spot
        yield from self.schedule_problems("fixings", self.fixings, may_be_empty=has_others)
        if self.include_spot and isinstance(self.fixings, tuple) and 0 in self.fixings:
            yield Problem(
                "include_spot",
                True,
                "counts the fixing at time 0 twice; remove it, or remove 0 from fixings",
            )


class Barrier(MonitoredOption):
    """A European option that is knocked in or out when the price touches a level. No rebate."""

    kind: Literal["barrier"] = "barrier"
    strike: Strike
    barrier: Positive = Field(description="the level that knocks it in or out")
    style: Literal["down_out", "down_in", "up_out", "up_in"] = Field(
        description="down_out, down_in, up_out or up_in"
    )

    def warnings_under(self, model: AssetModel) -> Iterator[str]:
        spot, (direction, knock) = model.spot_of(self.asset), self.style.split("_")
        if spot >= self.barrier if direction == "up" else spot <= self.barrier:
            outcome = (
                f"so it has been knocked {knock}"
                if self.monitoring == "continuous"
                else "but the option is knocked only on its monitoring dates"
            )
            yield f"the spot, {spot:g}, is already at or past the barrier, {outcome}"


class Lookback(MonitoredOption):
    """An option on the highest or lowest price. With no `strike`, that price is the strike."""

    kind: Literal["lookback"] = "lookback"
    strike: Strike | None = None
    extreme_so_far: Positive | None = None

    @property
    def watches_maximum(self) -> bool:
        return (self.type == "call") == (self.strike is not None)

    def problems_under(self, model: AssetModel) -> Iterator[Problem]:
        if faults := list(super().problems_under(model)):
            yield from faults
        elif self.monitoring == "continuous" and (clash := self._clash(model)):
            yield Problem(
                "extreme_so_far",
                self.extreme_so_far,
                f"{clash}; correct it, or leave it out to start from the spot",
            )

    def warnings_under(self, model: AssetModel) -> Iterator[str]:
        if clash := self._clash(model):
            yield f"extreme_so_far {clash}; the spot is not counted, as on a day with no monitoring"

    def _clash(self, model: AssetModel) -> str | None:
        spot = model.spot_of(self.asset)
        seen = self.extreme_so_far or spot
        if seen < spot if self.watches_maximum else seen > spot:
            word = "maximum" if self.watches_maximum else "minimum"
            return f"is this option's running {word}, and the spot of {spot:g} is beyond it"
        return None


class Basket(Option):
    """An option on the sum, minimum or maximum over the assets of weight × average price."""

    time_fields = ("expiry", "fixings")

    kind: Literal["basket"] = "basket"
    strike: Number = Field(description="the exercise price, which for a spread may be negative")
    weights: ListOf[Number] | None = None
    aggregate: Literal["sum", "min", "max"] = "sum"
    fixings: Fixings = 1

    def problems(self) -> Iterator[Problem]:
        yield from self.schedule_problems("fixings", self.fixings)
        if self.weights is None and self.aggregate == "sum":
            yield Problem("weights", None, "is missing; give the units held of each asset")

    def problems_under(self, model: AssetModel) -> Iterator[Problem]:
        yield from weight_problems(self.weights, model)


def which_asset(model: AssetModel) -> str:
    return f"must say which of the model's {model.assets} assets the option is on, counting from 0"


def weight_problems(weights: tuple[float, ...] | None, model: AssetModel) -> Iterator[Problem]:
    if weights is not None and len(weights) != model.assets:
        fault = f"has {len(weights)} entries for {model.assets} assets; give one for each asset"
        yield Problem("weights", weights, fault)
