"""Products that a user's Python code defines: a payoff, an integrand, or a plug-in in a script."""

from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Annotated, Any, Literal

from pydantic import Field, StrictBool

from quasipath_shared.base import limits
from quasipath_shared.base.errors import Problem
from quasipath_shared.base.fields import Integer, ListOf, NonNegative, Positive, Text
from quasipath_shared.specs.base import ModelSpec, ProductSpec
from quasipath_shared.specs.position import OPTION_UNITS, Position
from quasipath_shared.specs.user_code import Code

_Times = Annotated[
    ListOf[Annotated[NonNegative, Field(le=1000)]], Field(max_length=limits.MAX_STEPS)
]
_MOST_OUTPUTS = 10_000


class CodeProduct(ProductSpec):
    """A product that holds a function. Only its author's process, or a worker, ever calls that."""

    function: Code = Field(description="a Python function of NumPy arrays")


class Payoff(CodeProduct, Position):
    """A product that pays, at the last of `times`, a function of the prices at all of them.

    `function` maps prices, [path, time] or with several assets [path, time, asset], to the
    undiscounted amounts, [path]. Under a model of interest rates it gets the short rate, or the
    continuously compounded zero rate of a `tenor` in years, and the times must be whole months.
    """

    time_fields = ("times",)

    kind: Literal["payoff"] = "payoff"
    times: _Times = Field(
        min_length=1,
        description="the times of the prices that it reads, in years, such as [0.5, 1]",
    )
    tenor: Annotated[Positive, Field(le=100)] | None = None

    @classmethod
    def suits(cls, model: type[ModelSpec]) -> bool:
        return "point" not in model.provides

    def units_under(self, model: Any) -> Mapping[str, str]:
        return (
            OPTION_UNITS if "spot" in model.provides else {**self.units, "market_value": "currency"}
        )

    def problems(self) -> Iterator[Problem]:
        if any(earlier >= later for earlier, later in pairwise(self.times)):
            yield Problem("times", self.times, "must be in increasing order, each once")
        elif not self.times[-1]:
            yield Problem("times", self.times, "must end after today; add a later time")

    def problems_under(self, model: ModelSpec) -> Iterator[Problem]:
        if self.tenor and "zero_rate" not in model.provides:
            fault = (
                f"asks for a zero rate, which model {model.kind!r} does not have; "
                "use model 'hull_white' or 'g2', or remove it"
            )
            yield Problem("tenor", self.tenor, fault)
        between = (time for time in self.times if abs(12 * time - round(12 * time)) > 1e-6)
        if "spot" not in model.provides and (time := next(between, None)):
            fault = (
                f"has the time {time:g}, and model {model.kind!r} steps by the month; "
                "use whole months, which are twelfths of a year"
            )
            yield Problem("times", self.times, fault)


class Integrand(CodeProduct):
    """A function to integrate over an `IntegrationDomain`. `qp.integral` makes the whole job.

    It maps points, [point, dimension], to values, [point], or with `outputs` to [point, output].
    """

    observes = frozenset({"point"})
    units = {"integral": "", "variance": ""}  # noqa: RUF012

    kind: Literal["integrand"] = "integrand"
    outputs: Annotated[Integer, Field(ge=1, le=_MOST_OUTPUTS)] | None = None

    def units_under(self, model: Any) -> Mapping[str, str]:
        return self.units

    def part_ids(self) -> Iterator[str]:
        return (f"{self.id}[{position}]" for position in range(self.outputs or 0))


class ScriptProduct(CodeProduct):
    """A plug-in's product on its way to a cluster, whose `function` is its kernel class and spec.

    The SDK makes it. The other fields tell the server what it needs, since it never loads those.
    """

    kind: Literal["script"] = "script"
    times: _Times
    observations: Integer = Field(ge=0)
    outputs: ListOf[Text] = Field(min_length=1, max_length=limits.MAX_MEASURES)
    measure_units: dict[Text, Text]
    may_pay_rarely: StrictBool
    is_smooth: StrictBool
    warnings: ListOf[str] = ()

    def units_under(self, model: Any) -> Mapping[str, str]:
        return self.measure_units

    def warnings_under(self, model: Any) -> Iterator[str]:
        return iter(self.warnings)

    def problems(self) -> Iterator[Problem]:
        if "price" not in self.outputs:
            yield Problem("outputs", self.outputs, "must have 'price' among them; add it")
        for name in self.measure_units.keys() - {*self.outputs, "variance"}:
            yield Problem("measure_units", name, "is not among the outputs; add it there")
