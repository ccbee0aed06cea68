"""The size of the average loan in each row of a tape, which moves the agency model's speeds."""

import re
from operator import mul, truediv

from quasipath_shared.readers.tables.row_sets import Figures
from quasipath_shared.readers.tapes.agencies import lists_securities
from quasipath_shared.readers.tapes.cells import TapeCells, is_blank_or_no
from quasipath_shared.specs.products.pool import HOME_LOAN_SIZES

_AVERAGE = "(?:average|avg|wa|weightedaverage)"
_SIZE = f"{_AVERAGE}?(?:current)?loansize|{_AVERAGE}(?:current)?(?:loan)?(?:balance|bal|upb)|ac?ls"
_SIZE_AT_FIRST = f"{_AVERAGE}(?:original|orig)loansize|aols|waols|averagemortgageloanamount"
_COUNT = "loancount|(?:number|num|no)(?:of)?loans(?:inpool)?"


class LoanSizes:
    """The reader of `loan_size`: from its own column, a count of loans, or the balance."""

    def __init__(self, cells: TapeCells, are_pools: bool) -> None:
        self._cells, self._are_pools = cells, are_pools
        self._rows = cells.sheet.rows
        self._facts = cells.sheet.reading.facts
        self.used: set[int] = set()
        self.of_the_pool: float | None = None
        """The one size of a pool whose rows are single loans."""

    def read(self, balances: Figures) -> Figures | None:
        """Return each row's size, or `None` if the rows have none of their own."""
        cells = self._cells
        if cells.tape.columns.get("loan_size", "") is None:
            return None
        size, count = self._column("loan_size", _SIZE), self._column("loan_count", _COUNT)
        if size is not None:
            return self._from_a_column(size)
        if count is not None and self._are_whole_balances():
            return self._from_a_count(count, balances)
        if (size := self._column("loan_size", _SIZE_AT_FIRST)) is not None:
            return self._from_a_column(size)
        if count is not None:
            self._facts.append(
                f"no loan_size is taken from {cells.title(count)}, because a face amount may be "
                "only part of a pool; if each balance is that of a whole pool, set "
                "columns.loan_count to that column"
            )
        elif self._are_home_loans(balances):
            return self._from_the_balances(balances)
        return None

    def _column(self, field: str, names: str) -> int | None:
        cells = self._cells
        if field in cells.tape.columns:
            return cells.chosen.get(field)
        taken = {*cells.columns.values(), *cells.chosen.values()}
        found = [c for c in cells.named(names) if c not in taken and any(cells.numbers(c).values())]
        return min(found, key=lambda column: cells.names[column] != "loansize", default=None)

    def _are_whole_balances(self) -> bool:
        cells = self._cells
        column = cells.columns.get("balance", cells.columns.get("original_balance"))
        is_held = column is None or re.search("face|par|principalamount", cells.names[column])
        return "loan_count" in cells.chosen or lists_securities(cells) or not is_held

    def _are_home_loans(self, balances: Figures) -> bool:
        """Return whether the rows are plainly single loans, and the job leaves their size open."""
        cells, ids = self._cells, self._cells.columns.get("id")
        if cells.has_our_names or "loan_size" in cells.given or ids is None:
            return False
        if not cells.names[ids].startswith("loan"):
            return False
        least, most = HOME_LOAN_SIZES
        is_plausible = self._rows.total(balances) > 4 * least * len(balances)
        is_plausible &= self._rows.largest(balances) <= most
        return is_plausible

    def _numbers(self, column: int) -> Figures:
        cells = self._cells
        self.used.add(column)
        rows, amounts = self._rows, cells.amounts(self._rows, column)
        others = rows.without(rows.select(lambda amount: amount > 0, amounts))
        for row in others.where(lambda row: not is_blank_or_no(row.cells[column])):
            fault = "must be a positive number; correct it, or set columns.loan_size to null"
            cells.sheet.bad_value(row, column, fault)
        cells.sheet.raise_faults()
        return rows.nonzero(amounts)

    def _from_a_column(self, column: int) -> Figures:
        self._facts.append(f"loan_size is from column {self._cells.title(column)}")
        return self._checked(self._numbers(column))

    def _from_a_count(self, column: int, balances: Figures) -> Figures:
        self._facts.append(
            f"loan_size is the balance divided by column {self._cells.title(column)}"
        )
        counts = self._numbers(column)
        return self._checked(self._rows.nonzero(self._rows.compute(truediv, balances, counts)))

    def _checked(self, sizes: Figures) -> Figures:
        cells, (least, most) = self._cells, HOME_LOAN_SIZES
        if odd := self._rows.select(lambda size: (size < least) | (size > most), sizes):
            cells.sheet.reading.warnings.append(
                f"the loan_size is not that of a home loan in {cells.rows_with_ids(odd)}; "
                "check its unit, or set columns.loan_size to null"
            )
        return sizes

    def _from_the_balances(self, balances: Figures) -> Figures | None:
        said = "each row is taken to be one loan, so"
        remedy = "if rows are groups of loans, set columns.loan_size to null"
        if self._are_pools:
            self._facts.append(f"{said} its loan_size is its balance; {remedy}")
            return self._rows.nonzero(balances)
        # A size for each loan would keep loans with equal terms from being valued as one.
        squares = self._rows.total(self._rows.compute(mul, balances, balances))
        self.of_the_pool = round(squares / self._rows.total(balances), 2)
        self._facts.append(
            f"{said} the pool's loan_size is their balance-weighted mean of "
            f"{self.of_the_pool:,.0f}; {remedy}"
        )
        return None
