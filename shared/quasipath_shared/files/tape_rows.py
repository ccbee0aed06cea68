"""The rows of a tape that are not fixed-rate loans: totals, and what cannot be valued."""

import re
from collections.abc import Mapping
from decimal import Decimal

from quasipath_shared.errors import InvalidJobError
from quasipath_shared.files.numbers import BLANKS, Numbers
from quasipath_shared.files.settings import Column
from quasipath_shared.files.sheet import Row, Sheet
from quasipath_shared.files.tape_columns import plain_name

_AVERAGE = r"(?:weighted|wtd|w)?\W*(?:averages?|avg|wa)"
_TOTAL = re.compile(
    rf"\W*(?:(?:grand|sub|portfolio|pool).?)?(?:totals?|sum|summe|gesamt|(?!wa\Z){_AVERAGE})"
    rf"(?:\W* (?:all |of )?(?:\(?\d+ )?(?:portfolio|pools?|loans?|balance)|\W*{_AVERAGE})?\W*",
    re.IGNORECASE,
)

_NO = r"(?:n|no|false|f|0[.,]?0*)\Z"
_YES = rf"\A(?!{_NO})"
_ADJUSTABLE = "an adjustable-rate loan"
# A column's plain name, what in a cell marks its loan, and what the loan then is.
_UNSUPPORTED = [
    (re.compile(name), re.compile(mark, re.IGNORECASE), what)
    for name, mark, what in (
        (
            "(?:amortization|amort|rate|interest|interestrate|coupon|loan|mortgage|product|)type"
            "|product(?:name)?|amortization|fixed(?:or)?(?:arm|adjustable|floating|variable)",
            r"(?<![a-z])arms?(?![a-z])|adj|variable|float|hybrid|\b\d+/[16]\b|sofr|libor|\A[av]\Z",
            _ADJUSTABLE,
        ),
        (
            "(?:amortization|amort|loan|mortgage|product|)type|product(?:name)?|amortization",
            r"balloon|interest.?only|\bi/?o\b|graduated|\bgpm\b|\bstep|heloc|reverse",
            "a loan without level payments",
        ),
        ("(?:is)?(?:arm|adjustable(?:rate)?)(?:flag|indicator)?", _YES, _ADJUSTABLE),
        ("(?:mortgage|arm|gross)?margin", _YES, _ADJUSTABLE),
        ("(?:is)?fixed(?:rate)?(?:flag|indicator)?", r"\A(?:n|no|false|0)\Z", _ADJUSTABLE),
        ("(?:interestonly|io)(?:loan)?(?:flag|indicator)?", _YES, "an interest-only loan"),
        ("balloon(?:flag|indicator)?", _YES, "a balloon loan"),
        ("(?:interestrate)?step(?:rate)?(?:flag|indicator)", _YES, "a step-rate loan"),
        ("currentdeferredupb", _YES, "a loan with a balance that bears no interest"),
    )
]


def leave_out_totals(sheet: Sheet, columns: Mapping[Column, int]) -> list[Row]:
    """A total has a label that says so. Returns those rows, for `check_totals`."""
    labelled = [row for row in sheet.rows if _TOTAL.fullmatch(next(filter(None, row.cells)))]
    last, is_total = sheet.rows[-1:], False
    if len(sheet.rows) > 2 and not labelled and "balance" in columns:
        lacks = any(not last[0].cells[columns[f]] for f in ("id", "gross_coupon") if f in columns)
        *others, claimed = _balances(sheet, sheet.rows, columns["balance"])
        if _adds_up(others, claimed) and not (is_total := lacks) and "id" not in columns:
            sheet.reading.warnings.append(
                f"row {last[0].number} was read as a loan, but its balance is the sum of the "
                "others; if it is a total, leave it out with skip_rows"
            )
    totals = last if is_total else labelled
    sheet.leave_out(totals, "totals")
    return totals


def check_totals(sheet: Sheet, totals: list[Row], column: int) -> None:
    """A total that does not add up may mean that rows are missing."""
    *balances, claimed = _balances(sheet, [*sheet.rows, *totals[-1:]], column) or [None]
    label = next(filter(None, totals[-1].cells)).lower() if totals else ""
    if (
        totals
        and claimed
        and not re.match(r"\W*(?:sub|w|av)", label)
        and not _adds_up(balances, claimed)
    ):
        sheet.reading.warnings.append(
            f"row {totals[-1].number} gives a total of {claimed:,.2f}, but the rows add up to "
            f"{sum(filter(None, balances)):,.2f}; check that none is missing"
        )


def refuse_the_unsupported(sheet: Sheet, *, skip: bool) -> set[int]:
    """Returns the columns that were looked at."""
    looked_at = set()
    found: dict[int, tuple[Row, int, str]] = {}
    for column, name in enumerate(map(plain_name, sheet.header.cells)):
        for _, mark, what in (rule for rule in _UNSUPPORTED if rule[0].fullmatch(name)):
            looked_at.add(column)
            for row in sheet.rows:
                if row.cells[column].lower() not in BLANKS and mark.search(row.cells[column]):
                    found.setdefault(row.number, (row, column, what))
    if skip:
        why = "not fixed-rate loans with level payments"
        sheet.leave_out([row for row, _, _ in found.values()], why, warn=True)
    for _, (row, column, what) in () if skip else sorted(found.items()):
        remedy = "leave it out with skip_rows, or all such by setting unsupported to 'skip'"
        sheet.fault(row, column, f"marks {what}, which cannot be valued; {remedy}")
    sheet.settle()
    return looked_at


def _balances(sheet: Sheet, rows: list[Row], column: int) -> list[Decimal | None]:
    """Faults are for the real reading to report."""
    trial = Sheet(sheet.header, rows, sheet.separator, sheet.settings, sheet.reading)
    try:
        return [amount and amount.value for amount in Numbers(trial, [column], []).column(column)]
    except InvalidJobError:
        return [None] * len(rows)


def _adds_up(balances: list[Decimal | None], claimed: Decimal | None) -> bool:
    """To within a rounding of each to the whole unit."""
    if claimed is None:
        return False
    return abs(sum(filter(None, balances)) - claimed) <= min(
        Decimal(len(balances)), claimed / 10_000
    )
