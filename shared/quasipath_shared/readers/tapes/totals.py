"""The detection and removal of a tape's total and subtotal rows."""

import re
from collections.abc import Iterator, Sequence
from decimal import Decimal
from itertools import pairwise

from quasipath_shared.base.reading import rows_named
from quasipath_shared.readers.tables.numbers import Numbers
from quasipath_shared.readers.tables.row_sets import Rows
from quasipath_shared.readers.tables.sheet import Row, Sheet
from quasipath_shared.readers.tapes.cells import LARGEST, TapeCells

_AVERAGE = r"(?:weighted|wtd|w)?\W*(?:averages?|avg|wa)"
_TOTAL = re.compile(
    rf"\W*(?:(?:grand|sub|portfolio|pool).?)?(?:totals?|sum|summe|gesamt|(?!wa\Z){_AVERAGE})"
    rf"(?:\W* (?:all |of )?(?:\(?\d+ )?(?:portfolio|pools?|loans?|balance)|\W*{_AVERAGE})?\W*",
    re.IGNORECASE,
)
_LABEL = re.compile(rf"\A(?:{_TOTAL.pattern})\Z", re.IGNORECASE)
_PERHAPS_A_TOTAL = re.compile(
    r"total|\b(?:sum|all|aggregate|portfolio|overall)\b|\A\d+ (?:loans|pools)", re.IGNORECASE
)


def leave_out_totals(cells: TapeCells) -> None:
    """Leave out each row that is labelled a total, or that hints at being one and adds up."""
    sheet, columns, count = cells.sheet, cells.columns, len(cells.sheet.rows)
    if not count:
        return
    suspects = _suspects(sheet)
    ends = (suspects[0].number, suspects[-1].number) if count > 2 else ()
    pairs = list(_balances(cells, suspects))
    labelled = list(map(is_labelled_a_total, suspects))
    whole = sum(b + (0 if t else own) for (b, own), t in zip(pairs, labelled, strict=True))
    above = section = Decimal(0)
    totals: list[Row] = []
    kept: list[tuple[Row, str]] = []
    gaps: list[tuple[Row, str]] = []
    for row, (between, balance), is_labelled in zip(suspects, pairs, labelled, strict=True):
        above, section = above + between, section + between
        is_total, is_at_an_end = is_labelled, row.number in ends
        sums = [above, section, *([whole - balance] if is_at_an_end else [])]
        adds_up = any(_agree(balance, total, count) for total in sums)
        if not is_total and adds_up:
            lacks = any(not row.cells[columns[f]] for f in ("id", "gross_coupon") if f in columns)
            is_total = (lacks and is_at_an_end) or any(map(_PERHAPS_A_TOTAL.search, row.cells))
            if not is_total and is_at_an_end and _agree(balance, sums[-1], count):
                kept.append((row, "was kept, but its balance is the sum of the others"))
        elif not is_total and re.search(r"\btotal", row.cells[0], re.IGNORECASE):
            kept.append((row, f"was kept, but it is named {row.cells[0][:40]!r}"))
        elif is_total and balance and not (adds_up or _agree(balance, whole, count)):
            gap = f"gives a total of {balance:,.2f}, but the rows add up to {whole:,.2f}"
            if not re.fullmatch(_AVERAGE, next(filter(None, row.cells)), re.IGNORECASE):
                gaps.append((row, gap))
        if is_total:
            totals.append(row)
            section = Decimal(0)
        else:
            above, section = above + balance, section + balance
    _warn(sheet, kept, "if it is a total, leave it out with skip_rows")
    _warn(sheet, gaps, "check that no row is missing")
    sheet.leave_out(totals, "totals")


def _suspects(sheet: Sheet) -> Rows:
    """Return the first and last rows, and those with a total's words. No other can be a total."""
    rows = unlabelled = sheet.rows
    found: list[Sequence[Row]] = [rows[:1], rows[-1:]]
    for column in range(len(sheet.header.cells)):
        hints = rows.cells_matching(column, _PERHAPS_A_TOTAL, has_letters=True)
        labels = unlabelled.cells_matching(column, _LABEL, has_letters=True)
        found += rows.with_cells(column, hints), unlabelled.with_cells(column, labels)
        unlabelled = unlabelled.with_cells(column, {""})
    if sheet.separator is None:  # A workbook's row may have cells beyond the header.
        found.append(rows.wider_than(len(sheet.header.cells)))
    return rows.among(*found)


def is_labelled_a_total(row: Row) -> bool:
    return bool(_TOTAL.fullmatch(next(filter(None, row.cells), "")))


def _warn(sheet: Sheet, suspects: list[tuple[Row, str]], remedy: str) -> None:
    """Warn of the first suspect row in full, and name the others."""
    for row, sign in suspects[:1]:
        others = [other.number for other, _ in suspects[1:]]
        likewise = f" (and likewise {rows_named(others)})" if others else ""
        sheet.reading.warnings.append(f"row {row.number} {sign}{likewise}; {remedy}")


def _balances(cells: TapeCells, suspects: Rows) -> Iterator[tuple[Decimal, Decimal]]:
    """Yield the sum of the balances since the suspect before each suspect, and its own balance.

    One that cannot be read is zero. The later reading reports faults.
    """
    rows, column = cells.sheet.rows, cells.columns.get("balance")
    if column is None:
        yield from [(Decimal(0), Decimal(0))] * len(suspects)
        return
    numbers = Numbers(cells.sheet, [column], [])
    figures = cells.figures(rows, column, numbers)
    figures = rows.choose(lambda balance: abs(balance) < LARGEST, figures, rows.same(0))
    own = numbers.readable(column, suspects.distinct(column))
    places = pairwise([-1, *rows.places(suspects)])
    for row, (before, place) in zip(suspects, places, strict=True):
        between = rows.total(figures[before + 1 : place]) if place > before + 1 else 0
        yield Decimal(repr(between)), own.get(row.cells[column], Decimal(0))


def _agree(claimed: Decimal, total: Decimal | int, rows: int) -> bool:
    """Return whether two totals agree, to within a rounding of each row to the whole unit."""
    return claimed > 0 and abs(total - claimed) <= min(Decimal(rows), claimed / 10_000)
