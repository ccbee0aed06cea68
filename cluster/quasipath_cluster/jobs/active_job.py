"""An unfinished job on the server: saving what its workers return, and notifying its watchers."""

import asyncio
import logging
import math
import secrets
import time
from collections.abc import Awaitable, Callable, Coroutine, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from itertools import pairwise
from typing import Any, TypeVar

from quasipath_cluster.jobs.attempts import Attempts
from quasipath_cluster.jobs.merging import (
    BookRound,
    Merged,
    RunningMerge,
    advance_book,
    estimate_so_far,
    merge,
)
from quasipath_cluster.jobs.scheduler import MAX_ATTEMPTS
from quasipath_cluster.jobs.work_pool import ProcessLostError, UpgradedError, WorkPools, is_large
from quasipath_cluster.jobs.work_process import Workspace
from quasipath_cluster.store.contents import (
    PART_BYTES,
    Content,
    StoreError,
    discard,
    part_count,
    read_span,
)
from quasipath_cluster.store.store import Store, Stored
from quasipath_cluster.store.thread import StoreThread
from quasipath_shared.base.errors import JobCancelledError, QuasipathError
from quasipath_shared.results.result import BlockRecord
from quasipath_shared.results.status import JobStatus
from quasipath_worker.engine.running_estimate import EstimatesSoFar
from quasipath_worker.engine.version import numerical_version

_log = logging.getLogger(__name__)

Value = TypeVar("Value")

# A disk that is full for a moment should not cost hours of work.
_SECONDS_TO_WAIT_FOR_THE_STORE = 5
# A transaction costs far more than a small checkpoint in it, so checkpoints wait this long for
# others. A server that is killed meanwhile computes their blocks again.
_SECONDS_TO_GATHER_BLOCKS = 0.1


@dataclass
class _BlockWrite:
    """Checkpoints that will be saved in one transaction, once it is `due`."""

    blocks: list[tuple[BlockRecord, bytes]] = field(default_factory=list)
    size: int = 0
    due: asyncio.Event = field(default_factory=asyncio.Event)
    over: asyncio.Event = field(default_factory=asyncio.Event)


