from collections.abc import Iterator
from typing import Annotated

from pydantic import ConfigDict, Field

from quasipath_shared.errors import Problem
from quasipath_shared.spec import Number, Positive, Spec, decimal_between

QUOTES = ("price", "yield", "mortgage_yield", "oas")

_Quoted = Annotated[Number, decimal_between(-0.99, 0.99)]


class Quoted(Spec):
    """Something with at most one quote. `price` is clean, per 100 of current face."""

    model_config = ConfigDict(validate_by_name=True, serialize_by_alias=True)

    price: Positive | None = None
    yield_: _Quoted | None = Field(default=None, alias="yield")
    mortgage_yield: _Quoted | None = None
    oas: _Quoted | None = None

    @property
    def quotes(self) -> dict[str, float]:
        given = (self.price, self.yield_, self.mortgage_yield, self.oas)
        return {name: q for name, q in zip(QUOTES, given, strict=True) if q is not None}

    def problems(self) -> Iterator[Problem]:
        quotes = self.quotes
        for name in list(quotes)[1:]:
            fault = f"is a second quote, beside {next(iter(quotes))}; keep one"
            yield Problem(name, quotes[name], fault)

    def problems_without_a_curve(self) -> Iterator[Problem]:
        if self.oas is not None:
            fault = "is a spread over a curve; give the model a curve, or quote a price or yield"
            yield Problem("oas", self.oas, fault)
