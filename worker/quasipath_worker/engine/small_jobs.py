"""Which jobs are too small to be worth loading the compiler for, or cutting into blocks.

The rule looks at the job alone, so a job has the same bits in a new process, a warm one and a
cluster. In one block, such a job takes about as long on NumPy as it would compiled in 32.
"""

from quasipath_shared.specs.job import Job
from quasipath_shared.specs.method import Method
from quasipath_shared.specs.models.black_scholes import BlackScholes
from quasipath_shared.specs.products.options import (
    Asian,
    Barrier,
    Basket,
    Digital,
    European,
    Lookback,
)
from quasipath_worker.sampling.costs import Workload

# By the counts in costs.py, which are about three times what these products take on NumPy.
MOST_SECONDS = 0.03

# Other products step through their dates in Python, fit a compiled rule, or have unknown costs.
_OPTIONS = (Asian, Barrier, Basket, Digital, European, Lookback)


def is_small(job: Job, method: Method, workload: Workload) -> bool:
    """Whether the job is some milliseconds of work for the NumPy kernel, and names no blocks."""
    return (
        isinstance(job.model, BlackScholes)
        and job.has_estimates
        and not (method.has_tolerance or method.reorder)
        and "blocks" not in job.distribution.model_fields_set
        and method.paths * workload.seconds_a_path(method, "numpy") <= MOST_SECONDS
        and all(type(product) in _OPTIONS for product in job.products)
    )


def with_its_kernel(job: Job, method: Method, workload: Workload, pilot_paths: int) -> Method:
    """Return the method, on the NumPy kernel if the job is small and names no kernel.

    A pilot that has valued any paths has already loaded the compiler, so nothing would be saved.
    """
    if pilot_paths or "kernel" in job.method.model_fields_set or method.precision == "mixed":
        return method
    return method.model_copy(update={"kernel": "numpy"} if is_small(job, method, workload) else {})
