"""The step from one round of a book to the next, and the preparation before the first."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from quasipath_shared.specs.book import Book
from quasipath_shared.specs.job import Job
from quasipath_worker.assembly import build_portfolio, model_over
from quasipath_worker.engine.books.choice import may_weight_paths
from quasipath_worker.engine.books.groups import groupings_of
from quasipath_worker.engine.books.inputs import product_inputs, row_inputs
from quasipath_worker.engine.books.prepared import PreparedBook, Task
from quasipath_worker.engine.books.rows import BookRows, thinned
from quasipath_worker.engine.books.shortcuts import (
    Sample,
    choose_sample,
    fit_shortcuts,
    needs_more_paths,
)
from quasipath_worker.engine.packing import unpack
from quasipath_worker.engine.preparation import prepare
from quasipath_worker.models.base import Model
from quasipath_worker.numerics.accelerate import one_accelerate_thread
from quasipath_worker.numerics.arrays import Integers
from quasipath_worker.registry import pricer_type, with_known_products
from quasipath_worker.sampling.method_defaults import paths_a_point

Checkpoints = Callable[[range], Iterable[bytes]]
"""Gives the checkpoints of some blocks, in their order."""

_SAMPLE_PATHS = 4096
_FIRST_PATHS_TO_A_TOLERANCE = 2048
_ROWS_TO_JUDGE_A_TOLERANCE = 256
_LOANS_FOR_A_SPREAD = 256


class NextRound(NamedTuple):
    """A book's next blocks, and the input of each."""

    prepared: PreparedBook
    blocks: range
    inputs: list[bytes]


@one_accelerate_thread()
def next_round(
    rows: BookRows, prepared: PreparedBook | None, checkpoints: Checkpoints
) -> NextRound | None:
    """Return the round that follows those that are done, or `None` if the book has been valued."""
    with np.errstate(all="ignore"):
        if prepared is None:
            return _first_round(rows, _prepare(rows))
        task = prepared.rounds[-1][0]
        if task == "sample":
            return _after_the_sample(
                rows, prepared, Sample.of(checkpoints(prepared.blocks_of(task)))
            )
        if task == "plain":
            return None
        rejected = [
            unpack(data, "rejected")[1]["rejected"]
            for data in checkpoints(prepared.blocks_of(task))
        ]
        unweighted = np.flatnonzero(~np.isin(rows.is_adjustable, list(prepared.shortcuts)))
        return _plain_round(rows, prepared, np.sort(np.concatenate([unweighted, *rejected])))


def _prepare(rows: BookRows) -> PreparedBook:
    job = rows.representative_job()
    if may_weight_paths(rows.job) and not job.method.has_tolerance:
        job = job.model_copy(
            update={"method": job.method.model_copy(update={"paths": _SAMPLE_PATHS})}
        )
    others = with_known_products(rows.representative_job(with_all_others=True))
    years = (pricer_type(p.kind).observation_times_under(p, job.model)[-1] for p in others.products)
    months = max(rows.longest_months, round(12 * max(years)))
    base = prepare(job, built=build_portfolio(job, model_over(job.model, months / 12)))
    base = replace(base, method=base.method.model_copy(update={"precision": "double"}))
    points = base.plan.points[0]
    if base.method.has_tolerance:
        first = _FIRST_PATHS_TO_A_TOLERANCE // paths_a_point(base.method)
        points = min(1 << max(first.bit_length() - 1, 0), base.plan.points[-1])
    groups = sum(len(grouping.names) for grouping in groupings_of(rows))
    spreads = [_spread_near(book, base.job, base.portfolio.model) for book in rows.loan_books]
    # The stored form is used from the start, so that a restart changes no bit.
    return PreparedBook.decode(PreparedBook(base, months, points, groups, spreads).encode())


def _spread_near(book: Book, job: Job, model: Model) -> float:
    """Return the Z-spread of a few of a book's loans at its quote, which is near its own."""
    few = job.model_copy(update={"products": (thinned(book, _LOANS_FOR_A_SPREAD),)})
    pricer: Any = build_portfolio(few, model).pricers[0]
    return float(np.nan_to_num(pricer.quotes.z_spread[0]))


def _first_round(rows: BookRows, prepared: PreparedBook) -> NextRound | None:
    sample = choose_sample(prepared, rows) if may_weight_paths(rows.job) else np.empty(0, np.int64)
    if not len(sample) and prepared.method.has_tolerance:  # It shows how many paths to start with.
        sample = np.arange(0, len(rows), -(-len(rows) // _ROWS_TO_JUDGE_A_TOLERANCE))
    if len(sample):
        return _round(prepared, "sample", row_inputs(prepared, rows, "sample", sample))
    return _plain_round(rows, prepared, np.arange(len(rows)))


def _after_the_sample(rows: BookRows, prepared: PreparedBook, sample: Sample) -> NextRound | None:
    if needs_more_paths(prepared, rows, sample):
        prepared = replace(prepared, points=2 * prepared.points)
        return _round(prepared, "sample", row_inputs(prepared, rows, "sample", sample.rows))
    if not (shortcuts := fit_shortcuts(prepared, rows, sample)):
        return _plain_round(rows, prepared, np.arange(len(rows)))
    prepared = replace(prepared, shortcuts=shortcuts)
    weighted = np.flatnonzero(np.isin(rows.is_adjustable, list(shortcuts)))
    return _round(prepared, "weighted", row_inputs(prepared, rows, "weighted", weighted))


def _plain_round(rows: BookRows, prepared: PreparedBook, chosen: Integers) -> NextRound | None:
    inputs = chain(product_inputs(rows), row_inputs(prepared, rows, "plain", chosen))
    return _round(prepared, "plain", inputs)


def _round(prepared: PreparedBook, task: Task, inputs: Iterator[bytes]) -> NextRound | None:
    if not (listed := list(inputs)):
        return None
    prepared = prepared.with_round(task, len(listed))
    return NextRound(prepared, prepared.blocks_of(task), listed)
