"""Options that may be exercised before their expiry."""

import math
from collections.abc import Iterator
from typing import Annotated, Literal

from pydantic import Field

from quasipath_shared.base.errors import Problem
from quasipath_shared.base.fields import Integer, ListOf, Number
from quasipath_shared.specs.models.base import AssetModel
from quasipath_shared.specs.position import OPTION_UNITS
from quasipath_shared.specs.products.options import (
    Fixings,
    Option,
    Schedule,
    weight_problems,
    which_asset,
)

_MOST_EXERCISE_DATES = 2048


class EarlyExercise(Option):
    """An option on one `asset`, or on the sum, minimum or maximum of weight × price over all."""

    units = OPTION_UNITS | {"upper_bound": "currency"}

    strike: Number = Field(description="the exercise price, which for a spread may be negative")
    asset: Annotated[Integer, Field(ge=0)] | None = None
    weights: ListOf[Number] | None = None
    aggregate: Literal["sum", "min", "max"] | None = None
    """With `weights` alone, it is their sum."""

    @property
    def is_a_basket(self) -> bool:
        return self.aggregate is not None or self.weights is not None

    @property
    def schedule(self) -> Schedule:
        """The dates on which exercise is tried, beside expiry."""
        raise NotImplementedError

    def problems(self) -> Iterator[Problem]:
        if self.is_a_basket and self.asset is not None:
            fault = (
                "names one asset, but aggregate and weights make the option one on all the assets; "
                "remove asset, or remove aggregate and weights"
            )
            yield Problem("asset", self.asset, fault)
        if self.weights is None and self.aggregate == "sum":
            yield Problem("weights", None, "is missing; give the units held of each asset")
        if self.strike < 0 and not self.is_a_basket:
            yield Problem(
                "strike",
                self.strike,
                "is negative, which only a basket's strike may be; use 0 or more",
            )

    def problems_under(self, model: AssetModel) -> Iterator[Problem]:
        yield from weight_problems(self.weights, model)
        is_lost = model.assets > 1 if self.asset is None else self.asset >= model.assets
        if is_lost and not self.is_a_basket:
            remedy = "for an option on all of them, give aggregate or weights"
            yield Problem("asset", self.asset, f"{which_asset(model)}; {remedy}")


class Bermudan(EarlyExercise):
    """An option that may be exercised on given dates, and at expiry."""

    time_fields = ("expiry", "exercise")

    kind: Literal["bermudan"] = "bermudan"
    exercise: Fixings = Field(description="a count of equal steps to expiry, or a list of times")

    @property
    def schedule(self) -> Schedule:
        return self.exercise

    def problems(self) -> Iterator[Problem]:
        yield from super().problems()
        yield from self.schedule_problems("exercise", self.exercise)
        count = self.exercise if isinstance(self.exercise, int) else len(self.exercise)
        if count > _MOST_EXERCISE_DATES:
            fault = f"has more than {_MOST_EXERCISE_DATES:,} dates; use fewer, or kind 'american'"
            yield Problem("exercise", count, fault)


class American(EarlyExercise):
    """An option that may be exercised at any time. It is valued today and on `steps` dates."""

    time_fields = ("expiry",)

    kind: Literal["american"] = "american"
    steps: Annotated[Integer, Field(ge=1, le=_MOST_EXERCISE_DATES)] | None = None
    """By default a power of two from 64 to 512, near 256 a year. A basket has a quarter as many."""

    @property
    def schedule(self) -> int:
        usual = 1 << min(max(round(math.log2(256 * self.expiry)), 6), 9)
        return self.steps or (usual // 4 if self.is_a_basket else usual)
