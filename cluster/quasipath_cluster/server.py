"""The server process: the store, Ray and the API, started and stopped in order."""

import asyncio
import gc
import json
import logging
import secrets
import signal
import socket
import sqlite3
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

import filelock
import uvicorn

from quasipath_cluster.api.app import create_app
from quasipath_cluster.api.exports import Exports
from quasipath_cluster.api.services import Services
from quasipath_cluster.jobs.coordinator import Coordinator
from quasipath_cluster.jobs.metrics import Metrics
from quasipath_cluster.jobs.service import JobService
from quasipath_cluster.jobs.work_pool import WorkPools
from quasipath_cluster.processes.config import ServerConfig
from quasipath_cluster.processes.supervision import exit_child, run_as_child
from quasipath_cluster.store.contents import TemporaryFiles
from quasipath_cluster.store.thread import StoreThread
from quasipath_cluster.workers.joining import RayCredentials, versions
from quasipath_cluster.workers.ray_pool import RayPool
from quasipath_cluster.workers.ray_runtime import RayNode
from quasipath_shared.base.errors import InvalidInputError, Problem, describe

_log = logging.getLogger(__name__)


def main() -> None:
    """Run the server, as the child that `supervise` starts."""
    run_as_child(ServerConfig, _serve)


def _serve(config: ServerConfig, folder: Path, on_ready: Callable[[], None]) -> None:
    listener = socket.socket(fileno=config.listener_fd)
    listener.set_inheritable(False)
    versions()  # Caches the loaded code's versions, in case an upgrade changes the files.
    with _open_store(config.data_dir) as store:
        node, credentials = _start_ray(config, folder)
        ray, metrics = node.connect(), Metrics()
        _log.info("Ray's head is at %s; this node's logs are in %s", node.head_address, folder)
        threading.Thread(target=_exit_when_ray_dies, args=[node], daemon=True).start()
        pools = WorkPools(config.data_dir, config.limits.max_waiting_requests)
        (files := TemporaryFiles(config.data_dir)).clear()
        job_service = JobService(store, pools, config.limits, metrics)
        coordinator = Coordinator(
            job_service,
            RayPool(ray, config.max_workers, allow_code=config.limits.allow_code),
            metrics,
        )
        shipped = sorted(config.examples_dir.glob("*.json"))
        examples = {path.stem: json.loads(path.read_bytes()) for path in shipped}
        services = Services(
            job_service=job_service,
            coordinator=coordinator,
            pools=pools,
            files=files,
            exports=Exports(pools, job_service),
            metrics=metrics,
            ray_credentials=credentials,
            limits=config.limits,
            code_token=config.code_token,
            examples=examples,
        )
        http = uvicorn.Config(
            create_app(services, config.token),
            lifespan="off",
            ws="none",
            log_config=None,
            access_log=False,
            timeout_graceful_shutdown=3,
            # Clients keep an idle connection for less than this, so they close it first.
            timeout_keep_alive=75,
        )
        # Ray has taken SIGTERM for itself, and uvicorn raises it again after a clean shutdown.
        signal.signal(signal.SIGTERM, lambda *signal_and_frame: None)
        _Server(http, services, on_ready).run([listener])
    if credentials is None:
        node.leave()


def _start_ray(config: ServerConfig, folder: Path) -> tuple[RayNode, RayCredentials | None]:
    """Start this machine's Ray node, and return it with the credentials for worker agents.

    There are no credentials if the node joins an existing Ray cluster.
    """
    if config.node.head_address:
        return RayNode(config.node, folder), None
    token = secrets.token_hex(32)
    node = RayNode(config.node.model_copy(update={"token": token}), folder)
    if config.token:
        return node, RayCredentials(ray_address=node.head_address, ray_token=token)
    (folder / "token").write_text(token)
    return node, RayCredentials(ray_address=node.head_address, ray_token_file=folder / "token")


def _exit_when_ray_dies(node: RayNode) -> None:
    """Watch Ray's processes, and end the server when one dies.

    This runs on a thread, because a call into a dead Ray can hold the event loop for a minute.
    """
    while not (dead := node.dead_processes()):
        time.sleep(0.2)
    exit_child(f"Ray's {' and '.join(dead)} ended")


class _Server(uvicorn.Server):
    """A uvicorn server that starts and stops the coordinator.

    A lifespan hook would stop the coordinator only after the requests that are waiting on it.
    """

    def __init__(
        self, config: uvicorn.Config, services: Services, on_ready: Callable[[], None]
    ) -> None:
        super().__init__(config)
        self._coordinator, self._pools = services.coordinator, services.pools
        self._on_ready = on_ready

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        (await self._coordinator.start()).add_done_callback(self._give_up)
        await super().startup(sockets)
        gc.freeze()  # Else a full collection walks every imported object, for 0.1 s or more.
        self._on_ready()

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        await self._coordinator.stop()
        await super().shutdown(sockets)
        await self._pools.close()

    def _give_up(self, keeping_workers: asyncio.Task[None]) -> None:
        if not keeping_workers.cancelled() and (failure := keeping_workers.exception()):
            exit_child(f"Ray cannot be used: {describe(failure)}")


@contextmanager
def _open_store(data_dir: Path) -> Iterator[StoreThread]:
    """Yield the store in `data_dir`, under a lock that keeps a second server out."""

    def refusal(message: str) -> InvalidInputError:
        return InvalidInputError(Problem("data_dir", data_dir, message))

    with ExitStack() as stack:
        try:
            data_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
            # A server that was killed a moment ago may not have let go yet.
            stack.enter_context(filelock.FileLock(data_dir / "server.lock", timeout=3))
            store = stack.enter_context(closing(StoreThread(data_dir)))
        except filelock.Timeout:
            raise refusal(
                "another server is using it; stop that one, or choose another --data-dir"
            ) from None
        except (OSError, sqlite3.Error) as failure:
            raise refusal(
                f"cannot be used ({failure}); free space on its disk if that is full, "
                "or choose another --data-dir"
            ) from None
        yield store
