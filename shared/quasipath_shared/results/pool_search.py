"""Searching, sorting and paging the table of a book's pools."""

from collections.abc import Sequence
from functools import reduce

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from quasipath_shared.base.errors import InvalidInputError, Problem
from quasipath_shared.base.wording import choices
from quasipath_shared.results.estimate import BookColumn
from quasipath_shared.results.pool_page import PoolPage, PoolQuery


class PoolSearch:
    """A book's `table`, and the order of its latest query, so that the next page costs little."""

    def __init__(self, table: pa.Table, columns: Sequence[BookColumn]) -> None:
        self.table, self._columns = table, list(columns)
        self._latest: tuple[dict[str, object], NDArray[np.int64]] | None = None

    def page(self, query: PoolQuery) -> PoolPage:
        asked = query.model_dump(exclude={"offset", "limit"})
        if self._latest is None or self._latest[0] != asked:
            self._latest = asked, self._sorted(np.flatnonzero(self._fitting(query)), query)
        order = self._latest[1]
        # `take` would first copy every column into one piece.
        chosen = order[query.offset :][: query.limit].tolist()
        rows = [self.table.slice(row, 1).to_pylist()[0] for row in chosen]
        return PoolPage(total=len(order), offset=query.offset, columns=self._columns, rows=rows)

    def _fitting(self, query: PoolQuery) -> NDArray[np.bool_]:
        table, fits = self.table, np.ones(self.table.num_rows, bool)
        has_scenarios = "scenario" in table.column_names
        if query.scenario is not None:
            known = table["scenario"].unique().drop_null().to_pylist() if has_scenarios else []
            if query.scenario not in known:
                remedy = choices(query.scenario, known) if known else "it has none, so remove it"
                fault = f"is not in the job; {remedy}"
                raise InvalidInputError(Problem("scenario", query.scenario, fault))
            fits &= pc.equal(table["scenario"], query.scenario).fill_null(False).to_numpy()
        elif has_scenarios:
            fits &= table["scenario"].is_null().to_numpy()
        if query.search:
            texts = (table[name] for name in ("product", "group") if name in table.column_names)
            found = (pc.match_substring(text, query.search, ignore_case=True) for text in texts)
            fits &= reduce(pc.or_kleene, found).fill_null(False).to_numpy()
        return fits

    def _sorted(self, rows: NDArray[np.int64], query: PoolQuery) -> NDArray[np.int64]:
        """Return the rows in the query's order. Nulls go last, in either direction."""
        if query.sort is None:
            return rows[::-1] if query.descending else rows
        if query.sort not in (names := self.table.column_names):
            fault = f"is not a column of the pools' table; {choices(query.sort, names)}"
            raise InvalidInputError(Problem("sort", query.sort, fault))
        keys = self.table[query.sort].combine_chunks().take(rows)
        order = pc.array_sort_indices(keys, "descending" if query.descending else "ascending")
        in_order: NDArray[np.int64] = rows[order.to_numpy()]
        return in_order
