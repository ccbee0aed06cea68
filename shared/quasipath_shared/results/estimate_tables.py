"""Estimates as Arrow tables: long, with a row for each, or wide, with a column for each measure."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from quasipath_shared.results.book_estimates import PARTS, BookEstimates
from quasipath_shared.results.estimate import BookColumn, Estimate, estimate_fields

_NUMBERS = ("value", "stderr", "low", "high")
_LONG = pa.schema(
    (name, pa.float64() if name in (*_NUMBERS, "tenor") else pa.string())
    for name in estimate_fields()
)
_ESTIMATES_AT_ONCE = 1 << 16


def long_table(estimates: BookEstimates) -> pa.Table:
    """Return a row for each of a book's estimates, with the fields of an `Estimate`."""
    others = pa.Table.from_pylist([vars(estimate) for estimate in estimates.others], _LONG)
    return pa.concat_tables([*long_pieces(estimates.table, estimates.columns), others])


def long_pieces(table: pa.Table, columns: Sequence[BookColumn]) -> Iterator[pa.Table]:
    """Yield the estimates of a book's pools, one to a row, in pieces that are never empty."""
    described = pa.Table.from_pylist([vars(column) for column in columns], _LONG)
    step = max(_ESTIMATES_AT_ONCE // len(columns), 1)
    for start in range(0, table.num_rows, step):
        piece = table.slice(start, step)
        numbers = [
            np.column_stack([piece[column.name + part].to_numpy() for column in columns]).ravel()
            for part in PARTS
        ]
        present = np.flatnonzero(~np.isnan(numbers[0]))  # Arrow gives NaN for a null.
        rows, positions = np.divmod(present, len(columns))
        fields = {name: described[name].take(positions) for name in ("measure", "tenor", "unit")}
        for name in ("product", "scenario"):
            is_there = name in piece.column_names
            fields[name] = piece[name].take(rows) if is_there else pa.nulls(len(rows), pa.string())
        for name, values in zip(_NUMBERS, numbers, strict=True):
            fields[name] = pa.array(values[present], from_pandas=True)
        if len(present):
            yield pa.table(fields, _LONG)


def column_name(estimate: Estimate) -> str:
    """Return the name of the column that holds an estimate in a wide table."""
    if estimate.asset is not None:
        return f"{estimate.measure}_asset_{estimate.asset}"
    return f"{estimate.measure}_{estimate.tenor:g}y" if estimate.tenor else estimate.measure


def wide_table(
    estimates: Iterable[Estimate], errors: Iterable[tuple[str, str | None, str]]
) -> pa.Table:
    """Return a row for each product and scenario, with the columns that a book's table has.

    Each of the `errors` is a product, a scenario and the reason why a measure is missing there.
    """
    rows: dict[tuple[str, str | None], dict[str, Any]] = {}
    names: dict[str, None] = {}
    for estimate in estimates:
        row = rows.setdefault((estimate.product, estimate.scenario), {})
        name = column_name(estimate)
        names[name] = None
        row |= {name + part: getattr(estimate, n) for part, n in zip(PARTS, _NUMBERS, strict=True)}
    for product, scenario, reason in errors:
        rows.setdefault((product, scenario), {}).setdefault("error", reason)
    columns = {"product": pa.array([product for product, _ in rows], pa.string())}
    if any(scenarios := [scenario for _, scenario in rows]):
        columns["scenario"] = pa.array(scenarios, pa.string())
    for name in (name + part for name in names for part in PARTS):
        columns[name] = pa.array([row.get(name) for row in rows.values()], pa.float64())
    columns["error"] = pa.array([row.get("error") for row in rows.values()], pa.string())
    return pa.table(columns)
