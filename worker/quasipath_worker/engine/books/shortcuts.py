"""Choosing a book's sample, and fitting weighted paths to it once it has been valued."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple, Self

import numpy as np

from quasipath_shared.specs.book_columns import numbers
from quasipath_worker.engine.books.inputs import in_kernel_order, table_of
from quasipath_worker.engine.books.measuring import (
    Measured,
    columns_of,
    measured,
    misses_tolerance,
    upper_quantile,
    with_intervals,
)
from quasipath_worker.engine.books.prepared import PreparedBook, Shortcut
from quasipath_worker.engine.books.rows import BookRows
from quasipath_worker.engine.packing import unpack
from quasipath_worker.measures.base import GivenMeans
from quasipath_worker.numerics.arrays import Floats, Integers
from quasipath_worker.sampling.weighted_paths import RUNGS, Fit, fit_weights, oddest_first

_SAMPLE, _ODD_IN_A_SAMPLE = 1024, 384
# With fewer loans of a kind than this, the sample would cost most of what it saves.
_FEWEST_TO_WEIGHT = 2000
# The odd pools of a sample are found among this share of the book, within these bounds.
_CANDIDATES_SHARE, _FEWEST_CANDIDATES, _MOST_CANDIDATES = 0.02, 4096, 16_384
_EXTREMES_OF_A_COLUMN = 16
_TERMS = ("gross_coupon", "net_coupon", "remaining_months", "age_months", "factor", "loan_size")
# The weights of more means than this would be too large to send to every worker.
_MOST_MEANS = 2500

# These are multiples of the sample's own error. A rung that keeps to the first is taken at once,
# and no pool's error may pass the second.
_GOOD_ENOUGH, _WORST_ERROR = 1.0, 8.0
# The errors are not trusted beyond the distance that this many of the sample's pools reach.
_POOLS_BEYOND_TRUST = 8

# Under a tolerance the sample's error takes this share of it, in all but a few of its pools.
_SHARE_OF_A_TOLERANCE, _SHARE_OF_THE_SAMPLE = 0.7, 0.01
_BATCH = 1024


class Sample(NamedTuple):
    """The sample's rows in the kernels' order, and their means, [1 + replicate, row, ...]."""

    rows: Integers
    means: Floats

    @classmethod
    def of(cls, checkpoints: Iterable[bytes]) -> Self:
        parts = [unpack(data)[1] for data in checkpoints]
        rows = np.concatenate([part["rows"] for part in parts])
        return cls(rows, np.concatenate([part["means"] for part in parts], axis=1))

    def picked(self, which: Any) -> "Sample":
        return Sample(self.rows[which], self.means[:, which])


def choose_sample(prepared: PreparedBook, rows: BookRows) -> Integers:
    """Return the sample's rows: for each kind of loan, some at random and the oddest of many."""
    generator, chosen = np.random.default_rng(prepared.method.seed), [np.empty(0, np.int64)]
    (one,) = prepared.pricers(table_of(prepared, rows, np.arange(1)), 1)
    for kind in (False, True) if prepared.portfolio([one]).mean_count <= _MOST_MEANS else ():
        if len(members := np.flatnonzero(rows.is_adjustable == kind)) < _FEWEST_TO_WEIGHT:
            continue
        count = int(np.clip(_CANDIDATES_SHARE * len(members), _FEWEST_CANDIDATES, _MOST_CANDIDATES))
        drawn = generator.choice(members, min(count, len(members)), replace=False)
        usual = drawn[: _SAMPLE - _ODD_IN_A_SAMPLE]
        candidates = in_kernel_order(rows, np.union1d(drawn, _extremes(rows, members)))
        values = np.nan_to_num(_values(prepared, rows, candidates, rung=1), posinf=0, neginf=0)
        odd = candidates[oddest_first(values)]
        chosen += [usual, odd[~np.isin(odd, usual)][:_ODD_IN_A_SAMPLE]]
    return np.concatenate(chosen)


def _extremes(rows: BookRows, members: Integers) -> Integers:
    found = []
    for name in _TERMS:
        values = numbers(rows.table, name)[members]
        for signed in (values, -values):
            found.append(np.argpartition(signed, _EXTREMES_OF_A_COLUMN)[:_EXTREMES_OF_A_COLUMN])
    return members[np.concatenate(found)]


