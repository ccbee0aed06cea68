"""The estimates of a book's pools: an Arrow table, seen as a list of `Estimate` objects."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, overload

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from quasipath_shared.results.estimate import BookColumn, Estimate

PARTS = ("", "_stderr", "_low", "_high")
"""The endings of the four columns of each measure."""

_ROWS_AT_ONCE = 4096


class BookEstimates(Sequence[Estimate]):
    """The table's estimates, row by row, and then the `others`. Each is made when it is asked for.

    The table has a row for each pool and scenario. A null value is an estimate that is missing.
    """

    def __init__(
        self, table: pa.Table, columns: Sequence[BookColumn], others: Sequence[Estimate]
    ) -> None:
        self.table, self.columns, self.others = table, columns, list(others)

    def of_product(self, product: str | None) -> list[Estimate]:
        """Return one product's estimates, or for `None` enough to show that there are several."""
        ids = self.table["product"]
        wanted = ids.slice(0, 4096).unique()[:2] if product is None else pa.array([product])
        others = (estimate for estimate in self.others if product in (None, estimate.product))
        return [*self._estimates_in(self.table.filter(pc.is_in(ids, wanted))), *others]

    def __len__(self) -> int:
        return int(self._starts[-1]) + len(self.others)

    def __iter__(self) -> Iterator[Estimate]:
        for start in range(0, self.table.num_rows, _ROWS_AT_ONCE):
            yield from self._estimates_in(self.table.slice(start, _ROWS_AT_ONCE))
        yield from self.others

    @overload
    def __getitem__(self, position: int) -> Estimate: ...
    @overload
    def __getitem__(self, position: slice) -> list[Estimate]: ...
    def __getitem__(self, position: int | slice) -> Estimate | list[Estimate]:
        chosen = range(len(self))[position]
        if isinstance(chosen, range):
            return [self[n] for n in chosen]
        if chosen >= self._starts[-1]:
            return self.others[chosen - int(self._starts[-1])]
        row = int(np.searchsorted(self._starts, chosen, "right")) - 1
        return list(self._estimates_in(self.table.slice(row, 1)))[chosen - int(self._starts[row])]

    def __eq__(self, other: object) -> bool:
        if isinstance(other, BookEstimates):
            return self.others == other.others and bool(self.table.equals(other.table))
        return isinstance(other, list) and len(self) == len(other) and list(self) == other

    def __add__(self, other: Sequence[Estimate]) -> list[Estimate]:
        return [*self, *other]

    def __radd__(self, other: Sequence[Estimate]) -> list[Estimate]:
        return [*other, *self]

    def __repr__(self) -> str:
        return f"<{len(self):,} estimates>"

    @cached_property
    def _starts(self) -> NDArray[np.int64]:
        """The position of each row's first estimate, and last the number of them all."""
        counts = np.zeros(self.table.num_rows + 1, np.int64)
        for column in self.columns:
            counts[1:] += self.table[column.name].is_valid().to_numpy(zero_copy_only=False)
        return counts.cumsum()

    def _estimates_in(self, table: pa.Table) -> Iterator[Estimate]:
        row: dict[str, Any]
        for row in table.to_pylist():
            for column in self.columns:
                value, stderr, low, high = (row[column.name + part] for part in PARTS)
                if value is not None:
                    yield Estimate(
                        product=row["product"],
                        measure=column.measure,
                        scenario=row.get("scenario"),
                        tenor=column.tenor,
                        unit=column.unit,
                        value=value,
                        stderr=stderr,
                        low=low,
                        high=high,
                    )
