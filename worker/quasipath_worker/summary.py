"""Checkpoints to a result, or to the verdict that a run to a tolerance must go on."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from quasipath_shared import moments
from quasipath_shared.method import Method
from quasipath_shared.moments import Moments
from quasipath_shared.result import BlockRecord, Estimate, MeasureFailure, Result
from quasipath_shared.version import __version__
from quasipath_worker.cautions import cautions
from quasipath_worker.choices import paths_a_point
from quasipath_worker.estimates import Estimator
from quasipath_worker.preparation import Prepared

# No sequence's error falls faster than this power of its length, so rounds that are passed over
# at this rate could not have met the tolerance.
_BEST_RATE = 1.5
_MOST_ROUNDS_AT_ONCE = 5

_EMULATED = "emulated: each block slept instead of computing, so there are no estimates"
_CONSTANT = "the payoff is constant, so the interval has no width"


@dataclass
class _Findings:
    estimates: list[Estimate] = field(default_factory=list)
    errors: list[MeasureFailure] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    converged: bool | None = None
    study: list[list[float]] | None = None


def summarize(
    job_id: str, prepared: Prepared, blocks: Iterable[tuple[BlockRecord, bytes]], seconds: float
) -> Result | range:
    """`blocks` are those of whole rounds. Returns the result, or the blocks to compute next.

    They are merged in block order, whatever order they finished in, so the bits never vary.
    """
    job, plan = prepared.job, prepared.plan
    ordered = sorted(blocks, key=lambda block: block[0].index)
    last = plan.round_of(len(ordered) - 1)
    paths = plan.points[last] * paths_a_point(prepared.method)
    method = prepared.method.model_copy(update={"paths": paths})
    findings: _Findings | int = _Findings(warnings=[_EMULATED])
    if job.distribution.emulated_block_seconds is None:
        with np.errstate(all="ignore"):
            merged = moments.merge(part for _, data in ordered for part in moments.decode(data))
            totals = [merged[replicate] for replicate in range(plan.replicates)]
            rounds_left = len(plan.points) - 1 - last
            findings = (
                _of_study(totals) if job.study else _of(prepared, method, totals, rounds_left)
            )
    if isinstance(findings, int):
        return range(len(ordered), plan.blocks_through(last + findings))
    return Result(
        job=job_id,
        name=job.name,
        version=__version__,
        paths=paths,
        pilot_paths=prepared.pilot_paths,
        seconds=seconds,
        method=method.model_dump(mode="json"),
        blocks=[record for record, _ in ordered],
        **vars(findings),
    )


def _of_study(totals: list[Moments]) -> _Findings:
    means = np.array([replicate.mean for replicate in totals])
    return _Findings(study=means.tolist() if np.isfinite(means).all() else None)


def _of(
    prepared: Prepared, method: Method, totals: list[Moments], rounds_left: int
) -> _Findings | int:
    """What was found, or how many more rounds to run first."""
    job, estimator, findings = prepared.job, Estimator(prepared), _Findings()
    for number in estimator.estimates(totals, estimator.payoffs.specs):
        if isinstance(number, Estimate):
            findings.estimates.append(number)
        else:
            findings.errors.append(number)
    doubts = estimator.doubts(totals, estimator.payoffs.specs)
    if method.has_tolerance:
        judged = [e for e in findings.estimates if e.measure == job.measures[0]]
        worst = max(judged, key=lambda estimate: _shortfall(estimate, method), default=None)
        shortfall = _shortfall(worst, method) if worst else 0.0
        is_met = shortfall <= 1 and not any(estimate.product in doubts for estimate in judged)
        if rounds_left and not is_met:
            needed = math.log2(min(max(shortfall, 1), 1e9)) / _BEST_RATE
            return min(max(int(needed), 1), _MOST_ROUNDS_AT_ONCE, rounds_left)
        findings.converged = is_met and len(judged) == len(job.products)
        if not findings.converged:
            findings.warnings.append(_not_converged(method, worst if shortfall > 1 else None))
    findings.warnings += cautions(job, method, estimator.payoffs, estimator.sampler)
    flat = {
        e.product: _CONSTANT
        for e in findings.estimates
        if e.stderr == 0 and e.measure != "variance"
    }
    findings.warnings += (f"product {name!r}: {why}" for name, why in (flat | doubts).items())
    return findings


def _half_width(estimate: Estimate) -> float:
    """That of the longer side."""
    assert estimate.low is not None
    assert estimate.high is not None
    return max(estimate.high - estimate.value, estimate.value - estimate.low)


def _shortfall(estimate: Estimate, method: Method) -> float:
    half_width, allowed = _half_width(estimate), method.allowance(estimate.value)
    return half_width / allowed if allowed else math.inf if half_width else 0.0


def _not_converged(method: Method, worst: Estimate | None) -> str:
    if worst is None:
        return f"not converged after {method.paths:,} paths: not every estimate can be trusted"
    return (
        f"not converged: after {method.paths:,} paths, the most that max_paths of "
        f"{method.max_paths:,} allows in rounds that double, the {worst.measure} of "
        f"{worst.product!r} is within {_half_width(worst):.2g} and not "
        f"{method.allowance(worst.value):.2g}; raise max_paths or the tolerance"
    )
