"""A block, evaluated and timed, as both executors record it."""

import time
from collections.abc import Callable
from datetime import UTC, datetime

from quasipath_shared.result import BlockRecord
from quasipath_worker.evaluation import BlockEvaluator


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


def describe(failure: BaseException) -> str:
    """A failure as the cause of a failed job."""
    return f"{type(failure).__name__}: {failure}"
