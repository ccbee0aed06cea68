"""The server process: the store, Ray and the API, started and stopped in order."""

import socket
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

import filelock
import uvicorn

from quasipath_cluster.api import create_app
from quasipath_cluster.coordinator import Coordinator
from quasipath_cluster.ray_pool import RayPool
from quasipath_cluster.ray_runtime import embedded_ray
from quasipath_cluster.stop_request import StopRequest
from quasipath_cluster.store import Store
from quasipath_cluster.store_thread import StoreThread
from quasipath_shared.errors import InvalidInputError, Problem


def serve(
    listener: socket.socket,
    *,
    workers: int,
    data_dir: Path,
    token: str | None,
    stop: StopRequest,
    on_ready: Callable[[], None],
) -> None:
    """Serve until SIGINT or SIGTERM. Call it on the main thread."""
    if stop.made:
        return
    with _open_store(data_dir) as store, embedded_ray(workers, data_dir) as ray:
        stop.listen()  # Ray has taken SIGTERM for itself.
        coordinator = Coordinator(store, RayPool(ray, workers))
        config = uvicorn.Config(
            create_app(coordinator, token),
            lifespan="off",
            log_config=None,
            access_log=False,
            timeout_graceful_shutdown=3,
            # Longer than clients keep an idle connection, so that they close it first.
            timeout_keep_alive=75,
        )
        _Server(config, coordinator, stop, on_ready).run([listener])


class _Server(uvicorn.Server):
    """A lifespan hook would stop the coordinator only after the requests that wait on it."""

    def __init__(
        self,
        config: uvicorn.Config,
        coordinator: Coordinator,
        stop: StopRequest,
        on_ready: Callable[[], None],
    ) -> None:
        super().__init__(config)
        self._coordinator, self._stop, self._on_ready = coordinator, stop, on_ready

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        # From here on uvicorn handles the signals.
        if self._stop.made:
            self.should_exit = True
            return
        await self._coordinator.start()
        await super().startup(sockets)
        self._on_ready()

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        await self._coordinator.stop()
        await super().shutdown(sockets)


@contextmanager
def _open_store(data_dir: Path) -> Iterator[StoreThread]:
    def refusal(message: str) -> InvalidInputError:
        return InvalidInputError(Problem("data_dir", data_dir, message))

    with ExitStack() as stack:
        try:
            data_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
            stack.enter_context(filelock.FileLock(data_dir / "server.lock", blocking=False))
            store = stack.enter_context(closing(StoreThread(Store(data_dir / "jobs.sqlite"))))
        except filelock.Timeout:
            raise refusal(
                "another server is using it; stop that one, or choose another --data-dir"
            ) from None
        except (OSError, sqlite3.Error) as failure:
            raise refusal(f"cannot be used ({failure}); choose another --data-dir") from None
        yield store
