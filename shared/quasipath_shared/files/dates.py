"""A column of dates, in any of the usual spellings."""

from datetime import date

from quasipath_shared.date_spellings import parse_date
from quasipath_shared.files.sheet import Row, Sheet

_ORDERS = ("month_first", "day_first")


def read_dates(sheet: Sheet, column: int, around: int, *, months: bool = False) -> list[date]:
    """The whole column settles whether its days or its months come first."""
    cells = {row.cells[column] for row in sheet.rows}
    read = {o: {c: parse_date(c, o == "day_first", around, months) for c in cells} for o in _ORDERS}
    order: str | None = sheet.settings.date_order
    if order is None:
        unread = {o: list(dates.values()).count(None) for o, dates in read.items()}
        order = min(_ORDERS, key=lambda o: unread[o])
        first, second = read.values()
        doubtful = (r for r in sheet.rows if first[r.cells[column]] != second[r.cells[column]])
        if len(set(unread.values())) == 1 and (row := next(doubtful, None)):
            remedy = "set date_order to 'month_first' or 'day_first'"
            sheet.fault(row, column, f"may begin with the month or the day; {remedy}")
            sheet.settle()

    def checked(row: Row) -> date:
        found = read[order][row.cells[column]]
        if found is None:
            sheet.fault(
                row,
                column,
                f"is not a date (read with date_order {order!r}); write it as 2025-09-26, "
                "or leave the row out with skip_rows",
            )
        return found or date.min

    dates = [checked(row) for row in sheet.rows]
    sheet.settle()
    return dates
