"""The study of effective dimension, after chapter 5 of Surkov's thesis."""

from collections.abc import Callable, Iterable
from numbers import Real
from typing import Any

import numpy as np

from quasipath._sdk.arguments import whole_number
from quasipath._sdk.client import Client
from quasipath._sdk.job_files import JobLike
from quasipath._studies import anova_statistics
from quasipath._studies.dimension_report import Dimension, WeightSearch
from quasipath._studies.method_names import PLAIN
from quasipath._studies.running import (
    StudyProgress,
    is_an_integral,
    one_estimate,
    run_all,
    steps_of,
    with_method,
)
from quasipath_shared.base.errors import InvalidInputError, JobFailedError, Problem
from quasipath_shared.results.result import Result
from quasipath_shared.specs.job import Job
from quasipath_shared.specs.method import Study

_REPLICATES = 16
# These fields of a method change the function that is integrated, and not only its points.
_INTEGRAND_FIELDS = {"construction", "weight", "order", "antithetic", "control_variate"}
# Binning spends one evaluation on a point where pick-freeze spends hundreds.
_BINNED_POINTS_FOR_EACH = 64
# The default weights λ, each multiplied by the number of steps. Surkov's 0.005 to 0.02 over 360
# steps are among them.
_WEIGHTS_OVER_THE_PATH = (0, 0.9, 1.8, 2.7, 3.6, 5.4, 7.2, 10.8, 18, 36, 108)


def dimension(
    job: JobLike | Callable[[Any], Any],
    *,
    levels: Iterable[float] = (0.99, 0.95),
    points: int = 4096,
    bins: int = 64,
    product: str | None = None,
    measure: str | None = None,
    dimensions: int | None = None,
    client: Client | None = None,
    progress: StudyProgress | None = None,
) -> Dimension:
    """Measure a payoff's effective dimension, by the analysis of variance (ANOVA).

    The study divides the payoff's variance among the normal variables that build a path, so the
    answer depends on the job's construction. It reports how many leading dimensions explain each
    share of the variance in `levels`. For an `integral`, the dimensions are the function's own.

    Instead of a job, you may pass a function on the unit cube and its number of `dimensions`. The
    function maps an array [point, dimension] to [point], and always runs in this process.
    """
    shares, count = _levels(levels), whole_number("points", points)
    studies = {
        Study(kind="pick_freeze"): count,
        Study(kind="binned", bins=bins): count * _BINNED_POINTS_FOR_EACH,
    }
    if callable(job):
        size = whole_number("dimensions", dimensions)
        means = [
            _function_means(job, size, study, -(-n // _REPLICATES)) for study, n in studies.items()
        ]
        return anova_statistics.report(means, shares, points=count)
    if dimensions is not None:
        fault = "is only for a function; a job has its own, so remove it"
        raise InvalidInputError(Problem("dimensions", dimensions, fault))
    base = one_estimate(job, product, measure)
    results = run_all(
        [("job", _study_job(base, s, n)) for s, n in studies.items()], client, progress
    )
    construction = results[0].method["construction"]
    if weight := results[0].method["weight"]:
        construction += f" (λ = {weight:g})"
    if is_an_integral(base) and construction != "gradient":
        construction = None
    about = {"name": base.name, "product": base.products[0].id, "measure": base.measures[0]}
    return anova_statistics.report(
        [*map(_means, results)], shares, points=count, construction=construction, **about
    )


def best_weight(
    job: JobLike,
    weights: Iterable[float] | None = None,
    *,
    points: int = 4096,
    product: str | None = None,
    measure: str | None = None,
    client: Client | None = None,
    progress: StudyProgress | None = None,
) -> WeightSearch:
    """Find the best of `weights` for the weighted bridge, or by default the best of eleven.

    The best weight λ is the one whose leading dimensions leave the least variance unexplained.
    """
    base, count = one_estimate(job, product, measure), whole_number("points", points)
    if is_an_integral(base):
        fault = "is an integral, which has no path for a bridge to build; use dimension"
        raise InvalidInputError(Problem("job", None, fault))
    if weights is None:
        steps = steps_of(base)
        weights = (float(f"{weight / steps:.3g}") for weight in _WEIGHTS_OVER_THE_PATH)
    bridges = [{"construction": "weighted_bridge", "weight": w, "order": None} for w in weights]
    if not bridges:
        raise InvalidInputError(Problem("weights", [], "must have at least one λ"))
    jobs = [_study_job(base.replace(method=b), Study(kind="truncation"), count) for b in bridges]
    rows = [
        anova_statistics.weight_row(result.method["weight"], _means(result))
        for result in run_all([("job", job) for job in jobs], client, progress)
    ]
    best = min(rows, key=lambda row: row.unexplained.value).weight
    return WeightSearch(name=base.name, points=count, best=best, rows=rows)


def _levels(levels: Iterable[float]) -> list[float]:
    listed = list(levels) if isinstance(levels, Iterable) else [levels]
    if not all(isinstance(level, Real) and 0 < level < 1 for level in listed):
        raise InvalidInputError(Problem("levels", listed, "must be between 0 and 1, such as 0.99"))
    return listed


def _study_job(base: Job, study: Study, points: int) -> Job:
    """Return the job that runs `study` on the integrand of `base`.

    The method's fields that shape the integrand are kept, and `auto` adds no variance reduction.
    The sequence and the number of points are the study's own.
    """
    if base.measures[0] == "variance":
        remedy = "point; use integral" if is_an_integral(base) else "path; use price"
        raise InvalidInputError(Problem("measure", "variance", f"has no value on one {remedy}"))
    asked = base.method.model_dump(include={*_INTEGRAND_FIELDS, "seed", "kernel"})
    method = PLAIN | {"construction": "standard" if is_an_integral(base) else "bridge"}
    method |= {field: given for field, given in asked.items() if given != "auto"}
    method |= {"paths": points * (2 if method["antithetic"] else 1), "replicates": _REPLICATES}
    return with_method(base, method, study=study.model_dump(), distribution={})


def _means(result: Result) -> Any:
    if result.study is None:
        raise JobFailedError("the payoff overflowed; check the amounts, rates and volatilities")
    return np.array(result.study)


def _function_means(
    function: Callable[[Any], Any], dimensions: int, study: Study, points: int
) -> Any:
    """Return a study's means, [replicate, term], for a user's function on the unit cube."""
    from scipy.special import ndtr, ndtri

    from quasipath._studies.points import sequence_of
    from quasipath_worker.engine.plan import tiles
    from quasipath_worker.numerics.moments import merge
    from quasipath_worker.sampling import anova

    def of_normals(normals: Any) -> Any:
        values = np.asarray(function(ndtr(normals).T), float)
        if values.shape != normals.shape[1:] or not np.isfinite(values).all():
            fault = "must give one finite number for each row of an array [point, dimension]"
            raise InvalidInputError(Problem("job", None, fault))
        return values

    sequence = sequence_of({}, anova.point_dimensions(study, dimensions))
    tables = anova.plan_study(of_normals, dimensions, seed=0)
    drawn = (
        (r, sequence.uniforms(r, t)) for r in range(_REPLICATES) for t in tiles(range(points), 1024)
    )
    totals = merge(
        (r, anova.study_moments(study, tables, of_normals, u, ndtri(u))) for r, u in drawn
    )
    return np.array([totals[replicate].mean for replicate in range(_REPLICATES)])
