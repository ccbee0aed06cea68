"""The reading of swaption volatilities from a matrix, or from a row for each quote."""

import re
from collections.abc import Iterator
from decimal import Decimal
from statistics import median
from typing import NamedTuple

from quasipath_shared.base.reading import Reading, unreadable
from quasipath_shared.base.wording import count, listed
from quasipath_shared.readers.tables.curve_names import plain_tenor, words
from quasipath_shared.readers.tables.numbers import POWERS, Amount, Numbers
from quasipath_shared.readers.tables.sheet import Row, Sheet, read_sheet
from quasipath_shared.specs.curve import years_of
from quasipath_shared.specs.models.calibration import (
    HIGHEST_VOLATILITY,
    LOGNORMAL_REMEDY,
    Calibration,
)

_EXPECTED = (
    "tenors such as 2Y and 10Y after a column of expiries, or the columns Expiry, Tenor and "
    "Volatility"
)
_AXES = re.compile(
    r"\b(?:(?P<expiries>(?:expir\w*|exp|exercise|option|opt)(?: (?:tenor|term)(?= swap| under|$))?)"
    r"|(?P<tenors>tenors?|swap|tail|underlying))\b"
)
_VOLATILITY = re.compile(r"vol|\b(?:normal|bachelier|black|lognormal|value|quote|mid)\b")
_STRIKE = re.compile(r"\b(?:strikes?|moneyness|offset)\b")
_LOGNORMAL = re.compile(r"\b(?:log ?normal|black|ln)\b")
_NORMAL = re.compile(r"(?<!log )\b(?:normal|bachelier|nvols?)\b")
_BASIS_POINTS = re.compile(r"\b(?:bps?|bpvols?|basis points?)\b")

# Without a label, a figure below the first is more likely a lognormal volatility in percent than
# a normal one in basis points, and one below the second may be either.
_LIKELY_BP, _SURELY_BP = 50, 70
_LOWEST_BESIDE_THE_REST = 50
_LONGEST_LABEL = 200


class _Cell(NamedTuple):
    """One quote as the file has it."""

    row: Row
    column: int
    expiry: float
    tenor: float
    amount: Amount


def read_swaption_matrix(data: bytes, spec: Calibration, reading: Reading) -> Calibration:
    """Return the calibration with the file's volatilities in place of its name."""
    sheet = read_sheet(data, spec, _count_names, _EXPECTED, reading, fallback=_any, comments=True)
    if _count_names(sheet.header.cells) < 2:
        start = listed([cell[:40] for cell in sheet.header.cells if cell])
        raise unreadable(f"has no header with {_EXPECTED}; row {sheet.header.number} has: {start}")
    sheet.leave_out_the_footer(keep=lambda row: any(map(_years, row.cells)))
    is_long = not any(map(_years, sheet.header.cells))
    cells = list(_from_rows(sheet) if is_long else _from_matrix(sheet, spec))
    sheet.raise_faults()
    if not cells:
        raise unreadable("has no volatilities below its header; add them")
    unit = _unit(sheet, spec, cells)
    matrix: dict[str, dict[str, float]] = {}
    for row, column, expiry, tenor, amount in cells:
        by_tenor, name = matrix.setdefault(_label(expiry), {}), _label(tenor)
        if name in by_tenor:
            fault = (
                f"is a second quote for expiry {_label(expiry)} and tenor {name}; keep only the "
                "at-the-money quotes of one date"
            )
            sheet.refuse(row, column, fault)
        by_tenor[name] = float(amount.value.scaleb(POWERS[amount.unit or unit]))
        if not 0 < by_tenor[name] <= HIGHEST_VOLATILITY:
            fault = f"is {1e4 * by_tenor[name]:,g} bp, and must be above 0 and at most 500 bp"
            sheet.refuse(row, column, f"{fault}; correct it or the unit, or leave the cell blank")
    values = [1e4 * matrix[_label(cell.expiry)][_label(cell.tenor)] for cell in cells]
    usual = median(values)
    for cell, value in zip(cells, values, strict=True):
        if value < usual / _LOWEST_BESIDE_THE_REST:
            fault = (
                f"is {value:g} bp, far below the file's median of {usual:.3g} bp; use one unit "
                "throughout"
            )
            sheet.refuse(cell.row, cell.column, fault)
    expiries, tenors = (
        f"{_label(min(years))} to {_label(max(years))}"
        for years in ([cell.expiry for cell in cells], [cell.tenor for cell in cells])
    )
    reading.facts.append(
        f"{count(len(cells), 'quote')}, read as normal volatilities of {min(values):.4g} to "
        f"{max(values):.4g} bp, with expiries {expiries} and tenors {tenors}"
    )
    kept = spec.model_dump(include={"expiries", "tenors", "period"}, exclude_unset=True)
    return Calibration(normal_volatilities=matrix, **kept)


