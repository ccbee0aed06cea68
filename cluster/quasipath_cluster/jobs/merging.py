"""Merging a job's checkpoints from the store, as work for a `WorkPool`."""

from collections.abc import Iterator
from datetime import UTC, datetime
from itertools import accumulate
from typing import NamedTuple

from quasipath_cluster.jobs.work_process import Workspace
from quasipath_cluster.store.contents import Content
from quasipath_shared.base.errors import JobCancelledError
from quasipath_shared.results.estimate import Estimate
from quasipath_shared.results.result import headline
from quasipath_worker.engine.preparation import Prepared
from quasipath_worker.engine.running_estimate import EstimatesSoFar, RunningEstimate
from quasipath_worker.engine.summary import summarize


class Merged(NamedTuple):
    """A job's result as JSON, with the little of it that the server reads."""

    result: Content
    headline: Estimate | None
    seconds: float
    table: Content | None = None
    """A book's Parquet file, with the estimates of its pools, which the `result` leaves out."""


class BookRound(NamedTuple):
    """A book's next blocks. Their inputs lie end to end, with these `edges`."""

    blocks: range
    prepared: bytes
    inputs: Content
    edges: list[int]


def merge(workspace: Workspace, job_id: str) -> Merged | range:
    """Return the job's result, or the blocks of further rounds if it needs more paths."""
    seconds = _seconds_since_submission(workspace, job_id)
    prepared, blocks = prepared_of(workspace, job_id), workspace.store.blocks(job_id)
    outcome = summarize(job_id, prepared, blocks, seconds)
    if isinstance(outcome, range):
        return outcome
    text = workspace.files.keep(outcome.model_dump_json())
    return Merged(text, headline(outcome.estimates), seconds)


def advance_book(workspace: Workspace, job_id: str) -> Merged | BookRound:
    """Return a book's next round, which may be its first, or else its result."""
    # These load PyArrow, which the API's own process never needs.
    from quasipath_shared.reports.parquet_files import write_parquet
    from quasipath_worker.engine.books.prepared import PreparedBook
    from quasipath_worker.engine.books.rounds import next_round
    from quasipath_worker.engine.books.rows import BookRows
    from quasipath_worker.engine.books.summary import summarize_book

    store, keep = workspace.store, workspace.files.keep
    rows, stored = BookRows(workspace.job(job_id)), store.preparation(job_id)
    prepared = PreparedBook.decode(stored) if stored else None

    def checkpoints(blocks: range) -> Iterator[bytes]:
        return (store.checkpoint(job_id, block) for block in blocks)

    if round_ := next_round(rows, prepared, checkpoints):
        edges = [0, *accumulate(map(len, round_.inputs))]
        return BookRound(
            round_.blocks, round_.prepared.encode(), keep(b"".join(round_.inputs)), edges
        )
    assert prepared
    seconds = _seconds_since_submission(workspace, job_id)
    result = summarize_book(job_id, rows, prepared, checkpoints, store.records(job_id), seconds)
    summary = result.without_table()
    table = workspace.written(lambda file: write_parquet([result], file)) if result.book else None
    return Merged(keep(summary.model_dump_json()), headline(summary.estimates), seconds, table)


def _seconds_since_submission(workspace: Workspace, job_id: str) -> float:
    return (datetime.now(UTC) - workspace.store.status(job_id).submitted).total_seconds()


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
