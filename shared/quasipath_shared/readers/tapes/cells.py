"""A tape's cells as numbers and months, for the checks that come before its terms are read."""

import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import date
from decimal import Decimal
from functools import cache
from typing import TypeVar

from quasipath_shared.base.date_spellings import parse_date
from quasipath_shared.base.reading import first_few, rows_named
from quasipath_shared.readers.tables.dates import day_first_choices
from quasipath_shared.readers.tables.numbers import BLANKS, Amount, Numbers
from quasipath_shared.readers.tables.row_sets import Figures, Rows, is_known
from quasipath_shared.readers.tables.sheet import Row, Sheet
from quasipath_shared.readers.tapes.columns import (
    DATES,
    chosen_columns,
    find_columns,
    plain_name,
    unit_named,
)
from quasipath_shared.specs.file_settings import Column
from quasipath_shared.specs.products.pool import Pool

Parsed = TypeVar("Parsed")
Where = int | Column
"""A column, by its position or by the field that it holds. A field may have no column."""

SETTINGS = ("servicing_fee", "original_months")
"""The tape's settings that stand in for a column, as the pool's fields do."""
LONGEST_TERM_IN_YEARS = 40
SCALES = {"thousands": 1000, "millions": 1_000_000}

_ROWS_FOR_THE_DECIMAL_MARK = 1000
LARGEST = 10**30  # No sum of smaller numbers overflows.
_NOTHING = re.compile(
    r"n|no|false|f|nil|none|not (?:applicable|available)|\$?0+[.,]?0* ?%?"
    r"|(?:no|not|non|never)[ -](?:io|interest.only|arm|balloon|ppp|late|default|delinquent"
    r"|(?:prepay(?:ment)? )?penalty)"
    # The agencies' codes for "not applicable" and "not available": 77.777, 777, 999 and the like.
    r"|77[.,]?7+(?:[.,]0+)?|99[.,]?9+(?:[.,]0+)?",
    re.IGNORECASE,
)
_IN_WORDS = re.compile(r"(\d{1,4}) ?-?(?:(y)(?:ea)?r?s?|m(?:o|th|onth)?s?)\.?", re.IGNORECASE)


def is_blank_or_no(cell: str) -> bool:
    """Return whether a cell is blank, zero, a no, or a code for "not applicable"."""
    return cell.lower() in BLANKS or bool(_NOTHING.fullmatch(cell))


