"""A large book of pools, or the many loans of one pool, held as columns."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import Field, PlainSerializer, PlainValidator, WithJsonSchema

from quasipath_shared.base.errors import Problem, within
from quasipath_shared.base.fields import Integer, Positive, Text
from quasipath_shared.specs.base import ProductSpec
from quasipath_shared.specs.measures import UNITS
from quasipath_shared.specs.models.base import MortgageModel
from quasipath_shared.specs.products.pool import USUAL_DELAY, Balance, Pool, index_without_a_curve
from quasipath_shared.specs.quote import QUOTES, Quoted

if TYPE_CHECKING:
    from quasipath_shared.specs.book_columns import BookColumns

_OF_THE_POOL = ("delay_days", "factor", "loan_size")


def _checked_columns(given: object) -> "BookColumns":
    # PyArrow and NumPy take long to import, and most jobs have no book.
    from quasipath_shared.specs.book_columns import BookColumns

    return given if isinstance(given, BookColumns) else BookColumns(given)


_Columns = Annotated[
    Any,
    PlainValidator(_checked_columns),
    PlainSerializer(lambda columns: columns.table.to_pydict()),
    WithJsonSchema({"type": "object", "additionalProperties": {"type": "array", "items": {}}}),
]


class Book(Quoted, ProductSpec):
    """A large table of pools, or of one pool's loans, whose columns are fields of a `Pool`.

    `columns` is an Arrow table, or a dict with a list for each column. If the rows are loans, they
    make one pool, and the other fields and the quote describe that pool.
    """

    observes = Pool.observes
    units = UNITS

    kind: Literal["book"] = "book"
    rows: Literal["pools", "loans"] = "pools"
    columns: _Columns = Field(description="an object with a list for each column, such as balance")
    group_by: Text | None = None
    """The title of the column `group`, by which a result adds the pools up."""
    delay_days: Integer = Field(default=USUAL_DELAY, ge=0, le=120)
    factor: Annotated[Positive, Field(le=1)] | None = None
    loan_size: Balance | None = None

    @property
    def is_adjustable(self) -> bool:
        return bool(self.columns.is_adjustable.any())

    @property
    def may_be_quoted(self) -> bool:
        return bool(self.quotes or self.columns.names & set(QUOTES))

    def pools(self, positions: Any = slice(None)) -> list[Pool]:
        """Return the book, or some of its rows, as `Pool` objects. Its loans make one pool."""
        if self.rows == "pools":
            return [Pool(**fields) for fields in self.columns.rows(positions)]
        return [Pool(id=self.id, loans=self.columns.rows(positions), **self._own_fields())]

    def problems(self) -> Iterator[Problem]:
        yield from super().problems()
        if self.rows == "pools":
            for name, value in self._own_fields().items():
                fault = "is for a book of loans; give pools a column of that name, or remove it"
                yield Problem(name, value, fault)
        if ("group" in self.columns.names) != (self.group_by is not None):
            yield Problem(
                "group_by",
                self.group_by,
                "must be given together with a column named group; give both or neither",
            )
        yield from self.columns.problems(self.rows)

    def problems_under(self, model: MortgageModel) -> Iterator[Problem]:
        if model.curve is None:
            yield from self.problems_without_a_curve()
            if (row := self.columns.first_with("oas")) is not None:
                (pool,) = self.pools([row])
                yield from within(f"columns[{row}]", pool.problems_without_a_curve())
            if (row := self.columns.first_with("index")) is not None:
                index = self.columns.rows([row])[0]["adjustable"]["index"]
                yield index_without_a_curve(f"columns[{row}].index", index)

    def _own_fields(self) -> dict[str, Any]:
        given = (name for name in _OF_THE_POOL if name in self.model_fields_set)
        return {name: getattr(self, name) for name in given} | self.quotes
