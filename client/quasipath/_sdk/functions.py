"""Integrals of a user's function, and a model's paths as an array."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import NDArray

from quasipath._sdk.in_process import Progress, value
from quasipath._sdk.job_files import load_job
from quasipath_shared.base.errors import InvalidJobError, Problem, refuse
from quasipath_shared.results.result import Result
from quasipath_shared.specs.base import ModelSpec
from quasipath_shared.specs.job import Job
from quasipath_shared.specs.models.integration_domain import IntegrationDomain
from quasipath_shared.specs.products.functions import Integrand, Payoff

if TYPE_CHECKING:
    from quasipath._sdk.client import Client

Function = Callable[[NDArray[np.float64]], Any]

_OF_PATHS = ("sequence", "randomization", "construction", "weight", "order", "seed", "skip")
_NEED_A_PAYOFF = ("gradient", "hessian")
_MOST_NUMBERS = 2**28


def integral(
    function: Function, dimensions: int, over: Literal["cube", "normal"] = "cube", **method: Any
) -> Job:
    """Return the job that `integrate` would value, without running it.

    The arguments are those of `integrate`. Pass the job to a study, such as `converge`, or submit
    it to a cluster.
    """
    domain = IntegrationDomain(dimensions=dimensions, over=over)
    product = Integrand(id="f", function=function, outputs=_outputs_of(function, domain))
    try:
        return Job.from_document(
            {"model": domain, "products": [product], "measures": ["integral"], "method": method}
        )
    except InvalidJobError as error:
        named = (replace(p, field=p.field.removeprefix("method.")) for p in error.problems)
        raise InvalidJobError(*named) from None


def integrate(
    function: Function,
    dimensions: int,
    over: Literal["cube", "normal"] = "cube",
    *,
    client: "Client | None" = None,
    progress: Progress | None = None,
    **method: Any,
) -> Result:
    """Return the mean of a function over the unit cube, or over independent standard normals.

    `function` maps an array of points, [point, dimension], to values, [point] or [point, output].
    Other keyword arguments, such as `tolerance`, are fields of a job's `Method`. Pass a `client` to
    run on a cluster.

    `result.estimate()` is the integral. For several outputs, `result.estimates` has one each.
    """
    job = integral(function, dimensions, over, **method)
    return client.submit(job).result(progress=progress) if client else value(job, progress=progress)


def _outputs_of(function: Function, domain: IntegrationDomain) -> int | None:
    """Return how many outputs a function has, from a few points. The engine explains any fault."""
    shape = 5 if domain.dimensions == 3 else 3, domain.dimensions
    generator = np.random.default_rng(0)
    points = generator.random(shape) if domain.over == "cube" else generator.standard_normal(shape)
    with suppress(Exception), np.errstate(all="ignore"):
        rows, outputs = np.shape(function(points))
        return outputs if rows == len(points) and outputs else None
    return None


def paths(
    model: ModelSpec | Mapping[str, Any],
    times: Sequence[float],
    count: int = 1024,
    *,
    tenor: float | None = None,
    **method: Any,
) -> NDArray[np.float64]:
    """Return `count` simulated paths of a model's prices or rates at `times`, [path, time].

    This is the array that a `Payoff` with the same `times` and `tenor` would be given. With several
    assets it is [path, time, asset]. All the paths have the same weight. Other keyword arguments
    may set the `sequence`, `randomization`, `construction`, `seed` and `skip`.
    """
    from quasipath_worker.engine.path_arrays import path_array

    fault = f"is not an argument of paths(); use one of: {', '.join(_OF_PATHS)}"
    refuse(Problem(name, given, fault) for name, given in method.items() if name not in _OF_PATHS)
    if (construction := method.get("construction")) in _NEED_A_PAYOFF:
        raise InvalidJobError(Problem("construction", construction, "needs a payoff; use 'pca'"))
    product = Payoff(function=len, times=times, tenor=tenor)  # type: ignore[arg-type]
    plain = method | {"paths": count, "replicates": 1, "antithetic": False}
    try:
        job = load_job({"model": model, "products": [product], "method": plain})
    except InvalidJobError as error:
        raise InvalidJobError(*map(_as_an_argument, error.problems)) from None
    if job.method.paths * len(product.times) * job.model.assets > _MOST_NUMBERS:
        fault = (
            f"would make an array of over {_MOST_NUMBERS:,} numbers; ask for fewer paths at a "
            "time, and use skip to get the next ones"
        )
        raise InvalidJobError(Problem("count", count, fault))
    return path_array(job)


def _as_an_argument(problem: Problem) -> Problem:
    field = problem.field.removeprefix("method.").removeprefix("products[0].")
    return replace(problem, field="count" if field == "paths" else field)
