"""The choice between double and mixed precision.

A mixed run values every path in single precision. It values one in `CORRECTED_ONE_IN` again in both
precisions, and adds their mean difference to its replicate. That removes the bias, and the
replicates' spread then includes the correction's. It is the two-level estimator of Giles and
Sheridan-Methven, "Analysis of nested multilevel Monte Carlo using approximate normal random
variables".
"""

import math

import numpy as np

from quasipath_shared.base.limits import MAX_REPLICATES
from quasipath_shared.base.wording import listed
from quasipath_shared.specs.job import Job
from quasipath_shared.specs.method import Method
from quasipath_worker.engine.plan import CORRECTED_ONE_IN, Rounds
from quasipath_worker.numerics.arrays import Tables
from quasipath_worker.numerics.simd.inverse_normal import inverse_normal
from quasipath_worker.pricers.portfolio import Portfolio
from quasipath_worker.sampling.costs import Workload
from quasipath_worker.sampling.groups import sampler_of
from quasipath_worker.sampling.method_defaults import paths_a_point, paths_a_sample
from quasipath_worker.sequences.philox import PseudoRandom

# On a shorter path, most of the time goes on work that stays in double precision.
_FEWEST_DIMENSIONS = 24
_SHORTEST_JOB_SECONDS = 0.02
# On fewer points a replicate, setting up each loan for the correction costs more than is saved.
_POOL_POINTS_IN_DOUBLE = 512
_TRIAL_POINTS = 64
# A correction whose standard error is this share of the tolerance widens an interval by about 4%.
_MOST_NOISE = 0.1


def reason_for_double(job: Job, method: Method, portfolio: Portfolio) -> str | None:
    """Return why a job cannot use mixed precision, if it cannot."""
    simulated = [pricer for pricer in portfolio.pricers if not pricer.is_exact]
    if not (job.model.is_random and job.has_estimates and simulated):
        return "this job simulates no paths to price"
    if others := [repr(n) for p in simulated if not p.gains_from_single_precision for n in p.ids]:
        return f"it would gain little on {listed(others)}, or the payoff jumps"
    if not all(pricer.model.keeps_single_precision for pricer in simulated):
        return "this model has no kernels in single precision"
    if portfolio.model.process.dimensions < _FEWEST_DIMENSIONS:
        return f"a path of fewer than {_FEWEST_DIMENSIONS} dimensions would be no quicker"
    if portfolio.has_greeks:
        return "Greeks take small differences, which rounding would spoil"
    if any(portfolio.shared_key_rates.values()):
        return "the key rates of so many loans have a single-precision kernel of their own"
    if "variance" in job.measures:
        return "the correction applies to means, and not to a variance"
    if method.kernel == "numpy":
        return "only the compiled kernels work in single precision"
    groups = () if method.groups == "auto" else method.groups
    if method.reorder or method.change_of_measure or any(g.change_of_measure for g in groups):
        return "it cannot be combined with reordering or a change of measure"
    return None


def is_mixed_round(method: Method, portfolio: Portfolio, plan: Rounds, number: int) -> bool:
    """Whether a round is in mixed precision. The first rounds of pools to a tolerance are not."""
    is_short = number == 0 or plan.points[number - 1] < _POOL_POINTS_IN_DOUBLE
    return method.precision == "mixed" and not (
        method.has_tolerance and portfolio.mean_count and is_short
    )


def choose_precision(
    job: Job,
    method: Method,
    portfolio: Portfolio,
    tables: Tables,
    workload: Workload,
    points_needed: float,
) -> tuple[Method, int]:
    """Return the method with its precision settled, and the paths that were valued to settle it.

    `points_needed` is the pilot's estimate for one replicate, which is 0 or infinite if unknown.
    """
    asked, paths = job.method.precision, 0
    is_mixed = asked == "mixed" or (asked == "auto" and method.has_tolerance)
    is_mixed = is_mixed and not reason_for_double(job, method, portfolio)
    # A pool's sampling error is thousands of times its rounding, so it needs no trial.
    if is_mixed and not all(pricer.means_per_security for pricer in portfolio.pricers):
        if asked == "auto":
            a_point = paths_a_point(method) * workload.seconds_a_path(method)
            is_mixed = _SHORTEST_JOB_SECONDS < points_needed * a_point < math.inf
        if is_mixed:
            points = points_needed if asked == "auto" else None
            is_mixed = _is_rounding_small(method, portfolio, tables, points)
            paths = 2 * _TRIAL_POINTS * paths_a_sample(method)
    return method.model_copy(update={"precision": "mixed" if is_mixed else "double"}), paths


def _is_rounding_small(
    method: Method, portfolio: Portfolio, tables: Tables, points: float | None
) -> bool:
    """Whether rounding is small beside each price's own spread, and beside the tolerance too if
    the run should take this many `points` in each replicate."""
    sampler = sampler_of(portfolio, method, tables)
    sequence = PseudoRandom(sampler.dimensions, method.seed, True)
    trial = sequence.points(MAX_REPLICATES, range(_TRIAL_POINTS))
    rows = [row for batch in portfolio.batches for row in batch.rows_of(0)]
    double = sampler.outputs(inverse_normal(trial)).by_path[rows]
    gaps = double - sampler.outputs_in_single(trial).by_path[rows]
    # Where a price hardly moves, rounding makes rare jumps in it, which the correction would miss.
    is_small = np.sqrt(np.square(gaps).mean(axis=1)) <= _MOST_NOISE * double.std(axis=1)
    if points:
        noise = gaps.std(axis=1) * math.sqrt(CORRECTED_ONE_IN / (points * int(method.replicates)))
        allowed = np.array([method.allowance(price) for price in double.mean(axis=1)])
        is_small &= noise <= _MOST_NOISE * allowed
    return bool(is_small.all())
