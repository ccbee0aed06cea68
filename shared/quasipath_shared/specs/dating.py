"""The turning of the dates in a spec into years from a model's valuation date.

A spec keeps the dates that it was given beside the years. So it is written to a document with its
dates, and under another valuation date they are counted again.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from typing import Any

from quasipath_shared.base.day_counts import Clock
from quasipath_shared.base.errors import InvalidJobError, Problem, refuse, within
from quasipath_shared.base.times import NOT_YEARS, with_years
from quasipath_shared.specs.base import ModelSpec, Part, Spec

_REMEDIES_FOR_THE_PAST = {
    "fixings": "remove it from fixings, and add that day's price to past_fixings",
    "monitoring": "remove it; if that day's price knocked a barrier, change the option's kind, and "
    "if it was a lookback's extreme, give it as extreme_so_far",
    "until": "remove it and its value",
}
_USUAL_REMEDY = "correct the date, or remove what has expired"


def in_years(spec: Part, model: ModelSpec) -> Part:
    """Return the spec with the years from the model's date in the place of its dates."""
    if not (dates := spec.dates_given()):
        return spec
    refuse(p for field, times in dates.items() for p in _problems(spec, field, times, model))
    clock = model.clock
    assert clock
    years = {field: with_years(times, clock.years_to) for field, times in dates.items()}
    fields = {field: getattr(spec, field) for field in spec.model_fields_set}
    try:
        counted = type(spec)(**fields | years)
    except InvalidJobError as error:
        raise InvalidJobError(*(_of_dates(p, dates, clock) for p in error.problems)) from None
    counted.hold_dates(dates, {field: getattr(counted, field) for field in dates})
    return counted


def count_market_dates(model: ModelSpec) -> None:
    """Turn the dates of a new model's parts into years, and drop the dividends that are past."""
    given = {f: _with_dates(value) for f, value in model.with_dates() if _has_dates(value)}
    if given:
        model.hold_dates(given, {f: _counted(value, f, model) for f, value in given.items()})


def is_past(part: Any, clock: Clock | None) -> bool:
    """Return whether a part that lapses, such as a dividend, is dated today or before."""
    if not (clock and isinstance(part, Spec) and part.lapses):
        return False
    days = part.dates_given().values()
    return any(
        isinstance(day, date) and (day < clock.today or not clock.years_to(day)) for day in days
    )


def has_times_in_years(value: Any) -> bool:
    """Return whether a spec, or any of its parts, was given a time after today in years."""
    if isinstance(value, tuple):
        return any(map(has_times_in_years, value))
    if not isinstance(value, Spec):
        return False
    given = value.with_dates()
    own = (time for field in given.time_fields for _, time in _entries("", getattr(given, field)))
    return any(isinstance(time, float) and time for time in own) or any(
        has_times_in_years(part) for _, part in given
    )


def _has_dates(value: Any) -> bool:
    if isinstance(value, tuple):
        return any(map(_has_dates, value))
    return isinstance(value, Spec) and bool(value.dates_given())


def _with_dates(value: Any) -> Any:
    if isinstance(value, tuple):
        return tuple(map(_with_dates, value))
    return value.with_dates() if isinstance(value, Spec) else value


def _counted(value: Any, field: str, model: ModelSpec) -> Any:
    if isinstance(value, tuple):
        parts = _entries(field, value)
        return tuple(_counted(p, name, model) for name, p in parts if not is_past(p, model.clock))
    try:
        return in_years(value, model) if isinstance(value, Spec) else value
    except InvalidJobError as error:
        raise InvalidJobError(*within(field, error.problems)) from None


def _entries(field: str, value: Any) -> list[tuple[str, Any]]:
    if isinstance(value, tuple):
        return [(f"{field}[{position}]", entry) for position, entry in enumerate(value)]
    return [(field, value)]


def _problems(spec: Spec, field: str, times: Any, model: ModelSpec) -> Iterator[Problem]:
    """Yield the first date of a field that cannot be counted."""
    clock, start = model.clock, model.date_field
    for name, day in _entries(field, times):
        if not isinstance(day, date):
            continue
        if not clock:
            remedy = f"or give the model a {start}, such as 2026-01-15, to count from"
            yield Problem(name, day, f"{NOT_YEARS}; give that, {remedy}" if start else NOT_YEARS)
            return
        if day < clock.today:
            remedy = _REMEDIES_FOR_THE_PAST.get(field, _USUAL_REMEDY)
            if field == "fixings" and "past_fixings" not in type(spec).model_fields:
                remedy = "this kind takes no past fixings, so give only dates to come"
            yield Problem(name, day, f"is before the model's {start} of {clock.today}; {remedy}")
            return


def _of_dates(problem: Problem, dates: dict[str, Any], clock: Clock) -> Problem:
    """Return a problem of some years as one of the dates that they came from."""
    found = re.fullmatch(r"(\w+)(?:\[\d+\])?", problem.field)
    if not (found and (times := dates.get(found[1]))):
        return problem
    given = dict(_entries(found[1], times)).get(problem.field, times)
    if isinstance(given, date) and not clock.years_to(given):
        remedy = _REMEDIES_FOR_THE_PAST.get(found[1], _USUAL_REMEDY)
        return Problem(problem.field, given, f"must be after today, {clock.today}; {remedy}")
    shown = [str(time) for time in given] if isinstance(given, tuple) else given
    message = f"{problem.message} (dates count from {clock.today}, by {clock.day_count})"
    return replace(problem, value=shown, message=message)
