"""Plug-in products whose classes a user's own program defines, packed to be sent to a cluster."""

from collections.abc import Iterator
from typing import Any

from quasipath_shared.specs.job import Job
from quasipath_shared.specs.products.functions import ScriptProduct
from quasipath_shared.specs.user_code import UserCode
from quasipath_worker.registry import PRICERS, defined_kernel, is_from_a_script, with_known_products


def with_scripts_as_code(job: Job, *, also_modules: bool = False) -> Job:
    """Return the job with each product that a script defines as a `ScriptProduct`.

    A class from an imported module may be installed on the server, so it is sent only on request.
    """
    found = {kind: defined_kernel(kind) for kind in {p.kind for p in job.products} - {*PRICERS}}
    kernels = {k: c for k, c in found.items() if c and (also_modules or is_from_a_script(c))}
    if not kernels:
        return job
    own = tuple(product for product in job.products if product.kind in kernels)
    checked = iter(with_known_products(job.model_copy(update={"products": own})).products)

    def products() -> Iterator[Any]:
        for product in job.products:
            kernel = kernels.get(product.kind)
            yield _as_code(kernel, next(checked), job) if kernel else product

    return job.model_copy(update={"products": tuple(products())})


def _as_code(kernel: Any, spec: Any, job: Job) -> ScriptProduct:
    units = spec.units_under(job.model)
    # Pydantic keeps the variables of the function that defined a class, which need not travel.
    type(spec).__pydantic_parent_namespace__ = None
    return ScriptProduct(
        id=spec.id,
        function=UserCode((kernel, spec)),
        times=kernel.observation_times(spec),
        observations=int(kernel.observations(spec, job.model.assets)),
        outputs=kernel.outputs,
        measure_units={name: units[name] for name in job.measures},
        may_pay_rarely=bool(kernel.may_pay_rarely),
        is_smooth=hasattr(kernel, "derivatives"),
        warnings=tuple(spec.warnings_under(job.model)),
    )
