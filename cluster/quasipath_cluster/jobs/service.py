"""The lifecycle of the server's jobs, from acceptance to deletion."""

import asyncio
import logging
from collections.abc import AsyncIterator
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from typing import Any

from quasipath_cluster.jobs.active_job import ActiveJob
from quasipath_cluster.jobs.attempts import span_of
from quasipath_cluster.jobs.merging import Merged
from quasipath_cluster.jobs.metrics import Metrics
from quasipath_cluster.jobs.submission import is_stored_as
from quasipath_cluster.jobs.work_pool import WorkPools, is_large
from quasipath_cluster.store.contents import PART_BYTES, StoreError, discard
from quasipath_cluster.store.store import NewJob, Store, Stored, Unfinished
from quasipath_cluster.store.thread import StoreThread
from quasipath_shared.base.errors import ConflictError, JobCancelledError, JobFailedError
from quasipath_shared.base.limits import ServerLimits
from quasipath_shared.results.estimate import Estimate
from quasipath_shared.results.result import headline
from quasipath_shared.results.status import JobPage, JobStatus, State, Timeline
from quasipath_worker.engine.version import numerical_version

_log = logging.getLogger(__name__)

# Other requests get their turn at the store between batches.
_JOBS_PRUNED_AT_ONCE = 500
# A listing and a status wait this long for a running job's latest estimates.
_SECONDS_FOR_A_HEADLINE, _SECONDS_FOR_ESTIMATES = 0.3, 2.0


