"""A job's pools and loans, gathered into one table."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from quasipath_shared.base.errors import Problem, refuse
from quasipath_shared.specs.base import ProductSpec
from quasipath_shared.specs.book import Book
from quasipath_shared.specs.book_columns import (
    BookColumns,
    fields_of,
    has_values,
    numbers,
    repeated,
    row_of,
)
from quasipath_shared.specs.job import Job
from quasipath_shared.specs.products.pool import USUAL_DELAY, Pool
from quasipath_worker.engine.books.choice import has_many_loans, has_own_terms
from quasipath_worker.numerics.arrays import Integers

# These are the numbers that the pilot takes from any job.
_PRODUCTS_IN_A_SAMPLE, _LOANS_IN_A_SAMPLE = 16, 8


class BookRows:
    """A job's products as a `table` of pools and then of loans, and the `others` as they are.

    `holders` gives each row's position in `loan_books`, or -1 for a pool.
    """

    def __init__(self, job: Job) -> None:
        self.job = job
        self.others: list[ProductSpec] = []
        self.loan_books: list[Book] = []
        tables, titles, listed = [], [], []
        for product in job.products:
            if isinstance(product, Book) and product.rows == "pools":
                tables.append(product.columns.table)
                titles.append(product.group_by)
            elif isinstance(product, Book):
                self.loan_books.append(product)
            elif has_own_terms(product):
                listed.append(row_of(product))
            elif has_many_loans(product):
                self.loan_books.append(_as_a_book(product))
            else:
                self.others.append(product)
        tables += [_columns_of(listed).table] if listed else []
        self._is_joined = len(tables) > 1 or len(job.products) > max(len(listed), 1)
        self.pool_count = sum(table.num_rows for table in tables)
        self.group_by = " or ".join(dict.fromkeys(filter(None, titles)))
        tables += map(_loan_rows, self.loan_books)
        self.table = pa.concat_tables(tables, promote_options="default").combine_chunks()
        counts = [self.pool_count, *(len(book.columns) for book in self.loan_books)]
        self.holders = np.repeat(np.arange(-1, len(self.loan_books)), counts)

    def __len__(self) -> int:
        return len(self.holders)

    @property
    def pools(self) -> pa.Table:
        return self.table.slice(0, self.pool_count)

    @cached_property
    def is_adjustable(self) -> Any:
        return has_values(self.table, "index")

    @cached_property
    def delays(self) -> Integers:
        return numbers(self.table, "delay_days", USUAL_DELAY).astype(np.int64)

    @property
    def longest_months(self) -> int:
        return int(pc.max(self.table["remaining_months"]).as_py())

    def pools_at(self, rows: Any) -> list[Pool]:
        return [Pool(**fields_of(row)) for row in self.table.take(rows).to_pylist()]

    def representative_job(self, *, with_all_others: bool = False) -> Job:
        """Return the job with the few products that the pilot would take from all of them."""
        rest = [*self.loan_books, *self.others]
        count = self.pool_count + len(rest)
        chosen = np.arange(0, count, -(-count // _PRODUCTS_IN_A_SAMPLE))
        products: list[ProductSpec] = [*self.pools_at(chosen[chosen < self.pool_count])]
        for n, product in enumerate(rest, self.pool_count):
            if with_all_others or n in chosen:
                is_a_book = isinstance(product, Book)
                products.append(thinned(product, _LOANS_IN_A_SAMPLE) if is_a_book else product)
        return self.job.model_copy(update={"products": tuple(products)})

    def refuse_shared_ids(self) -> None:
        """Refuse ids that come twice. Each book, and the job's own list, has checked its own."""
        if self.pool_count and self._is_joined:
            named = [i for p in (*self.others, *self.loan_books) for i in (p.id, *p.part_ids())]
            ids = pa.chunked_array([*self.pools["id"].chunks, pa.array(named, pa.string())])
            fault = "is the id of both a pool in a book and another product; rename one of them"
            refuse(Problem("products", name, fault) for name in repeated(ids))


def thinned(book: Any, most: int) -> Pool:
    """Return a pool of at most that many of a book's loans, evenly spread, with all its balance."""
    kept = np.arange(0, len(book.columns), -(-len(book.columns) // most))
    balances = np.add.reduceat(numbers(book.columns.table, "balance"), kept).tolist()
    (pool,) = book.pools(kept)
    loans = (
        loan.model_copy(update={"balance": b}) for loan, b in zip(pool.loans, balances, strict=True)
    )
    few: Pool = pool.model_copy(update={"loans": tuple(loans)})
    return few


def _columns_of(rows: list[dict[str, Any]]) -> BookColumns:
    names = dict.fromkeys(name for row in rows for name in row)
    return BookColumns({name: [row.get(name) for row in rows] for name in names})


def _as_a_book(pool: Any) -> Book:
    own = pool.model_dump(exclude_unset=True, exclude_none=True, exclude={"kind", "loans"})
    fields = {name: value for name, value in own.items() if name in (*Book.model_fields, "yield")}
    return Book(rows="loans", columns=_columns_of([row_of(loan) for loan in pool.loans]), **fields)


def _loan_rows(book: Book) -> pa.Table:
    """Return a book's loans, each with what it takes from its pool."""
    columns = dict(zip(book.columns.table.column_names, book.columns.table.columns, strict=True))
    return pa.table(columns | dict(_shared_columns(book)))


def _shared_columns(book: Book) -> Iterator[tuple[str, Any]]:
    count = len(book.columns)
    yield "delay_days", np.full(count, book.delay_days, np.int32)
    if book.factor:
        yield "factor", np.full(count, book.factor)
    if book.loan_size:
        yield "loan_size", numbers(book.columns.table, "loan_size", book.loan_size)
