"""The in-process executor: a cluster's blocks on threads, with no server and no Ray."""

import threading
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import closing
from datetime import UTC, datetime
from functools import partial
from typing import Any, ParamSpec, TypeVar

from quasipath_cluster.processes.cores import available_cores
from quasipath_shared.base.errors import JobFailedError, describe
from quasipath_shared.base.limits import MAX_BLOCKS
from quasipath_shared.results.result import BlockRecord, Result
from quasipath_shared.results.status import JobStatus, new_job_id
from quasipath_shared.specs.job import Job
from quasipath_worker.engine.books.choice import is_valued_by_pool
from quasipath_worker.engine.evaluation import BlockEvaluator, timed_block
from quasipath_worker.engine.preparation import prepare
from quasipath_worker.engine.running_estimate import RunningEstimate
from quasipath_worker.engine.runtime import tuned_for_kernels
from quasipath_worker.engine.summary import summarize
from quasipath_worker.engine.validation import check, checked_portfolio

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")

_SECONDS_BETWEEN_ESTIMATES = 0.5


@tuned_for_kernels()
def value_on_threads(job: Job, progress: Callable[[JobStatus], None]) -> Result:
    """Return a job's result, calling `progress` with its status after each block."""
    with closing(_Run(job, progress)) as run:
        return _by_pool(job, run) if is_valued_by_pool(job) else _by_path(job, run)


class _Run:
    """The threads of one job, its status, and the `blocks` that it has finished."""

    def __init__(self, job: Job, progress: Callable[[JobStatus], None]) -> None:
        self._clock, self._progress = time.perf_counter(), progress
        threads = min(available_cores(), job.distribution.max_workers or MAX_BLOCKS)
        self._threads = threads
        self._pool, self.stopped = ThreadPoolExecutor(threads, "thread"), threading.Event()
        self.blocks: list[tuple[BlockRecord, bytes]] = []
        self.status = JobStatus(
            id=new_job_id(),
            name=job.name,
            state="running",
            blocks_done=0,
            blocks_total=0,
            submitted=datetime.now(UTC),
            finished=None,
            error=None,
        )

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._clock

    def report(self, **changes: int) -> None:
        self.status = self.status.model_copy(update=changes)
        self._progress(self.status)

    def map(self, function: Callable[[Any], Value], tiles: Iterable[Any]) -> Iterable[Value]:
        """Map a function over the pilot's tiles, on the threads if there are several of each."""
        tiles = list(tiles)
        return (self._pool.map if min(self._threads, len(tiles)) > 1 else map)(function, tiles)

    def finish(
        self,
        round_: range,
        evaluate: Callable[[int], bytes],
        after_each: Callable[[], None] = lambda: None,
    ) -> None:
        """Evaluate a round's blocks, and report each."""

        def run(block: int, name: str = "") -> tuple[BlockRecord, bytes]:
            name = name or threading.current_thread().name
            return _or_fail(timed_block, lambda: evaluate(block), block, name, 1)

        if len(round_) == 1:  # A small job would spend a tenth of its time on a new thread.
            finished: Iterable[tuple[BlockRecord, bytes]] = [run(round_[0], "thread_0")]
        else:
            finished = (
                f.result() for f in as_completed([self._pool.submit(run, b) for b in round_])
            )
        for block in finished:
            self.blocks.append(block)
            after_each()
            self.report(blocks_done=len(self.blocks), blocks_total=round_.stop)

    def close(self) -> None:
        self.stopped.set()
        self._pool.shutdown(cancel_futures=True)


def _by_path(job: Job, run: _Run) -> Result:
    size, portfolio = checked_portfolio(job)
    run.report(blocks_total=size.blocks)
    prepared = _or_fail(prepare, job, built=portfolio, map_tiles=run.map)
    evaluator = _or_fail(BlockEvaluator, prepared)
    running, counted, estimated = None, 0, 0.0

    def estimate_now_and_then() -> None:
        nonlocal running, counted, estimated
        if run.seconds - estimated > _SECONDS_BETWEEN_ESTIMATES:
            running = running or RunningEstimate(prepared)
            running.add((record.index, data) for record, data in run.blocks[counted:])
            run.status = running.so_far().added_to(run.status)
            counted, estimated = len(run.blocks), run.seconds

    outcome: Result | range = range(prepared.plan.blocks[0])
    while isinstance(outcome, range):
        evaluate = partial(evaluator.evaluate, cancelled=run.stopped.is_set)
        run.finish(outcome, evaluate, estimate_now_and_then)
        outcome = _or_fail(summarize, run.status.id, prepared, run.blocks, run.seconds)
    return outcome


def _by_pool(job: Job, run: _Run) -> Result:
    # These load PyArrow, which other jobs never need.
    from quasipath_worker.engine.books.evaluation import BookEvaluator
    from quasipath_worker.engine.books.rounds import NextRound, next_round
    from quasipath_worker.engine.books.rows import BookRows
    from quasipath_worker.engine.books.summary import summarize_book

    run.report(blocks_total=check(job).blocks)
    rows, prepared = BookRows(job), None

    def checkpoints(blocks: range) -> Iterable[bytes]:
        by_index = {record.index: data for record, data in run.blocks}
        return (by_index[block] for block in blocks)

    def finish(round_: NextRound) -> None:
        evaluator, first = BookEvaluator(round_.prepared), round_.blocks.start
        run.finish(
            round_.blocks,
            lambda n: evaluator.evaluate(round_.inputs[n - first], run.stopped.is_set),
        )

    while round_ := _or_fail(next_round, rows, prepared, checkpoints):
        finish(round_)
        prepared = round_.prepared
    assert prepared
    records = [record for record, _ in run.blocks]
    return _or_fail(
        summarize_book, run.status.id, rows, prepared, checkpoints, records, run.seconds
    )


def _or_fail(
    step: Callable[Arguments, Value], *args: Arguments.args, **kwargs: Arguments.kwargs
) -> Value:
    """Call `step`, and turn any exception into `JobFailedError`, as a server would."""
    try:
        return step(*args, **kwargs)
    except Exception as failure:
        raise JobFailedError(f"the job failed: {describe(failure)}") from failure
