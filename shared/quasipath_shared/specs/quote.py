"""A security's quote: a price, which may be in 32nds, a yield or an OAS."""

import re
from collections.abc import Iterator
from decimal import Decimal
from typing import Annotated, Final

from pydantic import BeforeValidator, ConfigDict, Field

from quasipath_shared.base.errors import Problem
from quasipath_shared.base.fields import Number, Positive, decimal_between
from quasipath_shared.specs.base import Spec

_TICKS = re.compile(r"(\d{1,3}) ?[-:'] ?(\d\d?)(?:(?<=\d\d)([0-7])| ?([+¼½¾]))?")
_FRACTION = re.compile(r"(\d{1,3})[ -](\d{1,3})/(2|4|8|16|32|64|128|256)")
_EIGHTHS = {"¼": 2, "+": 4, "½": 4, "¾": 6}


def price_in_ticks(text: str) -> Decimal | None:
    """Return a price such as 101-16, 101-16+, 101-162 or 101 1/2, or `None` for any other text.

    Raise `ValueError` for a fraction of one or more.
    """
    if found := _TICKS.fullmatch(text):
        eighths = _EIGHTHS[found[4]] if found[4] else int(found[3] or 0)
        fraction = Decimal(8 * int(found[2]) + eighths) / 256
    elif found := _FRACTION.fullmatch(text):
        fraction = Decimal(found[2]) / Decimal(found[3])
    else:
        return None
    if fraction >= 1:
        raise ValueError("has a fraction of a whole point or more; the 32nds must be from 0 to 31")
    return int(found[1]) + fraction


QUOTES: Final = ("price", "yield", "mortgage_yield", "oas")
QUOTED_RATE_RANGE = (-0.99, 0.99)

_Quoted = Annotated[Number, decimal_between(*QUOTED_RATE_RANGE)]


def _from_ticks(price: object) -> object:
    ticks = price_in_ticks(price) if isinstance(price, str) else None
    return price if ticks is None else float(ticks)


class Quoted(Spec):
    """A security with at most one quote. `price` is clean, per 100 of current face."""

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
            fault = f"is a second quote, as well as {next(iter(quotes))}; keep only one"
            yield Problem(name, quotes[name], fault)

    def problems_without_a_curve(self) -> Iterator[Problem]:
        if self.oas is not None:
            fault = "is a spread over a curve; give the model a curve, or quote a price or yield"
            yield Problem("oas", self.oas, fault)
