"""The numbers of a tape that is held as columns, read without a loop over its rows."""

from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal
from typing import Any, cast

import numpy as np

from quasipath_shared.readers.tables.columnar.column_rows import ColumnRows
from quasipath_shared.readers.tables.numbers import Amount, Numbers
from quasipath_shared.readers.tables.row_sets import Figures, Rows
from quasipath_shared.readers.tapes.cells import LARGEST, TapeCells
from quasipath_shared.readers.tapes.column_numbers import ColumnNumbers, NumbersByCell


class ColumnCells(TapeCells):
    """`TapeCells` for a sheet whose rows are `ColumnRows`."""

    def _all_rows(self) -> Rows:
        groups = cast(list[ColumnRows], [self.sheet.rows, self.sheet.skipped])
        return ColumnRows(groups[0].table, np.concatenate([rows.positions for rows in groups]))

    def _read(self, numbers: Numbers, column: int, prices: bool = False) -> ColumnNumbers:
        way, parse = (numbers.mark_of(column), prices), numbers.parser(column, prices=prices)
        return ColumnNumbers.of(cast(ColumnRows, self._rows), column, way, parse)

    def _readable(self, numbers: Numbers, column: int) -> Mapping[str, float]:
        rows = cast(ColumnRows, self._rows)
        return NumbersByCell(rows, column, self._read(numbers, column), LARGEST)

    def figures(self, rows: Rows, column: int, numbers: Numbers | None = None) -> Figures:
        read: Any = self._read(numbers, column) if numbers else self.numbers(column)
        return cast(Figures, read.floats[cast(ColumnRows, rows).codes(column)])

    def telling_rows(self, numbers: Numbers, column: int, prices: bool, with_units: bool) -> Rows:
        rows = cast(ColumnRows, self.sheet.rows)
        return self._read(numbers, column, prices).telling_rows(rows, column, with_units)

    def converted(
        self,
        numbers: Numbers,
        column: int,
        prices: bool,
        amounts: list[Amount | None],
        convert: Callable[[Amount], Decimal],
    ) -> Sequence[Decimal | None]:
        codes = cast(ColumnRows, self.sheet.rows).codes(column)
        return self._read(numbers, column, prices).series(codes, convert)
