"""Results, job statuses and workers as text for the terminal."""

from collections.abc import Iterable

from quasipath_shared.base.wording import count
from quasipath_shared.reports.result_sections import estimate_table, estimate_text
from quasipath_shared.reports.sections import Section
from quasipath_shared.reports.text_tables import text_of, text_table
from quasipath_shared.results.result import Result, headline
from quasipath_shared.results.status import JobStatus, WorkerStatus


def result_text(result: Result) -> str:
    return str(result)


def status_table(statuses: Iterable[JobStatus]) -> str:
    rows = (
        [
            status.id,
            status.state,
            f"{status.blocks_done}/{status.blocks_total}",
            f"{status.submitted.astimezone():%Y-%m-%d %H:%M:%S}",
            status.name or "",
        ]
        for status in statuses
    )
    return text_table(["job", "state", "blocks", "submitted", "name"], rows, left=(0, 1, 3, 4))


def status_text(status: JobStatus) -> str:
    """Return a job's status, followed by its running estimates if it has any."""
    if not status.estimates:
        return status_table([status])
    so_far = Section(f"So far, from {count(status.replicates_done or 0, 'replicate')}:")
    return f"{status_table([status])}\n\n{text_of([so_far, estimate_table(status.estimates)])}"


def running_estimate_text(status: JobStatus) -> str:
    """Return the headline estimate so far in one line, for a progress bar."""
    if (estimate := headline(status.estimates)) is None:
        return ""
    value, interval, unit = estimate_text(estimate)
    amount = f"{value} {unit}" if estimate.unit == "decimal" else value
    return f"{estimate.measure} so far {amount} ({interval})"


def worker_table(workers: Iterable[WorkerStatus]) -> str:
    rows = (
        [
            worker.id,
            worker.state,
            worker.job or "",
            _block_text(worker),
            f"{worker.blocks_done:,}",
            f"{worker.busy_seconds:,.1f}",
            f"{worker.joined.astimezone():%Y-%m-%d %H:%M:%S}" if worker.joined else "",
        ]
        for worker in sorted(workers, key=lambda worker: (worker.host, worker.pid))
    )
    header = ["worker", "state", "job", "block", "blocks done", "busy seconds", "joined"]
    return text_table(header, rows, left=(0, 1, 2, 6))


def _block_text(worker: WorkerStatus) -> str:
    if worker.job is None:
        return ""
    return "preparing" if worker.block is None else str(worker.block)
