"""The numbers in a column of a large table, read once for each way in which they are spelled."""

import math
import re
from collections.abc import Callable, Hashable, Iterator, Mapping
from contextlib import suppress
from decimal import Decimal
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from quasipath_shared.base.arrow_arrays import (
    as_arrow,
    as_numpy,
    as_texts,
    bytes_of,
    texts_from,
)
from quasipath_shared.readers.tables.columnar.column_rows import ColumnRows
from quasipath_shared.readers.tables.columnar.series import (
    Coded,
    Codes,
    Floats,
    first_places,
)
from quasipath_shared.readers.tables.columnar.text_column import TextColumn, is_a_digit
from quasipath_shared.readers.tables.numbers import Amount
from quasipath_shared.readers.tables.row_sets import Rows
from quasipath_shared.readers.tables.workbooks import NumericCell

Parse = Callable[[str], Amount | None]
Convert = Callable[[Amount], Decimal]

# The spelling of a number whose digits, in their order, are those of its value: it has no exponent,
# is not in 32nds, and is too short for decimal arithmetic to round it.
_POSITIONAL = re.compile(r"(?!.*\d ?[-:'] ?\d{1,3}\D*\Z)(?!.*\d[.,]?[eE][-+]?\d)[ -~€£\xa0\u202f]*")
_PLAIN = re.compile(r"-?[01]+(?:\.[01]+)?")
_MOST_DIGITS = 25


class ColumnNumbers:
    """The amounts of a column's texts, exactly as `parse` gives them.

    `parse` is called once for each spelling, such as $111,111.11, to find its sign, unit and
    decimal places. Arrow then reads the digits. Any other text is parsed by itself.
    """

    def __init__(self, column: TextColumn, parse: Parse) -> None:
        self._texts, self._take, self.parse = column.texts, column.take, parse
        self._is_numeric = column.is_numeric
        self._spellings, self._codes = column.spellings
        self._models = [self._model(spelling) for spelling in self._spellings]
        self._is_modelled = np.array([m is not None for m in self._models])[self._codes]
        self._others = np.flatnonzero(~self._is_modelled)
        self._amounts: list[Amount | None] = []
        self.is_faulty = np.zeros(len(column.texts), bool)
        for code, cell in zip(self._others.tolist(), Coded(self._others, self._take), strict=True):
            try:
                self._amounts.append(parse(cell))
            except ValueError:
                self._amounts.append(None)
                self.is_faulty[code] = True
        self.has_unit = np.array([bool(m and m.unit) for m in self._models])[self._codes]
        self.has_unit[self._others] = [bool(a and a.unit) for a in self._amounts]

    @staticmethod
    def of(rows: ColumnRows, column: int, way: Hashable, parse: Parse) -> "ColumnNumbers":
        """Return a column's numbers, which are kept for the next to read them in the same `way`."""
        cells = rows.table.columns[column]
        if way not in cells.parsed:
            cells.parsed[way] = ColumnNumbers(cells, parse)
        numbers: ColumnNumbers = cells.parsed[way]
        return numbers

    def _model(self, spelling: str) -> Amount | None:
        """Return the amount that a spelling's last place is worth, if it is positional."""
        if len(spelling) > 2 * _MOST_DIGITS or not _POSITIONAL.fullmatch(spelling):
            return None
        with suppress(ValueError):
            amount = self.parse(NumericCell(spelling) if self._is_numeric else spelling)
            digits = re.sub("[^01]", "", spelling)
            if amount and len(digits) <= _MOST_DIGITS:
                sign, found, exponent = amount.value.as_tuple()
                if int("".join(map(str, found))) == int(digits):
                    return Amount(Decimal((sign, (1,), int(exponent))), amount.unit)
        return None

    @cached_property
    def floats(self) -> Floats:
        """The value of each text without regard to its unit, or NaN."""
        return self._floats([m and m.value for m in self._models], lambda amount: amount.value)

    def _floats(self, places: list[Decimal | None], convert: Convert) -> Floats:
        """Return each text's converted value. `places` has each spelling's last place."""
        if self._are_plain(places):
            return as_numpy(self._texts.cast(pa.float64()))
        offsets, data = bytes_of(self._texts)
        counts = np.array([s.count("0") + s.count("1") for s in self._spellings])[self._codes]
        ends = np.concatenate([[0], np.cumsum(counts)])
        digits, codes = texts_from(ends, data[is_a_digit(data)]), self._codes[self._is_modelled]
        if len(self._others):
            digits = digits.filter(as_arrow(self._is_modelled))
        exponents = as_texts([f"e{place.adjusted() if place else 0}" for place in places])
        spelled = pc.binary_join_element_wise(
            digits, exponents.take(as_arrow(codes)), as_texts([""])[0]
        )
        signs = np.array([-1.0 if place and place < 0 else 1.0 for place in places])
        floats = np.empty(len(offsets) - 1)
        floats[self._is_modelled] = as_numpy(spelled.cast(pa.float64())) * signs[codes]
        floats[self._others] = [float(convert(a)) if a else math.nan for a in self._amounts]
        return floats

    def _are_plain(self, places: list[Decimal | None]) -> bool:
        """Return whether every text means just what a program would take it to, as -12.5 does."""
        return all(
            _PLAIN.fullmatch(text)
            and place == Decimal(1).scaleb(-len(text.partition(".")[2])).copy_sign(Decimal(text))
            for text, place in zip(self._spellings, places, strict=True)
        )

    def series(self, codes: Codes, convert: Convert) -> Coded[Decimal | None]:
        """Return some rows' amounts, once `convert` has multiplied each by its unit."""

        def take(wanted: Codes) -> list[Decimal | None]:
            cells = zip(self._take(wanted), self.is_faulty[wanted].tolist(), strict=True)
            amounts = (None if is_faulty else self.parse(cell) for cell, is_faulty in cells)
            return [convert(amount) if amount else None for amount in amounts]

        places = [convert(model) if model else None for model in self._models]
        if not all(place.normalize().as_tuple().digits == (1,) for place in places if place):
            return Coded(codes, take)
        is_unchanged = places == [m and m.value for m in self._models]
        is_unchanged &= all(convert(a) == a.value for a in self._amounts if a)
        return Coded(codes, take, self.floats if is_unchanged else self._floats(places, convert))

    def telling_rows(self, rows: ColumnRows, column: int, with_units: bool) -> Rows:
        """Return the rows that settle a column's unit and hold its faults.

        They are the first row, the first with each extreme value, the faulty ones and, if
        `with_units`, those whose cells have a unit.
        """
        codes = rows.codes(column)
        chosen = (self.is_faulty | (self.has_unit & with_units)).take(codes)
        chosen[0] = True
        values = self.floats.take(codes)
        values[values == 0] = np.nan
        bare = abs(values)
        if self.has_unit.any():
            bare[self.has_unit[codes]] = np.nan
        for figures, pick in ((bare, np.fmin), (bare, np.fmax), (values, np.fmax)):
            places = np.flatnonzero(figures == pick.reduce(figures))
            chosen[places[first_places(codes[places])]] = True
        return rows.at(chosen)


