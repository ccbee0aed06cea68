"""The life of a job on the server: obey the scheduler, and store what comes back."""

import asyncio
import logging
from collections.abc import AsyncIterator, Coroutine
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any

from quasipath_cluster.block_run import describe
from quasipath_cluster.ray_pool import RayPool, TaskError, WorkerLostError
from quasipath_cluster.scheduler import Abort, GiveUp, Order, Scheduler, Start
from quasipath_cluster.store import Store
from quasipath_cluster.store_thread import StoreThread
from quasipath_shared.errors import (
    ConflictError,
    JobCancelledError,
    JobFailedError,
    QuasipathError,
    ServerError,
)
from quasipath_shared.job import Job
from quasipath_shared.result import JobPage, JobStatus, State, WorkerStatus
from quasipath_worker.choices import block_count
from quasipath_worker.preparation import Prepared
from quasipath_worker.sources import numerical_version
from quasipath_worker.summary import summarize

_log = logging.getLogger(__name__)


@dataclass
class _Active:
    """A job that has not ended."""

    job: Job
    shared: object = None
    unsaved: set[int] = field(default_factory=set)
    advanced: asyncio.Event = field(default_factory=asyncio.Event)
    released: asyncio.Event = field(default_factory=asyncio.Event)

    def announce(self) -> None:
        self.advanced.set()
        self.advanced = asyncio.Event()