def needs_more_paths(prepared: PreparedBook, rows: BookRows, sample: Sample) -> bool:
    """Return whether the sample's own error takes too much of the job's tolerance."""
    job, method, misses = prepared.job, prepared.method, 0
    if not method.has_tolerance or 2 * prepared.points > prepared.most_points:
        return False
    for book in (None, *rows.loan_books):
        holder = rows.loan_books.index(book) if book else -1
        if len((own := sample.picked(rows.holders[sample.rows] == holder)).rows):
            is_priced = book and bool(book.quotes.keys() - {"oas"})
            for first, *_ in _measured(prepared, rows, own, is_priced):
                found = with_intervals(first.values, np.zeros(1), job, method).transpose(0, 2, 1)
                misses += int(misses_tolerance(found, method, _SHARE_OF_A_TOLERANCE).sum())
    return misses > _SHARE_OF_THE_SAMPLE * len(sample.rows)


def fit_shortcuts(prepared: PreparedBook, rows: BookRows, sample: Sample) -> dict[bool, Shortcut]:
    """Return the cheapest weighted paths that are good enough, for each kind that has any."""
    shortcuts, is_finite = {}, np.isfinite(sample.means).all(axis=(0, 2, 3))
    for kind in (False, True):
        own = sample.picked((rows.is_adjustable[sample.rows] == kind) & is_finite)
        if len(own.rows) < _SAMPLE // 2:
            continue
        (one,) = prepared.pricers(table_of(prepared, rows, own.rows[:1]), 1)
        fits: dict[int, Fit] = {}
        for rung in range(len(RUNGS)):
            values = _values(prepared, rows, own.rows, rung)
            fits[rung] = fit_weights(values, own.means, len(one.compression.dates))
            if fits[rung].shortfall <= _GOOD_ENOUGH:
                break
        # A dearer rung must be better by a half to be worth its cost.
        least = min(fit.shortfall for fit in fits.values())
        rung = next(n for n, fit in fits.items() if fit.shortfall <= max(1.5 * least, _GOOD_ENOUGH))
        if (fit := fits[rung]).shortfall <= _WORST_ERROR / 2:
            accurate = np.median(fit.distances) * _WORST_ERROR / max(fit.shortfall, 1e-9)
            farthest = min(accurate, np.sort(fit.distances)[-_POOLS_BEYOND_TRUST])
            errors = _errors(prepared, rows, own, fit)
            shortcuts[kind] = Shortcut(rung, fit.weights, errors, float(farthest))
    return shortcuts


def _errors(prepared: PreparedBook, rows: BookRows, sample: Sample, fit: Fit) -> Floats:
    """Return `Shortcut.errors`, from each measure of the sample's pools when they are left out.

    A price that is quoted has no error, and its OAS has, so each pool is tried both ways.
    """
    job = prepared.job
    both = Sample(sample.rows, np.stack((sample.means[0], fit.left_out)))
    scores = np.zeros((len(sample.rows), 2, 1 + len(job.scenarios), len(columns_of(job))))
    for is_priced in (False, True):
        start = 0
        for batch in _measured(prepared, rows, both, is_priced):
            own = scores[start : (start := start + batch[0].values.shape[1]), int(is_priced)]
            for found in batch:
                gaps = found.values[1] - found.values[0]
                own[:, found.scenario, found.columns] = gaps / found.error_scales
    return upper_quantile(scores / fit.distances[:, None, None, None], prepared.method.confidence)


def _values(prepared: PreparedBook, rows: BookRows, chosen: Integers, rung: int) -> Floats:
    pricers = prepared.pricers(table_of(prepared, rows, chosen), _BATCH)
    return np.concatenate([prepared.few_paths(rung).values(pricer) for pricer in pricers])


def _measured(
    prepared: PreparedBook, rows: BookRows, sample: Sample, is_priced: Any
) -> Iterator[list[Measured]]:
    """Yield the measures of each batch, quoted by price, by spread, or for `None` as they are."""
    start = 0
    for pricer in prepared.pricers(table_of(prepared, rows, sample.rows), _BATCH):
        if is_priced is not None:
            pricer = pricer.requoted(by_price=is_priced)
        means = sample.means[:, start : (start := start + len(pricer.ids))]
        yield list(measured(prepared.job, GivenMeans(prepared.portfolio([pricer]), means)))
