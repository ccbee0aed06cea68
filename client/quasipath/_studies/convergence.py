"""The convergence study: how each method's error falls with its paths and its time."""

import math
from collections.abc import Iterable, Mapping
from numbers import Real
from statistics import fmean, linear_regression, median
from typing import Any

from quasipath._sdk.arguments import require_paths, whole_number, whole_numbers
from quasipath._sdk.client import Client
from quasipath._sdk.job_files import JobLike
from quasipath._studies.convergence_report import Convergence, ConvergenceFit, ConvergenceRow
from quasipath._studies.method_names import MOROKOFF, method_fields
from quasipath._studies.running import (
    StudyProgress,
    is_an_integral,
    one_estimate,
    run_all,
    steps_of,
    with_method,
)
from quasipath_shared.base.errors import InvalidInputError, Problem, blaming
from quasipath_shared.base.limits import MAX_REPLICATES, MAX_SEED
from quasipath_shared.results.estimate import Estimate
from quasipath_shared.results.result import Result
from quasipath_shared.specs.job import Job

MethodLike = str | Mapping[str, Any]

METHODS = (
    "pseudo",
    "sobol",
    "sobol+bridge",
    "sobol+bridge+antithetic",
    "sobol+gradient+antithetic",
)
METHODS_OF_AN_INTEGRAL = ("pseudo", "sobol", "sobol+antithetic", "lattice", "lattice+tent")
PATHS = tuple(2**power for power in range(8, 15))

_SET_BY_THE_STUDY = ("paths", "replicates", "tolerance", "relative_tolerance", "max_paths")
_FEWEST_REFERENCE_PATHS = 2**20


def converge(
    job: JobLike,
    methods: Iterable[MethodLike] | Mapping[str, MethodLike] | None = None,
    paths: Iterable[int] = PATHS,
    *,
    runs: int = 25,
    reference: float | None = None,
    product: str | None = None,
    measure: str | None = None,
    client: Client | None = None,
    progress: StudyProgress | None = None,
) -> Convergence:
    """Measure how the error of each method falls as the number of paths grows.

    For each method and each N in `paths`, the study finds the root mean square error of one run of
    N paths, over `runs` independent runs. A method is a string such as "sobol+bridge+antithetic",
    or a dict of `Method` fields. To label the methods, pass a dict of them. By default the study
    compares path constructions, or sequences if the job is an integral.

    Errors are measured from `reference`, the true value. Without it, a randomised method's error is
    the standard deviation of its runs, and an unrandomised method is compared with a long run of
    `auto`.
    """
    base = one_estimate(job, product, measure)
    usual = METHODS_OF_AN_INTEGRAL if is_an_integral(base) else METHODS
    labelled = _labelled(usual if methods is None else methods)
    outputs = list(base.products[0].part_ids())
    output = outputs.index(product) if product in outputs else 0
    if base.measures[0] in ("delta", "gamma", "vega"):  # There is one for each asset.
        output = getattr(base.products[0], "asset", None) or 0
    require_paths(base)
    sizes = sorted(set(whole_numbers("paths", paths)))
    if not 2 <= whole_number("runs", runs) <= MAX_REPLICATES:
        raise InvalidInputError(Problem("runs", runs, f"must be from 2 to {MAX_REPLICATES:,}"))
    if not (reference is None or (isinstance(reference, Real) and math.isfinite(reference))):
        raise InvalidInputError(Problem("reference", reference, "must be a finite number"))
    cells: dict[tuple[str, int], list[Job]] = {}
    for label, fields in labelled.items():
        with blaming(label):
            cells |= {(label, n): _runs(base, fields, n, runs, sizes.index(n)) for n in sizes}
    named = [(label, job) for (label, _), jobs in cells.items() for job in jobs]
    if needs_truth := reference is None and any(len(jobs) > 1 for jobs in cells.values()):
        many = max(_FEWEST_REFERENCE_PATHS, 1 << (runs * sizes[-1]).bit_length())
        named.insert(0, ("the reference", with_method(base, {"paths": many})))
    results = iter(run_all(named, client, progress))
    truth = next(results).estimates[output].value if needs_truth else reference

    rows, values = [], []
    for (label, _), jobs in cells.items():
        found = [next(results) for _ in jobs]
        estimates = [result.estimates[output] for result in found]
        rows.append(_row(label, found, estimates, runs, truth if len(found) > 1 else reference))
        values.append(estimates[0])
    best = min(
        values, key=lambda estimate: math.inf if estimate.stderr is None else estimate.stderr
    )
    return Convergence(
        name=base.name,
        product=best.product,
        measure=best.measure,
        unit=best.unit,
        value=best.value if truth is None else truth,
        reference=truth,
        runs=runs,
        methods=labelled,
        rows=rows,
        fits=[_fit(label, [row for row in rows if row.method == label]) for label in labelled],
    )