class JobService:
    """The operations on jobs. The store is authoritative; `active` holds the unfinished ones."""

    def __init__(
        self, store: StoreThread, pools: WorkPools, limits: ServerLimits, metrics: Metrics
    ) -> None:
        self._store, self._pools, self._limits, self._metrics = store, pools, limits, metrics
        self.active: dict[str, ActiveJob] = {}
        # The store could not take these failures yet, so a restart would resume their jobs.
        self._unsaved_failures: dict[str, str] = {}
        self._closed = False

    async def resume(self) -> list[Unfinished]:
        """Make the store's unfinished jobs active again, and return them."""
        unfinished = await self._store(Store.resume, numerical_version())
        for job in unfinished:
            self.active[job.id] = ActiveJob(
                job.id, self._store, self._pools, job.unsaved, by_pool=job.by_pool
            )
            left = "its preparation" if job.unsaved is None else f"{len(job.unsaved)} blocks"
            _log.info("job %s resumed, with %s to do", job.id, left)
        return unfinished

    def close(self) -> None:
        """Release every request that is waiting for a job. Unfinished jobs stay in the store."""
        self._closed = True
        for job_id in list(self.active):
            self._release(job_id)

    async def add(self, job: NewJob, key: str | None) -> tuple[JobStatus, bool]:
        """Store a job, and return its status and whether to run it. `key` is for idempotency."""
        status, is_new = await self._store(Store.add, job, key, self._limits)
        if is_new:
            _log.info("job %s accepted: %r, %d blocks", status.id, job.name or "", job.blocks)
            self._metrics.jobs_accepted.inc()
        else:
            pool = self._pools.for_request(is_large=await self.is_large(status.id))
            if not await pool.answer(is_stored_as, job, status.id):
                raise ConflictError(
                    f"Idempotency-Key {key!r} belongs to the different job {status.id}; "
                    "use a new key for a new job"
                )
        if to_run := is_new and not self._closed:
            self.active[status.id] = ActiveJob(
                status.id, self._store, self._pools, by_pool=job.by_pool
            )
        return self._with_unsaved_failure(status), to_run

    async def document(self, job_id: str) -> bytes:
        return await self._store(Store.document, job_id)

    async def is_large(self, job_id: str) -> bool:
        return is_large(await self._store(Store.sizes, job_id))

    async def size(self, job_id: str, value: Stored) -> int:
        """Return the bytes of a stored value, or 0 if the job has none."""
        return await self._store(Store.size, job_id, value)

    async def first_part(self, job_id: str, value: Stored) -> tuple[int, bytes]:
        """Return a stored value's size in bytes, and its first part."""
        return await self._store(Store.first_part, job_id, value)

    async def parts(self, job_id: str, value: Stored, size: int) -> AsyncIterator[bytes]:
        for number in range(-(-size // PART_BYTES)):
            yield await self._store(Store.part, job_id, value, number)

    async def status(self, job_id: str, wait: float = 0) -> JobStatus:
        """Return a job's status with running estimates, waiting `wait` seconds for its end."""
        status = await self._plain_status(job_id, wait)
        active = self.active.get(job_id)
        return await active.with_estimates(status, _SECONDS_FOR_ESTIMATES) if active else status

    async def updates(self, job_id: str) -> AsyncIterator[JobStatus]:
        """Yield a job's status now and after each change, until it ends or the server stops."""
        while active := self.active.get(job_id):
            changed = active.changed
            status = await self.status(job_id)
            yield status
            if status.ended:
                return
            await changed.wait()
        yield await self.status(job_id)

    async def page(
        self, limit: int, cursor: int | None, state: State | None, search: str, *, estimates: bool
    ) -> JobPage:
        page = await self._store(Store.page, limit, cursor, state, search)
        jobs = [self._with_unsaved_failure(job) for job in page.jobs]
        if estimates:
            stored = await self._store(Store.headlines, [job.id for job in jobs])
            jobs = await asyncio.gather(*(self._with_headline(j, stored.get(j.id)) for j in jobs))
        return page.model_copy(update={"jobs": jobs})

    async def timeline(self, job_id: str) -> Timeline:
        active = self.active.get(job_id)
        live = active.attempts.spans("running") if active else []
        records, attempts, has_more = await self._store(Store.trace, job_id)
        done = {(record.worker, record.index) for record in records}
        # A block's checkpoint can be stored a moment before its attempt is closed.
        live = [s for s in live if s.outcome != "running" or (s.worker, *s.blocks[:1]) not in done]
        spans = sorted([*map(span_of, records), *(attempts or live)], key=lambda span: span.started)
        if not (has_more and records):
            return Timeline(spans=spans)
        since = min(record.started for record in records)
        return Timeline(spans=[span for span in spans if span.started >= since], truncated=True)

    async def require_result(self, job_id: str, wait: float = 0) -> None:
        """Wait up to `wait` seconds for a job's result, or raise the reason why there is none."""
        status = await self._plain_status(job_id, wait)
        if status.state == "failed":
            raise JobFailedError(f"job {job_id} failed: {status.error}")
        if status.state == "cancelled":
            raise JobCancelledError(f"job {job_id} was cancelled; submit it again for a result")
        if not status.ended:
            raise ConflictError(
                f"job {job_id} is {status.state}, with {status.blocks_done} of "
                f"{status.blocks_total} blocks done; wait for it to end"
            )

    async def succeed(self, job: ActiveJob, merged: Merged) -> None:
        result, first, table = merged.result, merged.headline, merged.table
        try:
            if table:
                await job.save_in_parts("table", table)
            if not isinstance(result, bytes):
                await job.save_in_parts("result", result)
        finally:
            discard(result)
            discard(table or b"")
        whole = result if isinstance(result, bytes) else b""
        await job.write(lambda: self._end(job.id, "succeeded", result=whole, headline=first))
        if self._note_end(job.id, "succeeded", f" after {merged.seconds:.3f} s"):
            self._metrics.job_seconds.observe(merged.seconds)

    async def cancel(self, job_id: str) -> None:
        if job_id not in self._unsaved_failures:
            await self._end(job_id, "cancelled")
            self._note_end(job_id, "cancelled")

    async def fail(self, job_id: str, cause: str) -> None:
        if job_id not in self.active:
            return
        # Lone surrogates, which a product's exception may hold, cannot be stored.
        cause = cause.encode(errors="backslashreplace").decode()
        try:
            await self._end(job_id, "failed", error=cause)
        except StoreError:
            self._unsaved_failures[job_id] = cause
        self._note_end(job_id, "failed", f": {cause}")

    async def save_failures(self) -> None:
        """Try again to record the failures that a full disk kept out."""
        with suppress(StoreError):
            for job_id, cause in list(self._unsaved_failures.items()):
                await self._end(job_id, "failed", error=cause)
                del self._unsaved_failures[job_id]

    async def delete(self, job_id: str) -> None:
        await self._store(Store.delete, job_id)

    async def prune(self, age: timedelta, *, dry_run: bool) -> int:
        before, total = datetime.now(UTC) - age, 0
        if dry_run:
            return await self._store(Store.count_ended, before)
        while deleted := await self._store(Store.prune, before, _JOBS_PRUNED_AT_ONCE):
            total += deleted
        _log.info("pruned %d jobs that ended before %s", total, f"{before:%Y-%m-%d %H:%M} UTC")
        return total

    async def _end(self, job_id: str, state: State, **outcome: Any) -> None:
        active = self.active.get(job_id)
        attempts = active.attempts.spans("stopped") if active else []
        await self._store(Store.end, job_id, state, attempts=attempts, **outcome)

    async def _with_headline(self, status: JobStatus, first: Estimate | None) -> JobStatus:
        if active := self.active.get(status.id):
            running = await active.with_estimates(status, _SECONDS_FOR_A_HEADLINE)
            first = headline(running.estimates)
        return status.model_copy(update={"estimates": [first] if first else []})

    async def _plain_status(self, job_id: str, wait: float) -> JobStatus:
        """Return a job's status without running estimates."""
        if wait and job_id in self.active:
            with suppress(TimeoutError):
                await asyncio.wait_for(self.active[job_id].released.wait(), wait)
        return self._with_unsaved_failure(await self._store(Store.status, job_id))

    def _note_end(self, job_id: str, state: State, detail: str = "") -> bool:
        """Log, count and release a job that has ended, and return whether it was still active."""
        if was_active := job_id in self.active:
            level = logging.WARNING if state == "failed" else logging.INFO
            _log.log(level, "job %s %s%s", job_id, state, detail)
            self._metrics.jobs_ended.labels(state).inc()
            self._release(job_id)
        return was_active

    def _release(self, job_id: str) -> None:
        active = self.active.pop(job_id)
        active.released.set()
        active.notify_watchers()

    def _with_unsaved_failure(self, status: JobStatus) -> JobStatus:
        cause = None if status.ended else self._unsaved_failures.get(status.id)
        return status.model_copy(update={"state": "failed", "error": cause}) if cause else status
