"""The record of which rows of a tape are not valued, and of how much balance they hold."""

import math
from collections.abc import Iterator
from itertools import chain

from quasipath_shared.base.reading import unreadable
from quasipath_shared.readers.tables.row_sets import Rows, is_known
from quasipath_shared.readers.tapes.cells import TapeCells


class LeftOut:
    """The rows taken off a sheet, by reason.

    Their warnings are made last, because each gives a share of the whole tape's balance.
    """

    def __init__(self, cells: TapeCells) -> None:
        self._cells = cells
        self._rows: dict[str, Rows] = {}
        self.id_column: int | None = None
        """The column that names the rows in the warnings, if not that of their ids."""

    def add(self, rows: Rows, why: str) -> None:
        """Take rows off the sheet, and record why. Each reason is given once."""
        if rows:
            self._cells.sheet.remove(rows)
            self._rows[why] = rows

    def require_rows(self) -> None:
        """Refuse the tape, with the reasons, if no row is left to value."""
        if not self._cells.sheet.rows:
            reasons = "; ".join(self.warnings())
            fault = "has no loans or pools to value; add some"
            fault += f" ({reasons})" if reasons else ""
            raise unreadable(fault)

    def warnings(self) -> Iterator[str]:
        """Yield a warning for each reason, with its rows and their balance."""
        if not self._rows:
            return
        groups = (self._cells.sheet.rows, *self._rows.values())
        balances = [self._cells.balances(rows) for rows in groups]
        whole = math.fsum(filter(is_known, chain(*balances)))
        for (why, rows), figures in zip(self._rows.items(), balances[1:], strict=True):
            known = len(rows.select(is_known, figures))
            share = f"a balance of {rows.total(figures):,.2f} of {whole:,.2f}"
            if not known:
                share = "a balance that could not be read"
            elif known < len(rows):
                share += f", not counting {len(rows) - known:,} that could not be read"
            yield f"left out {self._cells.rows_with_ids(rows, self.id_column)}, with {share}: {why}"
