"""What both executors report: a timed block, a running estimate, the cause of a failure."""

import time
from collections.abc import Callable
from datetime import UTC, datetime

from quasipath_shared.result import BlockRecord, JobStatus
from quasipath_worker.evaluation import BlockEvaluator
from quasipath_worker.running_estimate import RunningEstimate


def run_block(
    evaluator: BlockEvaluator, block: int, worker: str, attempt: int, cancelled: Callable[[], bool]
) -> tuple[BlockRecord, bytes]:
    started, clock = datetime.now(UTC), time.perf_counter()
    moments = evaluator.evaluate(block, cancelled)
    seconds = time.perf_counter() - clock
    record = BlockRecord(
        index=block, worker=worker, attempts=attempt, started=started, seconds=seconds
    )
    return record, moments


def with_estimates(status: JobStatus, running: RunningEstimate) -> JobStatus:
    so_far = {
        "replicates_done": running.replicates,
        "estimates": running.estimates,
        "narrowing": running.narrowing(),
    }
    return status.model_copy(update=so_far)


def describe(failure: BaseException) -> str:
    """A failure as the cause of a failed job."""
    return f"{type(failure).__name__}: {failure}"
