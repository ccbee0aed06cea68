"""The pool that keeps one worker on each core that Ray's nodes offer, as nodes come and go."""

import asyncio
import logging
import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime
from typing import Any, NamedTuple

from quasipath_cluster.workers.joining import mismatch
from quasipath_cluster.workers.ray_worker import Worker
from quasipath_cluster.workers.remote_worker import RemoteWorker
from quasipath_shared.base.errors import ConflictError, ServerError
from quasipath_shared.results.status import WorkerStatus

_log = logging.getLogger(__name__)

_SECONDS_BETWEEN_LISTINGS = 1
_HEAD_TIMEOUT_SECONDS = 20
_LONGEST_BACKOFF_SECONDS = 60
_EXPECTED_TERMINATION = 1  # The value in Ray's enum NodeDeathInfo.Reason.


class _Core(NamedTuple):
    node: str
    host: str
    number: int


class _Backoff(NamedTuple):
    """The pause, until a monotonic time, before a worker is tried again on a core."""

    seconds: float
    until: float


class RayPool:
    """The server's workers, as Ray actors.

    Unlike Ray tasks, actors have names, stay warm and never retry behind our back.
    """

    def __init__(self, ray: Any, max_workers: int | None, *, allow_code: bool) -> None:
        self._ray, self._max_workers, self._allow_code = ray, max_workers, allow_code
        # Task events would fill the head's memory with a history that nobody reads.
        options = {"max_restarts": 0, "max_concurrency": 2, "enable_task_events": False}
        self._actor_class = ray.remote(num_cpus=1, **options)(Worker)
        self._core_tasks: dict[_Core, asyncio.Task[None]] = {}
        self._backoffs: dict[_Core, _Backoff] = {}
        self._departed: set[str] = set()
        self._losses: Counter[str] = Counter()
        # The check on the head has a thread of its own, so that it never waits behind other work.
        self._head_thread = ThreadPoolExecutor(1, "ray-head")
        self.workers: dict[str, RemoteWorker] = {}

    def host_name(self, host_id: str) -> str:
        return next((core.host for core in self._core_tasks if core.node == host_id), host_id)

    async def run(
        self, joined: Callable[[str], None], lost: Callable[[RemoteWorker, str | None], None]
    ) -> None:
        """Keep the workers running until cancelled, and report each that joins or is lost.

        `lost` is given the cause, or `None` if the worker's host left in good order.
        """
        self._joined, self._lost = joined, lost
        try:
            while True:
                self._adjust_to(await self._list_cores())
                await asyncio.sleep(_SECONDS_BETWEEN_LISTINGS)
        finally:
            for task in self._core_tasks.values():
                task.cancel()

    def _adjust_to(self, offered: list[_Core]) -> None:
        """Start a task for each offered core that may have a worker, and cancel those of others."""
        for core in self._core_tasks.keys() - set(offered):
            if core.number == 0:
                _log.info("host %s is gone", core.host)
            self._core_tasks.pop(core).cancel()
        for core in [core for core, task in self._core_tasks.items() if task.done()]:
            self._core_tasks.pop(core).result()
        self._backoffs = {core: self._backoffs[core] for core in offered if core in self._backoffs}
        for core in sorted(offered, key=lambda core: self._losses[core.node]):
            may_start = core not in self._backoffs or self._backoffs[core].until <= time.monotonic()
            has_room = len(self._core_tasks) != self._max_workers
            if may_start and has_room and core not in self._core_tasks:
                self._core_tasks[core] = asyncio.create_task(self._keep_worker_on(core))

    async def _list_cores(self) -> list[_Core]:
        """Return the cores of Ray's live nodes.

        Raise `ServerError` if the head is frozen, or has given up this process's own node.
        """
        try:
            async with asyncio.timeout(_HEAD_TIMEOUT_SECONDS):
                nodes = await asyncio.wrap_future(self._head_thread.submit(self._ray.nodes))
        except TimeoutError:
            raise ServerError(f"its head did not answer for {_HEAD_TIMEOUT_SECONDS} s") from None
        living = {node["NodeID"]: node for node in nodes if node["Alive"]}
        if self._ray.get_runtime_context().get_node_id() not in living:
            raise ServerError("its head has given the server's own node up for dead")
        self._departed = {n["NodeID"] for n in nodes if n["DeathReason"] == _EXPECTED_TERMINATION}
        return [
            _Core(id, node["NodeManagerHostname"], number)
            for id, node in living.items()
            for number in range(int(node["Resources"].get("CPU", 0)))
        ]

    async def _keep_worker_on(self, core: _Core) -> None:
        """Keep a worker on a core, replacing each that is lost, until one cannot be started.

        The core then backs off, and another can have its place under `max_workers`. Under that
        limit a lost worker's place is also offered again, first to the hosts that have lost fewest.
        """
        on_its_node = self._ray.util.scheduling_strategies.NodeAffinitySchedulingStrategy(
            core.node, soft=False, _fail_on_unavailable=self._max_workers is not None
        )
        while True:
            actor = self._actor_class.options(scheduling_strategy=on_its_node).remote(
                self._allow_code
            )
            try:
                await self._run_worker(actor, core.node)
                self._backoffs.pop(core, None)
                if self._max_workers is not None:
                    self._losses[core.node] += 1
                    return
            except (self._ray.exceptions.RayError, ConflictError) as failure:
                await self._back_off(core, failure)
                return
            finally:
                self._ray.kill(actor)

    async def _back_off(self, core: _Core, failure: Exception) -> None:
        """Double the core's pause, and log the failure unless it is an expected one."""
        before = self._backoffs[core].seconds if core in self._backoffs else 1
        seconds = min(2 * before, _LONGEST_BACKOFF_SECONDS)
        self._backoffs[core] = _Backoff(seconds, time.monotonic() + seconds)
        # Another program may hold the core, or its host may just have left.
        is_taken = isinstance(failure, self._ray.exceptions.ActorUnschedulableError)
        if not is_taken and core in await self._list_cores():
            _log.error("no worker on %s: %s", core.host, str(failure).strip().splitlines()[-1])

    async def _run_worker(self, actor: Any, node: str) -> None:
        """Check an actor's versions, and keep it among the `workers` until it is lost."""
        host, pid, cores, theirs = await actor.identify.remote()
        # A missing product package is no danger to other products, and fails its own jobs clearly.
        if difference := mismatch(theirs, names=theirs.keys()):
            raise ConflictError(f"it is turned away: {difference}")
        name = f"{host}:{pid}"
        while name in self.workers:  # Containers can share both host name and pid.
            name += "'"
        status = WorkerStatus(
            id=name, host=host, pid=pid, host_cores=cores, joined=datetime.now(UTC)
        )
        worker = self.workers[name] = RemoteWorker(self._ray, actor, status, node)
        watch = asyncio.create_task(worker.watch())
        self._joined(name)
        try:
            await asyncio.shield(worker.lost_reason)
            await self._list_cores()
        finally:
            watch.cancel()
            worker.mark_lost("its host is gone")
            del self.workers[name]
            self._lost(worker, None if node in self._departed else worker.lost_reason.result())
