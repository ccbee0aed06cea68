"""The making of a `Book`'s columns from the values of a tape that is held as columns."""

from collections import deque
from typing import Any, cast

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from quasipath_shared.base.arrow_arrays import (
    as_arrow,
    as_texts,
)
from quasipath_shared.readers.tables.columnar.column_rows import ColumnRows
from quasipath_shared.readers.tables.columnar.series import Coded
from quasipath_shared.readers.tables.row_sets import Figures
from quasipath_shared.readers.tapes.building import Members
from quasipath_shared.readers.tapes.cells import TapeCells
from quasipath_shared.specs.book_columns import TYPES, doubtful_rows, numbers
from quasipath_shared.specs.products.pool import Pool

_OUT_OF_RANGE = -1


class ColumnMembers(Members):
    """`Members` that makes an object only of a row that a loan or a pool may refuse."""

    def check(self) -> None:
        rows = cast(ColumnRows, self._rows)
        self._numbers = {field: np.asarray(figures) for field, figures in self._figures.items()}
        columns = {"id": self._ids(rows)} if self._spec is Pool else {}
        columns |= self._add_further_terms()
        columns |= {field: _typed(field, figures) for field, figures in self._numbers.items()}
        self._table = pa.table(columns)
        doubtful = rows.at(doubtful_rows(self._table))
        figures = {field: rows.part(figures, doubtful) for field, figures in self._figures.items()}
        deque(self._build(doubtful, figures, rows.part(self._further, doubtful)), maxlen=0)

    def specs(self) -> list[Any]:
        return list(self._build(self._rows, self._figures, self._further))

    def table(self) -> pa.Table:
        return self._table

    def figures(self, field: str) -> Figures:
        figures = self._numbers.get(field)
        return cast(
            Figures, np.zeros(len(self._rows)) if figures is None else np.nan_to_num(figures)
        )

    def _ids(self, rows: ColumnRows) -> Any:
        if (column := self._cells.columns.get("id")) is not None:
            return rows.texts(column).cast(pa.string())
        numbers = as_arrow(rows.numbers()).cast(pa.large_string())
        word, space = as_texts(["row", " "])
        return pc.binary_join_element_wise(word, numbers, space).cast(pa.string())

    def _add_further_terms(self) -> dict[str, Any]:
        """Add the further terms that are numbers to the others, and return the indexes."""
        further = cast(Coded[dict[str, Any]], self._further)
        codes = further.codes
        flat = [_flat(terms) for terms in further.take(np.arange(int(codes.max()) + 1))]
        texts = {}
        for field in dict.fromkeys(field for terms in flat for field in terms):
            values = [terms.get(field) for terms in flat]
            if field == "index":
                texts[field] = pa.array(values, pa.string()).take(as_arrow(codes))
            else:
                figures = np.array(values, float)[codes]
                usual = self._numbers.get(field, np.nan)
                self._numbers[field] = np.where(np.isnan(figures), usual, figures)
        return texts


def with_the_pools_columns(table: pa.Table, cells: TapeCells, group: int | None) -> pa.Table:
    """Return the columns of pools with the job's `loan_size` for blanks, and with any group."""
    columns, rows = dict(zip(table.column_names, table.columns, strict=True)), cells.sheet.rows
    if size := cells.given.get("loan_size"):
        columns["loan_size"] = as_arrow(numbers(table, "loan_size", size))
    if group is not None:
        texts = rows.texts(group) if isinstance(rows, ColumnRows) else as_texts(rows.cells(group))
        is_filled = pc.binary_length(texts).cast(pa.bool_())
        columns["group"] = pc.if_else(is_filled, texts, pa.nulls(len(texts), texts.type))
    return pa.table(columns)


def _flat(terms: dict[str, Any]) -> dict[str, Any]:
    flat = dict(terms)
    if adjustable := flat.pop("adjustable", None):
        flat |= {name: value for name, value in adjustable if value is not None}
    return flat


def _typed(field: str, figures: Any) -> Any:
    """Return a book's column. A count that is not whole is put out of range, to be looked at."""
    if TYPES[field] == pa.int32():
        is_unfit = (abs(figures) > 2**30) | (np.floor(figures) < figures)
        figures = np.where(is_unfit, _OUT_OF_RANGE, figures)
    return as_arrow(figures).cast(TYPES[field])
