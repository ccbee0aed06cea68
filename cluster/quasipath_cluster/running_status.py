"""A running job's status, with its estimates so far."""

from quasipath_shared.status import JobStatus
from quasipath_worker.running_estimate import RunningEstimate


def with_estimates(status: JobStatus, running: RunningEstimate) -> JobStatus:
    so_far = {
        "replicates_done": running.replicates,
        "estimates": running.estimates,
        "narrowing": running.narrowing(),
    }
    return status.model_copy(update=so_far)
