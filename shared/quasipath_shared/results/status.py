"""The records in which a server reports the status of its jobs and workers."""

import secrets
from datetime import datetime
from typing import Literal

from quasipath_shared.results.estimate import Estimate, Report
from quasipath_shared.results.result import Stage

State = Literal["queued", "running", "succeeded", "failed", "cancelled"]
Outcome = Literal["running", "done", "lost", "superseded", "stopped"]


def new_job_id() -> str:
    return secrets.token_hex(8)


class JobStatus(Report):
    """A job's state and progress. `error` is the cause of a failure.

    While the job runs, `estimates` may hold its first few numbers, from `replicates_done`
    replicates.
    """

    id: str
    name: str | None
    state: State
    blocks_done: int
    blocks_total: int
    submitted: datetime
    finished: datetime | None
    error: str | None
    replicates_done: int | None = None
    estimates: list[Estimate] = []  # noqa: RUF012
    narrowing: list[Stage] = []  # noqa: RUF012

    @property
    def ended(self) -> bool:
        return self.state not in ("queued", "running")


class JobPage(Report):
    """A page of jobs, newest first. Pass `next_cursor` as `cursor` for the older ones."""

    jobs: list[JobStatus]
    next_cursor: str | None


class Span(Report):
    """A stretch of one worker's time on a job. With no `blocks`, it is the job's preparation."""

    worker: str
    blocks: list[int]
    attempt: int
    started: datetime
    seconds: float
    outcome: Outcome


class Timeline(Report):
    """A job's spans of work, in order of starting.

    The timeline of a job with many thousands of blocks is `truncated` to its latest spans.
    """

    spans: list[Span]
    truncated: bool = False


class WorkerStatus(Report):
    """A worker process, the cores of its host, and what it is doing."""

    id: str
    host: str
    pid: int
    host_cores: int
    job: str | None = None
    block: int | None = None
    state: Literal["idle", "busy", "unresponsive", "resting"] = "idle"
    joined: datetime | None = None
    blocks_done: int = 0
    busy_seconds: float = 0.0


class WorkerList(Report):
    workers: list[WorkerStatus]


class Pruning(Report):
    """The number of jobs that were deleted, or that a dry run would delete."""

    jobs: int
