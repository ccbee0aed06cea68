"""The measures of a book's pools as columns, with their intervals and their sums by group."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from quasipath_shared.results.estimate import BookColumn
from quasipath_shared.specs.job import Job
from quasipath_shared.specs.measures import UNITS
from quasipath_shared.specs.method import Method
from quasipath_worker.engine.books.prepared import PreparedBook
from quasipath_worker.engine.estimator import interval_of
from quasipath_worker.measures.base import Measure, MergedBatch, Valuation
from quasipath_worker.measures.total import Total, terms_of
from quasipath_worker.numerics.arrays import Floats
from quasipath_worker.numerics.special import normal_half_width
from quasipath_worker.registry import MEASURES, scenario_bumps

Mask = NDArray[np.bool_]

GROUP_COLUMN = "group "
"""The start of the name of each column of a block's rows that holds their groups."""


def columns_of(job: Job) -> list[BookColumn]:
    return [
        BookColumn(
            name=name if tenor is None else f"{name}_{tenor:g}y",
            measure=name,
            tenor=tenor,
            unit=UNITS[name],
        )
        for name in job.measures
        for tenor in MEASURES[name].tenors or (None,)
    ]


def column_spans(job: Job) -> dict[str, slice]:
    """Return the positions of each measure among `columns_of`."""
    widths = [len(MEASURES[name].tenors) or 1 for name in job.measures]
    stops = np.cumsum(widths).tolist()
    return {
        m: slice(stop - w, stop) for m, w, stop in zip(job.measures, widths, stops, strict=True)
    }


class Measured(NamedTuple):
    """One measure in one scenario, for a batch."""

    scenario: int
    columns: slice
    measure: Measure
    valuation: Valuation
    values: Floats
    """[1 + replicate, pool, tenor]"""

    @property
    def error_scales(self) -> Floats:
        """What each pool's error is in proportion to, [pool, 1]: its face, for an amount."""
        face: Floats = self.valuation.pricer.face[:, None]
        return face if UNITS[self.measure.name] == "currency" else np.ones_like(face)


def measured(job: Job, merged: MergedBatch) -> Iterator[Measured]:
    """Yield every measure of a batch of pools in every scenario, today's first measure first."""
    spans, shape = column_spans(job), merged.means().shape[:2]
    for position, (label, bump) in enumerate(scenario_bumps(job).items()):
        valuation = Valuation(merged, bump)
        for name in job.measures_in(label):
            values = (measure := MEASURES[name]).compute(valuation)
            values = values if measure.tenors else np.broadcast_to(values, shape)[..., None]
            yield Measured(position, spans[name], measure, valuation, values)


def with_intervals(values: Floats, fit_errors: Floats, job: Job, method: Method) -> Floats:
    """Return the value, standard error, low end and high end along a new first axis.

    `fit_errors` are half-widths, and are independent of the error that the replicates show.
    """
    is_exact = len(values) > 2 and values.strides[0] == 0
    numbers = np.array(interval_of(values[:3] if is_exact else values, job, method), float)
    if fit_errors.any():
        value, stderr, low, high = numbers
        stderr[:] = np.hypot(stderr, fit_errors / normal_half_width(method.confidence))
        low[:] = value - np.hypot(value - low, fit_errors)
        high[:] = value + np.hypot(high - value, fit_errors)
    return numbers


def misses_tolerance(numbers: Floats, method: Method, share: float = 1.0) -> Mask:
    """Return the pools with an interval, [4, ..., pool], wider than a share of the tolerance."""
    value, _, low, high = numbers
    allowed = np.maximum(method.tolerance or 0.0, (method.relative_tolerance or 0.0) * abs(value))
    is_wide = np.maximum(high - value, value - low) > share * allowed
    return np.asarray(is_wide.reshape(-1, value.shape[-1]).any(axis=0))


