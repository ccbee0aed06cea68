"""The one place that starts Ray, confined to this machine.

Left to its defaults Ray listens on every interface and asks three cloud metadata addresses where
it is, even with usage statistics off. It reads several of its settings on import.
"""

import logging
import os
import secrets
import shutil
import signal
import site
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import psutil

from quasipath_shared.errors import ServerError
from quasipath_worker.simd.jit import cache_root

_SETTINGS = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "http://127.0.0.1:9/",
    # Despite the name, the only switch that keeps a Linux node on loopback.
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
    # Else a stray call would start a Ray with the defaults.
    "RAY_ENABLE_AUTO_CONNECT": "0",
    # Else, under `uv run`, Ray uploads the working folder and rebuilds the environment.
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
    "RAY_AUTH_MODE": "token",
    "RAY_ROTATION_MAX_BYTES": str(10 << 20),
    "RAY_ROTATION_BACKUP_COUNT": "1",
    # One worker is one thread.
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    "NUMBA_NUM_THREADS": "1",
}

# It holds only the jobs' tables. The default is 30% of the machine's memory.
_OBJECT_STORE_BYTES = 512 << 20

_FOLDER_PREFIX = "qp-"
# Ray adds some 65 bytes to make a socket's path, of which Unix allows about 104.
_LONGEST_TEMP_ROOT = 24


@contextmanager
def embedded_ray(cpus: int, data_dir: Path) -> Iterator[Any]:
    """Start a private Ray and yield the `ray` module. On exit none of its processes is left.

    Call it on the main thread of a process that has no other children: Ray's processes die with
    the thread that started them.
    """
    if "ray" in sys.modules:
        raise ServerError("Ray was imported before it could be confined; use a fresh process")
    with _scratch_folder(data_dir / "ray-folder") as folder:
        os.environ.update(
            _SETTINGS,
            RAY_AUTH_TOKEN=secrets.token_hex(32),
            # These two would otherwise move with HOME.
            QUASIPATH_CACHE_DIR=str(cache_root().absolute()),
            PYTHONUSERBASE=site.getuserbase(),
        )
        import ray

        try:
            with _private_home(folder):
                _start(ray, cpus, folder)
            yield ray
        finally:
            _stop(ray)


def _start(ray: Any, cpus: int, folder: Path) -> None:
    try:
        ray.init(
            address="local",
            include_dashboard=False,
            num_cpus=cpus,
            # Stating these skips the search for accelerators, which asks a metadata address.
            num_gpus=0,
            resources={"TPU": 0},
            object_store_memory=_OBJECT_STORE_BYTES,
            log_to_driver=False,
            logging_level=logging.ERROR,
            _temp_dir=str(folder),
        )
    except Exception as failure:
        raise ServerError(f"Ray did not start: {failure}") from failure


@contextmanager
def _private_home(folder: Path) -> Iterator[None]:
    """Ray skips the metadata requests if it finds a cluster description in its home."""
    (folder / "ray_bootstrap_config.yaml").write_text("{}")
    real_home = os.environ.get("HOME")
    os.environ["HOME"] = str(folder)
    try:
        yield
    finally:
        if real_home is None:
            del os.environ["HOME"]
        else:
            os.environ["HOME"] = real_home


@contextmanager
def _scratch_folder(pointer: Path) -> Iterator[Path]:
    """A folder for Ray's sockets and logs. `pointer` finds the one that a killed server left."""
    with suppress(OSError):
        left_over = Path(pointer.read_text())
        # The marker shows that it is ours: a copied data folder points at a live server's.
        if (left_over / "owner").read_text() == str(pointer.resolve()):
            shutil.rmtree(left_over)
    root = tempfile.gettempdir()
    short_root = root if len(os.fsencode(root)) <= _LONGEST_TEMP_ROOT else "/tmp"
    folder = Path(tempfile.mkdtemp(prefix=_FOLDER_PREFIX, dir=short_root))
    try:
        (folder / "owner").write_text(str(pointer.resolve()))
        pointer.write_text(str(folder))
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)
        pointer.unlink(missing_ok=True)


def _stop(ray: Any) -> None:
    """Ray's own shutdown neither waits for its workers nor covers an interrupted start."""
    for impatient in (signal.SIGINT, signal.SIGTERM):
        signal.signal(impatient, signal.SIG_IGN)
    descendants = psutil.Process().children(recursive=True)
    try:
        ray.shutdown()
    finally:
        descendants += psutil.Process().children(recursive=True)
        for process in descendants:
            with suppress(psutil.Error):
                process.kill()
        deadline = time.monotonic() + 10
        while any(map(_is_alive, descendants)) and time.monotonic() < deadline:
            time.sleep(0.02)


def _is_alive(process: psutil.Process) -> bool:
    with suppress(psutil.Error):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False
