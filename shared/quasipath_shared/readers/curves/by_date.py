"""The reader of curve files with a row for each day and a column for each tenor."""

import re
from datetime import date
from itertools import chain

from quasipath_shared.base.errors import InvalidJobError, Problem
from quasipath_shared.base.reading import unreadable
from quasipath_shared.readers.curves.quotes import (
    NOMINAL_PAR_YIELDS,
    CurveQuotes,
    Quote,
    are_months,
    bare_tenors_are_years,
    best_kind,
    chosen_day,
    curve_dates,
    leave_out_summaries,
    shows_percent,
    warn_of_averages,
    whole_months,
)
from quasipath_shared.readers.tables.curve_names import (
    Series,
    names_a_date,
    plain_tenor,
    series_named,
    unit_said,
    words,
)
from quasipath_shared.readers.tables.file_kinds import VOLATILITY_MATRIX, is_volatility_matrix
from quasipath_shared.readers.tables.numbers import BLANKS, Numbers
from quasipath_shared.readers.tables.row_sets import Rows
from quasipath_shared.readers.tables.sheet import Row, Sheet
from quasipath_shared.specs.curve import Curve

_H15_NOTE = re.compile(
    r"series description|(?:unit|multiplier|currency|unique identifier):?|time period",
    re.IGNORECASE,
)
# The tenors that the Treasury's nominal and real files have had in every year.
_TREASURY_HEADERS = (
    {"Date", "3 Mo", "6 Mo", "1 Yr", "2 Yr", "3 Yr", "5 Yr", "7 Yr", "10 Yr"},
    {"Date", "5 YR", "7 YR", "10 YR"},
)


def bare_tenors(names: list[str]) -> dict[int, float]:
    """Return the numbers, by column, of a header such as Date, 0.5, 1, 2, 5."""
    numbers = {c: float(n) for c, n in enumerate(names) if re.fullmatch(r"\d{1,5}(?:\.\d+)?", n)}
    tenors = list(numbers.values())
    is_rising = len(tenors) > 2 and tenors == sorted(set(tenors)) and tenors[0] > 0
    return numbers if is_rising and names_a_date(names[0], loosely=True) else {}


def quotes_by_date(sheet: Sheet, spec: Curve, horizon: date) -> CurveQuotes:
    """Return the quotes of `spec.date`, or else the latest by `horizon`."""
    names = sheet.header.cells
    if spec.column is not None:
        fault = "is for a file with a row for each tenor, and this has a column for each; remove it"
        raise InvalidJobError(Problem("column", spec.column, fault))
    sheet.leave_out_the_footer()
    if is_volatility_matrix(names, [row.cells for row in sheet.rows[:100]]):
        raise unreadable(f"{VOLATILITY_MATRIX}; {NOMINAL_PAR_YIELDS}")
    notes = [row for row in sheet.rows[:6] if _H15_NOTE.fullmatch(row.cells[0])]
    sheet.leave_out_remarks(notes, "the description of the series")
    series = _tenor_columns(sheet)
    dated = _date_column(sheet, series)
    leave_out_summaries(sheet, dated)
    is_the_treasurys = any(header <= set(names) for header in _TREASURY_HEADERS)
    days = curve_dates(sheet, dated, horizon, american=is_the_treasurys)
    periods = {s.averaged for s in series.values()} | {"month" * are_months(sheet, dated)}

    kind, is_code = next(iter(series.values())).kind, all(s.is_code for s in series.values())
    unit = "percent" if is_code else _unit_named([names[column] for column in series])
    if is_code:  # The unit is known, so the other days, perhaps 16,000, need not be parsed.
        days = _keep_one_day(sheet, days, list(series), spec.date, horizon)
    numbers = Numbers(sheet, series, series)
    cells = {column: numbers.column(column) for column in series}
    sheet.raise_faults()

    by_day: dict[date, list[int]] = {}
    for position, day in enumerate(days):
        if any(column[position] for column in cells.values()):
            by_day.setdefault(day, []).append(position)
    day = chosen_day(list(by_day), spec.date, horizon)
    position, *repeats = by_day[day]
    row = sheet.rows[position]
    for repeat in repeats:
        if any(column[repeat] != column[position] for column in cells.values()):
            fault = (
                f"is also the date of row {row.number}, which has different yields; leave one row "
                "out with skip_rows"
            )
            sheet.fault(sheet.rows[repeat], dated, fault)

    sheet.note_unused({dated, *series})
    if period := max(periods):
        warn_of_averages(sheet, period)
    if row.number in sheet.short_rows:
        sheet.reading.warnings.append(
            f"row {row.number} is shorter than the header; check its tenors"
        )
    quotes = [
        Quote(series[column].years, amount, row, column)
        for column, amounts in cells.items()
        if (amount := amounts[position])
    ]
    unit = unit or ("percent" if shows_percent(chain(*cells.values())) else None)
    tenors = [s.years for s in series.values()]
    return CurveQuotes(quotes, kind, day, tenors, unit, f"row {row.number}", is_code)