class GroupSums:
    """The sums from which totals follow, [column, group, number], in the one array `numbers`.

    The first groups are the whole book in each scenario. The rest are today's groups of pools.
    """

    def __init__(self, prepared: PreparedBook) -> None:
        self._job, self._method = prepared.job, prepared.method
        self.scenarios, width = 1 + len(self._job.scenarios), 1 + int(self._method.replicates)
        groups = self.scenarios + prepared.group_count
        self.numbers = np.zeros((len(columns_of(self._job)), groups, 2 * width + 2))
        self._amounts, self._divisors = slice(width), slice(width, 2 * width)

    def add(self, found: Measured, fit_errors: Floats, is_kept: Mask, members: Floats) -> None:
        """Add the pools that are kept. `members` is [group, pool], of ones and zeros."""
        terms = terms_of(found.measure, found.valuation, found.values)
        pools, tenors = found.values.shape[1:]
        parts = np.zeros((tenors, self.numbers.shape[2], pools))
        parts[:, self._amounts] = terms.amounts.transpose(2, 0, 1)
        parts[:, self._divisors] = 0.0 if terms.divisors is None else terms.divisors
        # Similar pools share the fit's error, so it adds up in full.
        parts[:, -2], parts[:, -1] = fit_errors.T * np.abs(terms.weights).reshape(-1, pools)[0], 1
        parts[..., ~(terms.counts & is_kept)] = 0.0
        self.numbers[found.columns, found.scenario] += parts.sum(axis=2)
        if found.scenario == 0 and len(members):
            self.numbers[found.columns, self.scenarios :] += members @ parts.transpose(0, 2, 1)

    def add_total(self, columns: slice, scenario: int, total: Total) -> None:
        """Add the total of products that are not rows of the book."""
        sums = self.numbers[columns, scenario]
        sums[:, self._amounts] += np.transpose(total.sum)
        sums[:, self._divisors] += 0.0 if total.divisor is None else total.divisor.T
        sums[:, -1] += total.counted

    def totals(self) -> Floats:
        """Return the totals with their intervals, [column, 4, group]. NaN marks an empty one."""
        found = np.empty((len(self.numbers), 4, self.numbers.shape[1]))
        for column, sums, out in zip(columns_of(self._job), self.numbers, found, strict=True):
            divisors = sums[:, self._divisors].T
            divisors = divisors if divisors.any() else np.where(sums[:, -1] > 0, 1, np.nan)[None]
            ratios = sums[:, self._amounts].T / divisors
            values = MEASURES[column.measure].from_total(ratios, self._job.horizon)
            out[:] = with_intervals(values, sums[:, -2] / divisors[0], self._job, self._method)
        return found


class Findings:
    """What has been found for some rows of a book, a batch at a time."""

    def __init__(self, prepared: PreparedBook, count: int) -> None:
        self._prepared, self.sums = prepared, GroupSums(prepared)
        self.numbers = np.full((len(self.sums.numbers), 4, count, self.sums.scenarios), np.nan)
        """[column, 4, row, scenario]"""
        self.is_done = np.zeros(count, bool)
        self.failures: list[tuple[int, int, str, str]] = []
        """The row, scenario, measure and reason of each number that is missing."""

    def add(
        self,
        merged: MergedBatch,
        rows: Any,
        fit_errors: Floats | None = None,
        is_kept: Mask | None = None,
        *,
        is_final: bool = False,
    ) -> None:
        """Add a batch's pools as these `rows`, less any that miss a tolerance, unless `is_final`.

        `fit_errors` are half-widths, [pool, scenario, column], for each unit of `error_scales`.
        """
        job, method = self._prepared.job, self._prepared.method
        is_kept = np.ones(len(rows), bool) if is_kept is None else is_kept
        members = self._members(merged.batch.pricer)
        for count, found in enumerate(measured(job, merged)):
            errors = np.zeros(found.values.shape[1:])
            if fit_errors is not None:
                errors = fit_errors[:, found.scenario, found.columns] * found.error_scales
            errors = errors + found.measure.bias(found.valuation)
            numbers = with_intervals(found.values, errors, job, method).transpose(0, 2, 1)
            if count == 0 and method.has_tolerance and not is_final:
                is_kept = is_kept & ~misses_tolerance(numbers, method)
            is_missing = ~np.isfinite(numbers[: 1 if method.replicates == 1 else 4]).all(
                axis=(0, 1)
            )
            numbers[..., is_missing] = np.nan
            self.numbers[..., found.scenario][found.columns, :, rows] = numbers.swapaxes(0, 1)
            self.sums.add(found, errors, is_kept, members)
            for pool in np.flatnonzero(is_missing & is_kept).tolist():
                why = found.measure.why_missing(found.valuation, pool)
                self.failures.append((int(rows[pool]), found.scenario, found.measure.name, why))
        self.is_done[rows] = is_kept

    def _members(self, pricer: Any) -> Floats:
        names = [name for name in pricer.table.column_names if name.startswith(GROUP_COLUMN)]
        members = np.zeros((self._prepared.group_count * bool(names), len(pricer.ids)))
        for name in names:
            members[pricer.table[name].to_numpy(), np.arange(len(pricer.ids))] = 1.0
        return members


def upper_quantile(scores: Floats, confidence: float) -> Floats:
    """Return a bound that a new pool's score keeps to with this confidence, along the first axis.

    It is the conformal quantile, or that of a normal with the scores' spread if that is more.
    """
    scores = np.sort(np.where(np.isfinite(scores), np.abs(scores), 0.0), axis=0)
    rank = min(math.ceil((len(scores) + 1) * confidence), len(scores))
    as_normal = normal_half_width(confidence) * np.sqrt(np.square(scores).mean(axis=0))
    bounds: Floats = np.maximum(scores[rank - 1], as_normal)
    return bounds
