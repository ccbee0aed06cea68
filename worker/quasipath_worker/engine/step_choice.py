"""The choice of a model's time steps for one job, which is stored with a bound on their bias."""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from quasipath_shared.base import limits
from quasipath_shared.base.errors import JobCancelledError
from quasipath_shared.specs.job import Job
from quasipath_shared.specs.method import Method
from quasipath_worker.assembly import build_portfolio, with_formulas
from quasipath_worker.engine.exploding_moments import heavy_tailed
from quasipath_worker.engine.fits import fit_pricers, use_fits
from quasipath_worker.engine.step_bias import LADDER, Probe, Reading, columns_of, stepped
from quasipath_worker.numerics.arrays import Floats, Integers, Tables
from quasipath_worker.pricers.portfolio import Portfolio
from quasipath_worker.registry import scenario_bumps
from quasipath_worker.sampling.method_defaults import with_defaults
from quasipath_worker.sequences import MAX_DIMENSIONS

COUNTS, BOUNDS, UNSEEN = "steps/counts", "steps/bounds", "steps/unseen"
"""The tables of the steps to each date, and by estimate of the bound and whether there is none."""

# What the bound may be, as a share of the tolerance, or else of the expected standard error.
_OF_THE_TOLERANCE, _OF_THE_ERROR = 0.25, 0.7
_ROUNDING = 1e-12
# The power of the number of paths at which their error is taken to fall.
_RATE = 0.6

_ONE_ROUND = {"tolerance": None, "relative_tolerance": None, "paths": 16_384}
_FIRST_POINTS = 64
_SHARE_OF_THE_JOB = 0.4
_SECONDS_TO_SEE_A_RARE_PAYOFF, _MOST_SECONDS = 0.05, 4.0
_SECONDS_A_STEP_COST, _SECONDS_AN_OBSERVATION = 2e-9, 1e-8
_MULTIPLES = sorted(factor << power for factor in (1, 3) for power in range(13))


class Steps(NamedTuple):
    """A job's portfolio on the chosen steps, what to store of that, and the paths that it took."""

    portfolio: Portfolio
    tables: Tables
    paths: int


def on_steps(job: Job, portfolio: Portfolio, counts: Integers) -> Portfolio:
    """Return a job's portfolio again, with so many steps to each date."""
    model = stepped(portfolio).with_steps(counts, scenario_bumps(job).values())
    return with_formulas(job, build_portfolio(job, model))


