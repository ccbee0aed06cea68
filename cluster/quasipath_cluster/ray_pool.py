"""The server's side of the Ray workers: keep them running, call them, notice when one dies."""

import asyncio
import logging
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from quasipath_cluster.block_run import describe
from quasipath_cluster.ray_worker import Worker
from quasipath_shared.result import BlockRecord, WorkerStatus

_log = logging.getLogger(__name__)

_PING_SECONDS = 0.5
_SECONDS_TO_OBEY_AN_ABORT = 5
_SECONDS_BETWEEN_FAILED_STARTS = 2


class WorkerLostError(Exception):
    """The worker died. Its task may well succeed on another."""


class TaskError(Exception):
    """The task raised an exception or was aborted. Its worker is fine."""


@dataclass
class _Member:
    actor: Any
    status: WorkerStatus
    call: Any = None


class RayPool:
    """Actors rather than Ray tasks: they have names, stay warm and never retry behind our back."""

    def __init__(self, ray: Any, size: int) -> None:
        self._ray, self._size = ray, size
        self._actor_class = ray.remote(num_cpus=1, max_restarts=0, max_concurrency=2)(Worker)
        self._members: dict[str, _Member] = {}

    @property
    def workers(self) -> list[WorkerStatus]:
        return [member.status for member in self._members.values()]

    async def run(self, joined: Callable[[str], None], lost: Callable[[str], None]) -> None:
        """Keep the pool full until cancelled, reporting each worker that comes or goes."""
        await asyncio.gather(*(self._keep_one(joined, lost) for _ in range(self._size)))

    def share(self, prepared: bytes) -> object:
        """Put a job's tables where every worker can read them without a copy for each block."""
        return self._ray.put(np.frombuffer(prepared, np.uint8))

    async def prepare(self, worker: str, document: object) -> bytes:
        prepared: bytes = await self._call(worker, "prepare", document)
        return prepared

    async def evaluate(
        self, worker: str, job_id: str, shared: object, block: int, attempt: int
    ) -> tuple[BlockRecord, bytes]:
        record, moments = await self._call(worker, "evaluate", job_id, shared, block, attempt)
        return record, moments

    def abort(self, worker: str, job_id: str) -> None:
        """Kernels stop between tiles. A worker that is stuck in one is replaced."""
        member = self._members.get(worker)
        if member is None or member.call is None:
            return
        call = member.call

        def kill_if_still_at_it() -> None:
            if member.call is call:
                self._ray.kill(member.actor)

        member.actor.abort.remote(job_id)
        asyncio.get_running_loop().call_later(_SECONDS_TO_OBEY_AN_ABORT, kill_if_still_at_it)

    async def _call(self, worker: str, method: str, *arguments: object) -> Any:
        member, exceptions = self._members.get(worker), self._ray.exceptions
        if member is None:
            raise WorkerLostError(worker)
        member.call = getattr(member.actor, method).remote(*arguments)
        try:
            return await member.call
        except (exceptions.RayActorError, exceptions.OutOfMemoryError) as failure:
            # It may only be unreachable. Ending it makes sure that it is replaced.
            self._ray.kill(member.actor)
            raise WorkerLostError(worker) from failure
        except exceptions.RayError as failure:
            raise TaskError(describe(getattr(failure, "cause", failure))) from failure
        finally:
            member.call = None

    async def _keep_one(self, joined: Callable[[str], None], lost: Callable[[str], None]) -> None:
        while True:
            actor = self._actor_class.remote()
            try:
                status = await actor.identify.remote()
            except self._ray.exceptions.RayError as failure:
                _log.error("a worker failed to start: %s", failure)
                self._ray.kill(actor)
                await asyncio.sleep(_SECONDS_BETWEEN_FAILED_STARTS)
                continue
            self._members[status.id] = _Member(actor, status)
            _log.info("worker %s joined", status.id)
            joined(status.id)
            await self._death_of(actor)
            del self._members[status.id]
            _log.warning("worker %s was lost; starting another", status.id)
            lost(status.id)

    async def _death_of(self, actor: Any) -> None:
        """Ray reports a death only to a caller, so an idle worker has to be called."""
        try:
            while True:
                await asyncio.sleep(_PING_SECONDS)
                await actor.identify.remote()
        except self._ray.exceptions.RayError:
            self._ray.kill(actor)
