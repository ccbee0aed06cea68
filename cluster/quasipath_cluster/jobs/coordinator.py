"""The coordinator, which gives the scheduler's tasks to workers and records their outcomes."""

import asyncio
import logging
import time
from collections import Counter
from collections.abc import Coroutine
from typing import Any

from quasipath_cluster.jobs.active_job import ActiveJob
from quasipath_cluster.jobs.merging import BookRound
from quasipath_cluster.jobs.metrics import Metrics
from quasipath_cluster.jobs.scheduler import (
    PREPARATION,
    Abort,
    Command,
    GiveUp,
    Rest,
    Scheduler,
    Start,
)
from quasipath_cluster.jobs.service import JobService
from quasipath_cluster.jobs.submission import Submission
from quasipath_cluster.workers.ray_pool import RayPool
from quasipath_cluster.workers.remote_worker import RemoteWorker, TaskError, WorkerLostError
from quasipath_shared.base.errors import QuasipathError, describe
from quasipath_shared.results.status import JobStatus, WorkerStatus

_log = logging.getLogger(__name__)

_TICK_SECONDS = 0.25
# A job that a restart caught is likely to be a long one.
_RESUMED_BLOCK_SECONDS = 1.0


class Coordinator:
    """The link between the scheduler, the workers and the job service, on the event loop.

    All of its state is rebuilt from the job service after a restart.
    """

    def __init__(self, job_service: JobService, pool: RayPool, metrics: Metrics) -> None:
        self._job_service, self._pool, self._metrics = job_service, pool, metrics
        self._scheduler = Scheduler()
        self._background: set[asyncio.Task[None]] = set()
        self._stopped = False

    async def start(self) -> asyncio.Task[None]:
        """Resume the unfinished jobs, and return the task that runs the pool of workers.

        The server is of no use once that task ends.
        """
        for job_id, max_workers, unsaved, _ in await self._job_service.resume():
            self._schedule(job_id, unsaved, max_workers, _RESUMED_BLOCK_SECONDS)
        self._spawn(self._tick())
        return self._spawn(self._pool.run(self._worker_joined, self._worker_lost))

    async def stop(self) -> None:
        self._stopped = True
        for work in self._background:
            work.cancel()
        self._job_service.close()
        await asyncio.gather(*self._background, return_exceptions=True)

    async def submit(self, submission: Submission, idempotency_key: str | None) -> JobStatus:
        job, size, max_workers = submission
        status, to_run = await self._job_service.add(job, idempotency_key)
        if to_run:
            self._schedule(status.id, None, max_workers, size.block_seconds, size.is_reliable)
        return status

    def _schedule(
        self,
        job_id: str,
        unsaved: list[int] | None,
        max_workers: int | None,
        block_seconds: float,
        is_reliable: bool = False,
    ) -> None:
        """Queue a job's blocks, or its preparation if they are not known.

        A book is prepared where it is merged, so that no worker needs all of its pools.
        """
        job = self._job_service.active[job_id]
        blocks = [PREPARATION] if unsaved is None and not job.by_pool else unsaved or []
        self._execute(
            self._scheduler.job_added(
                job_id, blocks, max_workers, block_seconds, is_reliable=is_reliable
            )
        )
        if not blocks:
            self._spawn_for(job_id, self._conclude(job))

    async def cancel(self, job_id: str) -> JobStatus:
        await self._job_service.cancel(job_id)
        self._execute(self._scheduler.job_ended(job_id))
        return await self._job_service.status(job_id)

    def workers(self) -> list[WorkerStatus]:
        return [self._status_of(worker) for worker in self._pool.workers.values()]

    def update_gauges(self) -> None:
        workers = Counter(worker.state for worker in self.workers())
        for state in ("idle", "busy", "unresponsive", "resting"):
            self._metrics.workers.labels(state).set(workers[state])
        running = sum(job.has_started for job in self._job_service.active.values())
        self._metrics.jobs.labels("running").set(running)
        self._metrics.jobs.labels("queued").set(len(self._job_service.active) - running)

    def _status_of(self, worker: RemoteWorker) -> WorkerStatus:
        now: dict[str, object] = {}
        if self._scheduler.is_resting(worker.host_id):
            now = {"state": "resting"}
        if task := self._scheduler.task_of(worker.status.id):
            block = None if task.blocks[0] == PREPARATION else task.blocks[0]
            now = {"state": "busy", "job": task.job, "block": block}
        if worker.is_silent:
            now["state"] = "unresponsive"
        return worker.status.model_copy(update=now)

    def _worker_joined(self, name: str) -> None:
        _log.info("worker %s joined", name)
        self._execute(self._scheduler.worker_joined(name, self._pool.workers[name].host_id))

    def _worker_lost(self, worker: RemoteWorker, cause: str | None) -> None:
        if self._stopped:
            return
        name = worker.status.id
        task = self._scheduler.task_of(name)
        holding = f" with {task} of job {task.job}" if task else ""
        if cause is None:
            _log.info("worker %s left%s", name, holding)
        else:
            _log.warning("worker %s was lost%s: %s", name, holding, cause)
            self._metrics.workers_lost.inc()
        crashed = cause is not None and worker.is_computing
        self._execute(self._scheduler.worker_lost(name, crashed=crashed))

    async def _tick(self) -> None:
        """Regularly tell the scheduler the time and the silent workers, and retry failed saves."""
        silent: set[str] = set()
        while True:
            before, silent = silent, {n for n, w in self._pool.workers.items() if w.is_silent}
            for name in silent - before:
                _log.warning("worker %s does not answer, and gets no work until it does", name)
            self._execute(self._scheduler.time_passed(time.monotonic(), silent))
            await self._job_service.save_failures()
            await asyncio.sleep(_TICK_SECONDS)

    def _execute(self, commands: list[Command]) -> None:
        for command in () if self._stopped else commands:
            match command:
                case Start(task, worker):
                    self._spawn_for(task.job, self._run(command, self._pool.workers[worker]))
                case Abort(worker, job_id):
                    self._pool.workers[worker].abort(job_id)
                case GiveUp(job_id, cause):
                    self._spawn(self._job_service.fail(job_id, cause))
                case Rest(host_id, seconds):
                    _log.warning(
                        "host %s keeps losing workers on tasks that other hosts finish, and gets "
                        "no work for %.0f s",
                        self._pool.host_name(host_id),
                        seconds,
                    )
                    self._metrics.hosts_rested.inc()

    async def _run(self, start: Start, worker: RemoteWorker) -> None:
        """Run one task on a worker, and record what comes of it."""
        task, job = start.task, self._job_service.active.get(start.task.job)
        try:
            if start.attempt > 1:
                # Else a dead host's idle workers would each be counted as a crash of this block.
                await worker.confirm_alive()
                _log.info("%s of job %s goes again, to %s", task, task.job, start.worker)
                self._metrics.tasks_repeated.inc()
            if job is None:
                self._abandon(start)
            else:
                job.attempts.begin(start)
                step = self._prepare if task.blocks == (PREPARATION,) else self._evaluate
                await step(job, start, worker)
        except WorkerLostError:  # The pool reports the loss, through `_worker_lost`.
            if job:
                job.attempts.end(start, "lost")
        except Exception as failure:
            # The same inputs would raise the same error, so there is no second attempt.
            self._abandon(start)
            if isinstance(failure, TaskError):
                raise QuasipathError(f"{task} failed: {failure}") from failure
            raise

    async def _prepare(self, job: ActiveJob, start: Start, worker: RemoteWorker) -> None:
        document, _ = await asyncio.gather(self._job_service.document(job.id), job.mark_running())
        if job.released.is_set():
            self._abandon(start)
            return
        prepared, blocks, seconds = await worker.prepare(job.id, document)
        is_first = self._finish(start, seconds, range(blocks))
        job.attempts.end(start, "done" if is_first else "superseded")
        if is_first:
            await job.save_preparation(prepared, blocks)

    async def _evaluate(self, job: ActiveJob, start: Start, worker: RemoteWorker) -> None:
        """Evaluate a task's blocks and save them. The worker gets its next task meanwhile."""
        blocks, inputs = start.task.blocks, await job.inputs(start.task.blocks)
        checkpoints = await worker.evaluate(
            job.id, job.preparation_key, job.preparation, blocks, inputs, start.attempt
        )
        for record, _ in checkpoints:
            self._metrics.block_seconds.observe(record.seconds)
        is_first = self._finish(start, sum(record.seconds for record, _ in checkpoints))
        more_to_come = self._scheduler.has_unfinished(job.id)
        is_last = is_first and await job.save_blocks(checkpoints, more_to_come=more_to_come)
        job.attempts.end(start, None if is_first else "superseded")
        if is_last:
            await self._conclude(job)

    def _finish(self, start: Start, seconds: float, unlocked: range = range(0)) -> bool:
        """Free the worker, and return whether it was the first to finish any of its blocks."""
        if self._scheduler.task_of(start.worker) is not start.task:
            return False
        is_first = any(self._scheduler.needs(start.task.job, b) for b in start.task.blocks)
        self._execute(self._scheduler.worker_finished(start.worker, seconds, unlocked))
        return is_first

    def _abandon(self, start: Start) -> None:
        """Take the task's job off the scheduler, and free the worker."""
        self._execute(self._scheduler.job_ended(start.task.job))
        self._finish(start, 0)

    async def _conclude(self, job: ActiveJob) -> None:
        """Finish a job whose blocks are all saved, or schedule its further rounds."""
        await job.mark_running()
        outcome = await job.outcome()
        if isinstance(outcome, BookRound):
            await job.start_round(outcome)
            self._execute(self._scheduler.blocks_added(job.id, outcome.blocks))
        elif isinstance(outcome, range):
            await job.extend(outcome)
            self._execute(self._scheduler.blocks_added(job.id, outcome))
        else:
            self._execute(self._scheduler.job_ended(job.id))
            await self._job_service.succeed(job, outcome)

    def _spawn_for(self, job_id: str, step: Coroutine[Any, Any, None]) -> None:
        """Run a job's step in the background. An error in the step fails that job and no other."""

        async def failing_the_job() -> None:
            try:
                await step
                return
            except QuasipathError as failure:
                cause = str(failure)
            except Exception as failure:
                _log.exception("job %s met an unexpected error", job_id)
                cause = describe(failure)
            self._execute(self._scheduler.job_ended(job_id))
            await self._job_service.fail(job_id, cause)

        self._spawn(failing_the_job()).add_done_callback(lambda _: step.close())

    def _spawn(self, work: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        # The event loop holds its tasks only weakly.
        task = asyncio.create_task(work)
        self._background.add(task)
        task.add_done_callback(self._background.discard)
        return task