def _any(cells: list[str]) -> int:
    """Take any row of two cells for a header, so that the refusal can say what is wanted here."""
    return min(sum(map(bool, cells)), 2)


def _count_names(cells: list[str]) -> int:
    axes = set(filter(None, map(_axis, cells)))
    tenors = sum(bool(_years(cell) if axes else plain_tenor(cell)) for cell in cells)
    return tenors + bool(axes) if tenors else 2 * (len(axes) == 2)


def _axis(name: str) -> str | None:
    """Return the first of "expiries" and "tenors" that a name mentions."""
    found = _AXES.search(words(name[:_LONGEST_LABEL]))
    return found.lastgroup if found else None


def _years(label: str, heading: str = "") -> float | None:
    """Return the years of a label such as 6M or 10Y (bp), or of a number in its heading's unit."""
    label = re.sub(r"\(.*", "", label[:_LONGEST_LABEL]).strip()
    if both := re.fullmatch(r"(\d{1,2})y ?(\d{1,2})m", label.lower()):
        return int(both[1]) + int(both[2]) / 12
    return plain_tenor(label) or years_of(label + "m" * ("month" in heading.lower()))


def _label(years: float) -> str:
    months = round(12 * years, 9)
    return f"{months:g}M" if months % 12 and months.is_integer() else f"{years:.10g}Y"


def _years_down(sheet: Sheet, column: int) -> list[float]:
    """Return the expiries or the tenors that a column holds."""
    heading, found = sheet.header.cells[column], []
    for row in sheet.rows:
        if (years := _years(row.cells[column], heading)) is None:
            fault = "is not an expiry or a tenor such as 6M or 10Y; check that this is a file of "
            sheet.refuse(row, column, fault + "swaptions, or leave the row out with skip_rows")
        found.append(years)
    if not re.search("year|yr|month", heading.lower()):
        _warn_of_bare_numbers(sheet, [row.cells[column] for row in sheet.rows])
    return found


def _warn_of_bare_numbers(sheet: Sheet, labels: list[str]) -> None:
    warning = "has expiries or tenors without a unit, which were read as years"
    if any(label.isdigit() for label in labels) and warning not in sheet.reading.warnings:
        sheet.reading.warnings.append(warning)


def _from_matrix(sheet: Sheet, spec: Calibration) -> Iterator[_Cell]:
    header = sheet.header.cells
    across = {n: years for n, name in enumerate(header) if (years := _years(name))}
    named = (n for n, name in enumerate(header) if n not in across and _axis(name))
    if (side := next(named, min(across) - 1)) < 0:
        raise unreadable("has no column of expiries; put one first, and name it Expiry")
    for column, name in enumerate(header):
        if column > side and column not in across and re.search(r"\d", name):
            sheet.refuse(sheet.header, column, "is not a tenor; write one such as 6M or 10Y")
    _refuse_strikes(sheet)
    sheet.note_unused({side, *across})
    _warn_of_bare_numbers(sheet, [header[column] for column in across])
    if not (down := _years_down(sheet, side)):
        return
    rows = spec.rows or _what_runs_down(sheet, header[side], min(down), min(across.values()))
    numbers, blanks = Numbers(sheet, across, across), 0
    for column, top in across.items():
        for row, years, amount in zip(sheet.rows, down, numbers.column(column), strict=True):
            expiry, tenor = (years, top) if rows == "expiries" else (top, years)
            if amount is None:
                blanks += 1
            else:
                yield _Cell(row, column, expiry, tenor, amount)
    if blanks:
        sheet.reading.facts.append(f"left out {count(blanks, 'blank cell')}")


def _what_runs_down(sheet: Sheet, corner: str, first_down: float, first_across: float) -> str:
    """Return "expiries" or "tenors", from the corner's name and from which side has months."""
    named, by_months = _axis(corner), None
    if (first_down < 1) != (first_across < 1):
        by_months = "expiries" if first_down < 1 else "tenors"
    # "Tenor" in the corner may as well name the row that it stands in.
    is_doubtful = named == "tenors" and not by_months and len([*_AXES.finditer(words(corner))]) < 2
    if is_doubtful or (named and by_months and named != by_months):
        raise unreadable(
            "does not make clear whether expiries or tenors run down its side; "
            "set rows to 'expiries' or 'tenors'"
        )
    if not (rows := named or by_months):
        sheet.reading.warnings.append(
            "does not say what its rows are, so they were read as expiries; if they are tenors, "
            "set rows to 'tenors'"
        )
    return rows or "expiries"


