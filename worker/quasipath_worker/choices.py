"""The method for a job: what `auto` means, what is refused and what earns a warning."""

from collections.abc import Iterator

from quasipath_shared import limits
from quasipath_shared.errors import Problem, refuse
from quasipath_shared.job import Job
from quasipath_shared.method import Method
from quasipath_worker.paths import DENSE_CONSTRUCTIONS
from quasipath_worker.payoffs import Payoffs
from quasipath_worker.sequences import MAX_DIMENSIONS

_REPLICATES = 16
_FEW_REPLICATES = 8


def check(job: Job) -> None:
    """Refuse a job that only the kernels can tell is impossible. It is quick: nothing is run."""
    refuse(_problems(choose_method(job.method), Payoffs(job).model.process.dimensions))


def choose_method(asked: Method) -> Method:
    """Settle every `auto`, and round `paths` up to whole points in each replicate."""
    automatic = {
        "construction": "bridge",
        "antithetic": True,
        "control_variate": "none",
        "replicates": _REPLICATES if asked.randomized else 1,
    }
    choices = {name: pick for name, pick in automatic.items() if getattr(asked, name) == "auto"}
    if asked.sequence == "pseudo":
        choices["randomization"] = "none"
    method = asked.model_copy(update=choices)
    return method.model_copy(update={"paths": points_per_replicate(method) * _unit(method)})


def points_per_replicate(method: Method) -> int:
    return -(-method.paths // _unit(method))


def _unit(method: Method) -> int:
    """The paths that one more point in each replicate costs."""
    return int(method.replicates) * (2 if method.antithetic else 1)


def _problems(method: Method, dimensions: int) -> Iterator[Problem]:
    if method.skip + points_per_replicate(method) > limits.SEQUENCE_LENGTH:
        yield Problem(
            "method.paths",
            method.paths,
            f"with skip {method.skip:,}, runs past the {limits.SEQUENCE_LENGTH:,} points that a "
            "replicate has; lower paths or skip, or use more replicates",
        )
    if method.paths > limits.MAX_PATHS:
        yield Problem(
            "method.paths",
            method.paths,
            f"once rounded up to whole points, is above {limits.MAX_PATHS:,}; lower it",
        )
    most = MAX_DIMENSIONS.get(method.sequence, dimensions)
    if dimensions > most:
        yield Problem(
            "method.sequence",
            method.sequence,
            f"has {most:,} dimensions and this job needs {dimensions:,}; "
            "use fewer steps, or sequence 'pseudo'",
        )
    if method.construction in DENSE_CONSTRUCTIONS and dimensions > limits.MAX_DENSE_DIMENSIONS:
        yield Problem(
            "method.construction",
            method.construction,
            f"handles {limits.MAX_DENSE_DIMENSIONS:,} dimensions and this job needs "
            f"{dimensions:,}; use 'bridge'",
        )


def method_warnings(asked: Method, method: Method) -> Iterator[str]:
    points, replicates = points_per_replicate(method), int(method.replicates)
    if method.paths != asked.paths:
        yield (
            f"paths was rounded up from {asked.paths:,} to {method.paths:,}, "
            "to give every replicate the same whole number of points"
        )
    if method.sequence == "pseudo":
        if asked.randomization in ("linear", "shift"):
            yield f"randomization {asked.randomization!r} has no effect on pseudo-random points"
    elif points.bit_count() > 1:
        above = (1 << points.bit_length()) * _unit(method)
        yield (
            f"{points:,} points a replicate is not a power of two, at which this sequence is "
            f"most even; {above // 2:,} or {above:,} paths would do better for their cost"
        )
    if not method.randomized:
        yield "an unrandomised sequence gives no error bar; randomization 'owen' does"
        if method.skip == 0:
            yield (
                "the first unrandomised point is a corner of the cube, and its extreme path "
                "can bias a short run; skip: 1 leaves it out"
            )
    elif replicates == 1:
        yield f"one replicate gives no error bar; use {_REPLICATES} or more"
    elif replicates < _FEW_REPLICATES:
        yield (
            f"intervals from {replicates} replicates are rough and can cover less often than "
            f"stated; use {_REPLICATES} or more"
        )
