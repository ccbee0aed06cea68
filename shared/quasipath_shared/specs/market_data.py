"""Market data for options: term structures, and cash dividends."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import pairwise
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, TypeAdapter

from quasipath_shared.base import limits
from quasipath_shared.base.errors import InvalidJobError, Problem, within
from quasipath_shared.base.fields import FINITE, Integer, ListOf, Number, Positive, one_or_a_list
from quasipath_shared.base.slips import DOUBTFUL_CURVE_RATE, percent_slips
from quasipath_shared.base.wording import listed
from quasipath_shared.specs.base import Spec
from quasipath_shared.specs.curve import Curve

_MOST_PIECES = 10_000


class TermStructure(Spec):
    """An instantaneous rate, yield or volatility that is constant between given times.

    Each of `values` applies up to the matching time in `until`. The last also applies after that.
    """

    time_fields = ("until",)

    until: ListOf[Positive] = Field(
        min_length=1, max_length=_MOST_PIECES, description="the years, such as [0.5, 2]"
    )
    values: ListOf[Number] = Field(description="one for each time, such as [0.2, 0.25]")

    def in_words(self) -> str:
        ends = [f" until {_time_text(time)}" for time in self.with_dates().until[:-1]]
        pieces = [f"{value:.10g}{end}" for value, end in zip(self.values, ends, strict=False)]
        last = f"{self.values[-1]:.10g}"
        return f"({listed(pieces)}, then {last})" if pieces else last

    def problems(self) -> Iterator[Problem]:
        if len(self.values) != len(self.until):
            fault = f"has {len(self.values):,} entries for {len(self.until):,} times; give one each"
            yield Problem("values", self.values, fault)
        if any(earlier >= later for earlier, later in pairwise(self.until)):
            yield Problem("until", self.until, "must be times in increasing order, each once")


class Dividend(Spec):
    """A cash dividend, by which the price drops. A price observed at its time is ex-dividend."""

    time_fields = ("time",)
    lapses = True

    time: Positive = Field(description="the years until the price drops, such as 0.5")
    amount: Positive = Field(description="in currency for each share, such as 2")
    asset: Annotated[Integer, Field(ge=0, lt=limits.MAX_ASSETS)] | None = None

    def in_words(self) -> str:
        time = self.with_dates().time
        payer = "" if self.asset is None else f" from asset {self.asset}"
        when = "at" if isinstance(time, float) else "on"
        return f"{self.amount:.10g}{payer} {when} {_time_text(time)}"


def _time_text(time: object) -> str:
    return f"{time:.6g}y" if isinstance(time, float) else str(time)


def numbers_in(data: Any) -> list[float]:
    """Return every number of a field that holds one, a term structure, or a list of either."""
    if isinstance(data, tuple):
        return [number for entry in data for number in numbers_in(entry)]
    if isinstance(data, Curve):
        return []
    return list(data.values) if isinstance(data, TermStructure) else [data]


def varies(data: Any) -> bool:
    """Return whether such a field changes with time."""
    if isinstance(data, tuple):
        return any(map(varies, data))
    return isinstance(data, Curve) or len(set(numbers_in(data))) > 1


def slips_in(field: str, data: Any, doubtful: float) -> Iterator[str]:
    """Yield a warning if such a field was probably typed in percent."""
    if isinstance(data, Curve):
        for form in ("flat", "par_yields", "zero_rates"):
            yield from percent_slips(f"{field}.{form}", getattr(data, form), DOUBTFUL_CURVE_RATE)
    elif isinstance(data, TermStructure):
        yield from percent_slips(f"{field}.values", data.values, doubtful)
    elif isinstance(data, tuple) and not all(isinstance(entry, float) for entry in data):
        for position, entry in enumerate(data):
            yield from slips_in(f"{field}[{position}]", entry, doubtful)
    else:
        yield from percent_slips(field, data, doubtful)


def _as_rate(given: Any) -> Any:
    if isinstance(given, Mapping):
        return (TermStructure if given.keys() & {"until", "values"} else Curve)(**given)
    return given if isinstance(given, Spec) else _NUMBER.validate_python(given)


def for_each_asset(number: Any) -> BeforeValidator:
    """Return a validator of a `number` or a term structure, or of a list of them by asset."""
    plain, one = one_or_a_list(number).func, TypeAdapter(number, config=FINITE)
    values = TypeAdapter(dict[str, tuple[number, ...]], config={"defer_build": True})

    def entry(given: Any) -> Any:
        if not isinstance(given, Mapping | TermStructure):
            return one.validate_python(given)
        terms = TermStructure(**given) if isinstance(given, Mapping) else given
        values.validate_python({"values": terms.values})
        return terms

    def validate(given: Any) -> Any:
        if isinstance(given, Mapping | TermStructure):
            return entry(given)
        several = (
            list(given) if isinstance(given, Iterable) and not isinstance(given, str) else None
        )
        if not any(isinstance(each, Mapping | TermStructure) for each in several or ()):
            return plain(given if several is None or isinstance(given, set) else several)  # type: ignore[call-arg]
        built = []
        for position, each in enumerate(several or ()):
            try:
                built.append(entry(each))
            except InvalidJobError as error:
                raise InvalidJobError(*within(f"[{position}]", error.problems)) from None
        return tuple(built)

    return BeforeValidator(validate)


_NUMBER: TypeAdapter[float] = TypeAdapter(Number, config=FINITE)

Rate = Annotated[Number | TermStructure | Curve, BeforeValidator(_as_rate)]
"""A continuously compounded rate, its term structure, or a curve of yields."""
