"""The reader of curve files with a row for each tenor, for one day or for many."""

import re
from collections.abc import Callable
from datetime import date

from quasipath_shared.base.errors import InvalidJobError, Problem
from quasipath_shared.base.reading import unreadable
from quasipath_shared.base.wording import choices, listed
from quasipath_shared.readers.curves.quotes import (
    NO_YIELDS,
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
from quasipath_shared.readers.curves.remarks import (
    is_a_date,
    remark_saying,
    remarks_of,
    stated_date,
)
from quasipath_shared.readers.tables.curve_names import (
    Kind,
    Series,
    names_a_date,
    rate_kind,
    says_par,
    series_named,
    tenor_unit,
    unit_said,
    words,
)
from quasipath_shared.readers.tables.numbers import Numbers
from quasipath_shared.readers.tables.row_sets import Rows
from quasipath_shared.readers.tables.sheet import Row, Sheet
from quasipath_shared.specs.curve import LONGEST_YEARS, Curve

_NO_TENOR = "is not a tenor; write one such as 3M or 10Y, or leave the row out with skip_rows"
_NUMBER = re.compile(r"(?:\d{1,5}|\d{0,5}[.,]\d+)(?:[eE][-+]\d\d?)?")
_NO_RATE = re.compile("price|coupon|date|cusip|name", re.IGNORECASE)
_MOST_TENORS = 1200


def quotes_by_tenor(sheet: Sheet, spec: Curve, horizon: date) -> CurveQuotes:
    """Return the quotes of `spec.date`, or else the latest by `horizon`."""
    day_columns = _day_columns(sheet, horizon) if spec.column is None else {}
    day = chosen_day(list(day_columns), spec.date, horizon) if day_columns else None
    rates, kind = (day_columns[day], Kind.PAR) if day else _rate_column(sheet, spec.column)
    if any(words(name).endswith("expiry") for name in sheet.header.cells):
        raise unreadable(f"seems to hold volatilities, by expiry and tenor; {NOMINAL_PAR_YIELDS}")
    sheet.leave_out_the_footer(keep=lambda row: any(map(series_named, row.cells)))
    if not sheet.rows:
        raise unreadable(NO_YIELDS)
    tenors = _tenor_column(sheet, rates)
    leave_out_summaries(sheet, 0)
    leave_out_summaries(sheet, tenors)
    headings = [
        row for row in sheet.rows if not (row.cells[rates] or _is_a_tenor(row.cells[tenors]))
    ]
    sheet.leave_out_remarks(headings, "neither a tenor nor a rate")
    series = _row_tenors(sheet, tenors)
    labelled = best_kind(s.kind for s in series.values())
    others = [row for row in sheet.rows if series[row.number].kind is not labelled]
    sheet.leave_out(others, f"not labelled as {labelled.value}")
    amounts = Numbers(sheet, [rates], [rates]).column(rates)
    sheet.raise_faults()
    quotes = [
        Quote(series[row.number].years, amount, row, rates)
        for row, amount in zip(sheet.rows, amounts, strict=True)
        if amount
    ]
    if not quotes:
        fault = "has no figures below it; fill it in, or set column to the right column's name"
        sheet.refuse(sheet.header, rates, fault)

    listed_tenors = sorted({series[row.number].years for row in sheet.rows})
    dated = _date_column(sheet, is_one_curve=len(listed_tenors) == len(sheet.rows))
    if dated is None:
        day = day or stated_date(sheet, spec, horizon)
    else:
        day, quotes = _of_one_day(sheet, dated, quotes, spec.date, horizon)
    quotes = _distinct(sheet, quotes, tenors)
    sheet.note_unused({rates, tenors, -1 if dated is None else dated})

    name = sheet.header.cells[rates]
    is_code = all(series[quote.row.number].is_code for quote in quotes)
    unit = unit_said(words(name)) or ("percent" if is_code or shows_percent(amounts) else None)
    if kind is Kind.PAR and not says_par(words(name)):
        kind = (
            labelled if is_code or labelled is not Kind.PAR else _kind_in_remarks(sheet, spec, name)
        )
    if averaged := max(series[quote.row.number].averaged for quote in quotes):
        warn_of_averages(sheet, averaged)
    return CurveQuotes(quotes, kind, day, listed_tenors, unit, f"column {name[:60]!r}", is_code)


def _day_columns(sheet: Sheet, horizon: date) -> dict[date, int]:
    """Return the columns that are named by a date, as in a daily file turned on its side."""
    names = sheet.header.cells
    columns = [column for column, name in enumerate(names) if is_a_date(name)]
    rows = [Row(sheet.header.number, [names[column]]) for column in columns]
    header = Sheet(
        Row(sheet.header.number, ["date"]), Rows(rows), None, sheet.settings, sheet.reading
    )
    return dict(zip(curve_dates(header, 0, horizon), columns, strict=True))


def _rate_column(sheet: Sheet, chosen: str | None) -> tuple[int, Kind]:
    """Return the column of rates, and its kind.

    A bare Rate beside discount factors or zero rates may be anything, so those come before it.
    """
    names = sheet.header.cells
    if chosen is not None:
        if words(chosen) not in (plain := [words(name) for name in names]):
            fault = f"is not in the header; {choices(chosen, filter(None, names))}"
            raise InvalidJobError(Problem("column", chosen, fault))
        column = plain.index(words(chosen))
        return column, best_kind([rate_kind(names[column]) or Kind.PAR])
    kinds = {column: kind for column, name in enumerate(names) if (kind := rate_kind(name))}
    if not kinds:
        others = [n[:40] for n in names if n and tenor_unit(n) is None and not _NO_RATE.search(n)]
        remedy = f"set column to one of: {listed(others)}" if others else NOMINAL_PAR_YIELDS
        raise unreadable(f"has no column named like Rate, Yield or Discount Factor; {remedy}")
    filled = {c: k for c, k in kinds.items() if any(row.cells[c] for row in sheet.rows)} or kinds
    named = {
        column: kind
        for column, kind in filled.items()
        if kind in (Kind.DISCOUNT, Kind.ZERO)
        or (kind is Kind.PAR and says_par(words(names[column])))
    }
    kind = best_kind((named or filled).values())
    columns = [column for column, its_kind in (named or filled).items() if its_kind is kind]
    first, *rivals = [c for c in columns if "mid" in words(names[c]).split()] or columns
    if rivals:
        found = listed([names[column][:40] for column in (first, *rivals)])
        raise unreadable(f"has several columns of {kind.value}; set column to one of: {found}")
    return first, kind


def _tenor_column(sheet: Sheet, rates: int) -> int:
    """Return the column of tenors: of labels if there is one, or else of numbers."""
    names, sample = sheet.header.cells, sheet.rows[:50]
    units = {c: unit for c, name in enumerate(names) if (unit := tenor_unit(name)) is not None}

    def share(column: int, fits: Callable[[str], object]) -> float:
        return sum(bool(fits(row.cells[column])) for row in sample) / len(sample)

    by_unit = sorted(units, key=lambda column: ("y", "m", "d", "").index(units[column]))
    columns = [c for c in units if share(c, series_named) == 1]
    columns += [c for c in by_unit if share(c, _NUMBER.fullmatch) > 0.5]
    columns += [c for c in (*units, *range(len(names))) if share(c, series_named) > 0.5]
    if columns:
        return columns[0]
    if units and not is_a_date(sample[0].cells[min(units)]):
        return min(units)  # Its rows are then refused one by one.
    name = names[rates][:60]
    if rate_kind(name) not in (Kind.ZERO, Kind.DISCOUNT) and not units:
        raise unreadable(
            f"seems to be the history of one series, {name!r}, as it has no tenors; "
            f"add a column named Tenor, or {NOMINAL_PAR_YIELDS}"
        )
    raise unreadable(
        f"lists {name!r} by date, but a curve needs tenors; add a column named Years with the "
        "time to each date, or give the rates in the job as the curve's zero_rates"
    )


def _is_a_tenor(cell: str) -> bool:
    return bool(series_named(cell) or _NUMBER.fullmatch(cell))


def _row_tenors(sheet: Sheet, column: int) -> dict[int, Series]:
    """Return each row's tenor, by the row's number. Those that no curve can hold are left out."""
    series = {row.number: s for row in sheet.rows if (s := series_named(row.cells[column]))}
    zeros = [r for r in sheet.rows if re.fullmatch(r"0+(?:[.,]0*)? ?[a-zA-Z]*", r.cells[column])]
    sheet.leave_out(zeros, "a tenor of zero")
    kept, sheet.rows = sheet.rows, Rows(row for row in sheet.rows if row.number not in series)
    for row in sheet.rows:
        if not _NUMBER.fullmatch(row.cells[column]):
            sheet.fault(row, column, _NO_TENOR)
    sheet.raise_faults()
    amounts = Numbers(sheet, [column], [column]).column(column)
    sheet.raise_faults()
    numbers = {r.number: float(a.value) for r, a in zip(sheet.rows, amounts, strict=True) if a}
    sheet.rows = kept
    if numbers:
        a_year = _units_in_a_year(sheet, column, list(numbers.values()))
        years = whole_months(number / a_year for number in numbers.values())
        series |= {row: Series(years[number / a_year]) for row, number in numbers.items()}
    longer = [row for row in sheet.rows if series[row.number].years > LONGEST_YEARS]
    sheet.leave_out(longer, f"a tenor beyond {LONGEST_YEARS} years")
    if not sheet.rows:
        raise unreadable(f"has no tenor between a day and {LONGEST_YEARS} years; add some")
    return {row.number: series[row.number] for row in sheet.rows}


def _units_in_a_year(sheet: Sheet, column: int, numbers: list[float]) -> float:
    name = sheet.header.cells[column]
    if not (unit := tenor_unit(name)):
        bare_tenors_are_years(sheet, numbers, f"rename {name[:60]!r} to Years, Months or Days")
    if unit != "d":
        return 12 if unit == "m" else 1
    days = 360 if all(number % 30 == 0 for number in numbers if number >= 30) else 365
    sheet.reading.facts.append(f"its tenors are in days, and a year is taken to have {days} days")
    return days


def _date_column(sheet: Sheet, *, is_one_curve: bool) -> int | None:
    """Return the column that dates the quotes, as against one that dates their maturities."""
    found = [
        column
        for column, name in enumerate(sheet.header.cells)
        if names_a_date(name, loosely=True)
        and sheet.rows[0].cells[column]
        and not (is_one_curve and 2 * len(sheet.distinct(column)) > len(sheet.rows) + 1)
    ]
    found = [column for column in found if names_a_date(sheet.header.cells[column])] or found
    if any(row.cells[c] != row.cells[found[0]] for c in found[1:] for row in sheet.rows):
        sheet.refuse(
            sheet.header, None, "has several columns that could be the curve's date; keep only one"
        )
    return found[0] if found else None


def _of_one_day(
    sheet: Sheet, column: int, quotes: list[Quote], asked: date | None, horizon: date
) -> tuple[date, list[Quote]]:
    days = dict(
        zip((r.number for r in sheet.rows), curve_dates(sheet, column, horizon), strict=True)
    )
    day = chosen_day([days[quote.row.number] for quote in quotes], asked, horizon)
    if are_months(sheet, column):
        warn_of_averages(sheet, "month")
    return day, [quote for quote in quotes if days[quote.row.number] == day]


def _distinct(sheet: Sheet, quotes: list[Quote], column: int) -> list[Quote]:
    """Return one quote for each tenor, refusing a tenor that has two different quotes."""
    first: dict[float, Quote] = {}
    for quote in quotes:
        if (twin := first.setdefault(round(quote.years, 9), quote)).amount != quote.amount:
            fault = (
                f"is the tenor of row {twin.row.number} too, as in a file of several curves; "
                "keep one curve, or leave a row out with skip_rows"
            )
            sheet.fault(quote.row, column, fault)
    sheet.raise_faults()
    if len(first) > _MOST_TENORS:
        raise unreadable(
            f"has {len(first):,} tenors, and the limit is {_MOST_TENORS:,}; keep at most one for "
            "each month"
        )
    return list(first.values())


def _kind_in_remarks(sheet: Sheet, spec: Curve, name: str) -> Kind:
    """Return the kind of a column named just Rate: par yields, unless a title says otherwise."""
    if spec.compounding:
        return Kind.ZERO
    remarks = remarks_of(sheet)
    if not any(says_par(words(remark.text)) for remark in remarks):
        above = [remark for remark in remarks if remark.is_a_heading]
        if remark := remark_saying(above, Kind.ZERO):
            sheet.reading.warnings.append(
                f"column {name[:60]!r} is read as zero rates, because {remark}; if they are par "
                "yields, rename it Par Yield"
            )
            return Kind.ZERO
    sheet.reading.facts.append(
        f"column {name[:60]!r} is taken to hold par yields; for zero rates, set compounding"
    )
    return Kind.PAR
