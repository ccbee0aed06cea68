from collections.abc import Iterator
from typing import Annotated, Final

from pydantic import BeforeValidator, ConfigDict, Field

from quasipath_shared.errors import Problem
from quasipath_shared.fields import Number, Positive, decimal_between
from quasipath_shared.mortgages.ticks import price_in_ticks
from quasipath_shared.spec import Spec

QUOTES: Final = ("price", "yield", "mortgage_yield", "oas")
QUOTED_RATE_RANGE = (-0.99, 0.99)

_Quoted = Annotated[Number, decimal_between(*QUOTED_RATE_RANGE)]


def _from_ticks(price: object) -> object:
    ticks = price_in_ticks(price) if isinstance(price, str) else None
    return price if ticks is None else float(ticks)


class Quoted(Spec):
    """Something with at most one quote. `price` is clean, per 100 of current face."""

    model_config = ConfigDict(validate_by_name=True, serialize_by_alias=True)

    price: Annotated[Positive, BeforeValidator(_from_ticks)] | None = None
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