def _from_rows(sheet: Sheet) -> Iterator[_Cell]:
    names = [words(name[:_LONGEST_LABEL]) for name in sheet.header.cells]
    quoted = [n for n, name in enumerate(names) if _VOLATILITY.search(name)]
    quoted = [n for n in quoted if _NORMAL.search(names[n])] or quoted
    expiries, tenors = (
        [n for n, name in enumerate(names) if _axis(name) == axis and n not in quoted]
        for axis in ("expiries", "tenors")
    )
    # "Swap Rate" is no rival to "Tenor".
    tenors = [n for n in tenors if "tenor" in names[n]] or tenors
    for what, found in (("Expiry", expiries), ("Tenor", tenors), ("Normal Volatility", quoted)):
        if len(found) != 1:
            raise unreadable(f"has {len(found) or 'no'} columns for {what}; give it exactly one")
    (expiry,), (tenor,), (column,) = expiries, tenors, quoted
    _refuse_strikes(sheet)
    sheet.note_unused({expiry, tenor, column})
    amounts = Numbers(sheet, [column], [column]).column(column)
    places = zip(sheet.rows, _years_down(sheet, expiry), _years_down(sheet, tenor), strict=True)
    for (row, start, length), amount in zip(places, amounts, strict=True):
        if amount is not None:
            yield _Cell(row, column, start, length, amount)
    if blanks := amounts.count(None):
        sheet.reading.facts.append(f"left out {count(blanks, 'blank cell')}")


def _refuse_strikes(sheet: Sheet) -> None:
    for column, name in enumerate(map(words, sheet.header.cells)):
        for row in sheet.rows if _STRIKE.search(name) and "atm" not in name else ():
            if not re.fullmatch(r"atmf?|[0.,]* ?(?:bps?|%)?", row.cells[column].lower()):
                fault = "is not ATM; keep only at-the-money quotes, and remove this column"
                sheet.refuse(row, column, fault)


def _unit(sheet: Sheet, spec: Calibration, cells: list[_Cell]) -> str:
    """Return the unit of the cells that have none of their own, and refuse lognormal ones."""
    headings = [sheet.header.cells[n] for n in sorted({0, *(cell.column for cell in cells)})]
    labels = [sheet.title, *headings, *(cell for row in sheet.remarks for cell in row.cells)]
    said = " ".join(words(label[:_LONGEST_LABEL]) for label in labels)
    is_normal = bool(_NORMAL.search(said) or _BASIS_POINTS.search(said))
    if _LOGNORMAL.search(said) and not (_NORMAL.search(said) or spec.unit):
        raise unreadable(f"says that its volatilities are lognormal (Black); {LOGNORMAL_REMEDY}")
    percents = [cell.amount.value for cell in cells if cell.amount.unit == "percent"]
    if percents and median(percents) > 100 * HIGHEST_VOLATILITY:
        raise _lognormal(f"{float(median(percents)):.3g}%")
    bare = [cell.amount.value for cell in cells if cell.amount.unit is None]
    size = float(median(bare or [Decimal(0)]))
    if spec.unit or not bare:
        if size * 10 ** POWERS[spec.unit or "bp"] > HIGHEST_VOLATILITY:
            raise _lognormal(
                f"{size:.3g}",
                f"if they are normal ones, correct the setting unit, which is {spec.unit!r}",
            )
        return spec.unit or "bp"
    if size <= HIGHEST_VOLATILITY:
        return "decimal"
    if size < 100 * HIGHEST_VOLATILITY:
        if is_normal and re.search("%|percent", said):
            return "percent"
        raise _lognormal(f"{size:.3g}", "if they are normal ones in percent, set unit to 'percent'")
    if not is_normal or (re.search("%|percent", said) and not _BASIS_POINTS.search(said)):
        if size < _LIKELY_BP or re.search("%|percent", said):
            raise _lognormal(f"{size:.3g}", "if they are normal ones in bp, set unit to 'bp'")
        if size < _SURELY_BP:
            sheet.reading.warnings.append(
                f"has no unit, and figures of about {size:.3g} were read as normal volatilities "
                "in bp; check that they are not lognormal ones in percent, and set unit to 'bp'"
            )
    return "bp"


def _lognormal(size: str, otherwise: str = "") -> Exception:
    fault = f"has volatilities of about {size}, which look lognormal (Black); {LOGNORMAL_REMEDY}"
    return unreadable(f"{fault}; {otherwise}" if otherwise else fault)