class Coordinator:
    """Lives on the event loop. The store is the truth; all else here is rebuilt on a restart."""

    def __init__(self, store: StoreThread, pool: RayPool) -> None:
        self._store, self._pool = store, pool
        self._scheduler = Scheduler()
        self._active: dict[str, _Active] = {}
        self._chores: set[asyncio.Task[None]] = set()
        # Failures that the store could not take. A restart resumes those jobs.
        self._unsaved_failures: dict[str, str] = {}
        self._stopped = False

    async def start(self) -> None:
        for job_id in await self._store(Store.resume, numerical_version()):
            await self._failing_the_job(job_id, self._resume(job_id))
        self._spawn(
            self._pool.run(
                joined=lambda worker: self._obey(self._scheduler.worker_joined(worker)),
                lost=lambda worker: self._obey(self._scheduler.worker_lost(worker)),
            )
        )

    async def stop(self) -> None:
        """Let every waiting request go. Unfinished jobs stay in the store."""
        self._stopped = True
        for job_id in list(self._active):
            self._release(job_id)
        for chore in self._chores:
            chore.cancel()
        await asyncio.gather(*self._chores, return_exceptions=True)

    async def submit(self, job: Job, idempotency_key: str | None) -> JobStatus:
        status, is_new = await self._store(Store.add, job, idempotency_key)
        if is_new and not self._stopped:
            _log.info("job %s accepted", status.id)
            self._active[status.id] = _Active(job)
            self._enqueue(status.id, [None])
        return status

    async def status(self, job_id: str, wait: float = 0) -> JobStatus:
        if wait and job_id in self._active:
            with suppress(TimeoutError):
                await asyncio.wait_for(self._active[job_id].released.wait(), wait)
        return self._corrected(await self._store(Store.status, job_id))

    async def updates(self, job_id: str) -> AsyncIterator[JobStatus]:
        """The status now and after each change, until the job ends or the server stops."""
        while active := self._active.get(job_id):
            advanced = active.advanced
            status = await self.status(job_id)
            yield status
            if status.ended:
                return
            await advanced.wait()
        yield await self.status(job_id)

    async def page(self, limit: int, cursor: int | None) -> JobPage:
        page = await self._store(Store.page, limit, cursor)
        return page.model_copy(update={"jobs": [self._corrected(job) for job in page.jobs]})

    async def result(self, job_id: str) -> str:
        status = await self.status(job_id)
        if status.state == "failed":
            raise JobFailedError(f"job {job_id} failed: {status.error}")
        if status.state == "cancelled":
            raise JobCancelledError(f"job {job_id} was cancelled; submit it again for a result")
        if not status.ended:
            raise ConflictError(
                f"job {job_id} is {status.state}, with {status.blocks_done} of "
                f"{status.blocks_total} blocks done; wait for it to end"
            )
        return await self._store(Store.result, job_id)

    async def cancel(self, job_id: str) -> JobStatus:
        await self._end(job_id, "cancelled")
        return await self.status(job_id)

    async def delete(self, job_id: str) -> None:
        await self._store(Store.delete, job_id)

    def workers(self) -> list[WorkerStatus]:
        tasks = ((worker, self._scheduler.task_of(worker.id)) for worker in self._pool.workers)
        return [
            worker.model_copy(update={"job": task.job, "block": task.block}) if task else worker
            for worker, task in tasks
        ]

    async def _resume(self, job_id: str) -> None:
        self._active[job_id] = _Active(Job.from_document(await self._store(Store.document, job_id)))
        saved = {record.index for record, _ in await self._store(Store.blocks, job_id)}
        _log.info("job %s resumed with %d blocks done", job_id, len(saved))
        if prepared := await self._store(Store.preparation, job_id):
            await self._distribute(job_id, prepared, saved)
        else:
            self._enqueue(job_id, [None])

    def _enqueue(self, job_id: str, blocks: list[int] | list[None]) -> None:
        max_workers = self._active[job_id].job.distribution.max_workers
        self._obey(self._scheduler.tasks_added(job_id, blocks, max_workers))

    def _obey(self, orders: list[Order]) -> None:
        for order in orders:
            match order:
                case Start(task):
                    self._spawn(self._failing_the_job(task.job, self._run(order)))
                case Abort(worker, job_id):
                    self._pool.abort(worker, job_id)
                case GiveUp(job_id, cause):
                    self._spawn(self._fail(job_id, cause))

    async def _run(self, order: Start) -> None:
        """The worker gets its next task before this one's outcome is written."""
        job_id, block, worker = order.task.job, order.task.block, order.worker
        active, report = self._active.get(job_id), self._scheduler.worker_finished
        try:
            if active is None:
                return
            if block is None:
                self._spawn(self._failing_the_job(job_id, self._mark_running(job_id, active)))
                prepared = await self._pool.prepare(worker, active.job.to_document())
            else:
                record, moments = await self._pool.evaluate(
                    worker, job_id, active.shared, block, order.attempt
                )
        except WorkerLostError:
            report = self._scheduler.worker_lost
            return
        except TaskError as failure:
            # The same inputs would raise it again, so there is no second attempt.
            await self._fail(job_id, f"{order.task} raised {failure}")
            return
        finally:
            self._obey(report(worker))
        if block is None:
            await self._store(Store.save_preparation, job_id, numerical_version(), prepared)
            await self._distribute(job_id, prepared, set())
        else:
            await self._store(Store.save_block, job_id, record, moments)
            active.unsaved.discard(block)
            active.announce()
            await self._finish_if_complete(job_id)

    async def _mark_running(self, job_id: str, active: _Active) -> None:
        await self._store(Store.mark_running, job_id)
        active.announce()

    async def _distribute(self, job_id: str, prepared: bytes, saved: set[int]) -> None:
        active = self._active.get(job_id)
        # A worker can answer just as it is given up for lost, so a job may be prepared twice.
        if active and active.shared is None:
            active.shared = self._pool.share(prepared)
            active.unsaved = set(range(block_count(active.job))) - saved
            self._enqueue(job_id, sorted(active.unsaved))
            await self._finish_if_complete(job_id)

    async def _finish_if_complete(self, job_id: str) -> None:
        if job_id not in self._active or self._active[job_id].unsaved:
            return
        submitted = (await self._store(Store.status, job_id)).submitted
        prepared = await self._store(Store.preparation, job_id) or b""
        blocks = await self._store(Store.blocks, job_id)

        def result() -> str:
            seconds = (datetime.now(UTC) - submitted).total_seconds()
            return summarize(job_id, Prepared.decode(prepared), blocks, seconds).model_dump_json()

        await self._end(job_id, "succeeded", result=await asyncio.to_thread(result))

    async def _end(
        self, job_id: str, state: State, *, result: str | None = None, error: str | None = None
    ) -> None:
        await self._store(Store.end, job_id, state, result=result, error=error)
        self._unsaved_failures.pop(job_id, None)
        if job_id in self._active:
            _log.info("job %s %s%s", job_id, state, f": {error}" if error else "")
            self._release(job_id)

    async def _fail(self, job_id: str, cause: str) -> None:
        try:
            await self._end(job_id, "failed", error=cause)
        except ServerError as failure:
            if job_id in self._active:
                _log.error("job %s failed (%s), and %s", job_id, cause, failure)
                self._unsaved_failures[job_id] = cause
                self._release(job_id)

    async def _failing_the_job(self, job_id: str, step: Coroutine[Any, Any, None]) -> None:
        """Whatever goes wrong in a step ends its own job, with the cause, and no other."""
        try:
            await step
        except QuasipathError as failure:
            await self._fail(job_id, str(failure))
        except Exception as failure:
            _log.exception("job %s met an unexpected error", job_id)
            await self._fail(job_id, describe(failure))

    def _release(self, job_id: str) -> None:
        active = self._active.pop(job_id)
        self._obey(self._scheduler.job_ended(job_id))
        active.announce()
        active.released.set()

    def _corrected(self, status: JobStatus) -> JobStatus:
        cause = self._unsaved_failures.get(status.id)
        return status.model_copy(update={"state": "failed", "error": cause}) if cause else status

    def _spawn(self, chore: Coroutine[Any, Any, None]) -> None:
        # The event loop holds its tasks only weakly.
        task = asyncio.create_task(chore)
        self._chores.add(task)
        task.add_done_callback(self._chores.discard)
