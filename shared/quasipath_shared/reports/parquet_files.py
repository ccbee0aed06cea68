"""Results as Parquet, with a row for each product and scenario.

A book's pools come first, and the file's metadata says where they end. So the same file serves
people, the server's store and the SDK.
"""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any, BinaryIO

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from quasipath_shared.reports.result_sections import error_lines
from quasipath_shared.results.estimate_tables import column_name, wide_table
from quasipath_shared.results.result import Result

_ROWS_IN_A_GROUP = 65_536
_NOTES, _POOLS = b"quasipath", b"quasipath.pools"
_LABELS, _REMARKS = (
    ("job", "name", "product", "group", "quantity", "scenario"),
    ("weighted", "error"),
)


def write_parquet(results: Sequence[Result], file: BinaryIO, failures: Sequence[str] = ()) -> None:
    """Write results to an open file. `failures` name the jobs without a result, and say why."""
    notes = [_notes(result) for result in results]
    if len(results) + len(failures) == 1:
        table, metadata = wide_rows(results[0]), {_NOTES: json.dumps(notes[0])}
        if (pools := results[0].table) is not None:
            metadata[_POOLS] = json.dumps({"rows": pools.num_rows, "columns": pools.column_names})
    else:
        table = pa.concat_tables(map(_named_rows, results), promote_options="default")
        metadata = {_NOTES: json.dumps({"results": notes, "failures": list(failures)})}
    names = table.column_names
    numbers = (name for name in names if name not in (*_LABELS, *_REMARKS))
    table = table.select([name for name in (*_LABELS, *numbers, *_REMARKS) if name in names])
    # Doubles hardly compress, so nothing is compressed.
    plain = {"compression": "none", "use_dictionary": False, "write_statistics": False}
    pq.write_table(table.replace_schema_metadata(metadata), file, _ROWS_IN_A_GROUP, **plain)


def table_in(data: bytes) -> pa.Table:
    """Return the table of a book's pools from its result's file."""
    return _pools_of(pq.ParquetFile(pa.BufferReader(data)).read())


def mapped_table(parquet: Path, scratch: Path) -> pa.Table:
    """Return what `table_in` does, but mapped from a new file `scratch` and not held in memory."""
    with pq.ParquetFile(parquet) as file, pa.ipc.new_file(scratch, file.schema_arrow) as copy:
        for group in range(file.num_row_groups):
            copy.write_table(file.read_row_group(group, use_threads=False))
    return _pools_of(pa.ipc.open_file(pa.memory_map(str(scratch))).read_all())


def _pools_of(table: pa.Table) -> pa.Table:
    if extent := json.loads((table.schema.metadata or {}).get(_POOLS, "null")):
        table = table.slice(0, extent["rows"]).select(extent["columns"])
    return table.replace_schema_metadata(None)


def wide_rows(result: Result) -> pa.Table:
    """Return a row for each product and scenario. A book's pools stay as columns throughout."""
    pools, errors = result.table, [(e.product, e.scenario, e.message) for e in result.errors]
    if pools is None:
        table = wide_table(result.estimates, errors)
        if not result.quantities:
            return table
        held = map(result.quantities.get, table["product"].to_pylist())
        return table.add_column(1, "quantity", pa.array(held, pa.float64()))
    failed_pools = pools["product"].filter(pools["error"].is_valid())
    is_a_pool = pc.is_in(pa.array([product for product, *_ in errors], pa.string()), failed_pools)
    errors = [error for error, skip in zip(errors, is_a_pool.to_pylist(), strict=True) if not skip]
    others = wide_table(result.without_table().estimates, errors)
    return pa.concat_tables([pools, others], promote_options="default")


def _named_rows(result: Result) -> pa.Table:
    table = wide_rows(result)
    for column, text in (("job", result.job), ("name", result.name)):
        table = table.append_column(column, pa.repeat(pa.scalar(text, pa.string()), len(table)))
    return table


def units_of(result: Result) -> dict[str, Any]:
    """Return each column's `units`, and the `other_units` of products that differ from them."""
    units = {column.name: column.unit for column in result.book.columns} if result.book else {}
    other_units: dict[str, dict[str, str]] = {}
    for estimate in result.without_table().estimates:
        if units.setdefault(name := column_name(estimate), estimate.unit) != estimate.unit:
            other_units.setdefault(estimate.product, {})[name] = estimate.unit
    return {"units": units, "other_units": other_units}


def _notes(result: Result) -> dict[str, Any]:
    """Return what the rows do not say."""
    facts = {"job", "name", "version", "paths", "method", "warnings", "assumptions"}
    return {
        **result.model_dump(mode="json", include=facts),
        "errors": error_lines(result),
        **units_of(result),
    }
