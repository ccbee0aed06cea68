"""A real server and Ray on this machine, for the length of a `with` block."""

import os
import secrets
import shutil
import subprocess
import sys
import tempfile
import time
import weakref
from contextlib import suppress
from pathlib import Path

from quasipath._sdk.client import Client
from quasipath._sdk.settings import load_settings
from quasipath_cluster.processes.platforms import require_unix
from quasipath_shared.base.errors import InvalidInputError, Problem, ServerError
from quasipath_shared.base.limits import CODE_TOKEN_HEADER

# This is long enough for every worker to compile the kernels on a slow, busy machine.
_START_SECONDS = 180
_STOP_SECONDS = 30


class LocalCluster(Client):
    """A `Client` that starts its own server and workers on this machine.

    By default there is one worker for each core. The server listens on a free loopback port, and is
    ready when the constructor returns. Its processes end when you call `close` or leave the `with`
    block, or when this process ends. The jobs are then deleted, unless `data_dir` names a folder to
    keep them in.

    The server runs the Python functions that this object sends, but refuses those of any other
    client. It needs Linux or macOS; on Windows the constructor raises `ServerError`.
    """

    def __init__(
        self, workers: int | None = None, *, data_dir: str | os.PathLike[str] | None = None
    ) -> None:
        require_unix("LocalCluster")
        from quasipath_cluster.processes.cores import available_cores

        count = load_settings(workers=workers).workers
        count = available_cores() if count is None else count
        if count < 1:
            raise InvalidInputError(Problem("workers", count, "must be at least 1"))
        folder = Path(tempfile.mkdtemp(prefix="quasipath-"))
        self._log = folder / "server.log"
        code_token = secrets.token_hex(32)
        self._server = _launch(count, Path(data_dir or folder), self._log, code_token)
        self._stop = weakref.finalize(self, _stop, self._server, folder)
        try:
            # Imported while the server starts, which hides the time that numba takes to load.
            from quasipath_worker.numerics.simd.cache import warn_if_empty

            warn_if_empty()
            super().__init__(self._announced_url())
            self._code_headers = {CODE_TOKEN_HEADER: code_token}
            self._await_workers(count)
        except BaseException:
            self._stop()
            raise

    def close(self) -> None:
        """Stop the server and its workers."""
        super().close()
        self._stop()

    def _announced_url(self) -> str:
        """Wait for the server to print its URL, and return that."""
        for line in self._server.stdout or ():
            if urls := [word for word in line.split() if word.startswith("http://")]:
                return urls[0]
        raise self._failure("the server did not start")

    def _await_workers(self, count: int) -> None:
        deadline = time.monotonic() + _START_SECONDS
        while len(self.workers()) < count:
            if time.monotonic() > deadline:
                raise self._failure(f"{count} workers did not start in {_START_SECONDS} s")
            time.sleep(0.05)

    def _failure(self, what: str) -> ServerError:
        """Return an error that adds the last line of the server's log to `what`."""
        lines = self._log.read_text(errors="replace").strip().splitlines()
        return ServerError(f"{what}: {lines[-1].removeprefix('error: ')}" if lines else what)


def _launch(workers: int, data_dir: Path, log: Path, code_token: str) -> subprocess.Popen[str]:
    """Start `quasipath serve` as a child, since a server needs the signals and the main thread."""
    command = [sys.executable, "-P", "-m", "quasipath", "serve", "--until-stdin-closes"]
    command.append("--allow-code")
    options = ["--host=127.0.0.1", "--port=0", f"--workers={workers}", f"--data-dir={data_dir}"]
    with log.open("w") as errors:
        return subprocess.Popen(
            command + options,
            env={**os.environ, "QUASIPATH_CODE_TOKEN": code_token},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=errors,
            text=True,
            # Ctrl-C then reaches this process alone, which stops the rest in order.
            start_new_session=True,
        )


def _stop(server: subprocess.Popen[str], folder: Path) -> None:
    """End the server, by force if it does not stop in time, and delete its temporary folder."""
    try:
        # Closing the server's stdin is not enough: a forked child of ours may hold that open.
        server.terminate()
        # Giving up at a second Ctrl-C would leave the server's files behind.
        with suppress(KeyboardInterrupt):
            server.wait(_STOP_SECONDS)
        server.wait(_STOP_SECONDS)
    except subprocess.TimeoutExpired:
        server.kill()
    finally:
        with server:  # Leaving the block closes the server's pipes.
            shutil.rmtree(folder, ignore_errors=True)
