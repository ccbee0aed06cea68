"""Improve a method by small trials, on points that the job itself never uses.

A trial changes one choice of the best method so far. It wins if it needs less work for the same
error. Passes over the choices repeat on four times the points, until one changes nothing or the
pilot has had its share of the job's work. A tiny job cannot afford even one trial.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from quasipath_shared.base import limits
from quasipath_shared.base.errors import JobCancelledError
from quasipath_shared.specs.method import Method
from quasipath_worker.numerics.arrays import Floats
from quasipath_worker.numerics.moments import Moments
from quasipath_worker.numerics.simd.inverse_normal import inverse_normal
from quasipath_worker.pricers.portfolio import Portfolio
from quasipath_worker.sampling.controls import usable_controls
from quasipath_worker.sampling.costs import Workload, eigensystem_seconds
from quasipath_worker.sampling.method_defaults import (
    has_its_mirror_images,
    may_add_reduction,
    paths_a_point,
    paths_a_sample,
    with_defaults,
)
from quasipath_worker.sampling.pilot.start import WIDENING
from quasipath_worker.sampling.pilot.tables import TableCache
from quasipath_worker.sampling.sampler import Sampler
from quasipath_worker.sequences import make_sequence

_SHARE_OF_THE_JOB = 0.1
_MOST_SECONDS = 2.0
_SECONDS_TO_SET_UP_A_TRIAL = 0.0005

_REPLICATES = 8
_FIRST_POINTS = 32
_POINTS_TO_BE_SURE = 512
_MOST_NORMALS = 2**23

# How much less work a rival must need, by the trial's points. Small trials are noisy.
_MARGINS = {32: 1.6, 128: 1.3}
_MARGIN = 1.15
_HOPELESS = 4.0
# More points would remove part of what a control does, so only this power of its gain counts.
_LASTING_GAIN_OF_A_CONTROL = 0.6

# The power of the number of points at which a quasi-random error is taken to fall.
_RATES = (0.7, 1.3)

_WIDENINGS = (WIDENING, 1.0, 2.5)

# These changes help far more often than not, so they are made unless a trial speaks against them.
_FAVOURED = {("construction", "bridge", "gradient"), ("widening", 1.0, WIDENING)}

Change = tuple[str, Any]


@dataclass(frozen=True)
class _Trial:
    """What one method achieved on the pilot's points."""

    method: Method
    errors: Floats
    """The standard error of one replicate, for each product."""
    means: Floats
    seconds_a_point: float
    rarely_paying: int
    """How many products paid too seldom for their errors to mean anything."""


