"""The reduction of a tape with a row for each loan and month to each loan's latest row."""

from collections.abc import Callable
from itertools import pairwise

from quasipath_shared.base.wording import count
from quasipath_shared.readers.tables.row_sets import Rows
from quasipath_shared.readers.tables.sheet import Row
from quasipath_shared.readers.tapes.cells import TapeCells, is_blank_or_no
from quasipath_shared.readers.tapes.columns import names_loans
from quasipath_shared.readers.tapes.left_out import LeftOut

# Columns with these names date a history only where a loan's id repeats, as they are so vague.
_PERHAPS_THE_PERIOD = "date|month|period|time|(?:year)?month(?:end|id|index)?|yyyymm|mob"
_PAID_OFF = "zerobal(?:ance)?code|cdzerobal"
# Other names for a loan's id, which only a history needs.
_PERHAPS_THE_ID = (
    "idloan|(?:loan|mortgage|account|acct|contract|facility)(?:seq|sequence)?"
    "(?:id|identifier|key|num|number|no|nbr|ref|reference)?"
)

_Order = Callable[[Row], float | None]
"""A function that gives a row's place in time, or `None` if the row is undated."""


def keep_the_latest_months(cells: TapeCells, left_out: LeftOut) -> None:
    """Keep only each loan's latest row, if the tape is a history. `as_of_date: null` keeps all."""
    sheet, ids = cells.sheet, cells.columns.get("id")
    if cells.tape.columns.get("as_of_date", "") is None:
        return
    if ids is None or not names_loans(sheet.header.cells[ids]):
        others = (c for c in cells.named(_PERHAPS_THE_ID) if _ages_rise(cells, c))
        ids = next(others, ids)
    if ids is None:
        _warn_of_several_months(cells)
        return
    repeating = sheet.rows.repeating(ids)
    if not repeating or (column := _period_column(cells, ids)) is None:
        return
    order = _order(cells, column)
    if len(set(repeating.values(repeating.each(order)))) == 1:
        return
    loans = _by_id(sheet.rows, ids)
    if not any(len(set(map(order, rows))) > 1 for rows in loans):
        return
    for row in sheet.rows.where(lambda row: order(row) is None):
        fault = (
            "is not a date or period, which every row of a history needs; correct it, or leave "
            "the row out with skip_rows"
        )
        sheet.fault(row, column, fault)
    sheet.raise_faults()

    latest: list[Row] = []
    for rows in loans:
        last = max(order(row) or 0 for row in rows)
        latest += (row for row in rows if order(row) == last)
    sheet.reading.warnings.append(
        f"is a history, with {len(sheet.rows):,} rows for {count(len(loans), 'id')}, so only each "
        f"id's latest row by column {cells.title(column)} is read; if every row is a separate "
        "loan, set columns.as_of_date to null"
    )
    sheet.rows = sheet.rows.among(latest)
    codes = cells.named(_PAID_OFF)

    def is_coded(row: Row) -> bool:
        return not all(is_blank_or_no(row.cells[code]) for code in codes)

    def owing_nothing() -> Rows:
        return sheet.rows.select(lambda balance: balance == 0, cells.balances(sheet.rows))

    if codes:
        left_out.add(
            owing_nothing().where(lambda row: not is_coded(row) and (cells.age(row) or 0) <= 6),
            "a new loan's balance is zero with no zero balance code, so the balance may have "
            "been withheld and not repaid",
        )
    paid_off = sheet.rows.among(owing_nothing(), sheet.rows.where(is_coded))
    left_out.add(paid_off, "paid off or removed by the latest month")
    if column != cells.columns.get("age_months"):
        _refuse_those_that_stop(cells, column, latest, left_out)


def _by_id(rows: Rows, ids: int) -> list[list[Row]]:
    """Return the rows in a list for each id. A row without an id is alone in its list."""
    loans: dict[str, list[Row]] = {}
    for row in rows:
        loans.setdefault(row.cells[ids] or f"row {row.number}", []).append(row)
    return list(loans.values())


def _period_column(cells: TapeCells, ids: int) -> int | None:
    """Return the column that puts the rows of each id in order of time, if there is one."""
    columns = cells.columns
    if "as_of_date" in columns:
        return columns["as_of_date"]
    periods = [c for c in cells.named(_PERHAPS_THE_PERIOD) if cells.dates(c) or cells.numbers(c)]
    if names_loans(cells.sheet.header.cells[ids]) or ids in cells.named(_PERHAPS_THE_ID):
        return periods[0] if periods else columns["age_months"] if _ages_rise(cells, ids) else None
    # A pool's id repeats for each of its loans too, but then later dates tend to have lower ages.
    if dated := [c for c in periods if _ages_rise(cells, ids, _order(cells, c))]:
        cells.sheet.reading.warnings.append(
            f"every row was kept, but the ages of each id rise with {cells.title(dated[0])}; "
            "if the tape is a history, set columns.as_of_date to that column"
        )
    return None


def _ages_rise(cells: TapeCells, ids: int, order: _Order | None = None) -> bool:
    """Return whether each id's ages go up a month, a quarter or a year at a time.

    Its rows are taken in `order`, or else by age.
    """

    def age(row: Row) -> float:
        return cells.number(row, "age_months") or 0

    loans = _by_id(cells.sheet.rows.repeating(ids), ids)
    runs = (sorted(rows, key=lambda row: (order or age)(row) or 0) for rows in loans)
    steps = [age(later) - age(earlier) for run in runs for earlier, later in pairwise(run)]
    # Two loans under one id can be a quarter or a year apart by chance.
    lengths = (1, 3, 12) if len(steps) > 3 else (1,)
    return max(map(steps.count, lengths)) > 0.9 * len(steps)


def _is_dated(cells: TapeCells, column: int) -> bool:
    """Return whether a column holds dates, as against the numbers of periods."""
    return len(cells.dates(column)) >= max(len(cells.numbers(column)), 1)


def _order(cells: TapeCells, column: int) -> _Order:
    if not _is_dated(cells, column):
        return lambda row: cells.number(row, column)
    days = {cell: day.toordinal() for cell, day in cells.dates(column).items()}
    return lambda row: days.get(row.cells[column])


def _refuse_those_that_stop(
    cells: TapeCells, column: int, latest: list[Row], left_out: LeftOut
) -> None:
    """Refuse or leave out the loans whose rows stop early, still owing: their fate is unknown."""
    sheet = cells.sheet
    period = cells.months_until if _is_dated(cells, column) else cells.number
    last = max(latest, key=lambda row: period(row, column) or 0)
    stopped = sheet.rows.where(lambda row: period(row, column) != period(last, column))
    why = f"the loan's rows stop before the file's last period, {last.cells[column][:40]}"
    if cells.tape.unsupported == "skip":
        left_out.add(stopped, f"{why}, and unsupported is 'skip'")
    elif stopped:
        fault = (
            f"{why}, so what is owed now is unknown in {cells.rows_with_ids(stopped)}; add the "
            "later months, or leave out all such loans by setting unsupported to 'skip'"
        )
        sheet.refuse(stopped[0], column, fault)


def _warn_of_several_months(cells: TapeCells) -> None:
    column = cells.columns.get("as_of_date")
    rows = cells.sheet.rows
    months = set(rows.values(rows.each(lambda row: cells.months_until(row, "as_of_date")))) - {None}
    if column is not None and len(months) > 1:
        cells.sheet.reading.warnings.append(
            f"every row was kept, but column {cells.title(column)} has {len(months):,} different "
            "months; if the tape is a history, set columns.id to the column that names the loans"
        )
