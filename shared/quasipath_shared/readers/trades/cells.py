"""The values in the cells of a file of trades: numbers, times, dates, and lists of them."""

import re
from datetime import date
from typing import Any

from quasipath_shared.base.date_spellings import parse_date
from quasipath_shared.base.times import day_numbered, types_of
from quasipath_shared.readers.tables.dates import dates_by_cell
from quasipath_shared.readers.tables.numbers import POWERS, Numbers
from quasipath_shared.readers.tables.row_sets import Row, Rows
from quasipath_shared.readers.tables.sheet import Sheet
from quasipath_shared.readers.trades.columns import IN_WORDS, KINDS
from quasipath_shared.specs.curve import years_of
from quasipath_shared.specs.position import Position

_TIMES = {field for spec in KINDS.values() for field in spec.time_fields} | {"period"}
_LISTS = {f for spec in KINDS.values() for f in spec.model_fields if tuple in types_of(spec, f)}
_FLAGS = dict.fromkeys(("true", "yes", "y", "1"), True)
_FLAGS |= dict.fromkeys(("false", "no", "n", "0"), False)
_TENOR = re.compile(r"([\d.]+) ?(?:(d|days?)|(w|wks?|weeks?)|[my]|mos?|months?|yrs?|years?)", re.I)
_WRITTEN_DATE = re.compile(r"\d+([-/.])\d+\1\d+|.*[a-z]{3}", re.I)


class Cells:
    """A reader of cells, which knows the file's decimal mark and the order of its dates."""

    def __init__(self, sheet: Sheet, fields: dict[int, str], around: int) -> None:
        """A year of two digits is the one nearest the year `around`."""
        self._sheet, self._around = sheet, around
        amounts = {c: f for c, f in fields.items() if f not in (*IN_WORDS, "id", "asset")}
        blank = [""] * len(sheet.header.cells)
        # The entries of a list show the decimal mark, which the whole cell or a date would hide.
        entries = [
            Row(0, [*blank[:column], entry, *blank[column + 1 :]])
            for column, field in amounts.items()
            for cell in sorted(sheet.distinct(column))
            for entry in (self._items(cell) if field in _LISTS else [cell])
            if not (field in _TIMES and self._is_a_date(entry))
        ]
        self._numbers = Numbers(sheet, amounts, (), entries)
        self._dates = self._dates_in([c for c, field in fields.items() if field in _TIMES])

    def value(self, cell: str, column: int, spec: type[Position], field: str) -> Any:
        """Return a cell as the value of a product's field, or raise `ValueError`."""
        types = types_of(spec, field)
        if bool in types:
            return _FLAGS.get(cell.lower(), cell)
        if field in _TIMES and cell.lower().startswith("cont"):
            return "continuous"
        if tuple not in types:
            is_a_rate = "spot" not in spec.observes and field in ("strike", "fixed_rate")
            return (
                self._time(cell, column)
                if field in _TIMES
                else self.number(cell, column, is_a_rate)
            )
        mark = self._sheet.settings.decimal_mark
        has_decimal_commas = mark == "," or (not mark and self._sheet.separator == ";")
        if _has_a_doubtful_comma(cell) and not has_decimal_commas:
            raise ValueError("may be one number or several; put a semicolon after each entry")
        read = self._time if field in _TIMES else self.number
        values = [read(item, column) for item in self._items(cell)]
        is_a_count = int in types and re.fullmatch(r"\d+(?:[.,]0+)?", cell)
        return int(values[0]) if is_a_count and isinstance(values[0], float) else values

    def number(self, cell: str, column: int, is_a_rate: bool = False) -> float:
        amount = self._numbers.parser(column)(cell)
        if amount is None:
            raise ValueError("is blank or has a blank entry; give a number")
        if amount.unit and not is_a_rate:
            raise ValueError("is a percentage or in basis points; give the amount itself")
        unit = amount.unit or (is_a_rate and self._sheet.settings.rates) or "decimal"
        return float(amount.value.scaleb(POWERS[unit]))

    def _time(self, cell: str, column: int) -> Any:
        if day := self._dates.get(cell):
            return day
        if tenor := _TENOR.fullmatch(cell):
            days = 1 if tenor[2] else 7 if tenor[3] else 0
            return float(tenor[1]) * days / 365 if days else years_of(cell) or 0.0
        if re.search("[a-z]{2}|/", cell.lower()):
            raise ValueError(
                "is not a time; write years as 0.5, a tenor as 6M, or a date as 2026-06-30"
            )
        return self.number(cell, column)

    def _items(self, cell: str) -> list[str]:
        """Return the entries of a list, which semicolons, bars, spaces or commas separate."""
        text = cell.strip("[]")
        if re.search("[;|]", text):
            parts = re.split("[;|]", text)
        elif self._is_a_date(text):
            parts = [text]
        else:
            parts = re.split(r",?\s+" if _has_a_doubtful_comma(cell) else r"[,\s]+", text)
        return [part.strip(" '\"") for part in parts if part.strip()]

    def _is_a_date(self, text: str) -> bool:
        if re.fullmatch(r"\d{5,8}(?:\.0+)?", text):
            return bool(day_numbered(float(text)))
        days = (parse_date(text, day_first, self._around) for day_first in (False, True))
        return bool(_WRITTEN_DATE.match(text)) and any(days)

    def _dates_in(self, columns: list[int]) -> dict[str, date]:
        """Return the dates in some columns by their text. All decide if the day comes first."""
        sheet, found = self._sheet, dict[str, date]()
        first_rows: dict[int, dict[str, int]] = {column: {} for column in columns}
        for column, rows in first_rows.items():
            for cell, row in {r.cells[column]: r.number for r in reversed(sheet.rows)}.items():
                rows |= {i: row for i in self._items(cell) if self._is_a_date(i)}
        texts = {text for rows in first_rows.values() for text in rows}
        orders = [
            order
            for order in ("month_first", "day_first")
            if all(parse_date(text, order == "day_first", self._around) for text in texts)
        ]
        settings = sheet.settings
        if len(orders) == 1 and not settings.date_order:
            settings = settings.model_copy(update={"date_order": orders[0]})
        for column, rows in first_rows.items():
            alone = Rows(sorted(Row(row, [""] * column + [text]) for text, row in rows.items()))
            part = Sheet(sheet.header, alone, sheet.separator, settings, sheet.reading)
            found |= dates_by_cell(part, column, self._around)
        return found


def _has_a_doubtful_comma(cell: str) -> bool:
    """Return whether a comma in a list may be a decimal mark or a thousands mark."""
    if re.search(r"[;|\[]", cell) or not re.search(r"\d,\d", cell):
        return False
    return bool(re.search(r",\d{3}(?!\d)", cell)) or not re.search(r"\d[-/.]\w", cell)
