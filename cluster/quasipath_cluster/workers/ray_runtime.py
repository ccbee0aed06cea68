"""The one place that starts Ray, on an address that we choose and with no call to any other.

Left to its defaults Ray asks three cloud metadata addresses where it is, even with usage statistics
off, and finds its own address by way of a public DNS server. Ray reads some settings on import, so
it is imported only here, once they are set.
"""

import logging
import os
import site
import sys
from contextlib import suppress
from pathlib import Path
from subprocess import TimeoutExpired
from typing import Any

from quasipath_cluster.processes.config import NodeConfig
from quasipath_cluster.processes.node_address import resolve_addresses
from quasipath_shared.base.errors import ServerError
from quasipath_worker.engine.version import cache_root

_ENVIRONMENT = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "http://127.0.0.1:9/",
    # Despite the name, this stops Ray from looking for its address, or rewriting a loopback one.
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
    # Else a stray call would start a Ray with the defaults.
    "RAY_ENABLE_AUTO_CONNECT": "0",
    # Else, under `uv run`, Ray uploads the working folder and rebuilds the environment.
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
    "RAY_DEFAULT_PYTHON_VERSION_MATCH_LEVEL": "minor",
    "RAY_ROTATION_MAX_BYTES": str(10 << 20),
    "RAY_ROTATION_BACKUP_COUNT": "1",
    # Else Ray times every handler and every stage of a call, for reports that nobody reads.
    "RAY_event_stats": "0",
    "RAY_enable_timeline": "0",
    # One worker is one thread.
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    "VECLIB_MAXIMUM_THREADS": "1",
    "NUMBA_NUM_THREADS": "1",
}

# The head hands these settings to every node.
_CLUSTER_SETTINGS = {
    # A host is given up after some 15 s of silence, and learns of that soon after it is back.
    "health_check_period_ms": 1000,
    "health_check_timeout_ms": 4000,
    "health_check_failure_threshold": 3,
    "raylet_liveness_self_check_interval_ms": 2000,
    "enable_metrics_collection": False,
    "task_events_report_interval_ms": 0,
}

# Ray's object store holds only tables on their way to a worker. Its default size is 30% of the
# machine's memory.
_OBJECT_STORE_BYTES = 512 << 20


class RayNode:
    """This machine's Ray node: the head of a new cluster, unless the config names another head.

    Create it on the main thread of a supervised process: Ray's processes die with the thread that
    started them, and the supervisor ends whatever is left.
    """

    def __init__(self, config: NodeConfig, folder: Path) -> None:
        if config.head_address:
            own, head = resolve_addresses(config.head_address)
            resolved = {"own_address": config.own_address or own, "head_address": head}
            config = config.model_copy(update=resolved)
        self._folder, self._own_address = folder, config.own_address
        self._ray = _import_confined(config.token, folder)
        try:
            self._node = _start(self._ray, config, folder)
        except Exception as failure:
            raise ServerError(f"Ray did not start: {failure}") from failure

    @property
    def head_address(self) -> str:
        return str(self._node.gcs_address)

    def connect(self) -> Any:
        """Make this process a driver, and return the `ray` module."""
        self._ray.init(
            address=self.head_address,
            log_to_driver=False,
            logging_level=logging.ERROR,
            _node_ip_address=self._own_address,
            _temp_dir=str(self._folder),
        )
        return self._ray

    def dead_processes(self) -> list[str]:
        return [f"{name} (status {dead.returncode})" for name, dead in self._node.dead_processes()]

    def leave(self) -> None:
        """Leave the cluster. On SIGTERM the raylet tells the head, so nothing has to time out."""
        for raylet in self._node.all_processes["raylet"]:
            raylet.process.terminate()
            with suppress(TimeoutExpired):
                raylet.process.wait(2)


def _import_confined(token: str | None, folder: Path) -> Any:
    """Set the environment that keeps Ray from outside hosts, then import and return `ray`."""
    if "ray" in sys.modules:
        raise ServerError("Ray was imported before it could be confined; use a fresh process")
    # Ray skips the metadata requests if it finds a cluster description in its home.
    (folder / "ray_bootstrap_config.yaml").write_text("{}")
    os.environ.update(
        _ENVIRONMENT,
        RAY_AUTH_MODE="token" if token else "disabled",
        RAY_AUTH_TOKEN=token or "",
        # These two would otherwise move with HOME.
        QUASIPATH_CACHE_DIR=str(cache_root().absolute()),
        PYTHONUSERBASE=site.getuserbase(),
        HOME=str(folder),
    )
    import ray

    logging.getLogger("ray").setLevel(logging.ERROR)
    return ray


def _start(ray: Any, config: NodeConfig, folder: Path) -> Any:
    """Start a node through Ray's private `Node` class, and return it.

    `ray start` cannot join a cluster on loopback, and `ray.init` cannot add a node to one at all.
    """

    class Node(ray._private.node.Node):  # type: ignore[misc]
        def start_api_server(self, **options: object) -> None:
            """Skip this process, which without a dashboard only gathers usage statistics."""

    is_head = config.head_address is None
    parameters = ray._private.parameter.RayParams(
        gcs_address=config.head_address,
        node_ip_address=config.own_address,
        num_cpus=config.cores,
        # Stating these skips the search for accelerators, which asks a metadata address.
        num_gpus=0,
        resources={"TPU": 0},
        object_store_memory=_OBJECT_STORE_BYTES,
        temp_dir=str(folder),
        include_dashboard=False,
        include_log_monitor=False,
        no_monitor=True,
        _system_config=_CLUSTER_SETTINGS if is_head else None,
    )
    return Node(parameters, head=is_head, shutdown_at_exit=False, spawn_reaper=True)