class TapeCells:
    """A lenient view of a tape, in which a cell that cannot be read is `None`, not a fault.

    Rows that will be left out may hold anything, so the rows to value must be chosen before the
    strict reading. Each distinct cell of a column is parsed once.
    """

    def __init__(self, sheet: Sheet, pool: Pool, settlement: date) -> None:
        assert pool.tape is not None
        self.sheet, self.tape, self.settlement = sheet, pool.tape, settlement
        self.given = pool.model_dump(exclude_unset=True, exclude_none=True, exclude={"tape"})
        self.given |= self.tape.model_dump(include=set(SETTINGS), exclude_none=True)
        self.columns = find_columns(sheet, self.tape.columns)
        self.names = [plain_name(name) for name in sheet.header.cells]
        self.chosen: dict[str, int] = chosen_columns(sheet, self.tape.columns)
        self.has_our_names = {"grosscoupon", "remainingmonths"} <= set(self.names)
        """Whether the header is in the job's own field names, which then mean the same."""
        self._rows = self._all_rows()
        self.numbers = cache(self._numbers)
        self.dates = cache(self._dates)
        self._durations = cache(self._read_durations)
        self.units = [unit_named(name) for name in sheet.header.cells]

    def _all_rows(self) -> Rows:
        return Rows([*self.sheet.rows, *self.sheet.skipped])

    def named(self, pattern: str) -> list[int]:
        """Return the columns whose whole name, without spaces, signs or units, fits `pattern`."""
        return [c for c, name in enumerate(self.names) if re.fullmatch(pattern, name)]

    def title(self, column: int) -> str:
        """Return a column's name as the file has it, in quotes, for a message."""
        return repr(self.sheet.header.cells[column][:60])

    def rows_with_ids(self, rows: Rows, id_column: int | None = None) -> str:
        """Return a bounded phrase such as "rows 3, 7 (FN A, G2 B)"."""
        column = self.columns.get("id") if id_column is None else id_column
        ids = () if column is None else rows.labels(column, 40)
        return rows_named(rows.numbers()) + (f" ({first_few(ids)})" if ids else "")

    def number_reader(self, others: Iterable[int] = (), sample: list[Row] | None = None) -> Numbers:
        """Return a reader of the numeric fields' columns, and of `others`."""
        numeric = {c: field for field, c in self.columns.items() if field not in ("id", *DATES)}
        small = [column for column, field in numeric.items() if not field.endswith("balance")]
        return Numbers(self.sheet, [*numeric, *others], small, sample)

    def number(self, row: Row, where: Where) -> float | None:
        return self._parsed(row, where, self.numbers)

    def amount(self, row: Row, where: Where) -> float | None:
        """Return a cell in whole units of currency."""
        value, column = self.number(row, where), self._position(where)
        return None if column is None else value and value * SCALES.get(self.units[column] or "", 1)

    def duration(self, row: Row, where: Where, most_years: int = 0) -> float | None:
        """Return a length of time in months.

        A column that names no unit is in years if none of its numbers is above `most_years`.
        """
        return self._parsed(row, where, lambda column: self._durations(column, most_years))

    def months_until(self, row: Row, where: Where) -> int | None:
        """Return the calendar months from settlement to a cell's date; negative for a past one."""
        day = self._parsed(row, where, self.dates)
        return None if day is None else months_between(self.settlement, day)

    def balance(self, row: Row) -> float | None:
        """Return a row's current balance: its own, the pool's, or its face times its factor."""
        if "balance" in self.columns or "balance" in self.given:
            return self._or_given(self.amount(row, "balance"), "balance")
        face, factor = self.amount(row, "original_balance"), self.number(row, "factor")
        if factor:
            column = self.columns["factor"]
            factor /= 100 if "%" in row.cells[column] or self.units[column] == "percent" else 1
        factor = self._or_given(factor, "factor")
        return None if face is None or factor is None else face * factor

    def figures(self, rows: Rows, column: int, numbers: Numbers | None = None) -> Figures:
        """Return each row's `number`, or the one that `numbers` reads from its cell."""
        read = numbers.readable(column, rows.distinct(column)) if numbers else self.numbers(column)
        return rows.figures(lambda row: read.get(row.cells[column]))

    def amounts(self, rows: Rows, where: Where) -> Figures:
        """Return each row's `amount`."""
        if (column := self._position(where)) is None:
            return rows.same(math.nan)
        scale = SCALES.get(self.units[column] or "", 1)
        return rows.compute(lambda number: number * scale, self.figures(rows, column))

    def balances(self, rows: Rows) -> Figures:
        """Return each row's `balance`."""

        def or_given(figures: Figures, field: Column) -> Figures:
            return rows.choose(is_known, figures, rows.same(self.given.get(field, math.nan)))

        if "balance" in self.columns or "balance" in self.given:
            return or_given(self.amounts(rows, "balance"), "balance")
        factors = rows.same(math.nan)
        if (column := self.columns.get("factor")) is not None:
            cells = rows.cells_matching(column, re.compile("%"))
            percents = rows if self.units[column] == "percent" else rows.with_cells(column, cells)
            scales = rows.floats(rows.spread(percents, percents.constant(100), 1))
            factors = rows.compute(lambda f, scale: f / scale, self.figures(rows, column), scales)
        faces = self.amounts(rows, "original_balance")
        return rows.compute(lambda face, factor: face * factor, faces, or_given(factors, "factor"))

    def telling_rows(self, numbers: Numbers, column: int, prices: bool, with_units: bool) -> Rows:
        """Return rows that are enough to settle a column's unit and to find its faults."""
        return self.sheet.rows

    def converted(
        self,
        numbers: Numbers,
        column: int,
        prices: bool,
        amounts: list[Amount | None],
        convert: Callable[[Amount], Decimal],
    ) -> Sequence[Decimal | None]:
        """Return each row's converted amount. `amounts` are those of the `telling_rows`."""
        return [convert(amount) if amount else None for amount in amounts]

    def stated(self, row: Row, field: Column) -> float | None:
        """Return a field that counts months, from its own column or from the job."""
        most_years = LONGEST_TERM_IN_YEARS if field == "original_months" else 0
        return self._or_given(self.duration(row, field, most_years), field)

    def age_by_dates(self, row: Row) -> int | None:
        """Return the age at settlement, from the first payment or the origination date."""
        first = self.months_until(row, "first_payment_date")
        if first is not None:
            return 1 - first
        origination = self.months_until(row, "origination_date")
        return origination and -origination

    def remaining(self, row: Row) -> float | None:
        """Return a row's remaining months, as stated or else from its maturity date."""
        stated = self.stated(row, "remaining_months")
        return self.months_until(row, "maturity_date") if stated is None else stated

    def payments_left(self, row: Row) -> float | None:
        """Return a row's remaining months, from its original term and its age if need be."""
        if (remaining := self.remaining(row)) is not None:
            return remaining
        term, age = self.stated(row, "original_months"), self.age(row)
        return None if term is None or age is None else term - age

    def age(self, row: Row) -> float | None:
        """Return a row's age in months: as stated, from its dates, or from its two terms."""
        age = self.stated(row, "age_months")
        if age is not None or (age := self.age_by_dates(row)) is not None:
            return age
        term, remaining = self.stated(row, "original_months"), self.remaining(row)
        return None if term is None or remaining is None else term - remaining

    def _or_given(self, value: float | None, field: Column) -> float | None:
        return self.given.get(field) if value is None else value

    def _position(self, where: Where) -> int | None:
        return self.columns.get(where) if isinstance(where, str) else where

    def _parsed(
        self, row: Row, where: Where, parse: Callable[[int], Mapping[str, Parsed]]
    ) -> Parsed | None:
        column = self._position(where)
        return None if column is None else parse(column).get(row.cells[column])

    def _numbers(self, column: int) -> Mapping[str, float]:
        rows, most = self._rows, _ROWS_FOR_THE_DECIMAL_MARK
        sample = rows.examples(column, most) + rows[:most]
        return self._readable(self.number_reader([column], sample), column)

    def _readable(self, numbers: Numbers, column: int) -> Mapping[str, float]:
        values = numbers.readable(column, self._rows.distinct(column))
        return {cell: float(value) for cell, value in values.items() if abs(value) < LARGEST}

    def _read_durations(self, column: int, most_years: int) -> dict[str, float]:
        name, numbers = self.sheet.header.cells[column].lower(), self.numbers(column)
        longest = max((n for cell, n in numbers.items() if not is_blank_or_no(cell)), default=0)
        could_be_years = self.tape.terms != "months" and not re.search(r"month|\bmos?\b|mth", name)
        in_years = re.search(r"year|yr", name) or (could_be_years and longest <= most_years)
        durations = {cell: number * (12 if in_years else 1) for cell, number in numbers.items()}
        for cell in set(self._rows.distinct(column)) - numbers.keys():
            if words := _IN_WORDS.fullmatch(cell):
                durations[cell] = int(words[1]) * (12 if words[2] else 1)
        return durations

    def _dates(self, column: int) -> dict[str, date]:
        cells = set(self._rows.distinct(column))
        ahead = 25 if column == self.columns.get("maturity_date") else 0
        readings = [
            {c: day for c in cells if (day := _date(c, day_first, self.settlement.year + ahead))}
            for day_first in day_first_choices(self.sheet)
        ]
        # Where both orders read every cell, mortgages' dates mostly fall on the 1st.
        return max(readings, key=lambda days: (len(days), sum(d.day == 1 for d in days.values())))


def months_between(start: date, end: date) -> int:
    return 12 * (end.year - start.year) + end.month - start.month


def _date(cell: str, day_first: bool, around: int) -> date | None:
    """Return a cell's date, or the 1st of its month. Placeholders such as 9999-12-31 are `None`."""
    month = parse_date(cell, day_first, around, months=True)
    if month is None or not 1950 <= month.year <= 2150:
        return None
    day = parse_date(cell, day_first, around)
    return day if day and day.replace(day=1) == month else month
