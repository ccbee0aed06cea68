"""Parquet files and Arrow tables, as the cells that a CSV file of them would have."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from quasipath_shared.base import limits
from quasipath_shared.base.arrow_arrays import (
    as_arrow,
    as_numpy,
    as_texts,
    joined,
)
from quasipath_shared.base.errors import InvalidJobError
from quasipath_shared.base.reading import too_many_rows, unreadable
from quasipath_shared.readers.tables.columnar.column_rows import ColumnRows
from quasipath_shared.readers.tables.columnar.text_column import TextColumn, mostly_differ
from quasipath_shared.readers.tables.workbooks import MOST_CELLS

# A Parquet file is compressed, and a small one must not unpack into all the memory there is.
_MOST_CELLS_AS_COLUMNS, _MOST_BYTES = 500_000_000, 1 << 31


def table_bytes(table: pa.Table) -> bytes:
    """Return an Arrow table as the bytes of a file that any reader takes."""
    sink = pa.BufferOutputStream()
    pq.write_table(table, sink, compression="none", use_dictionary=False, write_statistics=False)
    return bytes(sink.getvalue())


def parquet_cells(
    data: bytes, first: int | None, *, with_lists: bool = False
) -> tuple[list[list[str]], ColumnRows | None]:
    """Return a file's names and `first` rows, and the rest as columns. The names are row 1.

    A small file comes whole as rows, as does any if `first` is `None`. A list is a blank, or
    `with_lists` is text such as "[0.5; 1]".
    """
    try:
        metadata = pq.read_metadata(pa.BufferReader(data))
        _check_size(metadata, MOST_CELLS if first is None else _MOST_CELLS_AS_COLUMNS)
        schema = metadata.schema.to_arrow_schema()
        texts = [field.name for field in schema if _is_text(field.type)]
        file = pq.ParquetFile(pa.BufferReader(data), metadata=metadata, read_dictionary=texts)
        stored = (file.reader.read_column(n) for n in range(len(schema)))
        columns = [_as_text(_lists_spelled(c) if with_lists else c) for c in stored]
    except InvalidJobError:
        raise
    except (pa.ArrowException, OSError, ValueError) as failure:
        raise unreadable(
            f"cannot be read as a Parquet file ({str(failure)[:200]}); "
            "it may be cut short, so download or save it again"
        ) from None
    count = len(columns[0].codes) if columns else 0
    few = count if first is None or count < limits.FEWEST_BOOK_ROWS else first
    cells = zip(*(column.take(column.codes[:few]) for column in columns), strict=True)
    rows = ColumnRows.of(columns, np.arange(count) + 2)
    return [schema.names, *map(list, cells)], rows.at(rows.positions >= few) or None


def _check_size(metadata: Any, most_cells: int) -> None:
    if metadata.num_rows > limits.MAX_BOOK_ROWS:
        raise unreadable(too_many_rows(metadata.num_rows))
    size = sum(metadata.row_group(n).total_byte_size for n in range(metadata.num_row_groups))
    if metadata.num_rows * metadata.num_columns > most_cells or size > _MOST_BYTES:
        raise unreadable(
            f"unpacks to more than the limit of {most_cells:,} cells or {_MOST_BYTES >> 20} MB; "
            "give a file with only the rows and columns that you need"
        )


def _is_text(kind: Any) -> bool:
    return kind in (pa.string(), pa.large_string(), pa.binary(), pa.large_binary())


def _lists_spelled(column: Any) -> Any:
    if not pa.types.is_nested(column.type):
        return column
    lists = ("; ".join(map(str, entries or ())) for entries in column.to_pylist())
    return pa.chunked_array([as_texts([text and f"[{text}]" for text in lists])])


def _as_text(column: Any) -> TextColumn:
    """Return a typed column as text: a date as 2025-09-26, and a number with all its digits."""
    values = joined(column)
    if isinstance(values, pa.ExtensionArray):
        values = values.storage
    if pa.types.is_nested(values.type) or values.null_count == len(values):
        return TextColumn(as_texts([""]), np.zeros(len(values), np.int8))
    if pa.types.is_dictionary(values.type) or not mostly_differ(values):
        encoded = values if pa.types.is_dictionary(values.type) else values.dictionary_encode()
        values, codes = encoded.dictionary, encoded.indices.cast(pa.int32())
    else:
        codes = as_arrow(np.arange(len(values), dtype=np.int32))
    kind = values.type
    is_numeric = (
        pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind)
    )
    blank = as_texts([""])
    texts = pa.concat_arrays([_spelled(values).fill_null(blank[0]), blank])
    codes = codes.fill_null(as_arrow(np.array([len(values)], np.int32))[0])
    return TextColumn.of(texts, as_numpy(codes), is_numeric)


def _spelled(values: Any) -> Any:
    kind, text = values.type, pa.large_string()
    if pa.types.is_timestamp(kind):
        return values.cast(pa.date32()).cast(text)
    if pa.types.is_boolean(kind):
        return pc.ascii_capitalize(values.cast(text))
    if pa.types.is_floating(kind):
        figures = as_numpy(values.cast(pa.float64()).fill_null(as_arrow(np.zeros(1))[0]))
        spelled = values.cast(text)
        # Arrow would write an id such as 12345678901 with an exponent.
        is_long = (abs(figures) >= 1e10) & (abs(figures) < 2**53) & (figures == figures.round())
        if kind == pa.float64() and is_long.any():
            whole = as_arrow(figures[is_long].astype(np.int64)).cast(text)
            spelled = pc.replace_with_mask(spelled, as_arrow(is_long), whole)
        if (is_nan := np.isnan(figures)).any():
            spelled = pc.if_else(as_arrow(is_nan), as_texts([""])[0], spelled)
        return spelled
    try:
        return values.cast(text)
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        return as_texts([str(value) for value in values.to_pylist()])
