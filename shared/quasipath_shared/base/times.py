"""The dates among the values of a field that holds a time in years, or a list of times."""

import re
from collections.abc import Callable
from datetime import date
from functools import cache
from typing import Any, get_args, get_origin

import numpy as np
from pydantic import BaseModel

from quasipath_shared.base.date_spellings import parse_date
from quasipath_shared.base.errors import InvalidJobError, Problem
from quasipath_shared.base.fields import full_date, plain
from quasipath_shared.base.wording import LIKE_A_DATE

NOT_YEARS = "is a date, and must be a length of time in years, such as 0.5 for half a year"

_SPREADSHEET_DAYS = range(25_569, 73_051)  # From 1970 to 2099.
_EIGHT_DIGIT_DAYS = range(19_000_101, 22_000_000)
_A_NUMBER = re.compile(r"\d{1,12}(?:\.\d*)?")


@cache
def types_of(spec: type[BaseModel], field: str) -> frozenset[Any]:
    """Return the types in a field's annotation, such as `int` for a count, `tuple` for a list."""

    def within(annotation: Any) -> set[Any]:
        parts = (part for part in get_args(annotation) if isinstance(part, type) or get_args(part))
        return {get_origin(annotation) or annotation}.union(*map(within, parts))

    return frozenset(within(spec.model_fields[field].annotation))


def day_numbered(number: float) -> date | None:
    """Return the date that a number such as 20260630, or a spreadsheet's 46203, stands for."""
    if 0 < number < 1e8 and (int(number) in _SPREADSHEET_DAYS or int(number) in _EIGHT_DIGIT_DAYS):
        return parse_date(str(int(number)), day_first=False, around=2000)
    return None


def dates_in(spec: type[BaseModel], field: str, given: Any) -> Any:
    """Return a time field's value with its dates as `date` objects, or `None` if it has none."""
    given, types = _plain(given), types_of(spec, field)
    if isinstance(given, list | tuple):
        if set(map(type, given)) == {float} and max(given) < _SPREADSHEET_DAYS.start:
            return None
        days = [_date_of(f"{field}[{n}]", _plain(entry)) for n, entry in enumerate(given)]
        return (
            tuple(d or entry for d, entry in zip(days, given, strict=True)) if any(days) else None
        )
    if int in types and isinstance(given, int | float) and given < _EIGHT_DIGIT_DAYS.start:
        return None  # It is a count.
    day = _date_of(field, given)
    return (day,) if day and tuple in types else day


def with_years(times: Any, years_to: Callable[[date], float]) -> Any:
    """Return a time, or a tuple of them, with years in the place of each date."""
    if isinstance(times, tuple):
        return tuple(with_years(time, years_to) for time in times)
    return years_to(times) if isinstance(times, date) else times


def _plain(given: Any) -> Any:
    is_a_moment = isinstance(given, np.ndarray | np.generic) and given.dtype.kind == "M"
    return plain(given.astype("datetime64[D]") if is_a_moment else given)


def _date_of(field: str, given: Any) -> date | None:
    is_text = isinstance(given, str)
    if isinstance(given, int | float) or (is_text and _A_NUMBER.fullmatch(given.strip())):
        if day := day_numbered(float(given) if is_text else given):
            fault = (
                f"looks like the date {day} as a number, and a number is a time in years; "
                f"write '{day}', and give the model a valuation_date"
            )
            raise InvalidJobError(Problem(field, given, fault))
    elif isinstance(given, date) or (is_text and len(given) < 100):
        try:
            return full_date(given)
        except ValueError:
            if not is_text or LIKE_A_DATE.match(given):
                fault = (
                    "must be a length of time in years, such as 0.5 for half a year, or a valid "
                    "date that can be read in only one way, such as 2026-06-30"
                )
                raise InvalidJobError(Problem(field, given, fault)) from None
    return None
