"""The reading of a file of par yields, zero rates or discount factors as one day's curve."""

import math
import re
from datetime import date

from quasipath_shared.base.errors import InvalidJobError, Problem
from quasipath_shared.base.reading import FIGURE, Reading, unreadable
from quasipath_shared.base.wording import listed
from quasipath_shared.readers.curves.by_date import bare_tenors, quotes_by_date
from quasipath_shared.readers.curves.by_tenor import quotes_by_tenor
from quasipath_shared.readers.curves.diagnostics import kind_warnings, shape_warnings
from quasipath_shared.readers.curves.quotes import CurveQuotes, tenor_label
from quasipath_shared.readers.curves.remarks import is_a_date, remarks_of
from quasipath_shared.readers.tables.curve_names import (
    Kind,
    names_a_date,
    plain_tenor,
    rate_kind,
    series_named,
    tenor_unit,
    unit_said,
    words,
)
from quasipath_shared.readers.tables.file_kinds import A_TAPE, is_a_tape
from quasipath_shared.readers.tables.numbers import POWERS
from quasipath_shared.readers.tables.sheet import Sheet, read_sheet
from quasipath_shared.readers.tables.workbooks import MOST_COLUMNS
from quasipath_shared.specs.curve import Curve

_EXPECTED = (
    "a date column and tenors, such as Date, 3 Mo, 10 Yr or DGS10, or with the names Tenor and Rate"
)
_OF_LABELS = re.compile("|name|instrument|security|bond|description|ticker|symbol", re.IGNORECASE)
_STALE_DAYS = 31
_MOST_SHOWN = 32
_LOWEST_RATE, _HIGHEST_RATE = -0.2, 0.99
_PERIODS_A_YEAR = {"annual": 1, "semiannual": 2, "quarterly": 4, "monthly": 12}
_COMPOUNDING_WORDS = {
    "continuous": r"\b(?:cont|continuous(?:ly)?|cc)\b",
    "semiannual": r"\bsemi|\bbey\b|\b(?:bond|coupon) equivalent",
    "annual": r"(?<!semi )\bannual(?:ly)? comp|compound\w* annual",
    "quarterly": r"quarterly comp|compound\w* quarterly",
    "monthly": r"monthly comp|compound\w* monthly",
}


def read_yield_file(data: bytes, spec: Curve, settlement: date | None, reading: Reading) -> Curve:
    """Return the curve of `spec.date`, or else the latest that there is by settlement, or by today.

    The curve has no date if neither the file nor `spec` gives one.
    """
    sheet = read_sheet(
        data,
        spec,
        _count_plain_names,
        _EXPECTED,
        reading,
        fallback=lambda cells: _count_names(cells, spec.column),
        comments=True,
    )
    found = _quotes(sheet, spec, settlement or date.today())
    found.quotes.sort(key=lambda quote: quote.years)
    if spec.compounding and found.kind is not Kind.ZERO:
        if found.is_code or found.kind is Kind.DISCOUNT:
            fault = f"is for zero rates, and the file holds {found.kind.value}; remove it"
            raise InvalidJobError(Problem("compounding", spec.compounding, fault))
        found.kind = Kind.ZERO
    is_discount = found.kind is Kind.DISCOUNT
    rates = _from_discount_factors(sheet, found) if is_discount else _rates(sheet, found, spec)
    sheet.raise_faults()
    _describe(rates, found, reading)
    if found.kind is Kind.ZERO:
        rates = _continuous(sheet, rates, found, spec)

    day = found.day
    if settlement and day and spec.date is None and (age := (settlement - day).days) > _STALE_DAYS:
        reading.warnings.append(f"its latest curve is {age:,} days before settlement")
    reading.warnings += kind_warnings(sheet, found, spec.file or "")
    reading.warnings += shape_warnings(rates, found)
    by_tenor = {tenor_label(years): rate for years, rate in rates.items()}
    if found.kind in (Kind.PAR, Kind.SWAP):
        return Curve(par_yields=by_tenor, date=day)
    return Curve(zero_rates=by_tenor, date=day)


def _count_plain_names(cells: list[str]) -> int:
    """Return how many cells are a date's name or a tenor such as 10 Yr, if this can be a header."""
    tenors = list(filter(None, map(plain_tenor, cells)))
    if dates := sum(map(names_a_date, cells)):
        return dates + len(tenors) if tenors else 0
    # A row of a file by tenor may spell its tenor twice, or have an expiry too.
    figures = list(filter(FIGURE.fullmatch, cells))
    if plain_tenor(cells[0]) or is_a_date(cells[0]):
        return 0 if figures else len(set(tenors))
    return len(tenors) if all(map(str.isdecimal, figures)) else 0


def _count_names(cells: list[str], chosen: str | None) -> int:
    """Return how many cells are names that a curve file of any layout may have."""
    cells = cells[:MOST_COLUMNS]
    if numbers := bare_tenors(cells):
        return len(numbers)
    if any(map(FIGURE.fullmatch, cells)):
        return 0
    dates = any(names_a_date(cell, loosely=True) for cell in cells)
    series = len(set(filter(None, map(series_named, cells))))
    tenors = any(tenor_unit(cell) is not None for cell in cells)
    rates = any(rate_kind(cell) or (chosen and words(cell) == words(chosen)) for cell in cells)
    if tenors and rates:
        return 4 + series  # More than a title such as "Date, Yield curve" has.
    if series:
        return dates + series
    is_a_pair = len(cells) > 1 and (tenors or (rates and (dates or _OF_LABELS.fullmatch(cells[0]))))
    return 2 * bool(is_a_pair)


