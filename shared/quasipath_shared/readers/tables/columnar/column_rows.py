"""The operations of `Rows`, for rows that are held as columns."""

import math
import re
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any, cast

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from quasipath_shared.base.arrow_arrays import (
    as_arrow,
    as_numpy,
    as_texts,
)
from quasipath_shared.readers.tables.columnar.series import (
    CHUNK,
    Coded,
    Codes,
    classes,
    exact_sum,
    first_places,
)
from quasipath_shared.readers.tables.columnar.text_column import TextColumn, spellings_of
from quasipath_shared.readers.tables.row_sets import Formula, Key, Row, Rows, Value


class _TextTable:
    """Columns of equal length, and the number that each of their rows has in its file."""

    def __init__(self, columns: list[TextColumn], numbers: Codes) -> None:
        self.columns, self.numbers = columns, numbers

    @cached_property
    def places(self) -> Codes:
        """The position of each row number. It is -1 for one that is not there, as the last is."""
        places = np.full(int(self.numbers.max(initial=0)) + 2, -1, np.int32)
        places[self.numbers] = np.arange(len(self.numbers))
        return places


class _UnseenColumnError(Exception):
    """A function asked for a cell that the rows for which it is being called do not share."""


class _SharedCells(dict[int, str]):
    def __missing__(self, column: int) -> str:
        raise _UnseenColumnError(column)


