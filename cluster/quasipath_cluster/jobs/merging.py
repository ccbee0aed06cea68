"""Merging a job's checkpoints from the store, as work for a `WorkPool`."""

from datetime import UTC, datetime
from typing import NamedTuple

from quasipath_cluster.jobs.work_process import Workspace
from quasipath_cluster.store.contents import Content
from quasipath_shared.base.errors import JobCancelledError
from quasipath_shared.results.result import Estimate, headline
from quasipath_worker.engine.preparation import Prepared
from quasipath_worker.engine.running_estimate import EstimatesSoFar, RunningEstimate
from quasipath_worker.engine.summary import summarize


class Merged(NamedTuple):
    """A job's result as JSON, with the little of it that the server reads."""

    result: Content
    headline: Estimate | None
    seconds: float


def merge(workspace: Workspace, job_id: str) -> Merged | range:
    """Return the job's result, or the blocks of further rounds if it needs more paths."""
    store = workspace.store
    seconds = (datetime.now(UTC) - store.status(job_id).submitted).total_seconds()
    prepared, blocks = prepared_of(workspace, job_id), store.blocks(job_id)
    outcome = summarize(job_id, prepared, blocks, seconds)
    if isinstance(outcome, range):
        return outcome
    text = workspace.files.keep(outcome.model_dump_json())
    return Merged(text, headline(outcome.estimates), seconds)


def prepared_of(workspace: Workspace, job_id: str) -> Prepared:
    if (prepared := workspace.store.preparation(job_id)) is None:
        raise JobCancelledError(f"job {job_id} has ended")
    return Prepared.decode(prepared)


class RunningMerge:
    """A job's running estimate, which takes in only the checkpoints that it has not seen.

    A thread brings this object up to date. A process gets a copy, and so starts afresh each time.
    """

    def __init__(self, job_id: str) -> None:
        self.job_id, self.cursor = job_id, 0
        self.running: RunningEstimate | None = None


def estimate_so_far(workspace: Workspace, merged: RunningMerge) -> EstimatesSoFar:
    """Return the estimates from the checkpoints that the job has now."""
    merged.running = merged.running or RunningEstimate(prepared_of(workspace, merged.job_id))
    checkpoints, merged.cursor = workspace.store.checkpoints(merged.job_id, merged.cursor)
    if checkpoints:
        merged.running.add(checkpoints)
    return merged.running.so_far()