class ActiveJob:
    """The state of one unfinished job. Nothing large is held, lest a long queue fill the memory.

    `unsaved` lists the blocks without a checkpoint, and is `None` before the job is prepared. The
    event `released` is set when the job ends or the server stops, and `changed` after each write.
    """

    def __init__(
        self,
        id: str,
        store: StoreThread,
        pools: WorkPools,
        unsaved: Iterable[int] | None = None,
        *,
        by_pool: bool,
    ) -> None:
        self.id, self._store, self._pools, self.by_pool = id, store, pools, by_pool
        self.preparation_key = f"{id}/{secrets.token_hex(4)}"
        """The name under which workers keep the preparation, which a book's rounds replace."""
        self.has_started = unsaved is not None
        self.attempts = Attempts()
        self.released = asyncio.Event()
        self.changed = asyncio.Event()
        self._unsaved = None if unsaved is None else set(unsaved)
        self._writing = asyncio.Lock()
        self._unsaved_preparation: bytes | None = None
        self._gathering: _BlockWrite | None = None
        self._running, self._so_far = RunningMerge(id), EstimatesSoFar()
        self._estimating: asyncio.Task[None] | None = None
        self._blocks_seen, self._next_estimate = 0, 0.0

    def notify_watchers(self) -> None:
        self.changed.set()
        self.changed = asyncio.Event()

    async def mark_running(self) -> None:
        """Record that the job has started. With nothing to lose, it waits for the disk forever."""
        if not self.has_started:
            await self.write(lambda: self._store(Store.mark_running, self.id), patience=math.inf)
            self.has_started = True

    async def save_preparation(self, prepared: bytes, blocks: int) -> None:
        self._unsaved, self._unsaved_preparation = set(range(blocks)), prepared
        version = numerical_version()
        await self.write(
            lambda: self._store(Store.save_preparation, self.id, version, prepared, blocks)
        )
        self._unsaved_preparation = None

    async def preparation(self) -> bytes:
        """Return the job's encoded preparation, from memory while it is still being saved."""
        prepared = self._unsaved_preparation or await self._store(Store.preparation, self.id)
        if prepared is None:
            raise JobCancelledError(f"job {self.id} has ended")
        return prepared

    async def save_blocks(
        self, blocks: list[tuple[BlockRecord, bytes]], *, more_to_come: bool
    ) -> bool:
        """Save blocks' checkpoints, together with any others that arrive at about the same time.

        Return whether the job now has them all. Of the callers who share a write, only the first is
        told so, or gets the error if the write fails.
        """
        is_first = self._gathering is None
        write = self._gathering = self._gathering or _BlockWrite()
        write.blocks += blocks
        write.size += sum(len(checkpoint) for _, checkpoint in blocks)
        if not more_to_come or write.size >= PART_BYTES:
            self._gathering = None
            write.due.set()
        if not is_first:
            await write.over.wait()
            return False
        timer = asyncio.get_running_loop().call_later(_SECONDS_TO_GATHER_BLOCKS, write.due.set)
        try:
            await write.due.wait()
            if self._gathering is write:
                self._gathering = None
            return await self._write_blocks(write.blocks)
        finally:
            timer.cancel()
            write.over.set()

    async def _write_blocks(self, blocks: list[tuple[BlockRecord, bytes]]) -> bool:
        await self.write(lambda: self._store(Store.save_blocks, self.id, blocks))
        if not self._unsaved:
            return False
        self._unsaved.difference_update(record.index for record, _ in blocks)
        return not self._unsaved

    async def extend(self, blocks: range) -> None:
        """Record that the stopping rule has added these blocks."""
        await self.write(lambda: self._store(Store.extend, self.id, blocks.stop))
        self._unsaved = set(blocks)

    async def start_round(self, round_: BookRound) -> None:
        """Save the inputs of a book's next blocks, and then the preparation that they need."""
        blocks, prepared, inputs, edges = round_
        try:
            await self._save_parts("input", inputs, zip(blocks, pairwise(edges), strict=True))
        finally:
            discard(inputs)
        version = numerical_version()
        await self.write(lambda: self._store(Store.extend, self.id, blocks.stop, version, prepared))
        self._unsaved, self.preparation_key = set(blocks), f"{self.id}/{blocks.stop}"

    async def inputs(self, blocks: Iterable[int]) -> list[bytes] | None:
        """Return what each of a book's blocks is to value. Other jobs' blocks need nothing."""
        if not self.by_pool:
            return None
        return [await self._store(Store.part, self.id, "input", block) for block in blocks]

    async def save_in_parts(self, value: Stored, content: Content) -> None:
        """Save a large value a part at a time, so that other requests pass in between."""
        spans = ((n, (n * PART_BYTES, (n + 1) * PART_BYTES)) for n in range(part_count(content)))
        await self._save_parts(value, content, spans)

    async def _save_parts(
        self, value: Stored, content: Content, spans: Iterable[tuple[int, tuple[int, int]]]
    ) -> None:
        async def save(number: int, span: tuple[int, int]) -> None:
            data = await asyncio.to_thread(read_span, content, *span)
            await self._store(Store.save_part, self.id, value, number, data)

        for number, span in spans:
            await self.write(partial(save, number, span))

    async def outcome(self) -> Merged | BookRound | range:
        """Return the job's result, or the blocks of further rounds if it needs more paths.

        Each attempt is counted in the store first, so that a merge that exhausts the memory fails
        its job even if the server dies with it.
        """
        pool = self._pools.for_merge(is_large=await self._is_large())
        work: Callable[[Workspace, str], Merged | BookRound | range]
        work = advance_book if self.by_pool else merge
        cause, is_counted = "the server ended during it", False

        # A job that only waits behind such a merge is not to blame, and so is not yet counted.
        async def count() -> None:
            nonlocal is_counted
            if await self._count_merge(1) > MAX_ATTEMPTS:
                raise QuasipathError(
                    f"merging its blocks failed {MAX_ATTEMPTS} times, and the last time {cause}; "
                    "split it into smaller jobs, or give the server more memory"
                )
            is_counted = True

        while True:
            try:
                return await self._unless_released(pool.run(work, self.id, on_start=count))
            except ProcessLostError as failure:
                cause, is_counted = str(failure), False
            except UpgradedError as failure:
                _log.error("job %s waits for its merge, because %s", self.id, failure)
                is_counted = False
                await self._count_merge(-1)
                await self.released.wait()
            except asyncio.CancelledError:  # A server that stops in good order is no evidence.
                with suppress(StoreError):
                    await self._store(Store.count_merge, self.id, -is_counted)
                raise

    async def _count_merge(self, change: int) -> int:
        begun = await self.write(lambda: self._store(Store.count_merge, self.id, change))
        if begun is None:
            raise JobCancelledError(f"job {self.id} has ended")
        return begun

    async def _unless_released(self, work: Coroutine[Any, Any, Value]) -> Value:
        """Return what `work` returns, or stop it if the job is cancelled meanwhile."""
        working, released = asyncio.create_task(work), asyncio.create_task(self.released.wait())
        try:
            await asyncio.wait([working, released], return_when=asyncio.FIRST_COMPLETED)
            if working.done():
                return working.result()
            raise JobCancelledError(f"job {self.id} has ended")
        finally:
            working.cancel()
            released.cancel()

    async def _is_large(self) -> bool:
        return is_large(await self._store(Store.sizes, self.id))

    async def with_estimates(self, status: JobStatus, patience: float) -> JobStatus:
        """Return the status with its running estimates, waiting `patience` seconds for new ones.

        They are computed only on request, so a job that nobody watches costs nothing.
        """
        if status.ended or not status.blocks_done or self.by_pool:
            return status
        is_due = status.blocks_done != self._blocks_seen and time.monotonic() >= self._next_estimate
        if is_due and (self._estimating is None or self._estimating.done()):
            self._blocks_seen = status.blocks_done
            self._estimating = asyncio.create_task(self._estimate())
        if self._estimating and not self._next_estimate:
            await asyncio.wait([self._estimating], timeout=patience)
        return self._so_far.added_to(status)

    async def _estimate(self) -> None:
        """Bring the running estimates up to date.

        A large job's are made afresh in a process. Nobody waits for those, and they take at most a
        tenth of the time.
        """
        clock = time.monotonic()
        # They are a courtesy, and a fault in them will show when the job is merged.
        with suppress(Exception):
            if large := await self._is_large():
                self._running, self._next_estimate = RunningMerge(self.id), math.inf
            pool = self._pools.for_request(is_large=large)
            with pool.place():
                estimating = pool.run(estimate_so_far, self._running)
                self._so_far = await self._unless_released(estimating)
        if self._next_estimate:
            self._next_estimate = clock + 10 * (time.monotonic() - clock)

    async def write(
        self, step: Callable[[], Awaitable[Value]], patience: float = _SECONDS_TO_WAIT_FOR_THE_STORE
    ) -> Value | None:
        """Run a write to the store, retrying a `StoreError` for up to `patience` seconds.

        Writes keep their order, even while one of them waits for the disk. Once the job has ended,
        nothing is written and `None` is returned.
        """
        value = None
        async with self._writing:
            deadline = time.monotonic() + patience
            while not self.released.is_set():
                try:
                    value = await step()
                    break
                except StoreError:
                    if time.monotonic() > deadline:
                        raise
                    await asyncio.sleep(0.5)
        self.notify_watchers()
        return value
