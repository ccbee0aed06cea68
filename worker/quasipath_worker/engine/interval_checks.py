"""Checks of whether the spread of the replicates can be trusted as the error of a mean."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from quasipath_shared.results.estimate import Estimate
from quasipath_worker.engine.preparation import Prepared
from quasipath_worker.numerics.arrays import Floats
from quasipath_worker.numerics.moments import Moments, stacked
from quasipath_worker.pricers.portfolio import Batch
from quasipath_worker.registry import measure_of
from quasipath_worker.sampling.method_defaults import may_add_reduction
from quasipath_worker.sampling.sampler import EXTREME_OUTPUTS

# Where a formula has taken the place of sampling, the error that is left is rounding.
_ROUNDING = 1e-13
_SINGLE_ROUNDING = 1e-5

# The replicates' squared shares of the spread, summed, over what equal shares would give.
_MOST_CONCENTRATION = 2.5

_ADVISED_WIDENING = 2.5

_CONSTANT = "the payoff is constant, so the interval has no width"


class IntervalChecks:
    """Finds rare payoffs and replicates that agree by chance, among the outputs kept by path."""

    def __init__(self, prepared: Prepared) -> None:
        self._prepared, self._job, self._sampler = prepared, prepared.job, prepared.sampler

    def warnings(
        self, replicates: list[Moments], estimates: list[Estimate]
    ) -> Iterator[tuple[str, str]]:
        """Yield each product with a warning. A later measure is named only if it adds anything."""
        said = set()
        means = dict.fromkeys("price" if m == "variance" else m for m in self._job.measures)
        for position, measure in enumerate(means if self._job.model.is_random else ()):
            sampled = {name for name, _ in self._rows(measure)}
            # A Greek is rightly constant in an asset that the product does not read.
            flat = (
                e.product for e in estimates if (e.measure, e.stderr, e.asset) == (measure, 0, None)
            )
            found = {name: _CONSTANT for name in flat if name in sampled}
            for name, why in (found | self.unreliable(replicates, measure)).items():
                if (name, why) not in said:
                    said.add((name, why))
                    yield name, f"for {measure}, {why}" if position else why

    def unreliable(
        self, replicates: list[Moments], measure: str, first: int | None = None
    ) -> dict[str, str]:
        """Return the products whose intervals of a measure cannot be trusted, and the reasons."""
        if len(replicates) < 2 or not (rows := list(self._rows(measure, first))):
            return {}
        counts, means, squares = stacked(replicates, range(len(replicates[0].squares)))
        pooled, reasons = Moments.pooled(counts, means, squares), {}
        points, paying, are_rare = pooled.count, pooled.paying_points, pooled.has_too_few_paying()
        are_flat = (means == means[0]).all(axis=0)
        for name, row in rows:
            counted = self._sampler.paying_rows.get(row)
            is_rare = counted is not None and are_rare[counted]
            if not (is_rare or are_flat[row]) or self._is_constant(row, replicates):
                continue
            if is_rare:
                reasons[name] = (
                    f"too few paying paths (in effect {paying[counted]:.0f} of {points:,}) for its "
                    f"interval to be trusted; {self._remedy}"
                )
            elif not self._is_partly_exact(row):  # Those have a `least_error` instead.
                reasons[name] = (
                    "every replicate gave the same value, so the interval has no width, but the "
                    "payoff is not constant: there are too few paying paths to tell the replicates "
                    f"apart; {self._remedy}"
                )
        return reasons

    def least_errors(
        self, batch: Batch, market: int, output: str, replicates: Sequence[Moments]
    ) -> list[list[float]]:
        """Return each security's `least_error`, [security, 1]."""
        if batch.pricer.is_exact:
            return [[_ROUNDING]]
        return [[self.least_error(row, replicates)] for row in batch.rows_of(market, output)]

    def least_error(self, row: int, replicates: Sequence[Moments]) -> float:
        """Return the smallest standard error to report for a row, as a share of its mean."""
        if row in self._sampler.controlled:
            return _ROUNDING
        if not self._is_partly_exact(row):
            return 0.0
        # What is left may be a rare event, as with a remote barrier, and the spread within
        # replicates then comes from a few of them. An unseen event can have a chance of 1/N.
        squares = np.array([replicate.squares[row] for replicate in replicates])
        shares = squares / (squares.sum() or 1)
        is_concentrated = np.square(shares).sum() * len(replicates) > _MOST_CONCENTRATION
        may_hide_an_event = is_concentrated or _is_steady(row, replicates)
        if may_hide_an_event and not self._is_constant(row, replicates):
            return 1 / sum(replicate.count for replicate in replicates)
        return _ROUNDING

    def _is_partly_exact(self, row: int) -> bool:
        """Whether preintegration or a change of measure may have taken all the usual noise away."""
        return row in self._sampler.integrated_rows or row in self._sampler.shifted_rows

    def _rows(self, measure: str, first: int | None = None) -> Iterator[tuple[str, int]]:
        """Yield each security whose measure is taken by path, with its row in each market."""
        for batch, position in self._prepared.portfolio.securities[:first]:
            if batch.rows and (output := measure_of(measure, batch.pricer).output):
                for market in batch.markets_by_path:
                    yield batch.pricer.ids[position], batch.rows_of(market, output)[position]

    @property
    def _remedy(self) -> str:
        """What may bring more paying paths, among the things that the job does not do already."""
        asked = self._job.method
        if self._sampler.tails.is_heavy:
            return "see the warning of heavy tails"
        remedies = ["raise max_paths" if asked.has_tolerance else "use more paths"]
        if not may_add_reduction(asked) or asked.preintegration is False or asked.widening == 1:
            remedies.append("leave the method on auto")
        elif (
            not self._sampler.takes_uniforms
            and float(self._prepared.method.widening) < _ADVISED_WIDENING
        ):
            remedies.append(f"set widening to {_ADVISED_WIDENING:g} or more")
        return ", or ".join(remedies)

    def _is_constant(self, row: int, replicates: Sequence[Moments]) -> bool:
        """Whether a row varies only by rounding: on the job's points, and far beyond them."""
        is_mixed = self._prepared.method.precision == "mixed"
        if not _is_steady(row, replicates, _SINGLE_ROUNDING if is_mixed else _ROUNDING):
            return False
        values, sizes = self._extreme_outputs[[row, self._sampler.paying_rows.get(row, row)]]
        rounding = 10 * _ROUNDING * (np.abs(values) + np.abs(sizes))
        return not (np.abs(values - replicates[0].mean[row]) > rounding).any()

    @cached_property
    def _extreme_outputs(self) -> Floats:
        stored: Floats | None = self._prepared.tables.get(EXTREME_OUTPUTS)
        return self._sampler.extreme_outputs() if stored is None else stored


def _is_steady(row: int, replicates: Sequence[Moments], rounding: float = _ROUNDING) -> bool:
    """Whether a row varies only by rounding on the job's points."""
    first = replicates[0].mean[row]
    return all(
        max(math.sqrt(r.squares[row] / r.count), abs(r.mean[row] - first))
        <= 10 * rounding * abs(first)
        for r in replicates
    )
