"""The server's handle on one Ray worker: calling it, stopping it, and noticing silence or death."""

import asyncio
import pickle
import time
from collections.abc import Awaitable, Callable, Sequence
from typing import Any

from quasipath_shared.base.errors import InvalidJobError, QuasipathError, describe
from quasipath_shared.results.result import BlockRecord
from quasipath_shared.results.status import WorkerStatus

_PING_SECONDS = 1
_SECONDS_UNTIL_SILENT = 3
_SECONDS_UNTIL_REPLACED = 60
_SECONDS_TO_OBEY_AN_ABORT = 1.5


class WorkerLostError(Exception):
    """The worker died during a call. The task may well succeed on another worker."""


class TaskError(Exception):
    """The task raised an exception or was aborted. Its worker is fine."""


class RemoteWorker:
    def __init__(self, ray: Any, actor: Any, status: WorkerStatus, host_id: str) -> None:
        self._ray, self._actor, self.status = ray, actor, status
        self.host_id = host_id
        """The id of its Ray node. A host's name will not do, since containers may share one."""
        self._call: Any = None
        self._cached_jobs: list[str] = []
        self._ping_sent: float | None = None
        self._last_answer = time.monotonic()
        self.is_computing = False
        """Whether a task is running. This stays true if the worker is lost in the middle of one."""
        self.lost_reason: asyncio.Future[str] = asyncio.get_running_loop().create_future()
        """A future that resolves, once the worker is lost, to the reason."""

    @property
    def is_silent(self) -> bool:
        """Whether a ping has gone unanswered for longer than `_SECONDS_UNTIL_SILENT`."""
        return (
            self._ping_sent is not None
            and time.monotonic() - self._ping_sent > _SECONDS_UNTIL_SILENT
        )

    async def confirm_alive(self) -> None:
        await self._call_method("ping")

    async def prepare(self, job_id: str, document: bytes) -> tuple[bytes, int, float]:
        """Return the encoded preparation, its first round's block count, and the seconds taken."""
        prepared, blocks, seconds = await self._compute("prepare", job_id, document)
        self._add_to_totals(0, seconds)
        return prepared, blocks, seconds

    async def evaluate(
        self,
        job_id: str,
        key: str,
        preparation: Callable[[], Awaitable[bytes]],
        blocks: Sequence[int],
        inputs: Sequence[bytes] | None,
        attempt: int,
    ) -> list[tuple[BlockRecord, bytes]]:
        """Return the blocks' checkpoints.

        The job's `preparation` is fetched and sent only if the worker has not cached it as `key`.
        `inputs` are the rows of a book's blocks.
        """
        prepared = None if key in self._cached_jobs else await preparation()
        self._cached_jobs = []  # If the call fails, what the worker has cached is unknown.
        checkpoints, self._cached_jobs = await self._compute(
            "evaluate", job_id, key, prepared, blocks, inputs, self.status.id, attempt
        )
        self._add_to_totals(len(blocks), sum(record.seconds for record, _ in checkpoints))
        return list(checkpoints)

    def abort(self, job_id: str) -> None:
        """Tell the worker to stop a job. Kernels stop between tiles; a stuck worker is replaced."""
        call = self._call

        def end_if_still_at_it() -> None:
            if call is not None and self._call is call:
                self.mark_lost(f"it did not stop when job {job_id} ended")

        self._actor.abort.remote(job_id)
        asyncio.get_running_loop().call_later(_SECONDS_TO_OBEY_AN_ABORT, end_if_still_at_it)

    def mark_lost(self, why: str) -> None:
        if not self.lost_reason.done():
            self.lost_reason.set_result(why)

    async def watch(self) -> None:
        """Ping the worker whenever it has not answered for a while, until it is lost.

        Ray reports a death only to a caller, and a freeze to nobody.
        """
        try:
            while True:
                while (left := self._last_answer + _PING_SECONDS - time.monotonic()) > 0:
                    await asyncio.sleep(left)
                self._ping_sent = time.monotonic()
                async with asyncio.timeout(_SECONDS_UNTIL_REPLACED):
                    await self._actor.ping.remote()
                self._ping_sent, self._last_answer = None, time.monotonic()
        except TimeoutError:
            self.mark_lost(f"it did not answer for {_SECONDS_UNTIL_REPLACED} s")
        except self._ray.exceptions.RayError:
            self.mark_lost("its process ended")

    async def _compute(self, method: str, *arguments: object) -> Any:
        self.is_computing = not self.lost_reason.done()
        try:
            answer = await self._call_method("compute", pickle.dumps((method, arguments)))
            self._last_answer = time.monotonic()
            return pickle.loads(answer)
        finally:
            self.is_computing &= self.lost_reason.done()

    async def _call_method(self, method: str, *arguments: object) -> Any:
        """Return the result of a method of the actor, or raise `TaskError` or `WorkerLostError`."""
        exceptions = self._ray.exceptions
        self._call = asyncio.wrap_future(getattr(self._actor, method).remote(*arguments).future())
        try:
            # Ray can take minutes to fail a call to a host that is cut off.
            await asyncio.wait([self._call, self.lost_reason], return_when=asyncio.FIRST_COMPLETED)
            if self._call.done():
                return self._call.result()
        except exceptions.RayTaskError as failure:
            # The server accepted the job, so a refusal here is about this host's installation.
            where = f" (on {self.status.host})" * isinstance(failure.cause, InvalidJobError)
            is_plain = isinstance(failure.cause, QuasipathError)
            cause = str(failure.cause) if is_plain else describe(failure.cause)
            raise TaskError(cause + where) from failure
        except exceptions.OutOfMemoryError:
            self.mark_lost("its host ran out of memory")
        except exceptions.RayError:
            self.mark_lost("its process ended")
        finally:
            self._call.cancel()
            self._call = None
        raise WorkerLostError

    def _add_to_totals(self, blocks: int, seconds: float) -> None:
        totals = {
            "blocks_done": self.status.blocks_done + blocks,
            "busy_seconds": self.status.busy_seconds + seconds,
        }
        self.status = self.status.model_copy(update=totals)
