"""The making of a tape's loans or pools from its values, with each fault laid at its cell."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from quasipath_shared.base.errors import InvalidJobError, Problem
from quasipath_shared.readers.tables.row_sets import Figures, Row, Rows
from quasipath_shared.readers.tapes.cells import TapeCells
from quasipath_shared.specs.products.pool import COUPON_RANGE, Loan, Pool
from quasipath_shared.specs.quote import QUOTED_RATE_RANGE, QUOTES

if TYPE_CHECKING:
    import pyarrow as pa

_RATE_RANGES = {
    **dict.fromkeys(("gross_coupon", "net_coupon"), COUPON_RANGE),
    **dict.fromkeys(("yield", "mortgage_yield", "oas"), QUOTED_RATE_RANGE),
}


class Members:
    """The loans or pools of the rows that are left on a sheet.

    `figures` has the fields that are numbers, and `further` the terms of each row that is
    interest-only, a balloon or adjustable. `sources` has the column to blame for each field.
    """

    def __init__(
        self,
        cells: TapeCells,
        spec: type[Loan | Pool],
        figures: dict[str, Figures],
        further: Sequence[dict[str, Any]],
        sources: Mapping[str, int | None],
    ) -> None:
        self._cells, self._rows, self._spec = cells, cells.sheet.rows, spec
        self._figures, self._further, self._sources = figures, further, sources
        self.names: dict[int, str] = {}
        """The id of each pool, by its row's number, where that is not just its cell."""
        self._built: list[Any] = []

    def check(self) -> None:
        """Raise the faults that a loan or a pool has with any row."""
        self._built = list(self._build(self._rows, self._figures, self._further))

    def specs(self) -> list[Any]:
        return self._built

    def table(self) -> "pa.Table":
        """Return the columns of a `Book`."""
        from quasipath_shared.specs.book_columns import table_of

        return table_of(self._built)

    def figures(self, field: str) -> Figures:
        """Return a field of every loan, with 0 where it has none."""
        return [getattr(loan, field) or 0 for loan in self._built]

    def loan(self, row: Row) -> Loan:
        rows = self._rows.among([row])
        figures = {field: self._rows.part(self._figures[field], rows) for field in self._figures}
        loan: Loan = next(self._build(rows, figures, self._rows.part(self._further, rows)))
        return loan

    def name(self, row: Row) -> str:
        column = self._cells.columns.get("id")
        usual = f"row {row.number}" if column is None else str(row.cells[column])
        return self.names.get(row.number, usual)

    def _build(
        self, rows: Rows, figures: Mapping[str, Figures], further: Sequence[dict[str, Any]]
    ) -> Iterator[Any]:
        """Yield a loan or pool for each row, and then raise the spec's faults against the cells."""
        sheet = self._cells.sheet
        for row, terms, *values in zip(rows, further, *figures.values(), strict=True):
            pairs = zip(figures, values, strict=True)
            fields: dict[str, Any] = {field: float(v) for field, v in pairs if abs(v) >= 0}
            if self._spec is Pool:
                fields["id"] = self.name(row)
            try:
                yield self._spec(**fields | terms)
            except InvalidJobError as error:
                for problem in error.problems:
                    sheet.bad_value(row, self._sources.get(problem.field), _for_a_row(problem))
        sheet.raise_faults()


def _for_a_row(problem: Problem) -> str:
    """Return a spec's fault, with a remedy that someone who holds a tape can use."""
    field, value = problem.field, problem.value
    if value in (None, ""):
        return "is blank; fill it in, or leave the row out with skip_rows"
    without_the_column = f"{problem.message}, or set columns.{field} to null"
    if field == "id":
        return without_the_column
    if isinstance(value, float) and field in _RATE_RANGES:
        low, high = _RATE_RANGES[field]
        if not low <= value <= high:
            fault = (
                f"would be a rate of {100 * value:.10g}%; correct it, set rates to 'percent' or "
                "'decimal'"
            )
            return f"{fault}, or leave the row out with skip_rows"
        if field in QUOTES:  # It is sound by itself, so it is the row's second.
            return without_the_column
    if isinstance(value, float) and field.endswith("_months") and not value.is_integer():
        return (
            "must be a whole number for a loan; correct it, use skip_rows, or set rows to 'pools'"
        )
    return f"as {field}, {problem.message}; or leave the row out with skip_rows"
