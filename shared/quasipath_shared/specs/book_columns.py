"""The columns of a `Book`, and the checks that `Pool` and `Loan` make of one row, for all rows."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from quasipath_shared.base import limits
from quasipath_shared.base.arrow_arrays import as_numpy, as_texts, bytes_of, joined, may_repeat
from quasipath_shared.base.errors import InvalidJobError, Problem, refuse, within
from quasipath_shared.base.reading import too_many_rows as too_many_rows
from quasipath_shared.base.wording import choices
from quasipath_shared.specs.base import TOTAL_ID
from quasipath_shared.specs.products.pool import COUPON_RANGE, Adjustable, Loan, Pool
from quasipath_shared.specs.quote import QUOTED_RATE_RANGE, QUOTES

Mask = NDArray[np.bool_]

REQUIRED = ("balance", "gross_coupon", "net_coupon", "remaining_months", "age_months")
ADJUSTABLE = tuple(Adjustable.model_fields)
"""A row is adjustable if it has an `index`."""

_OF_POOLS_ONLY = ("id", "group", "delay_days", "factor", *QUOTES)
_ABOVE_ZERO, _MONTHS = np.nextafter(0, 1), limits.MAX_LOAN_MONTHS
_RANGES: dict[str, tuple[float, float]] = {
    **dict.fromkeys(("balance", "loan_size"), (_ABOVE_ZERO, 1e18)),
    **dict.fromkeys(("gross_coupon", "net_coupon"), COUPON_RANGE),
    **dict.fromkeys(("remaining_months", "amortization_months", "reset_months"), (1, _MONTHS)),
    **dict.fromkeys(("age_months", "interest_only_months", "months_to_reset"), (0, _MONTHS)),
    **dict.fromkeys(("yield", "mortgage_yield", "oas"), QUOTED_RATE_RANGE),
    **dict.fromkeys(("first_cap", "periodic_cap", "ceiling", "floor"), COUPON_RANGE),
    "delay_days": (0, 120),
    "factor": (_ABOVE_ZERO, 1),
    "price": (_ABOVE_ZERO, np.finfo(float).max),
    "margin": (-0.1, 0.5),
}
TYPES = {
    **dict.fromkeys(("id", "group", "index"), pa.string()),
    **{n: pa.int32() if "months" in n or "days" in n else pa.float64() for n in _RANGES},
}
"""Each column that a book may have. A null means what a field that is left out means."""


class BookColumns:
    """An Arrow `table` with the types of `TYPES`, and its rows as the fields of specs."""

    def __init__(self, given: Any) -> None:
        if isinstance(given, pa.Table):
            given = dict(zip(given.column_names, given.columns, strict=True))
        if not isinstance(given, Mapping):
            raise ValueError("must be an Arrow table, or an object with a list for each column")
        refuse(
            Problem(str(name), None, f"is not a column of a book; {choices(name, TYPES)}")
            for name in given
            if name not in TYPES
        )
        refuse(Problem(name, None, "is missing; add it") for name in REQUIRED if name not in given)
        typed = {name: _typed(name, values) for name, values in given.items()}
        rows = len(typed["balance"])
        refuse(
            Problem(name, None, f"has {len(values):,} rows, and balance has {rows:,}; match them")
            for name, values in typed.items()
            if len(values) != rows
        )
        if not 0 < rows <= limits.MAX_BOOK_ROWS:
            raise ValueError(too_many_rows(rows) if rows else "has no rows; add some")
        kept = {n: v for n, v in typed.items() if v.null_count < rows or n in (*REQUIRED, "group")}
        self.table: pa.Table = pa.table(kept).combine_chunks()

    def __len__(self) -> int:
        return int(self.table.num_rows)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, BookColumns) and bool(self.table.equals(other.table))

    def __repr__(self) -> str:
        return f"<{len(self):,} rows of {', '.join(self.table.column_names)}>"

    @property
    def names(self) -> set[str]:
        return set(self.table.column_names)

    @property
    def is_adjustable(self) -> Mask:
        return has_values(self.table, "index")

    def first_with(self, name: str) -> int | None:
        """Return the first row that has a value in a column, if any has."""
        return int(has_values(self.table, name).argmax()) if name in self.names else None

    def rows(self, positions: Any) -> list[dict[str, Any]]:
        """Return the fields of a `Pool` or a `Loan` for a slice or a list of rows."""
        chosen = self.table.take(np.arange(len(self))[positions])
        return [fields_of(row) for row in chosen.to_pylist()]

    def problems(self, rows: str) -> Iterator[Problem]:
        """Yield the faults of the rows, in the words that a `Pool` or a `Loan` has for them."""
        if rows == "loans":
            fault = "is for a book of pools; remove it, or set rows to 'pools'"
            refuse(Problem(f"columns.{n}", None, fault) for n in _OF_POOLS_ONLY if n in self.names)
        elif "id" not in self.names:
            refuse([Problem("columns.id", None, "is missing; give each pool an id")])
        for row in np.flatnonzero(doubtful_rows(self.table)):
            (fields,) = map(fields_of, self.table.slice(row, 1).to_pylist())
            try:
                (Loan if rows == "loans" else Pool)(**fields)
            except InvalidJobError as error:
                yield from within(f"columns[{row}]", error.problems)
        if rows == "pools":
            ids = self.table["id"]
            for row in np.flatnonzero(~has_values(self.table, "id")):
                yield Problem(f"columns[{row}].id", None, "is missing; give each pool an id")
            for name in repeated(ids.drop_null()):
                yield Problem("columns.id", name, "comes more than once; give each pool its own id")


def numbers(table: pa.Table, name: str, otherwise: float = np.nan) -> NDArray[np.float64]:
    """Return a column as doubles, with `otherwise` for each null or if there is no such column."""
    if name not in table.column_names:
        return np.full(table.num_rows, otherwise)
    column = table[name]
    values = np.array(as_numpy(column), float)
    return np.where(has_values(table, name), values, otherwise) if column.null_count else values


def has_values(table: pa.Table, name: str) -> Mask:
    if name not in table.column_names:
        return np.zeros(table.num_rows, bool)
    column = table[name]
    return as_numpy(column.is_valid()) if column.null_count else np.ones(len(column), bool)


def repeated(ids: Any) -> list[str]:
    """Return the values of an Arrow array that come more than once."""
    ids = joined(ids) if isinstance(ids, pa.ChunkedArray) else ids
    if ids.type == pa.string() and not (ids.null_count or may_repeat(ids)):
        return []
    counts = pc.value_counts(ids)
    names: list[str] = counts.field(0).filter(pc.greater(counts.field(1), 1)).to_pylist()
    return names


def repeated_among(books: Iterable[BookColumns], ids: list[str | None]) -> list[str]:
    """Return the ids that come more than once among some books of pools and other `ids`."""
    chunks = [chunk for book in books for chunk in book.table["id"].chunks]
    return repeated(pa.chunked_array([*chunks, pa.array(ids, pa.string())]).drop_null())


def fields_of(row: Mapping[str, Any]) -> dict[str, Any]:
    """Return a row as the fields of a `Pool` or a `Loan`."""
    given = {name: value for name, value in row.items() if value is not None and name != "group"}
    terms = {name: given.pop(name) for name in ADJUSTABLE if name in given}
    return given | ({"adjustable": terms} if terms else {})


def row_of(pool: Pool | Loan) -> dict[str, Any]:
    """Return a loan, or a pool that has its own terms, as a row."""
    fields = pool.model_dump(
        exclude_unset=True, exclude_none=True, exclude={"kind", "loans", "tape"}
    )
    return (fields.pop("adjustable", None) or {}) | fields


def table_of(members: Iterable[Pool | Loan]) -> pa.Table:
    """Return loans, or pools that have their own terms, as the columns of a book."""
    rows = [row_of(member) for member in members]
    names = dict.fromkeys(name for row in rows for name in row)
    return pa.table(
        {name: pa.array([row.get(name) for row in rows], TYPES[name]) for name in names}
    )


@np.errstate(invalid="ignore")
def doubtful_rows(table: pa.Table) -> Mask:
    """Return the rows that a `Pool` or a `Loan` may refuse. It accepts all the others."""

    def column(name: str) -> NDArray[np.float64]:
        return numbers(table, name)

    doubtful = ~np.logical_and.reduce([has_values(table, name) for name in REQUIRED])
    for name in _RANGES.keys() & table.column_names:
        (low, high), values = _RANGES[name], column(name)
        doubtful |= has_values(table, name) & ~((low <= values) & (values <= high))
    gross, left = column("gross_coupon"), column("remaining_months")
    amortizing = left - numbers(table, "interest_only_months", 0)
    doubtful |= (column("net_coupon") > gross) | (amortizing < 0)
    doubtful |= column("amortization_months") < amortizing
    doubtful |= np.sum([has_values(table, quote) for quote in QUOTES], axis=0, dtype=np.int8) > 1
    if set(ADJUSTABLE) & set(table.column_names):
        given = {name: has_values(table, name) for name in ADJUSTABLE}
        needed = [given[n] for n, field in Adjustable.model_fields.items() if field.is_required()]
        doubtful |= np.logical_or.reduce(list(given.values())) & ~np.logical_and.reduce(needed)
        doubtful |= (column("ceiling") < gross) | (column("floor") > column("ceiling"))
        doubtful |= column("months_to_reset") > left
    if "index" in table.column_names:
        unusable = [name for name in table["index"].unique().to_pylist() if not _is_an_index(name)]
        doubtful |= _as_mask(
            pc.is_in(
                table["index"], as_texts([n for n in unusable if n is not None]).cast(pa.string())
            )
        )
    if "id" in table.column_names:
        doubtful |= _doubtful_ids(joined(table["id"]))
    return np.asarray(doubtful)


def _doubtful_ids(ids: Any) -> Mask:
    offsets, data = bytes_of(ids)
    lengths = np.diff(offsets)
    doubtful: Mask = (lengths == 0) | (lengths > limits.MAX_TEXT)
    if data.min(initial=ord(" ")) < ord(" ") or data.max(initial=0) > ord("~"):
        doubtful |= _as_mask(pc.match_substring_regex(ids, "[^ -~]"))
    doubtful |= _as_mask(pc.equal(ids, as_texts([TOTAL_ID]).cast(ids.type)[0]))
    doubtful &= as_numpy(ids.is_valid())
    return doubtful


def _as_mask(flags: Any) -> Mask:
    return as_numpy(pc.and_kleene(flags, flags.is_valid()))


def _is_an_index(name: Any) -> bool:
    try:
        Adjustable(index=name, margin=0, months_to_reset=0, reset_months=1)
    except InvalidJobError:
        return False
    return True


def _typed(name: str, values: Any) -> Any:
    """Return a column with its type, refusing values that would change on the way."""
    kind = TYPES[name]
    try:
        column = values if isinstance(values, pa.Array | pa.ChunkedArray) else pa.array(values)
        is_number = pa.types.is_integer(column.type) or pa.types.is_floating(column.type)
        if kind == pa.string() or is_number or pa.types.is_null(column.type):
            return column.cast(kind)
    except (pa.ArrowException, TypeError, ValueError, OverflowError):
        pass
    wanted = {pa.string(): "texts", pa.int32(): "whole numbers"}.get(kind, "numbers")
    raise InvalidJobError(Problem(name, None, f"must be a list of {wanted}, with null for none"))
