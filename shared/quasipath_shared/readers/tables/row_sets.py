"""The rows of a table, and the operations in which the rules for whole columns are written.

`Rows` does each operation with a loop over a list. Its subclass in `columnar/` does the same on
arrays, so that one set of rules reads a tape of ten rows and a tape of five million.
"""

import math
import re
from collections import Counter
from collections.abc import Callable, Collection, Hashable, Iterable, Iterator, Sequence
from functools import cached_property
from itertools import compress
from typing import Any, NamedTuple, SupportsFloat, TypeVar, overload

Value = TypeVar("Value")
Key = TypeVar("Key", bound=Hashable)

Figures = Sequence[float]
"""A number for each row, with NaN for none."""

Formula = Callable[..., Any]
"""A function of numbers that works on arrays too: it uses `&` and `|`, and has no branch."""


class Row(NamedTuple):
    number: int
    """The row's number from 1, as an editor or a spreadsheet shows it."""
    cells: list[str]


class Rows(Sequence[Row]):
    """Some rows of a table, in order. A *series* is a sequence with a value for each of them.

    A function that is given a row must depend only on its cells, and one that is given the values
    of series only on those: it may be called just once for all the rows that are alike.
    """

    math: Any = math
    """The module whose functions a `Formula` may call."""

    def __init__(self, rows: Iterable[Row] = ()) -> None:
        self._rows = list(rows)

    def __len__(self) -> int:
        return len(self._rows)

    def __iter__(self) -> Iterator[Row]:
        return iter(self._rows)

    @overload
    def __getitem__(self, position: int) -> Row: ...
    @overload
    def __getitem__(self, position: slice) -> list[Row]: ...
    def __getitem__(self, position: int | slice) -> Row | list[Row]:
        return self._rows[position]

    def numbers(self) -> Sequence[int]:
        return [row.number for row in self]

    def holds(self, row: Row) -> bool:
        return row.number in self._numbers

    @cached_property
    def _numbers(self) -> set[int]:
        return set(self.numbers())

    def places(self, rows: "Rows") -> list[int]:
        """Return the positions of some of these rows."""
        return [place for place, row in enumerate(self) if rows.holds(row)]

    def distinct(self, column: int) -> Sequence[str]:
        """Return a column's different cells, in the order in which they first come."""
        return list(dict.fromkeys(row.cells[column] for row in self))

    def labels(self, column: int, length: int) -> Sequence[str]:
        """Return a column's different cells that are not blank, once they are cut to `length`."""
        return list(dict.fromkeys(cell[:length] for cell in self.distinct(column) if cell))

    def cells_matching(
        self, column: int, pattern: re.Pattern[str], *, has_letters: bool = False
    ) -> set[str]:
        """Return the cells in which a pattern is found. With `has_letters`, it fits no number."""
        return set(filter(pattern.search, self.distinct(column)))

    def is_filled(self, column: int) -> bool:
        return any(row.cells[column] for row in self)

    def differ(self, column: int, other: int) -> bool:
        return any(row.cells[column] != row.cells[other] for row in self)

    def tally(
        self, columns: Iterable[int], kind: Callable[[str], str | None], *, roughly: bool = False
    ) -> Counter[str]:
        """Count the columns' different cells by their `kind`, which sees only their spelling.

        That is, `kind` may ask where the digits are and whether a number starts with 0, no more.
        A cell that was stored as a number has no spelling, and no kind. With `roughly`, only the
        kinds that are found need be right, and not their counts or their order.
        """
        cells = {row.cells[column] for column in columns for row in self}
        return Counter(filter(None, map(kind, sorted(cells))))

    def examples(self, column: int, most: int) -> list[Row]:
        """Return the last row with each of a column's first `most` different cells."""
        return list({row.cells[column]: row for row in self}.values())[:most]

    def where(self, test: Callable[[Row], object]) -> "Rows":
        return Rows(filter(test, self))

    def with_cells(self, column: int, cells: Collection[str]) -> "Rows":
        return Rows(row for row in self if row.cells[column] in cells) if cells else Rows()

    def wider_than(self, width: int) -> "Rows":
        return Rows(row for row in self if len(row.cells) > width)

    def numbered(self, numbers: Iterable[int]) -> "Rows":
        return self.among(Row(number, []) for number in numbers)

    def repeating(self, column: int) -> "Rows":
        """Return the rows whose cell in a column is not blank, and is another row's too."""
        counts = Counter(row.cells[column] for row in self)
        return self.with_cells(column, {cell for cell, n in counts.items() if cell and n > 1})

    def among(self, *groups: Iterable[Row]) -> "Rows":
        """Return the rows that are in any of the groups."""
        numbers = {row.number for group in groups for row in group}
        return Rows(row for row in self if row.number in numbers) if numbers else Rows()

    def without(self, rows: Iterable[Row]) -> "Rows":
        numbers = {row.number for row in rows}
        return Rows(row for row in self if row.number not in numbers) if numbers else self

    def each(self, function: Callable[[Row], Value]) -> Sequence[Value]:
        """Return the series of a function's values."""
        return list(map(function, self))

    def cells(self, column: int) -> Sequence[str]:
        """Return the series of a column's cells."""
        return [row.cells[column] for row in self]

    def constant(self, value: Value) -> Sequence[Value]:
        return [value] * len(self)

    def combine(self, function: Callable[..., Value], *series: Sequence[Any]) -> Sequence[Value]:
        return list(map(function, *series))

    def filled(self, series: Sequence[Value | None], default: Value) -> Sequence[Value | None]:
        """Return a series of numbers with `default` in place of each `None`."""
        return self.combine(lambda value: default if value is None else value, series)

    def having(self, test: Callable[..., object], *series: Sequence[Any]) -> "Rows":
        """Return the rows whose values in the series pass a test."""
        return Rows(compress(self, map(test, *series)))

    def grouped(
        self, series: Sequence[Value], keys: Callable[[Value], Iterable[Key]]
    ) -> dict[Key, "Rows"]:
        """Return the rows under each of the keys that their values have, in order of first use."""
        groups: dict[Key, list[Row]] = {}
        for row, value in zip(self, series, strict=True):
            for key in keys(value):
                groups.setdefault(key, []).append(row)
        return {key: Rows(rows) for key, rows in groups.items()}

    def values(self, series: Sequence[Value]) -> Sequence[Value]:
        """Return a series' values, perhaps with repeats, in the order in which they last come."""
        return series

    def part(self, series: Sequence[Value], rows: "Rows") -> Sequence[Value]:
        """Return the part of a series, or of figures, that is for some of these rows."""
        return [value for row, value in zip(self, series, strict=True) if rows.holds(row)]

    def spread(self, rows: "Rows", series: Sequence[Value], default: Value) -> Sequence[Value]:
        """Return the series of other `rows` as one of these, with `default` where it has none."""
        by_number = dict(zip(rows.numbers(), series, strict=True))
        return [by_number.get(row.number, default) for row in self]

    def floats(self, series: Sequence[Any]) -> Figures:
        return [math.nan if value is None else float(value) for value in series]

    def figures(self, function: Callable[[Row], SupportsFloat | None]) -> Figures:
        return self.floats(self.each(function))

    def same(self, figure: float) -> Figures:
        return [figure] * len(self)

    def compute(self, formula: Formula, *figures: Figures) -> Figures:
        return list(map(formula, *figures))

    def choose(self, test: Formula, figures: Figures, others: Figures) -> Figures:
        """Return each of `figures` that passes a test, and else the one of `others`."""
        return [one if test(one) else other for one, other in zip(figures, others, strict=True)]

    def nonzero(self, figures: Figures) -> Figures:
        """Return the figures with NaN in place of each zero."""
        return self.choose(lambda figure: figure != 0, figures, self.same(math.nan))

    def select(self, test: Formula, *figures: Figures) -> "Rows":
        """Return the rows whose figures pass a test."""
        return Rows(compress(self, map(test, *figures)))

    def total(self, figures: Figures) -> float:
        """Return the correctly rounded sum of the figures that are not NaN."""
        return math.fsum(filter(is_known, figures))

    def largest(self, figures: Figures) -> float:
        return max(figures)


def is_known(figure: Any) -> Any:
    """The `Formula` for whether a figure is a number, and not NaN."""
    return abs(figure) >= 0
