"""Real processes for tests. Only what a test started is ever signalled."""

import os
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
import pytest

QUASIPATH = str(Path(sys.executable).with_name("quasipath"))
REPOSITORY = Path(__file__).parents[1]


def run(*arguments, stdin=None, env=None, cwd=None):
    done = subprocess.run(
        [QUASIPATH, *map(str, arguments)],
        input=stdin or "",
        capture_output=True,
        text=True,
        env={**os.environ, **(env or {})},
        cwd=cwd,
    )
    assert "Traceback" not in done.stderr
    return done


def eventually(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not (outcome := condition()):
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.02)
    return outcome


def descendants(pid):
    return psutil.Process(pid).children(recursive=True)


def alive(processes):
    living = []
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            if process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                living.append(process)
    return living


@contextmanager
def started(command, **options):
    """The process leads a group of its own, as it would under a shell."""
    with subprocess.Popen(command, text=True, start_new_session=True, **options) as process:
        try:
            yield process
        finally:
            process.terminate()


@contextmanager
def server(data_dir, workers=2, env=None, port=0, prefix=()):
    """`quasipath serve`, as (process, url)."""
    options = [f"--port={port}", f"--workers={workers}", f"--data-dir={data_dir}"]
    command = [*prefix, QUASIPATH, "serve", *options]
    with started(command, stdout=subprocess.PIPE, env={**os.environ, **(env or {})}) as process:
        yield process, process.stdout.readline().split()[2]


def supervised(process):
    """The child of `quasipath serve` that runs the API, or that of `quasipath worker`."""
    (child,) = psutil.Process(process.pid).children()
    return child


def require(available, what):
    if available:
        return
    if os.environ.get("CI"):
        pytest.fail(f"CI must provide {what}")
    pytest.skip(f"needs {what}")


def require_root_namespaces():
    tools = all(map(shutil.which, ["ip", "unshare", "nsenter", "setpriv", "mount"]))
    allowed = tools and os.geteuid() == 0 and subprocess.run(["unshare", "-mn", "true"])
    require(allowed and allowed.returncode == 0, "root, iproute2 and util-linux, for namespaces")