class ColumnRows(Rows):
    """The rows at some `positions` of a table. A `Row` is made only when it is asked for."""

    math = np

    def __init__(self, table: _TextTable, positions: Codes) -> None:
        self.table, self.positions = table, positions

    @staticmethod
    def of(columns: list[TextColumn], numbers: Codes) -> "ColumnRows":
        """Return the rows of some columns that are not blank."""
        blank = np.arange(len(numbers))
        for column in columns:
            blank = blank[column.is_blank[column.codes[blank]]]
        return ColumnRows(_TextTable(columns, numbers), np.delete(np.arange(len(numbers)), blank))

    def joined(self, width: int, rows: Sequence[Row], aside: Sequence[Row]) -> tuple[Rows, Rows]:
        """Return these rows with more `rows`, all of one `width`, and then those `aside`."""
        added, count = [*rows, *aside], len(self.table.numbers)
        blank = TextColumn(as_texts([""]), np.zeros(count, np.int8))
        columns = (self.table.columns + [blank] * width)[:width]
        table = _TextTable(
            [column.extended([row.cells[c] for row in added]) for c, column in enumerate(columns)],
            np.concatenate([self.table.numbers, np.array([row.number for row in added], int)]),
        )
        positions = np.concatenate([self.positions, count + np.arange(len(rows))])
        positions = positions[np.argsort(table.numbers[positions], kind="stable")]
        return ColumnRows(table, positions), ColumnRows(
            table, np.arange(len(rows), len(added)) + count
        )

    def at(self, chosen: Any) -> "ColumnRows":
        """Return the rows that a mask, a slice or an array of positions picks from these."""
        return ColumnRows(self.table, self.positions[chosen])

    def codes(self, column: int) -> Codes:
        codes: Codes = self.table.columns[column].codes.take(self.positions)
        return codes

    def identities(self, column: int) -> Codes:
        """Return a number for each row, which is the same for rows with the same cell."""
        cells, codes = self.table.columns[column], self.codes(column)
        if not cells.is_encoded and 8 * len(codes) < len(cells.texts):
            return as_numpy(self.texts(column).dictionary_encode().indices)
        return codes if cells.is_encoded else cells.identities.take(codes)

    def texts(self, column: int) -> Any:
        """Return a column's cells as an Arrow array."""
        return self.table.columns[column].texts.take(as_arrow(self.codes(column)))

    def numbered(self, numbers: Iterable[int]) -> "ColumnRows":
        return self.at(np.isin(self.numbers(), [n for n in numbers if n < 2**62]))

    def __len__(self) -> int:
        return len(self.positions)

    def __iter__(self) -> Iterator[Row]:
        for cells, number in self._records(range(len(self.table.columns))):
            yield Row(number, list(cells))

    def __reversed__(self) -> Iterator[Row]:
        return iter(self.at(slice(None, None, -1)))

    def __getitem__(self, position: Any) -> Any:
        if isinstance(position, slice):
            return list(self.at(position))
        return next(iter(self.at([position])))

    def _records(self, columns: Iterable[int]) -> Iterator[tuple[tuple[str, ...], int]]:
        """Yield each row's cells in some columns, and its number. Early chunks are small."""
        start, wanted = 0, [self.table.columns[c] for c in columns]
        while start < len(self):
            places = self.positions[start : start + min(start + 16, CHUNK)]
            cells = [column.take(column.codes[places]) for column in wanted]
            records = zip(*cells, strict=True) if cells else [()] * len(places)
            yield from zip(records, self.table.numbers[places].tolist(), strict=True)
            start += len(places)

    def numbers(self) -> Any:
        return self.table.numbers[self.positions]

    def _marks(self, *groups: Iterable[Row]) -> Codes:
        """Return whether each of the table's rows is in a group. A last entry is spare."""
        marks, places = np.zeros(len(self.table.numbers) + 1, bool), self.table.places
        for rows in groups:
            if isinstance(rows, ColumnRows) and rows.table is self.table:
                marks[rows.positions] = True
                continue
            numbers = rows.numbers() if isinstance(rows, Rows) else [row.number for row in rows]
            marks[places[np.minimum(np.asarray(numbers, int), len(places) - 1)]] = True
        return marks

    @cached_property
    def _own_marks(self) -> Codes:
        return self._marks(self)

    def holds(self, row: Row) -> bool:
        return bool(self._own_marks[self.table.places[row.number]])

    def places(self, rows: Rows) -> list[int]:
        return list(np.flatnonzero(self._marks(rows)[self.positions]).tolist())

    def _used(self, column: int) -> Codes:
        """Return whether each of a column's texts is in one of these rows."""
        used = np.zeros(len(self.table.columns[column].texts), bool)
        used[self.codes(column)] = True
        return used

    def distinct(self, column: int) -> Sequence[str]:
        firsts = first_places(self.identities(column))
        return Coded(self.codes(column)[firsts], self.table.columns[column].take)

    def labels(self, column: int, length: int) -> Sequence[str]:
        filled = self.without(self.with_cells(column, {""}))
        cut = pc.utf8_slice_codeunits(filled.texts(column), 0, length).unique()
        return Coded(np.arange(len(cut)), lambda codes: list(cut.take(as_arrow(codes)).to_pylist()))

    def cells_matching(
        self, column: int, pattern: re.Pattern[str], *, has_letters: bool = False
    ) -> set[str]:
        cells = self.table.columns[column]
        if not (len(self) and (possible := cells.may_match(pattern, has_letters)).any()):
            return set()
        codes = np.flatnonzero(possible & self._used(column))
        return set(filter(pattern.search, Coded(codes, cells.take)))

    def is_filled(self, column: int) -> bool:
        is_blank = self.table.columns[column].is_blank
        return any(not is_blank[rows.codes(column)].all() for rows in (self.at(slice(9)), self))

    def differ(self, column: int, other: int) -> bool:
        return not self.texts(column).equals(self.texts(other))

    def tally(
        self, columns: Iterable[int], kind: Callable[[str], str | None], *, roughly: bool = False
    ) -> Counter[str]:
        cells = self.table.columns
        chosen = [column for column in columns if not cells[column].is_numeric]
        if roughly:
            spellings: set[str] = set()
            for column in chosen:
                texts, codes = cells[column].spellings
                counts = np.bincount(codes.take(self.codes(column)))
                spellings.update(texts[code] for code in np.flatnonzero(counts))
            return Counter(filter(None, map(kind, spellings)))
        texts = pa.concat_arrays([as_texts([]), *map(self.texts, chosen)]).unique()
        spelled, codes = spellings_of(texts)
        kinds, found = [*map(kind, spelled)], []
        for name in filter(None, set(kinds)):
            fits = np.array([other == name for other in kinds])[codes]
            found.append((pc.min(texts.filter(as_arrow(fits))).as_py(), name, int(fits.sum())))
        return Counter({name: count for _, name, count in sorted(found)})

    def examples(self, column: int, most: int) -> list[Row]:
        first = self.at(slice(4 * most)).texts(column).unique()
        if len(first) < most:
            codes = self.codes(column)
            first = self.at(first_places(codes)).texts(column).unique()
        found = pc.index_in(self.table.columns[column].texts, first[:most])
        ranks = np.where(as_numpy(found.is_valid()), as_numpy(found), most).take(self.codes(column))
        last = np.full(most + 1, -1)
        np.maximum.at(last, ranks, np.arange(len(self)))
        return list(self.at(last[: min(len(first), most)]))

    def where(self, test: Callable[[Row], object]) -> Rows:
        return self.having(bool, self.each(lambda row: bool(test(row))))

    def with_cells(self, column: int, cells: Collection[str]) -> "ColumnRows":
        if not (cells and self):
            return self.at(slice(0))
        return self.at(self.table.columns[column].is_one_of(cells)[self.codes(column)])

    def wider_than(self, width: int) -> Rows:
        return self if len(self.table.columns) > width else self.at(slice(0))

    def repeating(self, column: int) -> Rows:
        same, is_blank = self.identities(column), self.table.columns[column].is_blank
        return self.at((np.bincount(same) > 1)[same] & ~is_blank[self.codes(column)])

    def among(self, *groups: Iterable[Row]) -> "ColumnRows":
        return self.at(self._marks(*groups)[self.positions])

    def without(self, rows: Iterable[Row]) -> "ColumnRows":
        if isinstance(rows, Sequence) and not rows:
            return self
        return self.at(~self._marks(rows)[self.positions])

    def each(self, function: Callable[[Row], Value]) -> Sequence[Value]:
        """Call the function once for each class of rows that agree in the cells that it reads.

        Those are found as it runs: when it asks for a cell in a new column, the rows that are left
        are split by that column too. So the calls come in the order of the rows.
        """
        values: list[Value] = []
        seen: list[int] = []
        with suppress(_UnseenColumnError):
            return (
                self.constant(function(Row(0, cast(list[str], _SharedCells()))))
                if self
                else Coded.of(self.positions, values)
            )
        codes, left = np.zeros(len(self), np.int32), np.arange(len(self))
        joint = np.zeros(len(self), np.int32)
        while len(left):
            start = len(values)
            codes[left] = start + joint
            try:
                for cells, number in self.at(left[first_places(joint)])._records(seen):
                    shared = cast(list[str], _SharedCells(zip(seen, cells, strict=True)))
                    values.append(function(Row(number, shared)))
                break
            except _UnseenColumnError as unseen:
                seen = [*seen, *unseen.args]
                is_left = joint >= len(values) - start
                left = left[is_left]
                joint = classes(joint[is_left], self.at(left).identities(seen[-1]))
        return Coded.of(codes, values)

    def cells(self, column: int) -> Sequence[str]:
        return Coded(self.codes(column), self.table.columns[column].take)

    def constant(self, value: Value) -> Sequence[Value]:
        return Coded.of(np.zeros(len(self), np.int8), [value])

    def combine(self, function: Callable[..., Value], *series: Any) -> Coded[Value]:
        joint = classes(*(one.codes for one in series))
        firsts = first_places(joint)
        return Coded.of(joint, list(map(function, *(one.at(firsts) for one in series))))

    def filled(self, series: Sequence[Value | None], default: Value) -> Sequence[Value | None]:
        return super().filled(series, default) if np.isnan(self.floats(series)).any() else series

    def _by_code(self, function: Callable[[Any], Any], series: Any, kind: type) -> Codes:
        """Return a function of each value of a series, as an array for its rows."""
        if len(self) and not series.codes.any():
            return np.full(len(self), function(series[0]), kind)
        used = np.zeros(int(series.codes.max(initial=0)) + 1, bool)
        used[series.codes] = True
        results: Codes = np.zeros(len(used), kind)
        results[used] = [*map(function, Coded(np.flatnonzero(used), series.take))]
        return cast(Codes, results.take(series.codes))

    def having(self, test: Callable[..., object], *series: Any) -> Rows:
        if len(series) > 1:
            return self.having(bool, self.combine(test, *series))
        return self.at(self._by_code(lambda value: bool(test(value)), series[0], bool))

    def grouped(self, series: Any, keys: Callable[[Any], Iterable[Key]]) -> dict[Key, Rows]:
        firsts = series.at(first_places(series.codes))
        groups: dict[Key, list[int]] = {}
        for code, value in zip(firsts.codes.tolist(), firsts, strict=True):
            for key in keys(value):
                groups.setdefault(key, []).append(code)
        return {key: self.at(np.isin(series.codes, codes)) for key, codes in groups.items()}

    def values(self, series: Any) -> Any:
        return series.at(len(series) - 1 - first_places(series.codes[::-1])[::-1])

    def part(self, series: Any, rows: Rows) -> Any:
        chosen = self._marks(rows)[self.positions]
        return series.at(chosen) if isinstance(series, Coded) else series[chosen]

    def spread(self, rows: Rows, series: Any, default: Value) -> Sequence[Value]:
        codes = np.zeros(len(self.table.numbers), np.int32)
        codes[self.table.places[rows.numbers()]] = series.codes.astype(np.int32) + 1
        values = series.take(np.arange(int(series.codes.max(initial=-1)) + 1))
        return Coded.of(codes[self.positions], [default, *values])

    def floats(self, series: Any) -> Any:
        if series.floats is not None:
            return series.floats.take(series.codes)
        return self._by_code(lambda v: math.nan if v is None else float(v), series, float)

    def same(self, figure: float) -> Any:
        return np.full(len(self), figure, float)

    def compute(self, formula: Formula, *figures: Any) -> Any:
        with np.errstate(all="ignore"):
            return formula(*figures)

    def choose(self, test: Formula, figures: Any, others: Any) -> Any:
        return np.where(test(figures), figures, others)

    def select(self, test: Formula, *figures: Any) -> Rows:
        return self.at(self.compute(test, *figures))

    def total(self, figures: Any) -> float:
        return exact_sum(figures[~blank] if (blank := np.isnan(figures)).any() else figures)

    def largest(self, figures: Any) -> float:
        return float(figures.max())
