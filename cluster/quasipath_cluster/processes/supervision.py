"""Supervising the child process under which Ray runs, from both the parent's and child's side.

Ray needs a child because it ends its caller without warning when its head dies. The child leads a
session of its own, so everything that it starts can be found and ended. It reads its settings from
one pipe and reports on another. Its watchdog ends the session if the supervisor dies.
"""

import json
import logging
import os
import select
import shutil
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import NoReturn, Self, TypeVar

from pydantic import BaseModel

from quasipath_cluster.processes.config import ServerConfig
from quasipath_cluster.processes.stop_request import StopRequest
from quasipath_cluster.processes.temp_folder import ray_temp_folder
from quasipath_cluster.processes.watchdog import end_session
from quasipath_shared.base.errors import QuasipathError, ServerError
from quasipath_shared.base.problem_documents import from_problem_document, to_problem_document

_log = logging.getLogger(__name__)

Config = TypeVar("Config", bound=BaseModel)

_SECONDS_TO_START = 90
_SECONDS_TO_STOP = 8
_SECONDS_BETWEEN_FAILED_STARTS = 5
_POLL_SECONDS = 0.05

_exiting = threading.Lock()


def log_to_stderr() -> None:
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s")
    for package in ("quasipath", "quasipath_cluster"):
        logging.getLogger(package).setLevel(logging.INFO)


class Child:
    """A supervisor's handle on a child process that runs `main()` of `module` with `config`.

    The child inherits `descriptors`. After the `with` block no process of its session is left.
    """

    def __init__(self, module: str, config: BaseModel, descriptors: Sequence[int] = ()) -> None:
        with ExitStack() as stack:
            self.folder = stack.enter_context(ray_temp_folder())
            self._reports, theirs = os.pipe()
            stack.callback(os.close, self._reports)
            lifeline, held = os.pipe()
            stack.callback(os.close, held)
            # The watchdog comes first, because the child's imports take seconds.
            command = (
                "import sys; from quasipath_cluster.processes.watchdog import start_watchdog; "
                f"start_watchdog({lifeline}, sys.argv[2]); from {module} import main; main()"
            )
            self._process = stack.enter_context(
                subprocess.Popen(
                    [sys.executable, "-P", "-c", command, str(theirs), self.folder],
                    stdin=subprocess.PIPE,
                    # Ray prints a long account of each lost worker to standard output.
                    stdout=subprocess.DEVNULL,
                    bufsize=0,
                    pass_fds=[theirs, lifeline, *descriptors],
                    start_new_session=True,
                )
            )
            stack.callback(end_session, self._process.pid)
            os.close(theirs)
            os.close(lifeline)
            assert self._process.stdin
            self._process.stdin.write(config.model_dump_json().encode() + b"\n")
            self._is_ready, self._cleanup = False, stack.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        with self._cleanup:
            if self._is_ready:
                self._process.terminate()
                self.has_ended(_SECONDS_TO_STOP)

    def becomes_ready(self, stop: StopRequest) -> bool:
        """Wait for the child, and return true once it is ready, or false on a stop request.

        The error that kept the child from starting is raised here.
        """
        deadline = time.monotonic() + _SECONDS_TO_START
        while not select.select([self._reports], [], [], _POLL_SECONDS)[0]:
            if stop.requested:
                return False
            if time.monotonic() > deadline:
                raise ServerError(
                    f"Ray did not start in {_SECONDS_TO_START} s; check the node's address, "
                    "and the token of an existing cluster"
                )
        report = os.read(self._reports, 1 << 16)
        if not report:
            raise ServerError(f"Ray ended as it started, with status {self._process.wait()}")
        if problem := json.loads(report):
            raise from_problem_document(problem)
        self._is_ready = True
        return True

    def has_ended(self, seconds: float) -> bool:
        """Return whether the child has ended, after waiting up to `seconds` for that."""
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(seconds)
        return self._process.returncode is not None


def supervise(config: ServerConfig, stop: StopRequest, on_ready: Callable[[], None]) -> None:
    """Run the server as a child until SIGINT or SIGTERM, and restart it if it or Ray dies.

    This process holds the port, so requests made during a restart wait in its backlog.
    """
    has_served = False
    while not stop.requested:
        try:
            with Child("quasipath_cluster.server", config, [config.listener_fd]) as child:
                if not child.becomes_ready(stop):
                    return
                if not has_served:
                    on_ready()
                has_served = True
                while not child.has_ended(_POLL_SECONDS):
                    if stop.requested:
                        return
            _log.error("the server or Ray ended; starting both again, and resuming the jobs")
        except QuasipathError as failure:
            if not has_served:
                raise
            _log.error("%s; trying again", failure)
            stop.wait(_SECONDS_BETWEEN_FAILED_STARTS)


def run_as_child(
    kind: type[Config], work: Callable[[Config, Path, Callable[[], None]], None]
) -> NoReturn:
    """Run the child's side of a `Child`, and exit.

    `work` is called with the settings, a temporary folder, and a function to call once it is ready.
    """
    reports, folder = int(sys.argv[1]), Path(sys.argv[2])
    os.set_inheritable(reports, False)
    config = kind.model_validate_json(sys.stdin.readline())
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)

    def report(problem: object = None) -> None:
        os.write(reports, json.dumps(problem).encode())

    log_to_stderr()
    try:
        work(config, folder, report)
    except QuasipathError as failure:
        report(to_problem_document(failure))
    except Exception:
        _log.exception("an unexpected error")
    exit_child()


def exit_child(cause: str | None = None) -> NoReturn:
    """End this child process and its whole session, from any thread.

    Python's own exit would run Ray's handlers, which wait for a dead head.
    """
    _exiting.acquire()
    if cause:
        _log.error("%s", cause)
    end_session(os.getpid())
    shutil.rmtree(sys.argv[2], ignore_errors=True)
    os._exit(0)
