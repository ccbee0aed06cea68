"""How large a job is, and so into how many blocks it is cut. Nothing large is built to find out."""

from collections.abc import Iterator
from typing import NamedTuple

from quasipath_shared import limits
from quasipath_shared.errors import Problem, refuse
from quasipath_shared.job import Job
from quasipath_shared.method import Method
from quasipath_shared.server_limits import ServerLimits
from quasipath_shared.spec import OutsideProduct
from quasipath_worker.catalogue import product_kernel, with_known_products
from quasipath_worker.choices import choose_method
from quasipath_worker.paths.process import GaussianProcess
from quasipath_worker.payoffs import model_kernel

_LONGEST_BLOCK_SECONDS = 10
_SECONDS_TO_CALL_A_KERNEL = 2e-5

# Nanoseconds on a 2021 server core. They are constants, because a job must be cut the same way
# everywhere to give the same bits.
_NANOSECONDS: dict[str, dict[str, float]] = {
    "compiled": {"normal": 6, "prime_base_normal": 13, "step": 2, "observation": 2.5},
    "numpy": {"normal": 60, "prime_base_normal": 240, "step": 15, "observation": 45},
}
_NANOSECONDS_A_PRODUCT = 40
_NANOSECONDS_A_MATRIX_ENTRY = 0.07


class Size(NamedTuple):
    blocks: int
    block_seconds: float
    is_reliable: bool
    """False with an outside product, whose cost can only be guessed."""


def size_of(job: Job, server: ServerLimits | None = None) -> Size:
    """Raises `InvalidJobError` for a job that is too large, as soon as that is known."""
    is_reliable = not any(isinstance(product, OutsideProduct) for product in job.products)
    job, method = with_known_products(job), choose_method(job.method)

    def hold_to(limit: str, amount: int, field: str, remedy: str) -> None:
        refuse(server.excess(limit, amount, field, remedy) if server else ())

    hold_to("max_paths", method.paths, "method.paths", "use fewer")
    # One product is enough to learn this, and all of them may be too many to look at.
    assets = model_kernel(job.model, job.products[:1]).process.factors
    observations, outputs = 0, 0
    for spec in job.products:
        kind = product_kernel(spec.kind)
        observations += kind.observations(spec, assets)
        outputs += len(kind.outputs)
        hold_to("max_observations", observations, "products", "split them between jobs")

    process = model_kernel(job.model, job.products).process
    refuse(_too_many_dimensions(process))
    hold_to("max_dimensions", process.dimensions, "products", "use fewer dates or assets")

    seconds = method.paths * _seconds_a_path(method, process, observations, len(job.products))
    blocks, replicates = _cut(job, method, seconds), int(method.replicates)
    hold_to("max_blocks", blocks, "distribution.blocks", "ask for fewer")
    # A checkpoint has a row for each replicate that its block touches.
    leapfrog = job.distribution.partition == "leapfrog"
    rows = blocks * replicates if leapfrog else blocks + replicates
    remedy = "use fewer products, blocks or replicates"
    hold_to("max_checkpoint_bytes", rows * 16 * (1 + outputs), "job", remedy)
    a_block = seconds / blocks + _SECONDS_TO_CALL_A_KERNEL * (10 + len(job.products))
    return Size(blocks, job.distribution.emulated_block_seconds or a_block, is_reliable)


def _too_many_dimensions(process: GaussianProcess) -> Iterator[Problem]:
    if process.dimensions > limits.MAX_STEPS:
        yield Problem(
            "products",
            None,
            f"need {process.dimensions:,} dimensions, one for each of {process.steps:,} steps "
            f"and each asset, and the limit is {limits.MAX_STEPS:,}; use fewer dates",
        )


def _cut(job: Job, method: Method, seconds: float) -> int:
    if method.reorder:
        return int(method.replicates)  # A replicate's particles interact.
    blocks = job.distribution.blocks
    if "blocks" not in job.distribution.model_fields_set:
        while seconds > blocks * _LONGEST_BLOCK_SECONDS and blocks < limits.MAX_BLOCKS:
            blocks *= 2
    return blocks


def _seconds_a_path(
    method: Method, process: GaussianProcess, observations: int, products: int
) -> float:
    cost, dimensions = _NANOSECONDS[method.kernel], process.dimensions
    normal = cost["prime_base_normal" if method.sequence in ("faure", "halton") else "normal"]
    matrix_columns = (
        process.factors
        + {"pca": process.steps, "hessian": dimensions}.get(method.construction, 0)
        + (dimensions if method.control_variate == "taylor" else 0)
    )
    drawing = dimensions * (normal + matrix_columns * _NANOSECONDS_A_MATRIX_ENTRY)
    valuing = (
        dimensions * cost["step"]
        + observations * cost["observation"]
        + products * _NANOSECONDS_A_PRODUCT
    )
    return 1e-9 * (drawing / (2 if method.antithetic else 1) + valuing)
