"""What each block of a book is given: its own rows, and nothing of the others'."""

import json
import math
from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple, Self

import numpy as np
import pyarrow as pa

from quasipath_shared.specs.book_columns import numbers
from quasipath_worker.engine.books.groups import groupings_of
from quasipath_worker.engine.books.measuring import GROUP_COLUMN
from quasipath_worker.engine.books.prepared import PreparedBook, Task
from quasipath_worker.engine.books.rows import BookRows
from quasipath_worker.numerics.arrays import Floats, Integers
from quasipath_worker.pricers.base import SHARED_KEY_RATE_COST

_USUAL_BLOCKS, _MOST_BLOCKS, _MOST_ROWS = 32, 16_384, 8192
# A block on plain paths draws them all for itself, which takes a twentieth of a second.
_BLOCK_SECONDS: dict[Task, tuple[float, float]] = {
    "sample": (0.25, 4.0),
    "weighted": (0.05, 0.5),
    "plain": (0.5, 4.0),
}
_SECONDS_A_LOAN_MONTH, _SECONDS_A_POOL, _ADJUSTABLE_COST = 1.5e-9, 4e-5, 4
_MOST_OTHER_PRODUCTS = 16


class BlockInput(NamedTuple):
    """A block's task, and its `table` of rows or else its other `products`, as documents.

    The rows have one `holder`. Their column `row` gives their positions in the book.
    """

    task: Task
    table: pa.Table
    holder: int = -1
    products: Any = ()

    def encode(self) -> bytes:
        fields = {"task": self.task, "holder": self.holder, "products": self.products}
        table, sink = (
            self.table.replace_schema_metadata({"": json.dumps(fields)}),
            pa.BufferOutputStream(),
        )
        with pa.ipc.new_stream(sink, table.schema) as writer:
            writer.write_table(table)
        return bytes(sink.getvalue())

    @classmethod
    def decode(cls, data: bytes) -> Self:
        table = pa.ipc.open_stream(data).read_all()
        return cls(table=table, **json.loads(table.schema.metadata[b""]))


def table_of(prepared: PreparedBook, rows: BookRows, chosen: Integers) -> pa.Table:
    """Return some rows as a block receives them. A loan's `oas` is its pool's `loan_spreads`."""
    unneeded = [name for name in ("id", "group") if name in rows.table.column_names]
    table = rows.table.drop_columns(unneeded).take(chosen).append_column("row", pa.array(chosen))
    if (holders := rows.holders[chosen]).max() < 0:
        return table
    spreads = np.where(holders < 0, numbers(table, "oas"), np.take(prepared.loan_spreads, holders))
    table = table.drop_columns(["oas"] if "oas" in table.column_names else [])
    return table.append_column("oas", pa.array(spreads, from_pandas=True))


def in_kernel_order(rows: BookRows, chosen: Integers) -> Integers:
    """Return the rows by holder, kind and delay, and then by coupon, which suits the kernels."""
    coupons = numbers(rows.table, "gross_coupon")[chosen]
    return chosen[
        np.argsort(256 * _kinds(rows, chosen) + rows.delays[chosen] + coupons, kind="stable")
    ]


def row_inputs(
    prepared: PreparedBook, rows: BookRows, task: Task, chosen: Integers
) -> Iterator[bytes]:
    """Yield the inputs of the blocks that value these rows. The blocks cost about the same."""
    if not len(chosen):
        return
    chosen = in_kernel_order(rows, chosen)
    table, holders = table_of(prepared, rows, chosen), rows.holders[chosen]
    if task != "sample" and holders[0] < 0:
        first = 0
        for number, grouping in enumerate(groupings_of(rows)):
            codes = first + grouping.codes[np.minimum(chosen, rows.pool_count - 1)]
            table = table.append_column(f"{GROUP_COLUMN}{number}", pa.array(codes.astype(np.int16)))
            first += len(grouping.names)
    starts = _block_starts(
        prepared, task, _seconds(prepared, rows, task, chosen), _kinds(rows, chosen)
    )
    for start, stop in zip(starts, [*starts[1:], len(chosen)], strict=True):
        yield BlockInput(task, table.slice(start, stop - start), int(holders[start])).encode()


def product_inputs(rows: BookRows) -> Iterator[bytes]:
    """Yield the inputs of the blocks that value the products that are not rows, such as deals."""
    documents = [p.model_dump(mode="json", exclude_unset=True, warnings=False) for p in rows.others]
    size = max(min(len(documents) // _USUAL_BLOCKS, _MOST_OTHER_PRODUCTS), 1)
    for start in range(0, len(documents), size):
        yield BlockInput("plain", pa.table({}), products=documents[start : start + size]).encode()


def _kinds(rows: BookRows, chosen: Integers) -> Integers:
    kinds: Integers = 2 * rows.holders[chosen] + rows.is_adjustable[chosen]
    return kinds


def _seconds(prepared: PreparedBook, rows: BookRows, task: Task, chosen: Integers) -> Floats:
    """Return each row's cost in seconds. It comes from counts, so that the blocks never vary."""
    is_adjustable, bumps = rows.is_adjustable[chosen], prepared.base.portfolio.positions
    # On plain paths, fixed-rate loans share the work of their key-rate markets.
    saved = (1 - SHARED_KEY_RATE_COST) * sum(bump.key_rate is not None for bump in bumps)
    paths = prepared.paths * np.where(is_adjustable, len(bumps), len(bumps) - saved)
    for key, shortcut in prepared.shortcuts.items() if task == "weighted" else ():
        paths[is_adjustable == key] = prepared.few_paths(shortcut.rung).count
    months = numbers(rows.table, "remaining_months")[chosen]
    steps = paths * months * np.where(is_adjustable, _ADJUSTABLE_COST, 1)
    return np.asarray(_SECONDS_A_POOL + _SECONDS_A_LOAN_MONTH * steps)


def _block_starts(
    prepared: PreparedBook, task: Task, seconds: Floats, kinds: Integers
) -> list[int]:
    split, total = prepared.job.distribution, float(seconds.sum())
    shortest, longest = _BLOCK_SECONDS[task]
    count = math.ceil(total / min(max(total / _USUAL_BLOCKS, shortest), longest) - 1e-9)
    if "blocks" in split.model_fields_set and task != "sample":
        count = split.blocks
    numbers_ = ((seconds.cumsum() - seconds) * (min(count, _MOST_BLOCKS) / total)).astype(np.int64)
    changes = np.flatnonzero((np.diff(numbers_) != 0) | (np.diff(kinds) != 0)) + 1
    edges = [0, *changes.tolist(), len(seconds)]
    return [
        start + (stop - start) * part // parts
        for start, stop in pairwise(edges)
        for parts in [-(-(stop - start) // _MOST_ROWS)]
        for part in range(parts)
    ]
