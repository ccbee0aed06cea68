"""The table of a book's result as Parquet."""

import pyarrow as pa
import pyarrow.parquet as pq

from quasipath_shared.results.result import Result

_ROWS_IN_A_GROUP = 65_536


def parquet_of(result: Result) -> bytes:
    """Return the table of a book's pools. Doubles hardly compress, so nothing is compressed."""
    sink = pa.BufferOutputStream()
    plain = {"compression": "none", "use_dictionary": False, "write_statistics": False}
    pq.write_table(result.table, sink, row_group_size=_ROWS_IN_A_GROUP, **plain)
    return bytes(sink.getvalue())


def table_in(data: bytes) -> pa.Table:
    return pq.ParquetFile(pa.BufferReader(data)).read()