def _quotes(sheet: Sheet, spec: Curve, horizon: date) -> CurveQuotes:
    """Return one day's quotes, from the reader that fits the sheet's layout."""
    names = sheet.header.cells
    if not any(map(plain_tenor, names)) and is_a_tape(names):
        raise unreadable(A_TAPE)
    has_tenor_rows = any(tenor_unit(n) is not None for n in names) and any(map(rate_kind, names))
    has_tenor_columns = any(map(series_named, names)) or bare_tenors(names)
    if any(map(plain_tenor, names)) or (has_tenor_columns and not has_tenor_rows):
        return quotes_by_date(sheet, spec, horizon)
    found = quotes_by_tenor(sheet, spec, horizon)
    if not (found.unit or spec.rates or found.kind is Kind.DISCOUNT):
        found.unit = _unit_of_small_figures(sheet, found)
    return found


def _unit_of_small_figures(sheet: Sheet, found: CurveQuotes) -> str | None:
    """Return the unit of a file by tenor whose figures are all 0.2 or less, if it can be told."""
    if all(quote.amount.unit for quote in found.quotes):
        return None
    said = {unit: r for r in remarks_of(sheet) if (unit := unit_said(words(r.text)))}
    if len(said) == 1 and "bp" not in said:
        ((unit, remark),) = said.items()
        sheet.reading.facts.append(f"its rates are in {unit}, because {remark}")
        return unit
    # In percent, even the long end would be below 0.2%.
    if (longest := max(found.quotes, key=lambda quote: quote.years)).years < 2:
        return None
    sheet.reading.warnings.append(
        "its rates are all 0.2 or less, so they are read as decimals, which makes the one at "
        f"{tenor_label(longest.years)} {longest.amount.value:.2%}; set rates to 'decimal' to "
        "confirm that, or to 'percent'"
    )
    return "decimal"


def _rates(sheet: Sheet, found: CurveQuotes, spec: Curve) -> dict[float, float]:
    """Return the quotes as decimals, by years."""
    rates = {}
    for years, amount, row, column in found.quotes:
        if not (unit := amount.unit or spec.rates or found.unit):
            fault = "may be in percent or a decimal; set rates to 'percent' or 'decimal'"
            sheet.fault(row, column, fault)
            break
        rates[years] = rate = float(amount.value.scaleb(POWERS[unit]))
        if not _LOWEST_RATE <= rate <= _HIGHEST_RATE:
            sheet.fault(
                row,
                column,
                f"is a yield of {rate:.0%}; correct it, or set rates to 'percent' or 'decimal'",
            )
    return rates


def _from_discount_factors(sheet: Sheet, found: CurveQuotes) -> dict[float, float]:
    """Return the continuously compounded zero rates that give the discount factors, by years."""
    rates = {}
    for years, amount, row, column in found.quotes:
        factor = float(amount.value.scaleb(POWERS[amount.unit or "decimal"]))
        rates[years] = rate = -math.log(factor) / years if factor > 0 else math.inf
        if not _LOWEST_RATE <= rate <= _HIGHEST_RATE:
            fault = (
                f"is not a discount factor for {tenor_label(years)}, which is the price of 1 paid "
                "then, such as 0.96 for a year at 4%; correct it, or set column to the right "
                "column's name"
            )
            sheet.fault(row, column, fault)
    return rates


def _continuous(
    sheet: Sheet, rates: dict[float, float], found: CurveQuotes, spec: Curve
) -> dict[float, float]:
    """Return zero rates with continuous compounding, and say which they had in the file."""
    stated = "continuous" if found.is_code else _compounding_stated(sheet, found)
    if compounding := spec.compounding or stated:
        sheet.reading.facts.append(f"its zero rates have {compounding} compounding")
    else:
        sheet.reading.warnings.append(
            "it does not say how its zero rates compound, so that is taken to be continuous; "
            "set compounding to 'continuous', 'annual' or 'semiannual'"
        )
    if not (periods := _PERIODS_A_YEAR.get(compounding or "")):
        return rates
    lowest = _LOWEST_RATE  # Converting lowers a rate, which must stay within a curve's range.
    return {t: max(periods * math.log1p(rate / periods), lowest) for t, rate in rates.items()}


def _compounding_stated(sheet: Sheet, found: CurveQuotes) -> str | None:
    quote = found.quotes[-1]
    name = re.sub(
        r"(annual|quarterly|monthly)\b", r"\1 comp", words(sheet.header.cells[quote.column])
    )
    names = [words(name) for name in sheet.header.cells]
    cells = [
        f"{words(c)} comp" for n, c in zip(names, quote.row.cells, strict=False) if "compound" in n
    ]
    for texts in ([name], cells, [words(remark.text) for remark in remarks_of(sheet)]):
        said = [c for c, said in _COMPOUNDING_WORDS.items() if re.search(said, " | ".join(texts))]
        if said:
            return said[0] if len(said) == 1 else None
    return None


def _describe(rates: dict[float, float], found: CurveQuotes, reading: Reading) -> None:
    """Put the curve that was read first among the facts, and name any tenors without a yield."""
    points = [f"{tenor_label(years)} {100 * rate:.10g}%" for years, rate in rates.items()]
    if len(points) > _MOST_SHOWN:
        points[8:-1] = [f"{len(points) - 9:,} more"]
    of_day = f" of {found.day}" if found.day else ""
    as_rates = ", as continuous zero rates" * (found.kind is Kind.DISCOUNT)
    shown = f"{found.kind.value}{of_day} ({found.place}){as_rates}: {', '.join(points)}"
    reading.facts.insert(0, shown)
    if blank := [tenor_label(years) for years in found.tenors if years not in rates]:
        reading.facts.append(f"no yield that day at {listed(blank, _MOST_SHOWN)}")
