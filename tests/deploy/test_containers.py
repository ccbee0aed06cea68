"""The real image, run by Docker Compose from docker-compose.yml as it is."""

import json
import socket
import sqlite3
import sys
from contextlib import closing

import pytest

import quasipath as qp
from tests.deploy.engines import built_project
from tests.jobs import mbs
from tests.processes import eventually

pytestmark = [pytest.mark.containers, pytest.mark.timeout(1800)]

URL = "http://127.0.0.1:8000"
# Its blocks are many, so that a fault can be placed between the first and the last.
LONG_JOB = mbs(paths=2**22, construction="pca", split={"blocks": 256})


@pytest.fixture(scope="module")
def built():
    with built_project() as project:
        with socket.socket() as probe:
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            try:
                probe.bind(("127.0.0.1", 8000))
            except OSError:
                pytest.fail("port 8000, which Compose publishes, is in use; stop what holds it")
        yield project


@pytest.fixture
def project(built):
    try:
        built.up(workers=3)
        yield built
    finally:
        print(built.compose("logs", "--tail=60", check=False).stdout)  # Shown if the test fails.


def connect(project):
    return qp.Client(URL, token=project.on_server("cat", "/run/quasipath/token").strip())


@pytest.fixture
def client(project):
    with connect(project) as connected:
        wait_for_workers(project, connected, 3)
        yield connected


def wait_for_workers(project, client, count):
    """Wait until the server's workers are exactly the running containers, and return them."""
    running = project.containers("worker")
    assert len(running) == count
    eventually(lambda: sorted(worker.host for worker in client.workers()) == sorted(running), 180)
    return running


def hosts_of(result):
    return {block.worker.split(":")[0] for block in result.blocks}


def estimates_of(result):
    return json.loads(result.model_dump_json())["estimates"]


def in_process(project, job):
    """Return the estimates without Ray, on the containers' own CPU and libraries."""
    script = 'printf %s "$1" | quasipath value - --json'
    return json.loads(project.on_server("sh", "-c", script, "sh", json.dumps(job)))["estimates"]


def wait_for_more_blocks(handle, more=8):
    enough = handle.status().blocks_done + more
    eventually(lambda: handle.status().blocks_done >= enough, 180)
    assert handle.status().state == "running"


def test_three_workers_value_the_main_job_with_the_same_bits_as_in_process(project, client):
    job = qp.example("mbs-nonlinear")
    result = client.submit(job).result(timeout=600)
    assert result.estimate().low < 130.712375 < result.estimate().high
    assert hosts_of(result) <= project.containers("worker")
    assert estimates_of(result) == in_process(project, job.to_document())
    if sys.platform == "linux":  # Elsewhere the containers run on another system than the tests.
        assert result.estimates == qp.value(job).estimates


def test_the_containers_are_healthy_and_confined(project, client):
    with qp.Client(URL) as stranger, pytest.raises(qp.UnauthorizedError):
        stranger.workers()
    for container in project.containers("server") | project.containers("worker"):
        eventually(lambda container=container: project.is_healthy(container), 180)
        status = project.engine("exec", container, "cat", "/proc/self/status").stdout
        for line in ("Uid:\t10001\t", "CapBnd:\t0000000000000000", "NoNewPrivs:\t1"):
            assert line in status
        writing = project.engine("exec", container, "touch", "/home/quasipath/file", check=False)
        assert "Read-only file system" in writing.stderr


def test_a_job_keeps_its_bits_through_a_killed_worker_and_a_restarted_server(project, client):
    handle = client.submit(LONG_JOB)
    wait_for_more_blocks(handle)
    victim = eventually(lambda: [w.host for w in client.workers() if w.job == handle.id])[0]
    project.engine("kill", victim)
    wait_for_more_blocks(handle)

    (server,) = project.containers("server")
    project.compose("restart", "--no-deps", "server")
    assert project.inspect(server)["State"]["Running"]
    assert handle.status().state == "running"
    assert estimates_of(handle.result(timeout=600)) == in_process(project, LONG_JOB)
    assert victim not in wait_for_workers(project, client, 2)


def test_a_worker_that_ends_is_started_again(project, client):
    worker = min(project.containers("worker"))

    def start_time():
        state = project.inspect(worker)["State"]
        return state["Running"] and state["StartedAt"]

    before, joined = start_time(), {w.host: w.joined for w in client.workers()}[worker]
    project.engine("exec", worker, "sh", "-c", "kill 1", check=False)
    eventually(lambda: start_time() not in (False, before))
    eventually(lambda: any(w.host == worker and w.joined > joined for w in client.workers()), 180)


def test_scaling_up_adds_a_worker_that_takes_blocks(project, client):
    before = project.containers("worker")
    project.up(workers=4)
    after = wait_for_workers(project, client, 4)
    assert before < after
    job = mbs(split={"blocks": 16, "emulated_block_seconds": 0.5})
    assert hosts_of(client.submit(job).result(timeout=180)) == after


def test_results_and_the_token_outlast_the_containers(project, client, tmp_path):
    handle = client.submit(mbs())
    result, jobs = handle.result(timeout=180), list(client.jobs())

    # As docs/deployment.md takes a backup.
    project.on_server("quasipath", "backup", "--replace", "/var/lib/quasipath/backup.sqlite")
    project.compose("cp", "server:/var/lib/quasipath/backup.sqlite", str(tmp_path))
    with closing(sqlite3.connect(tmp_path / "backup.sqlite")) as backup:
        assert backup.execute("SELECT count(*) FROM jobs").fetchone() == (len(jobs),)

    project.compose("down")
    assert not project.compose("ps", "--all", "--quiet").stdout.strip()
    project.up(workers=1)
    assert list(client.jobs()) == jobs
    assert client.job(handle.id).result() == result
    assert client.submit(mbs()).result(timeout=180).estimates == result.estimates
