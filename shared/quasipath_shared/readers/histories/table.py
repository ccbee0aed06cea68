"""A history's table, whose columns are found by name and read as months or numbers."""

import re
from collections.abc import Mapping, Sequence
from datetime import date
from statistics import median
from typing import Literal

from quasipath_shared.base.date_spellings import parse_date
from quasipath_shared.base.errors import InvalidJobError, Problem
from quasipath_shared.base.fields import Text
from quasipath_shared.base.reading import FIGURE, Reading, unreadable
from quasipath_shared.base.wording import choices, listed
from quasipath_shared.readers.tables.dates import read_dates
from quasipath_shared.readers.tables.numbers import POWERS, Numbers
from quasipath_shared.readers.tables.sheet import read_sheet
from quasipath_shared.readers.tapes.columns import chosen_columns, plain_name, unit_named
from quasipath_shared.specs.file_settings import FileSettings

Names = Mapping[str, Sequence[str]]
"""The patterns of each field's plain name. A later one counts only if no column fits an earlier."""

# Two-digit years are read as 1970 to 2069.
_CENTRAL_YEAR = 2020
_NOT_NUMBERS = ("id", "month", "vintage", "origination_date")
_SCALES = {"thousands": 1e3, "millions": 1e6, "years": 12.0}


class HistorySettings(FileSettings):
    """The settings of a file of speeds or of mortgage rates."""

    columns: dict[str, Text | None] = {}  # noqa: RUF012
    speeds: Literal["percent", "decimal"] | None = None
    speed_month: Literal["same", "previous"] | None = None
    """The month in which a row's speed was paid: that of its date, or the one before."""


def month_number(day: date) -> int:
    return 12 * day.year + day.month - 1


def month_name(number: int) -> str:
    return f"{number // 12}-{number % 12 + 1:02}"


class HistoryTable:
    """A sheet with its fields' columns. The `small` fields never reach a thousand."""

    def __init__(
        self,
        data: bytes,
        settings: HistorySettings,
        names: Names,
        small: Sequence[str],
        expected: str,
        reading: Reading,
    ) -> None:
        self.settings, self.reading = settings, reading
        for field in settings.columns.keys() - names.keys():
            fault = f"is not a field; {choices(field, names)}"
            raise InvalidJobError(Problem(f"columns.{field}", settings.columns[field], fault))
        chosen = (re.escape(plain_name(name)) for name in settings.columns.values() if name)
        known = re.compile("|".join([*chosen, *(p for ps in names.values() for p in ps)]))

        def count_names(cells: list[str]) -> int:
            return sum(bool(known.fullmatch(plain_name(cell))) for cell in set(cells))

        self.sheet = sheet = read_sheet(
            data, settings, count_names, expected, reading, fallback=_count_words, comments=True
        )
        sheet.leave_out_the_footer()
        if not sheet.rows:
            raise unreadable("has no rows below its header; add some")
        self.columns = self._found(names)
        smaller = [self.columns[field] for field in small if field in self.columns]
        numeric = [column for field, column in self.columns.items() if field not in _NOT_NUMBERS]
        self._numbers = Numbers(sheet, numeric, smaller)

    def _found(self, names: Names) -> dict[str, int]:
        header = self.sheet.header.cells
        plain = [plain_name(name) for name in header]
        found: dict[str, int] = chosen_columns(self.sheet, self.settings.columns)
        filled = [c for c in range(len(header)) if any(row.cells[c] for row in self.sheet.rows)]
        for field, patterns in names.items():
            free = [column for column in filled if column not in found.values()]
            fitting = ([c for c in free if re.fullmatch(p, plain[c])] for p in patterns)
            if field in self.settings.columns or not (columns := next(filter(None, fitting), None)):
                continue
            found[field] = first = columns[0]
            for other in columns[1:]:
                if any(row.cells[other] != row.cells[first] for row in self.sheet.rows):
                    both = f"both {header[first]!r} and {header[other]!r} could be the {field}"
                    self.sheet.refuse(
                        self.sheet.header, None, f"{both}; set columns.{field} to one"
                    )
        return found

    def title(self, field: str) -> str:
        return self.sheet.header.cells[self.columns[field]]

    def require(self, fields: Sequence[str], example: str) -> str:
        """Return the first of `fields` that has a column, or refuse the file."""
        if present := [field for field in fields if field in self.columns]:
            return present[0]
        has = listed([name[:40] for name in self.sheet.header.cells if name], 12)
        remedy = f"name one {example}, or set columns.{fields[0]} to one of: {has}"
        raise unreadable(f"has no filled column for the {' or '.join(fields)}; {remedy}")

    def months(self, field: str) -> list[int]:
        """Return a column's dates as month numbers."""
        column = self.columns[field]
        if self.sheet.settings.date_order is None:
            # 2/1/2024 and 3/1/2024 are the firsts of two months, since the rows are not daily.
            days = {o: self.days(field, o == "day_first") for o in ("month_first", "day_first")}
            steady = [order for order, found in days.items() if found == {1}]
            if len(steady) == 1:
                self.sheet.settings = self.settings.model_copy(update={"date_order": steady[0]})
        dates = read_dates(self.sheet, column, _CENTRAL_YEAR, months=True)
        return [month_number(day) for day in dates]

    def days(self, field: str, day_first: bool) -> set[int | None]:
        """Return the days of the month in a column, with `None` for a cell that gives none."""
        cells = self.sheet.distinct(self.columns[field])
        dates = (parse_date(cell, day_first, _CENTRAL_YEAR) for cell in cells)
        return {day.day if day else None for day in dates}

    def numbers(self, field: str) -> list[float | None]:
        """Return a column's numbers, scaled as its header says. All are `None` if it is missing."""
        if field not in self.columns:
            return [None] * len(self.sheet.rows)
        scale = _SCALES.get(unit_named(self.title(field)) or "", 1.0)
        amounts = self._numbers.column(self.columns[field])
        return [amount and scale * float(amount.value) for amount in amounts]

    def decimals(self, field: str, unit: str | None, usual_limit: float) -> list[float | None]:
        """Return a column of rates as decimals.

        The unit is the cell's, the setting's or the header's. Failing those, a column whose usual
        value is above `usual_limit` is in percent.
        """
        amounts = self._numbers.column(self.columns[field])
        unit = unit or unit_named(self.title(field))
        if unit not in POWERS:
            bare = [a.value for a in amounts if a and a.value > 0 and not a.unit]
            unit = "percent" if bare and median(bare) > usual_limit else "decimal"
            if bare:
                name = "percent" if unit == "percent" else "decimals"
                self.reading.facts.append(f"{self.title(field)!r} is read as {name}")
        return [a and float(a.value.scaleb(POWERS[a.unit or unit])) for a in amounts]

    def check(
        self, field: str, values: Sequence[float | None], low: float, high: float, fault: str
    ) -> None:
        """Record a fault for each value outside the range."""
        for row, value in zip(self.sheet.rows, values, strict=True):
            if value is not None and not low <= value <= high:
                remedy = "correct it, or leave the row out with skip_rows"
                self.sheet.fault(row, self.columns[field], f"{fault}; {remedy}")


def _count_words(cells: list[str]) -> int:
    """Return 2 for a row of several words, so that a header of unknown names is still found."""
    is_words = not any(FIGURE.fullmatch(cell) for cell in cells)
    return min(sum(map(bool, cells)), 2) * is_words