class NumbersByCell(Mapping[str, float]):
    """The cells of a column that are numbers below `largest`, each parsed when it is asked for."""

    def __init__(self, rows: ColumnRows, column: int, read: ColumnNumbers, largest: float) -> None:
        self.floats = np.where(abs(read.floats) < largest, read.floats, np.nan)
        """The number for each of the column's texts, or NaN."""
        self._rows, self._column = rows, column
        self._cells = rows.table.columns[column]
        self._read, self._largest = read, largest
        self._known: dict[str, float | None] = {}

    def get(self, cell: str, default: Any = None) -> Any:
        if cell not in self._known:
            self._known[cell] = None
            with suppress(ValueError):
                amount = self._read.parse(cell)
                if amount and abs(amount.value) < self._largest:
                    self._known[cell] = float(amount.value)
        return default if (value := self._known[cell]) is None else value

    def __getitem__(self, cell: str) -> float:
        if (value := self.get(cell)) is None:
            raise KeyError(cell)
        return float(value)

    @cached_property
    def _codes(self) -> Codes:
        firsts = first_places(self._rows.identities(self._column))
        codes = self._rows.codes(self._column)[firsts]
        numeric: Codes = codes[~np.isnan(self.floats[codes])]
        return numeric

    def __len__(self) -> int:
        return len(self._codes)

    def __iter__(self) -> Iterator[str]:
        # Most callers stop at the first cell, so the others are found only when they are wanted.
        start = self._rows.at(slice(1))
        first = [cell for cell in start.distinct(self._column) if cell in self]
        yield from first
        yield from Coded(self._codes[len(first) :], self._cells.take)
