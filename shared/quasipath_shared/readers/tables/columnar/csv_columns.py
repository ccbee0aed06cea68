"""The splitting of a large delimited text into columns."""

import csv
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from quasipath_shared.base.arrow_arrays import (
    as_arrow,
    as_numpy,
    bytes_of,
    texts_from,
)
from quasipath_shared.readers.tables.archives import check_unpacked_cells
from quasipath_shared.readers.tables.columnar.column_rows import ColumnRows
from quasipath_shared.readers.tables.columnar.series import Codes
from quasipath_shared.readers.tables.columnar.text_column import TextColumn
from quasipath_shared.readers.tables.delimited import checked_cells, invalid_csv
from quasipath_shared.readers.tables.row_sets import Row

_LINES_AT_A_TIME = 8192
_MOST_REGULAR_COLUMNS = 1000


def split_text(
    data: bytes, separator: str, first_lines: int, was_packed: bool
) -> tuple[list[Row], ColumnRows | None]:
    """Return the rows of the `first_lines` and of irregular lines, and the others as columns.

    A regular line has the usual number of cells, and quotes only round whole cells. Arrow reads
    those just as Python's `csv` does, which is given all the others.
    """
    offsets = _line_offsets(data)
    cells = _cells_by_line(data, offsets, separator)
    width = int(np.bincount(np.minimum(cells, _MOST_REGULAR_COLUMNS + 1))[2:].argmax()) + 2
    is_regular = (cells == width) & (np.diff(offsets) < csv.field_size_limit())
    is_regular[:first_lines] = False
    is_regular &= width <= _MOST_REGULAR_COLUMNS
    if was_packed:
        irregular = ~is_regular
        separators = data.count(separator.encode()) - (width - 1) * int(is_regular.sum())
        check_unpacked_cells(int(irregular.sum()), separators)
    rows = list(_irregular_rows(_Lines(data, offsets), separator, is_regular, width))
    if not is_regular.any():
        return rows, None
    first, last = np.flatnonzero(is_regular)[[0, -1]]
    lines = texts_from(offsets, data).slice(first, last + 1 - first)
    if not is_regular[first:last].all():
        lines = lines.filter(as_arrow(is_regular[first : last + 1]))
    table = _parsed(bytes_of(lines)[1], separator, width)
    columns = []
    while table:
        columns.append(TextColumn.of(table.pop(0).combine_chunks()))
    return rows, ColumnRows.of(columns, np.flatnonzero(is_regular) + 1)


def _line_offsets(data: bytes) -> Codes:
    text, step = np.frombuffer(data, np.uint8), 1 << 20
    ends = (
        np.flatnonzero(text[n : n + step] == ord("\n")) + n + 1 for n in range(0, len(text), step)
    )
    return np.concatenate([[0], *ends, np.array([] if data.endswith(b"\n") else [len(data)], int)])


def _cells_by_line(data: bytes, offsets: Codes, separator: str) -> Codes:
    """Return the cells on each line, or 0 for one with quotes that are not round whole cells."""
    text, counts = np.frombuffer(data, np.uint8), []
    has_quotes, mark = b'"' in data, re.escape(separator).replace("\\\t", r"\t")
    cell = rf'(?:[^"{mark}\n]*|"(?:[^"\n]|"")*")'
    for line in range(0, len(offsets) - 1, _LINES_AT_A_TIME):
        ends = offsets[line : line + _LINES_AT_A_TIME + 1]
        block, ends = text[ends[0] : ends[-1]], ends - ends[0]
        marks = np.flatnonzero(block == ord(separator))
        is_simple = np.ones(len(ends) - 1, bool)
        if has_quotes and len(quotes := np.flatnonzero(block == ord('"'))):
            lines = texts_from(ends, block)
            is_simple = as_numpy(pc.match_substring_regex(lines, rf"^{cell}(?:{mark}{cell})*\n?$"))
            # A separator is in a cell if an odd number of quotes come before it on its line.
            before = np.repeat(
                np.searchsorted(quotes, ends[:-1]), np.diff(np.searchsorted(marks, ends))
            )
            marks = marks[(np.searchsorted(quotes, marks) - before) % 2 == 0]
        counts.append((np.diff(np.searchsorted(marks, ends)) + 1) * is_simple)
    return np.concatenate(counts)


class _Lines(Iterator[str]):
    """The lines of a text, from the one at `position`."""

    def __init__(self, data: bytes, offsets: Codes) -> None:
        self._data, self._offsets, self.position = data, offsets, 0

    def __next__(self) -> str:
        if (line := self.position) + 1 >= len(self._offsets):
            raise StopIteration
        self.position += 1
        return self._data[self._offsets[line] : self._offsets[line + 1]].decode()


def _irregular_rows(lines: _Lines, separator: str, is_regular: Codes, usual: int) -> Iterator[Row]:
    """Yield the rows that start on irregular lines, and mark any further lines that they span."""
    reader, width = csv.reader(lines, delimiter=separator, skipinitialspace=True), 0
    for line in np.flatnonzero(~is_regular).tolist():
        if line < lines.position:
            continue
        width = max(width, usual) if line > lines.position else width
        lines.position = line
        try:
            cells = next(reader)
            if any(clean := checked_cells(cells, separator, width, strict=True)):
                yield Row(line + 1, clean)
        except csv.Error as failure:
            raise invalid_csv(line + 1, failure) from None
        width = max(width, len(cells))
        is_regular[line : lines.position] = False


def _parsed(data: Codes, separator: str, width: int) -> list[Any]:
    names = [str(column) for column in range(width)]
    table = pa.csv.read_csv(
        pa.BufferReader(pa.py_buffer(data)),
        pa.csv.ReadOptions(column_names=names, use_threads=False),
        pa.csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
        pa.csv.ConvertOptions(
            column_types=dict.fromkeys(names, pa.large_string()), check_utf8=False
        ),
    )
    return list(table.columns)