def _keep_one_day(
    sheet: Sheet, days: list[date], columns: list[int], asked: date | None, horizon: date
) -> list[date]:
    """Drop the sheet's rows of other days than the chosen one, and return the dates that stay."""

    def has_data(row: Row) -> bool:
        return any(row.cells[column].lower() not in BLANKS for column in columns)

    dated = [(day, row) for day, row in zip(days, sheet.rows, strict=True) if has_data(row)]
    chosen = chosen_day([day for day, _ in dated], asked, horizon)
    sheet.rows = Rows(row for day, row in dated if day == chosen)
    return [chosen] * len(sheet.rows)


def _unit_named(names: list[str]) -> str | None:
    units = {
        "percent" if name.lower().startswith(("dgs", "bc_")) else unit_said(words(name))
        for name in names
    }
    return units.pop() if len(units) == 1 else None


def _named_series(sheet: Sheet) -> dict[int, Series]:
    """Return the columns of the one kind that makes the best curve."""
    names = sheet.header.cells
    named = {column: s for column, name in enumerate(names) if (s := series_named(name))}
    if not named:
        numbers = bare_tenors(names)
        bare_tenors_are_years(sheet, list(numbers.values()), "write them as 3M or 10Y")
        years = whole_months(numbers.values())
        return {column: Series(years[number]) for column, number in numbers.items()}
    # A plain name such as 10 Yr outranks any that needs more guessing.
    if plain := {c: s for c, s in named.items() if plain_tenor(names[c])}:
        return plain
    kind = best_kind(s.kind for s in named.values())
    fitting = {column: s for column, s in named.items() if s.kind is kind}
    period = min((s.averaged for s in fitting.values()), key=("", "week", "month", "year").index)
    return {column: s for column, s in fitting.items() if s.averaged == period}


def _tenor_columns(sheet: Sheet) -> dict[int, Series]:
    """Return the series of each column to read, refusing two that disagree on one tenor."""
    names, series = sheet.header.cells, _named_series(sheet)
    first: dict[float, int] = {}
    for column, (years, *_) in series.items():
        if (twin := first.setdefault(years, column)) == column:
            continue
        # Downloads that were joined may spell one tenor in two ways, each on its own days.
        for row in sheet.rows:
            if row.cells[twin] and row.cells[column] not in ("", row.cells[twin]):
                sheet.refuse(
                    row,
                    column,
                    f"differs from column {names[twin]!r}, which has the same tenor; remove one "
                    "of the columns",
                )
    return series


def _date_column(sheet: Sheet, series: dict[int, Series]) -> int:
    names = sheet.header.cells
    found = [column for column, name in enumerate(names) if names_a_date(name)]
    if len(found) > 1 or (not found and 0 in series):
        sheet.refuse(sheet.header, None, "needs exactly one column named Date; add or rename one")
    return found[0] if found else 0