class Search:
    """One pilot's trials, with the paths that they took and the points that the job may need."""

    def __init__(
        self, asked: Method, portfolio: Portfolio, tables: TableCache, cancelled: Callable[[], bool]
    ) -> None:
        self._cancelled = cancelled
        self._asked, self._portfolio, self._sample = asked, portfolio, tables.sample
        self._process = portfolio.model.process
        self._workload, self._sample_workload = Workload.of(portfolio), Workload.of(self._sample)
        self._tables = tables
        self._spent, self.paths, self.points_needed = 0.0, 0, math.inf
        self._is_quasi = asked.sequence != "pseudo"
        self._rate = _RATES[0] if self._is_quasi else 0.5
        self._adds_more = may_add_reduction(asked)
        self._may_pair = asked.antithetic == "auto" and not has_its_mirror_images(asked)

    def _changes(self) -> Iterator[Change]:
        """Yield the changes to try, the most promising first, in case the budget ends early."""
        asked, process = self._asked, self._process
        if process.is_independent:
            yield from self._changes_of_an_integral()
            return
        constructs = asked.construction == "auto" and self._is_quasi and process.dimensions > 1
        controls = usable_controls(self._portfolio) if asked.control_variate == "auto" else []
        if "geometric" in controls:
            yield "control_variate", "geometric"
        if controls:
            yield "control_variate", "none"
        if constructs:
            yield "construction", "gradient"
        if asked.widening == "auto" and self._adds_more:
            yield from (("widening", spread) for spread in _WIDENINGS[:2])
        if "taylor" in controls and process.dimensions <= limits.MAX_DENSE_DIMENSIONS:
            yield "control_variate", "taylor"
        if constructs:
            if process.steps <= limits.MAX_DENSE_DIMENSIONS:
                yield "construction", "pca"
            yield from (("construction", "standard"), ("construction", "bridge"))
        if self._may_pair:
            yield from (("antithetic", False), ("antithetic", True))
        if asked.widening == "auto" and self._adds_more:
            yield "widening", _WIDENINGS[2]

    def _changes_of_an_integral(self) -> Iterator[Change]:
        asked, over_normals = self._asked, not self._portfolio.model.takes_uniforms
        if self._may_pair:
            yield from (("antithetic", False), ("antithetic", True))
        if over_normals and asked.widening == "auto" and self._adds_more:
            yield from (("widening", spread) for spread in _WIDENINGS)
        can_rotate = over_normals and self._is_quasi and self._process.dimensions > 1
        if can_rotate and asked.construction == "auto":
            yield from (("construction", "gradient"), ("construction", "standard"))

    def improve(self, method: Method) -> Method:
        if not any(self._changes()):
            return method
        best, points, hopeless = None, _FIRST_POINTS, set()
        while points * _REPLICATES * self._process.dimensions <= _MOST_NORMALS:
            # A pass is worth starting only if it can go on to a comparison or two. Until the first
            # trial, the size of a run to a tolerance is unknown.
            budget = self._budget(method, best, points // 4)
            if self._spent + 3 * self._trial_seconds(method, points) > budget:
                break
            normals = self._normals(points)
            self._spent += normals.shape[1] * self._workload.seconds_of_normals(method)
            baseline = self._try(method, normals)
            self._learn_rate(best, baseline)
            best = baseline
            seen = [method]
            for field, value in self._changes():
                rival = best.method.model_copy(update={field: value})
                if rival in seen or (field, value) in hopeless:
                    continue
                if self._spent + self._trial_seconds(rival, points) > self._budget(
                    method, best, points
                ):
                    continue
                seen.append(rival)
                trial = self._try(rival, normals)
                loss = self._loss(trial, best, baseline)
                margin = 1 if field == "control_variate" else _MARGINS.get(points, _MARGIN)
                bar = (
                    margin
                    if (field, getattr(best.method, field), value) in _FAVOURED
                    else 1 / margin
                )
                if trial.rarely_paying < best.rarely_paying or (
                    trial.rarely_paying == best.rarely_paying and loss < bar
                ):
                    best = trial
                elif loss > _HOPELESS and field != "control_variate":
                    hopeless.add((field, value))
            self.points_needed = self._points_needed(best, points)
            if best.method == method and points >= _POINTS_TO_BE_SURE:
                break
            method, points = best.method, 4 * points
        return method

    def _learn_rate(self, before: _Trial | None, now: _Trial) -> None:
        """Estimate the rate of convergence from one method's errors at two sizes, 1 to 4."""
        if before and self._is_quasi and (error := self._error(now, now)) > 0:
            self._rate = float(np.clip(np.log2(self._error(before, now) / error) / 2, *_RATES))

    def _budget(self, method: Method, best: _Trial | None, points: int) -> float:
        """Return the pilot's seconds: a share of what the job should need under the best method."""
        paths = float(method.max_paths or method.paths)
        if best:
            paths = min(paths, self._points_needed(best, points) * paths_a_point(best.method))
        seconds = paths * self._workload.seconds_a_path(best.method if best else method)
        return min(_SHARE_OF_THE_JOB * seconds, _MOST_SECONDS)

    def _points_needed(self, best: _Trial, points: int) -> float:
        """Return the points a replicate that the tolerance needs, from a trial on `points`."""
        if not best.method.has_tolerance or best.rarely_paying:
            return math.inf
        shortfall = 2.2 * self._error(best, best) / math.sqrt(int(best.method.replicates))
        return float(points * min(shortfall, 1e12) ** (1 / self._rate))

    def _error(self, trial: _Trial, baseline: _Trial) -> float:
        """Return the worst error over its tolerance, or else the mean error over the baseline's."""
        if self._asked.has_tolerance:
            allowed = np.array([self._asked.allowance(mean) for mean in baseline.means])
            return float(np.nan_to_num(trial.errors / allowed).max())
        ratios = (trial.errors / baseline.errors)[baseline.errors > 0]
        return float(np.nan_to_num(ratios, nan=math.inf).mean()) if len(ratios) else 0.0

    def _loss(self, rival: _Trial, best: _Trial, baseline: _Trial) -> float:
        """Return the rival's work for the same error, over the best's."""
        errors = np.float64(self._error(rival, baseline)) / self._error(best, baseline)
        if self._is_quasi and rival.method.control_variate != best.method.control_variate:
            errors **= _LASTING_GAIN_OF_A_CONTROL
        power = 1 if self._is_quasi else 2
        return float(rival.seconds_a_point / best.seconds_a_point * errors**power)

    def _trial_seconds(self, method: Method, points: int) -> float:
        """Return the seconds of a trial, with any tables that it would be the first to need."""
        process, workload = self._process, self._sample_workload
        a_path = workload.seconds_a_path(method, dense_hessians=self._tables.dense_hessians(method))
        paths = _REPLICATES * points * paths_a_sample(method)
        seconds = _SECONDS_TO_SET_UP_A_TRIAL + paths * a_path
        # A pass draws its normals once.
        seconds -= _REPLICATES * points * workload.seconds_of_normals(method)
        # The job needs the tables of a named construction anyway.
        if self._asked.construction == "auto" and not self._tables.has_construction(method):
            seconds += {
                "pca": eigensystem_seconds(process.steps),
                "gradient": self._tables.paths_to_probe(method) * a_path,
            }.get(method.construction, 0)
        return seconds

    def _normals(self, points: int) -> Floats:
        """Return normals, [dimension, replicate × point]. Trials share them, so luck cancels."""
        method = with_defaults(self._asked).model_copy(update={"kernel": "compiled"})
        sequence = make_sequence(method, self._process.dimensions)
        unused = range(limits.MAX_REPLICATES + 1, limits.MAX_REPLICATES + 1 + _REPLICATES)
        return inverse_normal(sequence.joined([(r, range(points)) for r in unused]))

    def _try(self, method: Method, normals: Floats) -> _Trial:
        if self._cancelled():
            raise JobCancelledError("the pilot was cancelled")
        count, paths = normals.shape[1], paths_a_sample(method)
        self._spent += self._trial_seconds(method, count // _REPLICATES)
        self.paths += count * paths
        compiled = method.model_copy(update={"kernel": "compiled"})
        sampler = Sampler(self._sample, compiled, self._tables.for_the_sample(method))
        tiles = (
            normals[:, at : at + sampler.width].copy() for at in range(0, count, sampler.width)
        )
        outputs = np.hstack(
            [part.by_path for part in self._tables.map_tiles(sampler.outputs, tiles)]
        )
        prices = outputs[self._tables.price_rows]
        # Each half of a replicate is as even as a replicate of that size, and there are twice as
        # many of them, which steadies the estimate.
        halves = prices.reshape(len(prices), 2 * _REPLICATES, -1).mean(axis=2)
        wholes = halves.reshape(len(prices), _REPLICATES, 2).mean(axis=2)
        errors = np.sqrt(wholes.std(axis=1, ddof=1) * halves.std(axis=1, ddof=1) / 1.8)
        means = wholes.mean(axis=1)
        errors[errors < 1e-14 * np.abs(means)] = 0.0
        paying = outputs[list(sampler.paying_rows.values())]
        rarely_paying = Moments.of(paying).has_too_few_paying(fewest=10).sum()
        a_path = self._workload.seconds_a_path(
            method, dense_hessians=self._tables.dense_hessians(method)
        )
        return _Trial(method, errors, means, a_path * paths, int(rarely_paying))