def _labelled(
    methods: Iterable[MethodLike] | Mapping[str, MethodLike],
) -> dict[str, dict[str, Any]]:
    """Return each method's `Method` fields, keyed by its label."""
    given: dict[str, MethodLike] = {}
    if isinstance(methods, Mapping):
        given |= {str(label): method for label, method in methods.items()}
    else:
        for method in [methods] if isinstance(methods, str) else methods:
            given.update(MOROKOFF if method == "morokoff" else {_label(method): method})
    if not given or not all(isinstance(method, str | Mapping) for method in given.values()):
        remedy = "must be texts such as 'sobol+bridge', or dicts of a method's fields"
        raise InvalidInputError(Problem("methods", given, remedy))
    labelled = {k: method_fields(m) if isinstance(m, str) else dict(m) for k, m in given.items()}
    for label, fields in labelled.items():
        for field in fields.keys() & _SET_BY_THE_STUDY:
            fault = "is set by the study, from its paths and runs; remove it"
            raise InvalidInputError(Problem(f"{label}: {field}", fields[field], fault))
    return labelled


def _label(method: object) -> str:
    if isinstance(method, Mapping):
        return "+".join(f"{field}={value}" for field, value in method.items()) or "auto"
    return str(method)


def _runs(base: Job, fields: dict[str, Any], paths: int, runs: int, position: int) -> list[Job]:
    """Return the jobs that make `runs` independent runs of `paths` paths.

    A randomised method takes one job, whose replicates are the runs. An unrandomised one takes a
    job for each run, on its own stretch of the sequence. `position` is the index of this size.
    """
    fields = {"seed": base.method.seed, "kernel": base.method.kernel, **fields}
    method = with_method(base, fields).method
    if method.randomized:
        # Each size has its own seed, so that a curve's points are independent.
        sizing = {"paths": paths * runs, "replicates": runs}
        seed = {"seed": (method.seed + position) % (MAX_SEED + 1)}
        return [with_method(base, fields | sizing | seed, distribution={"blocks": runs})]
    stretch = 1 << paths.bit_length()
    if method.reorder:
        stretch *= steps_of(base)
    skips = (method.skip + stretch * (run + 1) for run in range(runs))
    return [
        with_method(base, fields | {"paths": paths, "skip": skip}, distribution={"blocks": 1})
        for skip in skips
    ]


def _row(
    label: str, results: list[Result], estimates: list[Estimate], runs: int, truth: float | None
) -> ConvergenceRow:
    """Return one method's RMS error at one size, with its chi-squared interval."""
    from scipy.special import chdtri

    freedom = runs
    if len(estimates) > 1:
        square = fmean((estimate.value - (truth or 0)) ** 2 for estimate in estimates)
    elif truth is None:
        square, freedom = runs * (estimates[0].stderr or 0) ** 2, runs - 1
    else:
        square = (runs - 1) * (estimates[0].stderr or 0) ** 2 + (estimates[0].value - truth) ** 2
    low, high = (math.sqrt(square * freedom / chdtri(freedom, tail)) for tail in (0.025, 0.975))
    return ConvergenceRow(
        method=label,
        paths=sum(result.paths for result in results) // runs,
        rms_error=math.sqrt(square),
        low=low,
        high=high,
        # Each run is one block. The median leaves out the one that had to load the kernels.
        seconds=median(block.seconds for result in results for block in result.blocks),
    )


def _fit(label: str, rows: list[ConvergenceRow]) -> ConvergenceFit:
    """Return the least-squares line of log error on log paths."""
    points = [(math.log(row.paths), math.log(row.rms_error)) for row in rows if row.rms_error]
    sizes, errors = [x for x, _ in points], [y for _, y in points]
    if len(set(sizes)) < 2:
        return ConvergenceFit(method=label, constant=None, rate=None, rate_stderr=None)
    slope, intercept = linear_regression(sizes, errors)
    spread = sum((x - fmean(sizes)) ** 2 for x in sizes)
    # The variance is the scatter about the line, or a point's own noise if that is greater.
    scatter = sum((y - intercept - slope * x) ** 2 for x, y in points) / max(len(points) - 2, 1)
    noise = max((math.log(row.high / row.low) / 3.92) ** 2 for row in rows if row.low)
    stderr = math.sqrt(max(scatter, noise) / spread)
    return ConvergenceFit(
        method=label, constant=math.exp(intercept), rate=-slope, rate_stderr=stderr
    )
