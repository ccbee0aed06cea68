"""The pools that keep the server's own computing off its event loop and out of its memory."""

import asyncio
import logging
import math
import pickle
import signal
import sqlite3
import sys
import threading
import time
from collections.abc import Awaitable, Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Self, TypeVar, TypeVarTuple

from quasipath_cluster.jobs.work_process import LENGTH, Reply, Workspace, framed
from quasipath_cluster.store.contents import StoreError
from quasipath_cluster.store.store import StoredSizes
from quasipath_shared.base.errors import ServerBusyError, ServerError
from quasipath_worker.engine.version import numerical_version

_log = logging.getLogger(__name__)

Arguments = TypeVarTuple("Arguments")
Value = TypeVar("Value")

LARGE_DOCUMENT_BYTES = 128 << 10
"""The size of a job's JSON above which any work on it goes to a process."""

_LARGE_CHECKPOINT_BYTES, _LARGE_RESULT_BYTES, _MANY_ESTIMATES = 16 << 20, 512 << 10, 3000
_IDLE_SECONDS = 600
_LONGEST_RETRY_SECONDS = 30
_ATTEMPTS_FOR_A_REQUEST = 3
_SECONDS_TO_OUTLIVE_A_PROCESS = 1


def is_large(sizes: StoredSizes) -> bool:
    """Return whether work on a stored job is too heavy for a thread of the API's process."""
    is_unknown = sizes.estimates is None and not sizes.result
    return (
        is_unknown
        or sizes.by_pool
        or (sizes.estimates or 0) > _MANY_ESTIMATES
        or sizes.document > LARGE_DOCUMENT_BYTES
        or sizes.checkpoints > _LARGE_CHECKPOINT_BYTES
        or sizes.result > _LARGE_RESULT_BYTES
    )


class ProcessLostError(ServerError):
    """The process that was doing the work ended first."""


class UpgradedError(ServerError):
    """The installed code is no longer the code that this server is running."""


