"""The reading of a column of dates, in any of the usual spellings."""

from datetime import date

from quasipath_shared.base.date_spellings import parse_date
from quasipath_shared.readers.tables.sheet import Sheet

_ORDERS = ("month_first", "day_first")


def day_first_choices(sheet: Sheet) -> list[bool]:
    """Return the values of `day_first` to try: the one that `date_order` gives, or else both."""
    order = sheet.settings.date_order
    return [order == "day_first"] if order else [False, True]


def read_dates(
    sheet: Sheet, column: int, around: int, *, months: bool = False, american: bool = False
) -> list[date]:
    """Return each row's date, as `dates_by_cell` reads it."""
    dates = dates_by_cell(sheet, column, around, months=months, american=american)
    return [dates[row.cells[column]] for row in sheet.rows]


def dates_by_cell(
    sheet: Sheet, column: int, around: int, *, months: bool = False, american: bool = False
) -> dict[str, date]:
    """Return a column's dates. The whole column decides whether days or months come first.

    A year of two digits is the one nearest `around`. With `months`, each date is the 1st of its
    month. `american` says that the header is that of a publisher of daily rows who puts the month
    first. That decides a column that can be read both ways, unless the other order fits such rows
    better.
    """
    cells = sheet.distinct(column)
    read = {o: {c: parse_date(c, o == "day_first", around, months) for c in cells} for o in _ORDERS}
    order: str | None = sheet.settings.date_order
    if order is None:
        unread = {o: list(dates.values()).count(None) for o, dates in read.items()}
        order = min(_ORDERS, key=lambda o: unread[o])
        first, second = read.values()
        doubtful = iter(sheet.rows.with_cells(column, {c for c in cells if first[c] != second[c]}))
        if len(set(unread.values())) == 1 and (row := next(doubtful, None)):
            if not (american and "/" in row.cells[column] and _fits_business_days(first, second)):
                remedy = "set date_order to 'month_first' or 'day_first'"
                sheet.refuse(row, column, f"may begin with the month or the day; {remedy}")
            fact = "dates are read with the month first, as the US Treasury writes them"
            sheet.reading.facts.append(fact)
    dates = {cell: day for cell, day in read[order].items() if day}
    for row in sheet.rows.with_cells(column, cells - dates.keys()):
        remedy = "write it as 2025-09-26, or leave the row out with skip_rows"
        sheet.bad_value(row, column, f"is not a date (read with date_order {order!r}); {remedy}")
    sheet.raise_faults()
    return dates


def _fits_business_days(first: dict[str, date | None], second: dict[str, date | None]) -> bool:
    """Return whether the first reading has no more weekend days, and no longer a span.

    A spreadsheet in another country may have saved the file again with the day first.
    """
    readings = [[day for day in read.values() if day] or [date.min] for read in (first, second)]
    weekends = [sum(day.weekday() > 4 for day in days) for days in readings]
    spans = [max(days) - min(days) for days in readings]
    return weekends[0] <= weekends[1] and spans[0] <= spans[1]
