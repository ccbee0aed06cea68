"""Starting `quasipath serve` straight after kill -9, and beside a server that is still alive."""

import socket
import subprocess
import time
from contextlib import suppress
from pathlib import Path

import filelock
import httpx
import psutil
import pytest

import quasipath as qp
from quasipath_cluster.processes import watchdog
from tests.jobs import mbs
from tests.processes import (
    QUASIPATH,
    alive,
    descendants,
    eventually,
    run,
    server,
    started,
    supervised,
)

pytestmark = pytest.mark.system

# Less than a new server waits for the port or the lock.
SECONDS_TO_LET_GO = 2


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def has_let_go(port, data_dir):
    with (
        suppress(OSError),
        socket.create_server(("127.0.0.1", port)),
        filelock.FileLock(data_dir / "server.lock", blocking=False),
    ):
        return True
    return False


def test_a_server_starts_straight_after_each_kill_and_finishes_every_job(tmp_path):
    port, jobs, killed = free_port(), [], []
    for seed in range(7):
        with server(tmp_path, 1, port=port) as (process, url), qp.Client(url) as client:
            jobs.append(client.submit(mbs(seed=seed)).id)
            killed += descendants(process.pid)
            process.kill()
    with server(tmp_path, 1, port=port) as (_, url), qp.Client(url) as client:
        assert alive(killed) == []
        for seed, job in enumerate(jobs):
            assert client.job(job).result().estimates == qp.value(mbs(seed=seed)).estimates


@pytest.mark.parametrize("moment", ["starting", "serving"])
def test_a_child_that_cannot_run_still_lets_go_when_its_supervisor_is_killed(tmp_path, moment):
    """Freezing the child stands for a slow import, or a long call that holds the GIL."""
    port = free_port()
    command = [QUASIPATH, "serve", f"--port={port}", "--workers=1", f"--data-dir={tmp_path}"]
    with started(command, stdout=subprocess.PIPE) as process:
        if moment == "serving":
            process.stdout.readline()
        # The child's first act is to start its watchdog.
        eventually(lambda: any(watchdog.__name__ in p.cmdline() for p in descendants(process.pid)))
        child, session = supervised(process), descendants(process.pid)
        folder = Path(child.cmdline()[-1])
        child.suspend()
        try:
            process.kill()
            eventually(lambda: has_let_go(port, tmp_path), SECONDS_TO_LET_GO)
            eventually(lambda: not alive(session), 20)
        finally:
            with suppress(psutil.NoSuchProcess):
                child.resume()
    assert not folder.exists()


def test_a_live_servers_port_and_folder_are_refused_and_it_is_left_alone(tmp_path):
    with server(tmp_path / "first", 0) as (process, url):
        port, child, clock = httpx.URL(url).port, supervised(process), time.monotonic()
        refused = run("serve", f"--port={port}", f"--data-dir={tmp_path / 'second'}")
        assert time.monotonic() - clock < 10
        assert refused.returncode == 2
        assert f"port = {port}: is already in use" in refused.stderr

        refused = run("serve", "--port=0", f"--data-dir={tmp_path / 'first'}")
        assert refused.returncode == 2
        assert "another server is using it" in refused.stderr
        assert httpx.get(f"{url}/healthz", trust_env=False).status_code == 200
        assert supervised(process) == child
