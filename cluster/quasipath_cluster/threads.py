"""The in-process executor: a cluster's blocks on threads, with no server and no Ray."""

import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, as_completed
from datetime import UTC, datetime
from typing import ParamSpec, TypeVar

from quasipath_cluster.processes.cores import available_cores
from quasipath_shared.base.errors import JobFailedError, describe
from quasipath_shared.base.limits import MAX_BLOCKS
from quasipath_shared.results.result import BlockRecord, Result
from quasipath_shared.results.status import JobStatus, new_job_id
from quasipath_shared.specs.job import Job
from quasipath_worker.engine.evaluation import BlockEvaluator, run_block
from quasipath_worker.engine.preparation import prepare
from quasipath_worker.engine.running_estimate import RunningEstimate
from quasipath_worker.engine.runtime import tuned_for_kernels
from quasipath_worker.engine.summary import summarize
from quasipath_worker.engine.validation import checked_portfolio

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")

_SECONDS_BETWEEN_ESTIMATES = 0.5


@tuned_for_kernels()
def value_on_threads(job: Job, progress: Callable[[JobStatus], None]) -> Result:
    """Return a job's result, calling `progress` with its status after each block."""
    clock = time.perf_counter()
    size, portfolio = checked_portfolio(job)
    status = JobStatus(
        id=new_job_id(),
        name=job.name,
        state="running",
        blocks_done=0,
        blocks_total=size.blocks,
        submitted=datetime.now(UTC),
        finished=None,
        error=None,
    )
    progress(status)
    threads = min(available_cores(), job.distribution.max_workers or MAX_BLOCKS)
    stopped = threading.Event()
    blocks: list[tuple[BlockRecord, bytes]] = []
    running, counted, estimated = None, 0, clock
    with ThreadPoolExecutor(threads, "thread") as pool:
        prepared = _or_fail(prepare, job, built=portfolio)
        evaluator = _or_fail(BlockEvaluator, prepared)

        def run(block: int, name: str = "") -> tuple[BlockRecord, bytes]:
            name = name or threading.current_thread().name
            return _or_fail(run_block, evaluator, block, name, 1, stopped.is_set)

        def finished(round_: range) -> Iterator[tuple[BlockRecord, bytes]]:
            if len(round_) == 1:  # A small job would spend a tenth of its time on a new thread.
                return iter([run(round_[0], "thread_0")])
            return (f.result() for f in as_completed([pool.submit(run, b) for b in round_]))

        outcome: Result | range = range(prepared.plan.blocks[0])
        try:
            while isinstance(outcome, range):
                for block in finished(outcome):
                    blocks.append(block)
                    so_far = {"blocks_done": len(blocks), "blocks_total": outcome.stop}
                    status = status.model_copy(update=so_far)
                    if time.perf_counter() - estimated > _SECONDS_BETWEEN_ESTIMATES:
                        running = running or RunningEstimate(prepared)
                        running.add((record.index, data) for record, data in blocks[counted:])
                        counted, status = len(blocks), running.so_far().added_to(status)
                        estimated = time.perf_counter()
                    progress(status)
                seconds = time.perf_counter() - clock
                outcome = _or_fail(summarize, status.id, prepared, blocks, seconds)
        finally:
            stopped.set()
            pool.shutdown(cancel_futures=True)
    return outcome


def _or_fail(
    step: Callable[Arguments, Value], *args: Arguments.args, **kwargs: Arguments.kwargs
) -> Value:
    """Call `step`, and turn any exception into `JobFailedError`, as a server would."""
    try:
        return step(*args, **kwargs)
    except Exception as failure:
        raise JobFailedError(f"the job failed: {describe(failure)}") from failure
