"""One worker on each core that Ray's nodes offer, as nodes come and go."""

import asyncio
import logging
from collections.abc import Callable
from datetime import UTC, datetime
from typing import Any, NamedTuple

from quasipath_cluster.joining import mismatch
from quasipath_cluster.ray_worker import Worker
from quasipath_cluster.remote_worker import RemoteWorker
from quasipath_shared.result import WorkerStatus

_log = logging.getLogger(__name__)

_SECONDS_BETWEEN_SURVEYS = 1
_LONGEST_PAUSE_SECONDS = 60
_EXPECTED_TERMINATION = 1  # In Ray's NodeDeathInfo.Reason


class _Core(NamedTuple):
    node: str
    host: str
    number: int


class RayPool:
    """Actors rather than Ray tasks: they have names, stay warm and never retry behind our back."""

    def __init__(self, ray: Any, most: int | None) -> None:
        self._ray, self._most = ray, most
        # Task events would fill the head's memory with a history that nobody reads.
        options = {"max_restarts": 0, "max_concurrency": 2, "enable_task_events": False}
        self._actor_class = ray.remote(num_cpus=1, **options)(Worker)
        self._keepers: dict[_Core, asyncio.Task[None]] = {}
        self._departed: set[str] = set()
        self.workers: dict[str, RemoteWorker] = {}

    async def run(
        self, joined: Callable[[str], None], lost: Callable[[RemoteWorker, str | None], None]
    ) -> None:
        """Until cancelled. `lost` is told the cause, or `None` if the host left in good order."""
        self._joined, self._lost = joined, lost
        async with asyncio.TaskGroup() as keepers:
            while True:
                offered = await self._survey()
                for core in self._keepers.keys() - set(offered):
                    if core.number == 0:
                        _log.info("host %s is gone", core.host)
                    self._keepers.pop(core).cancel()
                for core in offered:
                    if core not in self._keepers and len(self._keepers) != self._most:
                        self._keepers[core] = keepers.create_task(self._keep(core))
                await asyncio.sleep(_SECONDS_BETWEEN_SURVEYS)

    async def _survey(self) -> list[_Core]:
        nodes = await asyncio.to_thread(self._ray.nodes)
        self._departed = {n["NodeID"] for n in nodes if n["DeathReason"] == _EXPECTED_TERMINATION}
        return [
            _Core(node["NodeID"], node["NodeManagerHostname"], number)
            for node in nodes
            if node["Alive"]
            for number in range(int(node["Resources"].get("CPU", 0)))
        ]

    async def _keep(self, core: _Core) -> None:
        on_its_node = self._ray.util.scheduling_strategies.NodeAffinitySchedulingStrategy(
            core.node, soft=False
        )
        pause = 2
        while True:
            actor = self._actor_class.options(scheduling_strategy=on_its_node).remote()
            try:
                await self._employ(actor, core.node)
                pause = 2
            except self._ray.exceptions.RayError as failure:
                # By then the survey has cancelled this, if the cause is that the node has gone.
                await asyncio.sleep(pause)
                cause = str(failure).strip().splitlines()[-1]
                _log.error("a worker failed to start on %s: %s", core.host, cause)
                pause = min(2 * pause, _LONGEST_PAUSE_SECONDS)
            finally:
                self._ray.kill(actor)

    async def _employ(self, actor: Any, node: str) -> None:
        host, pid, cores, versions = await actor.identify.remote()
        # A missing product package is no danger to other products, and fails its own jobs clearly.
        if difference := mismatch(versions, versions):
            _log.error("a worker on %s is turned away: %s", host, difference)
            await asyncio.sleep(_LONGEST_PAUSE_SECONDS)
            return
        name = f"{host}:{pid}"
        while name in self.workers:  # Containers can share both.
            name += "'"
        status = WorkerStatus(
            id=name, host=host, pid=pid, host_cores=cores, joined=datetime.now(UTC)
        )
        worker = self.workers[name] = RemoteWorker(self._ray, actor, status)
        watch = asyncio.create_task(worker.watch())
        self._joined(name)
        try:
            await asyncio.shield(worker.fate)
            await self._survey()
        finally:
            watch.cancel()
            worker.end("its host is gone")
            del self.workers[name]
            self._lost(worker, None if node in self._departed else worker.fate.result())