class WorkPool:
    """A bounded queue of work, in front of a few threads or processes.

    A piece of work is a module's function, whose first parameter is a `Workspace`.
    """

    def __init__(self, data_dir: Path, size: int, most_waiting: float = math.inf) -> None:
        self._data_dir, self._size, self._most_waiting = data_dir, size, most_waiting
        self._free = asyncio.Semaphore(size)
        self._usual_seconds = 1.0
        self.admitted = 0
        """The requests that hold a place, whether they are running or waiting."""

    @contextmanager
    def place(self) -> Iterator[None]:
        """Hold a place in the queue, or raise `ServerBusyError` if there is none."""
        if self.admitted >= self._size + self._most_waiting:
            seconds = min(math.ceil(self._usual_seconds), _LONGEST_RETRY_SECONDS)
            busy = f"the server is busy with {self.admitted} requests like this one"
            raise ServerBusyError(f"{busy}; try again in {seconds} s", seconds)
        self.admitted += 1
        try:
            yield
        finally:
            self.admitted -= 1

    async def run(
        self,
        work: Callable[[Workspace, *Arguments], Value],
        *arguments: *Arguments,
        on_start: Callable[[], Awaitable[None]] | None = None,
    ) -> Value:
        """Return what `work` returns. `on_start` is awaited once its turn has come.

        The caller holds a `place`, if it is to be refused at all.
        """
        async with self._free:
            clock = time.monotonic()
            if on_start:
                await on_start()
            value: Value = await self._call(work, arguments)
            self._usual_seconds = (self._usual_seconds + time.monotonic() - clock) / 2
            return value

    async def answer(
        self, work: Callable[[Workspace, *Arguments], Value], *arguments: *Arguments
    ) -> Value:
        """Run a request's work, and again if its process dies, which may be another's doing."""
        for _ in range(_ATTEMPTS_FOR_A_REQUEST):
            try:
                return await self.run(work, *arguments)
            except ProcessLostError as failure:
                cause = failure
        raise ServerError(f"the request failed: {cause}; ask for less, or add memory to the server")

    async def _call(self, work: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
        raise NotImplementedError


class ThreadPool(WorkPool):
    """The pool for work of milliseconds, which would take longer to send to a process."""

    def __init__(self, data_dir: Path, size: int, most_waiting: float = math.inf) -> None:
        super().__init__(data_dir, size, most_waiting)
        self._threads, self._local = ThreadPoolExecutor(size, "work"), threading.local()

    async def _call(self, work: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
        def in_its_workspace() -> Any:
            if not hasattr(self._local, "workspace"):
                self._local.workspace = Workspace(self._data_dir)
            try:
                return work(self._local.workspace, *arguments)
            except sqlite3.Error as failure:
                raise StoreError(f"the server's store cannot be read: {failure}") from failure

        return await asyncio.wrap_future(self._threads.submit(in_its_workspace))


class ProcessPool(WorkPool):
    """The pool for heavy work. Its processes start when needed, and end when idle.

    Each does one piece of work at a time, so that a death fails that piece and no other.
    """

    def __init__(
        self, data_dir: Path, idle: "_Idle", size: int, most_waiting: float = math.inf
    ) -> None:
        super().__init__(data_dir, size, most_waiting)
        self._idle = idle

    async def _call(self, work: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
        process = self._take_idle() or await _Process.start(self._data_dir)
        reply = await process.call(work, arguments)
        if not reply.is_last:
            loop = asyncio.get_running_loop()
            self._idle[process] = loop.call_later(_IDLE_SECONDS, self._retire, process)
        if reply.error:
            raise reply.error
        return reply.value

    def _take_idle(self) -> "_Process | None":
        while self._idle:
            process, retirement = self._idle.popitem()
            retirement.cancel()
            if process.is_alive:
                return process
        return None

    def _retire(self, process: "_Process") -> None:
        del self._idle[process]
        process.kill()


class _Process:
    """The server's end of the pipes to one work process."""

    def __init__(self, process: asyncio.subprocess.Process) -> None:
        self._process = process

    @classmethod
    async def start(cls, data_dir: Path) -> Self:
        command = "from quasipath_cluster.jobs.work_process import main; main()"
        pipe = asyncio.subprocess.PIPE
        try:
            child = await asyncio.create_subprocess_exec(
                sys.executable, "-P", "-c", command, data_dir, stdin=pipe, stdout=pipe
            )
        except OSError as failure:
            raise ProcessLostError(f"a process for it could not start ({failure})") from failure
        started = cls(child)
        if (await started._reply()).value != numerical_version():
            started.kill()
            raise UpgradedError("the server's packages have changed since it started; restart it")
        return started

    @property
    def is_alive(self) -> bool:
        return self._process.returncode is None

    async def call(self, work: Callable[..., Any], arguments: tuple[Any, ...]) -> Reply:
        assert self._process.stdin
        self._process.stdin.write(framed((work, arguments)))
        return await self._reply()

    def kill(self) -> None:
        with suppress(ProcessLookupError):
            self._process.kill()

    async def end(self) -> None:
        self.kill()
        await self._process.wait()

    async def _reply(self) -> Reply:
        replies = self._process.stdout
        assert replies
        try:
            header = await replies.readexactly(LENGTH.size)
            reply: Reply = pickle.loads(await replies.readexactly(*LENGTH.unpack(header)))
        except asyncio.IncompleteReadError:
            cause = _cause_of(await self._process.wait())
            _log.warning("work process %d %s", self._process.pid, cause)
            # A server that is ending kills its processes first, and must blame no work for that.
            await asyncio.sleep(_SECONDS_TO_OUTLIVE_A_PROCESS)
            raise ProcessLostError(f"the server's process for it {cause}") from None
        except BaseException:  # Nobody is waiting for the answer any more.
            await self.end()
            raise
        return reply


_Idle = dict[_Process, asyncio.TimerHandle]
"""The processes that wait for work, which pools share, and the timers that will end them."""


def _cause_of(status: int) -> str:
    if status == -signal.SIGKILL:
        return "was killed, most likely for lack of memory"
    return f"ended with status {status}"


class WorkPools:
    """The server's pools. Merging has its own, so that requests cannot hold a job's result up."""

    def __init__(self, data_dir: Path, most_waiting: int) -> None:
        self._idle: _Idle = {}
        self.light = ThreadPool(data_dir, 2, most_waiting=1000)
        self.heavy = ProcessPool(data_dir, self._idle, 2, most_waiting)
        self.light_merges = ThreadPool(data_dir, 1)
        self.heavy_merges = ProcessPool(data_dir, self._idle, 1)

    async def close(self) -> None:
        await asyncio.gather(*(process.end() for process in self._idle))

    def for_request(self, *, is_large: bool) -> WorkPool:
        return self.heavy if is_large else self.light

    def for_merge(self, *, is_large: bool) -> WorkPool:
        return self.heavy_merges if is_large else self.light_merges
