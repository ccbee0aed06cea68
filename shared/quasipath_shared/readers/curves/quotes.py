"""One day's quotes from a curve file of any layout, and the choice of that day."""

import calendar
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

from quasipath_shared.base.errors import InvalidJobError, Problem
from quasipath_shared.base.reading import unreadable
from quasipath_shared.base.wording import listed
from quasipath_shared.readers.tables.curve_names import Kind
from quasipath_shared.readers.tables.dates import read_dates
from quasipath_shared.readers.tables.numbers import HIGHEST_DECIMAL, Amount
from quasipath_shared.readers.tables.sheet import Row, Sheet
from quasipath_shared.specs.curve import LONGEST_YEARS

NOMINAL_PAR_YIELDS = "give a file of nominal par yields, such as the Treasury's daily one"
NO_YIELDS = "has no yields below its header; give a file that has some"

_SUMMARY = re.compile(r"(?:grand )?totals?:?|sum|average|mean", re.IGNORECASE)
_MONTH = re.compile(r"\d{4}[-/.]?\d\d|\d\d?[-/.]\d{4}|[A-Za-z]{3,9}[- ]\d\d(?:\d\d)?")


class Quote(NamedTuple):
    """A figure in a curve file, with its tenor in years and the cell that it came from."""

    years: float
    amount: Amount
    row: Row
    column: int


@dataclass
class CurveQuotes:
    """A file's quotes for the chosen day, before units and compounding are applied."""

    quotes: list[Quote]
    kind: Kind
    day: date | None
    tenors: list[float]
    """Every tenor that the file lists, in years, with or without a quote that day."""
    unit: str | None
    """The unit of the amounts that have none of their own, if the file shows it."""
    place: str
    """The row or column of the quotes, for messages, such as `row 7`."""
    is_code: bool = False
    """True if a publisher's codes name the series, which leaves no doubt of their kind."""


def tenor_label(years: float) -> str:
    if years <= 1 / 360:
        return "1D"
    return f"{years:.12g}Y" if years >= 1 else f"{12 * years:.12g}M"


def best_kind(kinds: Iterable[Kind]) -> Kind:
    """Return the kind that makes the best curve, or refuse a file that has none that does."""
    found = set(kinds)
    kind = next(kind for kind in Kind if kind in found)
    if not kind.makes_a_curve:
        fault = f"seems to hold {kind.value}, which are not read as a curve"
        raise unreadable(f"{fault}; {NOMINAL_PAR_YIELDS}")
    return kind


def shows_percent(amounts: Iterable[Amount | None]) -> bool:
    return any(a and not a.unit and abs(a.value) > HIGHEST_DECIMAL for a in amounts)


def leave_out_summaries(sheet: Sheet, column: int) -> None:
    sheet.leave_out([r for r in sheet.rows if _SUMMARY.fullmatch(r.cells[column])], "a summary")


def are_months(sheet: Sheet, column: int) -> bool:
    """Return whether every date in a column is a month without a day, such as 2025-09."""
    return bool(sheet.rows) and all(_MONTH.fullmatch(row.cells[column]) for row in sheet.rows)


def warn_of_averages(sheet: Sheet, period: str) -> None:
    sheet.reading.warnings.append(
        f"it has a curve for each {period}, which is usually the {period}'s average and not the "
        "market of one day; give daily yields to value at a day's prices"
    )


def curve_dates(sheet: Sheet, column: int, horizon: date, *, american: bool = False) -> list[date]:
    """Return each row's date. A month without a day stands for its last day."""
    months = are_months(sheet, column)
    days = read_dates(sheet, column, horizon.year - 25, months=months, american=american)
    if not months:
        return days
    return [day.replace(day=calendar.monthrange(day.year, day.month)[1]) for day in days]


def chosen_day(days: Sequence[date], asked: date | None, settlement: date) -> date:
    """Return the day that was asked for, or else the latest by settlement."""
    if not days:
        raise unreadable(NO_YIELDS)
    latest = max((day for day in days if day <= (asked or settlement)), default=None)
    if latest and asked in (None, latest):
        return latest
    span = f"the file runs from {min(days)} to {max(days)}"
    if asked is None:
        fault = (
            f"has no curve on or before the settlement of {settlement}; {span}, so set date to "
            "one of those days"
        )
        raise unreadable(fault)
    nearest = f", and the last day before that is {latest}" if latest else ""
    raise InvalidJobError(Problem("date", asked, f"has no yields; {span}{nearest}"))


def bare_tenors_are_years(sheet: Sheet, tenors: Sequence[float], remedy: str) -> None:
    """Note that tenors without a unit are read as years, or refuse those that look otherwise."""
    shown = listed([f"{tenor:g}" for tenor in sorted(set(tenors))])
    are_whole = all(tenor.is_integer() for tenor in tenors)
    if max(tenors) > LONGEST_YEARS or (are_whole and 12 in tenors and 10 not in tenors):
        raise unreadable(
            f"has tenors without a unit ({shown}) that may be months or days; {remedy}"
        )
    said = f"its tenors have no unit ({shown}), and are read as years"
    if are_whole:
        sheet.reading.warnings.append(f"{said}; if they are not, {remedy}")
    else:
        sheet.reading.facts.append(said)


def whole_months(tenors: Iterable[float]) -> dict[float, float]:
    """Return a map from tenors in years to the exact ones meant, as from 0.083 to 1/12.

    No tenor is rounded to whole months if that would make two of them equal.
    """
    exact = {years: max(years, 1 / 360) for years in tenors}
    rounded = {
        given: months / 12
        if (months := round(12 * years)) and abs(years - months / 12) < 0.0035
        else years
        for given, years in exact.items()
    }
    return rounded if len(set(rounded.values())) == len(rounded) else exact
