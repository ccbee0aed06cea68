"""The conventions of Fannie Mae's, Freddie Mac's and Ginnie Mae's disclosure files."""

import re
from collections.abc import Iterator
from decimal import Decimal
from functools import partial

from quasipath_shared.readers.tables.sheet import Row
from quasipath_shared.readers.tapes.cells import TapeCells
from quasipath_shared.readers.tapes.left_out import LeftOut
from quasipath_shared.readers.tapes.loan_words import UNDISCLOSED, Marks
from quasipath_shared.readers.tapes.terms import TapeTerms
from quasipath_shared.specs.file_settings import Column
from quasipath_shared.specs.products.pool import STATED_DELAYS

_OF_A_SECURITY = "(?:current|issuance)investorsecurityupb|remainingsecurityrpb"
_TERMS: tuple[Column, ...] = ("gross_coupon", "net_coupon", "remaining_months", "age_months")
_NOT_DISCLOSED = re.compile(r"\A(?:(?:777|999)(?:\.0+)?|77\.777|99\.999)\Z")
_REPACKAGED = re.compile(r"\ASCR\b")
_ISSUANCE_RATE = "waissuanceinterestrate"
_GINNIE_MAE_DELAYS = {"X": Decimal(14), "C": Decimal(19), "M": Decimal(19)}
# 44 is both: the stated delay of 14 days, and the actual one of Freddie Mac's 75-day securities.
_STATED_OR_ACTUAL = 44


def lists_securities(cells: TapeCells) -> bool:
    """Return whether the tape is an agency's security-level file, with a row for each pool."""
    return bool(cells.named(_OF_A_SECURITY)) and not cells.named("loan(?:identifier|id)")


def leave_out_dissolved_securities(cells: TapeCells, left_out: LeftOut) -> None:
    if "balance" in cells.columns:
        blank = cells.sheet.rows.with_cells(cells.columns["balance"], {""})
        left_out.add(blank, "the agency gives no balance, as for a dissolved security")


def note_whole_securities(cells: TapeCells) -> None:
    """Note that the balances are not a holder's, and that a pool of pools repeats loans."""
    sheet = cells.sheet
    sheet.reading.facts.append(
        "is an agency's security-level file: each balance is that of the whole security"
    )
    for column in cells.named("sellername"):
        repackaged = sheet.rows.with_cells(column, sheet.rows.cells_matching(column, _REPACKAGED))
        if repackaged and len(sheet.rows) > 1:
            sheet.reading.warnings.append(
                "the total may count loans twice, because the securities in "
                f"{cells.rows_with_ids(repackaged)} are backed by other securities; keep only the "
                "rows you hold"
            )


def undisclosed_terms(cells: TapeCells) -> Iterator[Marks]:
    """Yield the cells of each column that hold a code for "not available" in place of a term."""
    rows, are_securities = cells.sheet.rows, lists_securities(cells)
    for field in (field for field in _TERMS if field in cells.columns):
        column = cells.columns[field]
        codes = rows.cells_matching(column, _NOT_DISCLOSED)
        if are_securities and field not in cells.given:
            codes.add("")
        spare = cells.named(_ISSUANCE_RATE) if field == "gross_coupon" else []
        test = partial(_is_undisclosed, cells, column, codes, spare)
        if marked := rows.with_cells(column, codes).where(test):
            yield Marks(column, UNDISCLOSED, marked, test)


def _is_undisclosed(
    cells: TapeCells, column: int, codes: set[str], spare: list[int], row: Row
) -> bool:
    cell = row.cells[column]
    return cell in codes and bool(cell or not any(_rate(cells, row, c) for c in spare))


def supply_security_terms(cells: TapeCells, terms: TapeTerms) -> None:
    """Fill in a missing current WAC from that at issuance, and Ginnie Mae's delays."""
    rows, reading = cells.sheet.rows, cells.sheet.reading
    for column in cells.named(_ISSUANCE_RATE)[:1]:
        coupons = terms.column("gross_coupon") if terms.has("gross_coupon") else rows.constant(None)
        at_issuance = partial(_rate, cells, column=column)
        if blank := rows.having(lambda coupon: coupon is None, coupons).where(at_issuance):
            spare = rows.spread(blank, blank.each(at_issuance), None)
            filled = rows.combine(lambda own, other: other if own is None else own, coupons, spare)
            terms.supply("gross_coupon", filled, column)
            reading.warnings.append(
                f"there is no current WAC in {cells.rows_with_ids(blank)}, so column "
                f"{cells.title(column)} is used instead; to use another rate, set gross_coupon on "
                "the pool"
            )
    for column in [] if terms.has("delay_days") else cells.named("poolindicator")[:1]:
        delays = rows.combine(lambda cell: _GINNIE_MAE_DELAYS.get(cell.upper()), rows.cells(column))
        terms.supply("delay_days", delays, column)
        reading.facts.append(
            "delay_days is 14 for Ginnie Mae I and 19 for Ginnie Mae II, according to "
            f"{cells.title(column)}"
        )


def _rate(cells: TapeCells, row: Row, column: int) -> Decimal | None:
    percent = cells.number(row, column)
    return Decimal(repr(percent)).scaleb(-2) if percent and percent < 50 else None


def convert_stated_delays(cells: TapeCells, terms: TapeTerms) -> None:
    """Convert delays that the header defines as stated ones, and warn of others that look so."""
    column = cells.columns.get("delay_days")
    if column is None:
        return
    reading, delays = cells.sheet.reading, terms.column("delay_days")
    actual = {Decimal(s): Decimal(a) for s, a in (STATED_DELAYS | {_STATED_OR_ACTUAL: 14}).items()}
    rows, written = cells.sheet.rows, cells.sheet.rows.cells(column)
    stated = rows.having(lambda cell, delay: cell and delay in actual, written, delays)
    if not stated:
        return
    found = rows.part(delays, stated)
    changes = ", ".join(
        f"{actual[d]} instead of {d:.0f}" for d in sorted(set(filter(None, stated.values(found))))
    )
    name = cells.names[column]
    if "stated" in name or (name == "paymentdelaydays" and cells.named(f"{_OF_A_SECURITY}|prefix")):
        converted = rows.combine(
            lambda cell, d: actual.get(d, d) if d and cell else d, written, delays
        )
        terms.supply("delay_days", converted, column)
        reading.facts.append(
            f"column {cells.title(column)} is the stated delay, so delay_days is {changes}"
        )
    elif rows := stated.having(lambda d: d != _STATED_OR_ACTUAL or "actual" not in name, found):
        reading.warnings.append(
            f"column {cells.title(column)} is taken as the actual delay, but in "
            f"{cells.rows_with_ids(rows)} it looks like the stated one, which "
            f"counts the month of accrual; if so, write {changes}, or name the column Stated Delay"
        )