def choose_steps(job: Job, portfolio: Portfolio, cancelled: Callable[[], bool]) -> Steps:
    """Return the steps that the job gives or needs, and any fits of its pricers.

    Each probe has more points than the last, or finer grids, for as long as that is cheaper than
    making up for its doubt with more steps. A fit is made once, and every grid shares it.
    """
    model, method = stepped(portfolio), with_defaults(job.method)
    given, coarsest = model.step_counts, model.coarsest_counts
    # These fields of a method were checked against the steps that the model has now.
    is_fixed = model.has_given_steps or bool(method.order or method.shuffle_dimensions)
    own = [given] if is_fixed and (given < coarsest).any() else []
    coarsest = given * -(-coarsest // given) if own else coarsest
    most = max(_most_steps(method, portfolio), int(given.sum()))
    choices = [given] if is_fixed else [n * coarsest for n in _MULTIPLES]
    choices = [counts for counts in choices if counts.sum() <= most]

    def check_cancelled() -> None:
        if cancelled():
            raise JobCancelledError("the choice of steps was cancelled")

    @cache
    def grid(counts: tuple[int, ...]) -> Portfolio:
        use_fits(found := on_steps(job, portfolio, np.array(counts)), fits)
        return found

    def probe_from(counts: Integers) -> Probe:
        return Probe(job, [grid(tuple(c)) for c in (*own, *(n * counts for n in LADDER))])

    fits: Tables = {}
    portfolio = grid(tuple(LADDER[-1] * coarsest))
    fits = fit_pricers(portfolio, method.seed, cancelled)
    if method.has_tolerance and heavy_tailed(job, portfolio):  # The run stops after one round.
        method = method.model_copy(update=_ONE_ROUND)
    columns = list(columns_of(job, portfolio))
    judged = np.concatenate([np.r_[at] for c, at in columns if c.measure == job.measures[0]])
    probe, points, spent, paths = probe_from(coarsest), _FIRST_POINTS, 0.0, 0
    while True:
        before = probe.paths
        reading = probe.read(points, check_cancelled)
        a_path = sum(_seconds_a_path(each, stepped(each).step_counts) for each in probe.grids)
        spent += (probe.paths - before) * a_path
        paths += (probe.paths - before) * len(probe.grids)

        aim = _Aim(method, reading, probe.paths, judged)
        finest = LADDER[-1] * coarsest
        for counts in choices:
            bounds = reading.bound(float((counts / finest).min()))
            if (excess := aim.excess(bounds)) <= 1:
                break
        is_unseen = (reading.values == 0) & (reading.errors == 0)
        # Steps that are too few must still be compared with enough, which costs more than they do.
        worth = 2 * finest if own else counts
        budget = _SHARE_OF_THE_JOB * aim.job_paths * _seconds_a_path(portfolio, worth)
        if excess <= 1 and (is_fixed or (counts <= coarsest).all()):
            budget = 0
        if is_unseen[judged].any():
            budget = max(budget, _SECONDS_TO_SEE_A_RARE_PAYOFF)
        affordable = (min(budget, _MOST_SECONDS) - spent) / (probe.paths * a_path)
        gap = reading.gaps[-2]
        is_clear = aim.excess(gap.size) > 3 * aim.excess(gap.error)
        if is_clear and affordable >= 2 and not own and (counts > finest).all():
            coarsest = 2 * coarsest
            probe = probe_from(coarsest)
            choices = [counts for counts in choices if (counts >= coarsest).all()]
        elif affordable >= 1 and not (is_clear and own):
            points *= 4 if affordable >= 7 else 2
        else:
            tables = {COUNTS: counts, BOUNDS: bounds, UNSEEN: is_unseen}
            return Steps(grid(tuple(counts)), fits | tables, paths)


class _Aim:
    """The bias that the estimates of a job's first measure can bear, and its expected paths."""

    def __init__(self, method: Method, reading: Reading, paths: int, judged: Integers) -> None:
        values, errors = reading.values[judged], reading.errors[judged]
        self._judged, self._is_for_each = judged, method.has_tolerance
        if method.has_tolerance:
            allowed = np.array([method.allowance(value) for value in values])
            shortfall = _ratios(2 * errors, (1 - _OF_THE_TOLERANCE) * allowed).max()
            needed = paths * min(shortfall, 1e12) ** (1 / _RATE)
            self.job_paths = min(needed, method.max_paths or math.inf)
            self._bearable = _OF_THE_TOLERANCE * allowed
        else:
            self.job_paths = method.paths
            expected = errors * (paths / method.paths) ** _RATE
            self._bearable = np.maximum(_OF_THE_ERROR * expected, _ROUNDING * np.abs(values))

    def excess(self, bounds: Floats) -> float:
        """Return bounds over what is bearable: the worst for a tolerance, and else the mean."""
        ratios = _ratios(bounds[self._judged], self._bearable)
        if self._is_for_each:
            return float(ratios.max())
        return float(ratios.sum() / max(np.count_nonzero(ratios), 1))


def _ratios(tops: Floats, bottoms: Floats) -> Floats:
    ratios: Floats = np.divide(tops, bottoms, out=np.zeros_like(tops), where=bottoms > 0)
    return ratios


def _most_steps(method: Method, portfolio: Portfolio) -> int:
    """Return the most steps that the job's sequence, and any construction, can serve."""
    dimensions = MAX_DIMENSIONS.get(method.sequence, limits.MAX_STEPS)
    if (method.quasi_dimensions or math.inf) <= dimensions:
        dimensions = limits.MAX_STEPS
    return min(limits.MAX_DENSE_DIMENSIONS, dimensions // portfolio.model.process.factors)


def _seconds_a_path(portfolio: Portfolio, counts: Integers) -> float:
    """Return a count of operations as seconds. A clock would let the load change a job's bits."""
    of_steps = int(counts.sum()) * portfolio.model.step_cost(portfolio.positions)
    return _SECONDS_A_STEP_COST * of_steps + _SECONDS_AN_OBSERVATION * portfolio.cost()
