"""The public interface. A name listed here keeps working in every later release."""

from quasipath._client import Client, JobHandle
from quasipath._examples import example, examples
from quasipath._in_process import value
from quasipath._job_files import load_job
from quasipath._local_cluster import LocalCluster
from quasipath._scaling import scaling
from quasipath._scaling_table import ScalingRow, ScalingTable
from quasipath_shared.errors import (
    ConflictError,
    InvalidInputError,
    InvalidJobError,
    JobCancelledError,
    JobFailedError,
    JobNotFoundError,
    Problem,
    QuasipathError,
    ServerError,
    ServerUnreachableError,
    UnauthorizedError,
    WaitTimeoutError,
)
from quasipath_shared.job import Job
from quasipath_shared.method import Distribution, Method
from quasipath_shared.models.lognormal_rate import LognormalRate
from quasipath_shared.products.paskov_mbs import PaskovMbs
from quasipath_shared.result import (
    BlockRecord,
    Estimate,
    JobStatus,
    MeasureFailure,
    Result,
    WorkerStatus,
)

__all__ = [
    "BlockRecord",
    "Client",
    "ConflictError",
    "Distribution",
    "Estimate",
    "InvalidInputError",
    "InvalidJobError",
    "Job",
    "JobCancelledError",
    "JobFailedError",
    "JobHandle",
    "JobNotFoundError",
    "JobStatus",
    "LocalCluster",
    "LognormalRate",
    "MeasureFailure",
    "Method",
    "PaskovMbs",
    "Problem",
    "QuasipathError",
    "Result",
    "ScalingRow",
    "ScalingTable",
    "ServerError",
    "ServerUnreachableError",
    "UnauthorizedError",
    "WaitTimeoutError",
    "WorkerStatus",
    "example",
    "examples",
    "load_job",
    "scaling",
    "value",
]
