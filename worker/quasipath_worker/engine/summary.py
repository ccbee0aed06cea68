"""The merge of a job's checkpoints into its result, or into a request for more rounds."""

from bisect import bisect_right
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import chain, groupby

import numpy as np

from quasipath_shared.results.estimate import Estimate
from quasipath_shared.results.result import (
    BlockRecord,
    BookSummary,
    MeasureFailure,
    Projection,
    Result,
    ScenarioMoves,
    Stage,
)
from quasipath_shared.specs.method import Method
from quasipath_shared.version import __version__
from quasipath_worker.engine.cash_flows import projection_of
from quasipath_worker.engine.diagnostics import input_notes, tail_warnings, warnings_of
from quasipath_worker.engine.estimator import Estimator, convergence_history
from quasipath_worker.engine.exploding_moments import moment_warnings
from quasipath_worker.engine.plan import Rounds
from quasipath_worker.engine.precision import is_mixed_round
from quasipath_worker.engine.preparation import Prepared
from quasipath_worker.engine.sizing import estimate_count
from quasipath_worker.engine.stopping import StoppingRule
from quasipath_worker.models.calibration import fit_in_words, fit_warnings
from quasipath_worker.numerics import moments
from quasipath_worker.numerics.accelerate import one_accelerate_thread
from quasipath_worker.numerics.moments import Moments
from quasipath_worker.sampling.method_defaults import paths_a_point

_MOST_PROJECTED_UNASKED = 20
_MOST_REPLICATE_VALUES = 16_384
_EMULATED = "emulated: each block slept instead of computing, so there are no estimates"


@dataclass
class Findings:
    """The fields of a result that come from its checkpoints."""

    estimates: list[Estimate] = field(default_factory=list)
    errors: list[MeasureFailure] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)
    narrowing: list[Stage] = field(default_factory=list)
    replicates: list[list[float]] = field(default_factory=list)
    projection: Projection | None = None
    converged: bool | None = None
    book: BookSummary | None = None
    study: list[list[float]] | None = None


@one_accelerate_thread()
def summarize(
    job_id: str, prepared: Prepared, blocks: Iterable[tuple[BlockRecord, bytes]], seconds: float
) -> Result | range:
    """Return the result of the blocks of whole rounds, or else the blocks to compute next.

    Blocks are merged in their own order, not that in which they finished, so the bits never vary.
    """
    job, plan = prepared.job, prepared.plan
    ordered = sorted(blocks, key=lambda block: block[0].index)
    last = plan.round_of(len(ordered) - 1)
    paths = plan.points[last] * paths_a_point(prepared.method)
    method = prepared.method.model_copy(update={"paths": paths})
    is_offered = (job.method.precision, method.precision) == ("auto", "mixed")
    if is_offered and not is_mixed_round(method, prepared.portfolio, plan, last):
        method = method.model_copy(update={"precision": "double"})
    findings: Findings | int = Findings(warnings=[_EMULATED])
    if job.distribution.emulated_block_seconds is None:
        with np.errstate(all="ignore"):
            rounds = _by_round(plan, ordered)
            findings = (
                _of_study(prepared, rounds[-1])
                if job.study
                else _of_valuation(prepared, method, rounds)
            )
    if isinstance(findings, int):
        return range(len(ordered), plan.blocks_through(findings))
    return result_of(job_id, prepared, method, [r for r, _ in ordered], seconds, findings)


def result_of(
    job_id: str,
    prepared: Prepared,
    method: Method,
    records: list[BlockRecord],
    seconds: float,
    findings: Findings,
) -> Result:
    """Return a job's result. `method` has the paths that were run."""
    job = prepared.job
    return Result(
        job=job_id,
        name=job.name,
        version=__version__,
        paths=method.paths if job.model.is_random else 0,
        pilot_paths=prepared.pilot_paths,
        seconds=seconds,
        method=method.model_dump(mode="json"),
        blocks=records,
        calibration=prepared.calibration,
        quantities=job.quantities,
        scenarios=[
            ScenarioMoves(name=s.label, **s.model_dump(exclude={"name"})) for s in job.scenarios
        ],
        **vars(findings),
    )


def add_calibration_notes(findings: Findings, prepared: Prepared) -> None:
    if fit := prepared.calibration:
        findings.assumptions.append(f"model: {fit_in_words(prepared.job.model, fit)}")
        findings.warnings += fit_warnings(prepared.job.model, fit)


def _by_round(plan: Rounds, ordered: list[tuple[BlockRecord, bytes]]) -> list[list[Moments]]:
    """Return each replicate's moments by the end of each round."""
    merged: dict[int, Moments] = {}
    rounds = []
    for _, blocks in groupby(ordered, lambda block: plan.round_of(block[0].index)):
        parts = (part for _, data in blocks for part in moments.decode(data))
        merged = moments.merge(chain(merged.items(), parts))
        rounds.append(moments.balanced([merged[n] for n in range(plan.replicates)]))
    return rounds


def _of_study(prepared: Prepared, totals: list[Moments]) -> Findings:
    means = np.array([replicate.mean for replicate in totals])
    study = means.tolist() if np.isfinite(means).all() else None
    warnings = [*tail_warnings(prepared), *moment_warnings(prepared.job, prepared.portfolio)]
    return Findings(study=study, warnings=warnings)


def _of_valuation(
    prepared: Prepared, method: Method, rounds: list[list[Moments]]
) -> Findings | int:
    """Return what was found, or the number of the round up to which to run first."""
    job, estimator, findings = prepared.job, Estimator(prepared), Findings()
    replicates, measure = rounds[-1], job.measures[0]
    if job.model.is_random and estimate_count(job) * len(replicates) <= _MOST_REPLICATE_VALUES:
        estimator.replicate_values = findings.replicates
    for number in estimator.estimates(replicates):
        if isinstance(number, Estimate):
            findings.estimates.append(number)
        else:
            findings.errors.append(number)
    estimator.replicate_values = None
    findings.assumptions, findings.warnings = input_notes(job, prepared.portfolio)
    add_calibration_notes(findings, prepared)
    findings.assumptions += estimator.steps.assumptions()
    if method.has_tolerance:
        unreliable = estimator.checks.unreliable(replicates, measure)
        heavy_tails, bounds = prepared.has_heavy_tails, estimator.steps.bounds
        rule = StoppingRule(method, measure, findings.estimates, unreliable, heavy_tails, bounds)
        if len(rounds) < len(points := prepared.plan.points) and not rule.is_final:
            too_few = rule.least_growth * points[len(rounds) - 1]
            return max(bisect_right(points, too_few) - 1, len(rounds))
        findings.converged = rule.is_converged(findings.errors)
        findings.warnings += rule.warnings(findings.errors)
    elif job.method.has_tolerance:  # Nothing was sampled.
        findings.converged = not findings.errors
    of_intervals = estimator.checks.warnings(replicates, findings.estimates)
    findings.warnings += (
        *moment_warnings(job, prepared.portfolio),
        *estimator.steps.warnings(findings.estimates),
        *warnings_of(prepared, method, of_intervals),
        *estimator.warnings_of_totals(),
    )
    # A large book is not projected for the sake of two charts, unless a measure needs that anyway.
    if len(job.products) <= _MOST_PROJECTED_UNASKED or "average_life" in job.measures:
        findings.projection = projection_of(prepared.portfolio)
    findings.narrowing = convergence_history(estimator, method, rounds, findings.estimates)
    return findings
