"""The replacement of the files that a job names by the numbers in them."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

from quasipath_shared.base.errors import InvalidJobError, Problem, refuse, within
from quasipath_shared.base.reading import Reading
from quasipath_shared.readers.curves.yield_file import read_yield_file
from quasipath_shared.readers.swaption_matrix import read_swaption_matrix
from quasipath_shared.readers.tapes.tape import read_tape, read_tape_or_book
from quasipath_shared.readers.trades.trade_file import read_trades
from quasipath_shared.specs.base import ProductSpec
from quasipath_shared.specs.book import Book
from quasipath_shared.specs.job import Job, with_notes
from quasipath_shared.specs.models.base import AssetModel, MortgageModel
from quasipath_shared.specs.models.gaussian_rates import GaussianRates
from quasipath_shared.specs.notes import Note, Subject, notes_of
from quasipath_shared.specs.products.pool import Pool
from quasipath_shared.specs.trades import Trades

Fetch = Callable[[str], bytes]
"""A function from a file's name in a job to its bytes. It raises `InvalidJobError` for none."""


def with_files_read(job: Job, fetch: Fetch, *, settle_with_the_curve: bool = False) -> Job:
    """Return the job with its files' numbers, and with notes on what was read from each.

    With `settle_with_the_curve`, the day of the file's curve replaces the job's settlement.
    """
    model = job.model
    notes: list[Note] = []
    if not any(job.unread_files()):
        return job
    settlement = model.clock.today if model.clock else None

    @contextmanager
    def opened(name: str, about: Subject) -> Iterator[tuple[bytes, Reading]]:
        try:
            yield fetch(name), (reading := Reading())
        except InvalidJobError as error:
            named = (replace(p, field=f"{name}, {p.field}".rstrip(", ")) for p in error.problems)
            raise InvalidJobError(*named) from None
        notes.extend(notes_of(reading, name, about))

    def products_of(read: Callable[..., list[Any]], pool: Pool) -> list[Any]:
        assert pool.tape
        assert settlement
        with opened(pool.tape.file, "products") as (data, reading):
            return read(data, pool, settlement, reading)

    if isinstance(model, AssetModel) and model.rate_curve and model.rate_curve.file:
        with opened(model.rate_curve.file, "curve") as (data, reading):
            curve = read_yield_file(data, model.rate_curve, settlement, reading)
        model = model.model_copy(update={"rate": curve})
    if isinstance(model, MortgageModel) and model.curve and model.curve.file:
        with opened(model.curve.file, "curve") as (data, reading):
            by = None if settle_with_the_curve else settlement
            curve = read_yield_file(data, model.curve, by, reading)
            if settle_with_the_curve and not curve.date:
                reading.warnings.append(
                    "has no date, so settlement is taken to be today; give a settlement date if "
                    "that is wrong"
                )
        if settle_with_the_curve and curve.date:
            settlement = curve.date
        model = model.model_copy(update={"curve": curve, "settlement": settlement})
    if isinstance(model, GaussianRates) and model.calibration and model.calibration.file:
        with opened(model.calibration.file, "calibration") as (data, reading):
            calibration = read_swaption_matrix(data, model.calibration, reading)
            model = model.model_copy(update={"calibration": calibration})
            refuse(model.problems())
    products: list[ProductSpec] = []
    for position, product in enumerate(job.products):
        try:
            if isinstance(product, Trades):
                prefix = f"{product.id}/" if len(job.products) > 1 else ""
                with opened(product.file, "products") as (data, reading):
                    products += read_trades(data, product, model, reading, prefix)
            elif isinstance(product, Pool) and product.tape:
                products += _with_its_loan_size(product, products_of(read_tape_or_book, product))
            else:
                products += product.with_tapes_read(partial(products_of, read_tape))
        except InvalidJobError as error:
            files = tuple(name for _, name in product.unread_files())
            if error.problems[0].field.startswith(files):  # The fault is in a file, and names it.
                raise
            raise InvalidJobError(*within(f"products[{position}]", error.problems)) from None
    for name in _shared_ids(products):
        has_trades = any(isinstance(product, Trades) for product in job.products)
        row = "trade in a file" if has_trades else "pool on a tape"
        fault = f"is the id of a {row}, and of another product; rename one"
        raise InvalidJobError(Problem("products", name, fault))
    fields = {field: getattr(job, field) for field in job.model_fields_set}
    return with_notes(Job.from_document(fields | {"model": model, "products": products}), notes)


def _with_its_loan_size(pool: Pool, read: list[Any]) -> list[Any]:
    """Return what was read from a pool's tape. A book already has the pool's `loan_size`."""
    return read if isinstance(read[0], Book) else pool.with_tapes_read(lambda _: read)


def _shared_ids(products: Sequence[ProductSpec]) -> list[str | None]:
    """Return the ids that several products have, counting each pool of a book as one."""
    books = [p for p in products if isinstance(p, Book) and p.rows == "pools"]
    ids = [p.id for p in products if not (isinstance(p, Book) and p.rows == "pools")]
    if books and len(products) > 1:
        from quasipath_shared.specs.book_columns import repeated_among

        return [*repeated_among([book.columns for book in books], ids)]
    return [name for name, count in Counter(ids).items() if count > 1]
