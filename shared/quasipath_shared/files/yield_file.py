"""Par yields by day, as the US Treasury and FRED publish them."""

import re
from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from itertools import pairwise

from quasipath_shared.errors import InvalidJobError, Problem
from quasipath_shared.files.dates import read_dates
from quasipath_shared.files.numbers import POWERS, Amount, Numbers
from quasipath_shared.files.reading import Reading
from quasipath_shared.files.sheet import Sheet, read_sheet
from quasipath_shared.mortgages.curve import Curve
from quasipath_shared.mortgages.tenors import years_of

_DATE = re.compile(
    r"(?:(?:observation|new|curve|trade|business|record|effective|quote|as.?of).?)?date"
    r"|as.?of|day|datum|time.?period"
)
# No Treasury yield has been this high, so a file that passes it is in percent.
_HIGHEST_DECIMAL = Decimal("0.2")
_STALE_DAYS = 31
_LARGEST_STEP = 0.02
_NOT_THE_TENOR = (
    r"\(?%\)?|\(percent\)|\b(?:yield|cmt|ust?|par|treasury|(?:t-)?(?:bill|note|bond)|rate)\b"
)


def read_yield_file(data: bytes, spec: Curve, settlement: date | None, reading: Reading) -> Curve:
    """The curve of `spec.date`, or else the latest that there is by settlement, or by today."""
    horizon = settlement or date.today()
    expected = "a date column and tenors, such as Date, 3 Mo, 10 Yr or DGS10"
    sheet = read_sheet(data, spec, _recognised, expected, reading)
    sheet.leave_out_the_footer()
    tenors, dated = _tenor_columns(sheet), _date_column(sheet)
    summaries = re.compile(r"(?:grand )?totals?:?|sum|average|mean", re.IGNORECASE)
    sheet.leave_out([r for r in sheet.rows if summaries.fullmatch(r.cells[dated])], "a summary")
    days = read_dates(sheet, dated, horizon.year - 25)
    numbers = Numbers(sheet, tenors, tenors)
    cells = {column: numbers.column(column) for column in tenors}
    sheet.settle()

    by_day: dict[date, list[int]] = {}
    for position, day in enumerate(days):
        if any(column[position] for column in cells.values()):
            by_day.setdefault(day, []).append(position)
    day = _chosen_day(list(by_day), spec.date, horizon)
    position, *repeats = by_day[day]
    row = sheet.rows[position]
    for repeat in repeats:
        if any(column[repeat] != column[position] for column in cells.values()):
            fault = f"is the date of row {row.number} too; leave one out with skip_rows"
            sheet.fault(sheet.rows[repeat], dated, fault)

    unit, yields = spec.rates or _unit(sheet, cells), {}
    for column, years in sorted(tenors.items(), key=lambda tenor: tenor[1]):
        if not (amount := cells[column][position]):
            continue
        if not (own := amount.unit or unit):
            fault = "may be in percent or a decimal; set rates to 'percent' or 'decimal'"
            sheet.fault(row, column, fault)
            break
        yields[_label(years)] = rate = float(amount.value.scaleb(POWERS[own]))
        if not -0.2 <= rate <= 0.99:
            sheet.fault(row, column, f"is a yield of {rate:.0%}; correct it, or set rates")
    sheet.settle()

    shown = ", ".join(f"{tenor} {100 * rate:.10g}%" for tenor, rate in yields.items())
    reading.facts.insert(0, f"par yields of {day} (row {row.number}): {shown}")
    if blank := [_label(years) for years in tenors.values() if _label(years) not in yields]:
        reading.facts.append(f"no yield that day at {', '.join(blank)}")
    sheet.note_unused({dated, *tenors})
    if settlement and spec.date is None and (age := (settlement - day).days) > _STALE_DAYS:
        reading.warnings.append(f"its latest curve is {age:,} days before settlement")
    if row.number in sheet.short_rows:
        reading.warnings.append(f"row {row.number} is shorter than the header; check its tenors")
    reading.warnings += _doubts(yields, _label(max(tenors.values())))
    return Curve(par_yields=yields, date=day)


def _doubts(yields: dict[str, float], longest: str) -> Iterator[str]:
    *_, last = yields
    if last != longest or (years_of(last) or 0) < 10:
        yield f"its curve ends at {last}, and the forward rate is flat from there"
    for (short, before), (long, after) in pairwise(yields.items()):
        if abs(after - before) > _LARGEST_STEP:
            yield f"its yield goes from {before:.2%} at {short} to {after:.2%} at {long}"
    if (years_of(last) or 0) >= 10 and max(map(abs, yields.values())) < 0.002:
        yield "every yield that day is below 0.2%; check that the row is not in decimals"


def _years(name: str) -> float | None:
    """A bare number is no tenor here, or a row of yields would pass for the header."""
    name = re.sub(_NOT_THE_TENOR, "", name.lower()).strip()
    return years_of(name) if re.search("[a-z]", name) else None


def _recognised(cells: list[str]) -> int:
    return sum(bool(_years(cell) or _DATE.fullmatch(cell.lower())) for cell in cells)


def _label(years: float) -> str:
    return f"{years:.12g}Y" if years >= 1 else f"{12 * years:.12g}M"


def _tenor_columns(sheet: Sheet) -> dict[int, float]:
    names = sheet.header.cells
    tenors = {column: years for column, name in enumerate(names) if (years := _years(name))}
    first: dict[float, int] = {}
    for column, years in tenors.items():
        if (twin := first.setdefault(years, column)) == column:
            continue
        # Downloads that were joined may spell one tenor in two ways, each on its own days.
        for row in sheet.rows:
            if row.cells[twin] and row.cells[column] not in ("", row.cells[twin]):
                sheet.fault(row, column, f"is the tenor of column {names[twin]!r} too; remove one")
                sheet.settle()
    return tenors


def _date_column(sheet: Sheet) -> int:
    names = sheet.header.cells
    found = [column for column, name in enumerate(names) if _DATE.fullmatch(name.lower())]
    if len(found) > 1 or (not found and _years(names[0])):
        sheet.fault(sheet.header, None, "needs exactly one column named Date; add or rename one")
        sheet.settle()
    return found[0] if found else 0


def _chosen_day(days: list[date], asked: date | None, settlement: date) -> date:
    if not days:
        raise InvalidJobError(Problem("", None, "has no yields below its header"))
    latest = max((day for day in days if day <= (asked or settlement)), default=None)
    if latest and asked in (None, latest):
        return latest
    span = f"the file runs from {min(days)} to {max(days)}"
    if asked is None:
        fault = f"has no curve by settlement on {settlement}; {span}, so set date to one of those"
        raise InvalidJobError(Problem("", None, fault))
    nearest = f", and the last day before that is {latest}" if latest else ""
    raise InvalidJobError(Problem("date", asked, f"has no yields; {span}{nearest}"))


def _unit(sheet: Sheet, cells: dict[int, list[Amount | None]]) -> str | None:
    """Of the yields that do not say. FRED's series are in percent by definition."""
    bare = (abs(a.value) for column in cells.values() for a in column if a and not a.unit)
    names = (sheet.header.cells[column].lower() for column in cells)
    is_named = all(re.search(r"\A(?:dgs|bc_)|%|percent", name) for name in names)
    return "percent" if is_named or max(bare, default=0) > _HIGHEST_DECIMAL else None
