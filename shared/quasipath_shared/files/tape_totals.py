"""The rows of a tape that add up other rows."""

import re
from collections.abc import Mapping
from contextlib import suppress
from decimal import Decimal

from quasipath_shared.errors import InvalidJobError
from quasipath_shared.files.numbers import Numbers
from quasipath_shared.files.settings import Column
from quasipath_shared.files.sheet import Row, Sheet

_AVERAGE = r"(?:weighted|wtd|w)?\W*(?:averages?|avg|wa)"
_TOTAL = re.compile(
    rf"\W*(?:(?:grand|sub|portfolio|pool).?)?(?:totals?|sum|summe|gesamt|(?!wa\Z){_AVERAGE})"
    rf"(?:\W* (?:all |of )?(?:\(?\d+ )?(?:portfolio|pools?|loans?|balance)|\W*{_AVERAGE})?\W*",
    re.IGNORECASE,
)
_PERHAPS_A_TOTAL = re.compile(
    r"total|\b(?:sum|all|aggregate|portfolio|overall)\b|\A\d+ (?:loans|pools)", re.IGNORECASE
)


def leave_out_totals(sheet: Sheet, columns: Mapping[Column, int]) -> None:
    """A total is labelled as nothing else, or hints at being one and adds up."""
    balances = _balances(sheet, columns.get("balance"))
    is_total = [bool(_TOTAL.fullmatch(next(filter(None, row.cells)))) for row in sheet.rows]
    whole = sum(balance for balance, total in zip(balances, is_total, strict=True) if not total)
    above = section = Decimal(0)
    for n, (row, balance) in enumerate(zip(sheet.rows, balances, strict=True)):
        is_at_an_end = n in (0, len(balances) - 1) and len(balances) > 2
        sums = [above, section, *([whole - balance] if is_at_an_end else [])]
        adds_up = any(_agree(balance, total, len(balances)) for total in sums)
        if not is_total[n] and adds_up:
            lacks = any(not row.cells[columns[f]] for f in ("id", "gross_coupon") if f in columns)
            is_total[n] = (lacks and is_at_an_end) or any(map(_PERHAPS_A_TOTAL.search, row.cells))
            if not is_total[n] and is_at_an_end and _agree(balance, sums[-1], len(balances)):
                _warn(sheet, row, "its balance is the sum of the others")
        elif not is_total[n] and re.search(r"\btotal", row.cells[0], re.IGNORECASE):
            _warn(sheet, row, f"it is named {row.cells[0]!r}")
        elif is_total[n] and balance and not (adds_up or _agree(balance, whole, len(balances))):
            _warn_of_a_gap(sheet, row, balance, whole)
        if is_total[n]:
            section = Decimal(0)
        else:
            above, section = above + balance, section + balance
    sheet.leave_out(
        [row for row, total in zip(sheet.rows, is_total, strict=True) if total], "totals"
    )


def _warn(sheet: Sheet, row: Row, why: str) -> None:
    sheet.reading.warnings.append(
        f"row {row.number} was kept, but {why}; if it is a total, leave it out with skip_rows"
    )


def _warn_of_a_gap(sheet: Sheet, row: Row, claimed: Decimal, whole: Decimal | int) -> None:
    if not re.fullmatch(_AVERAGE, next(filter(None, row.cells)), re.IGNORECASE):
        sheet.reading.warnings.append(
            f"row {row.number} gives a total of {claimed:,.2f}, but the rows add up to "
            f"{whole:,.2f}; check that none is missing"
        )


def _balances(sheet: Sheet, column: int | None) -> list[Decimal]:
    """Zero where there is none. Faults are for the real reading to report."""
    trial = Sheet(sheet.header, sheet.rows, sheet.separator, sheet.settings, sheet.reading)
    with suppress(InvalidJobError):
        if column is not None:
            amounts = Numbers(trial, [column], []).column(column)
            return [amount.value if amount else Decimal(0) for amount in amounts]
    return [Decimal(0)] * len(sheet.rows)


def _agree(claimed: Decimal, total: Decimal | int, rows: int) -> bool:
    """To within a rounding of each row to the whole unit."""
    return claimed > 0 and abs(total - claimed) <= min(Decimal(rows), claimed / 10_000)
