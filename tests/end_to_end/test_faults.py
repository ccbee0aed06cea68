"""Real processes, killed at known points."""

import os
import sqlite3
import time
from contextlib import closing
from datetime import UTC, datetime
from pathlib import Path

import httpx
import psutil
import pytest

import quasipath as qp
from tests.jobs import mbs
from tests.processes import alive, descendants, eventually, run, server

JOB = mbs(paths=2**20, construction="pca")


@pytest.fixture(scope="module")
def undisturbed():
    return qp.value(JOB).estimates


def test_a_worker_killed_mid_block_costs_that_block_alone(cluster, undisturbed):
    handle = cluster.submit(JOB)
    victim = eventually(lambda: [w for w in cluster.workers() if (w.block or 0) >= 4])[0]
    process = psutil.Process(victim.pid)
    # Frozen first, so that it is certain which block it holds when it dies.
    process.suspend()
    time.sleep(0.5)
    (held,) = (worker.block for worker in cluster.workers() if worker.id == victim.id)
    process.kill()

    result = handle.result()
    assert result.estimates == undisturbed
    assert {b.index: b.attempts for b in result.blocks if b.attempts > 1} == {held: 2}
    assert victim.id in {block.worker for block in result.blocks[:held]}
    eventually(lambda: len(cluster.workers()) == 2)


def test_an_idle_worker_that_dies_is_replaced(cluster):
    victim = cluster.workers()[0]
    psutil.Process(victim.pid).kill()
    eventually(lambda: len({worker.id for worker in cluster.workers()} - {victim.id}) == 2)
    assert {block.attempts for block in cluster.submit(mbs()).result().blocks} == {1}


def test_a_server_killed_outright_resumes_from_its_checkpoints(tmp_path, undisturbed):
    with server(tmp_path) as (process, url), qp.Client(url) as client:
        earlier = client.submit(mbs()).result()
        handle = client.submit(JOB)
        eventually(lambda: handle.status().blocks_done >= 8)
        last_accepted = client.submit(mbs(seed=1))
        ray_processes = descendants(process.pid)
        # Ray's two idle agents take a fixed minute to give up, which is not worth waiting for.
        agents = [p for p in ray_processes if p.name().startswith(("ray::Dash", "ray::Runtime"))]
        process.kill()
    eventually(lambda: set(alive(ray_processes)) <= set(agents))
    for agent in alive(agents):
        agent.kill()
    with closing(sqlite3.connect(tmp_path / "jobs.sqlite")) as store:
        rows = store.execute("SELECT record FROM blocks WHERE job = ?", (handle.id,))
        saved = [qp.BlockRecord.model_validate_json(record) for (record,) in rows]
    assert 8 <= len(saved) < 32
    left_over = Path((tmp_path / "ray-folder").read_text())

    restarted = datetime.now(UTC)
    with server(tmp_path, workers=1) as (_, url), qp.Client(url) as client:
        result = client.job(handle.id).result()
        assert client.job(earlier.job).result() == earlier
        assert client.job(last_accepted.id).result().estimates == qp.value(mbs(seed=1)).estimates
    assert result.estimates == undisturbed
    assert {block for block in result.blocks if block.started < restarted} == set(saved)
    assert not left_over.exists()


def test_a_guarded_server_without_workers_keeps_jobs_until_there_are_some(tmp_path):
    token = {"QUASIPATH_TOKEN": "secret"}
    with server(tmp_path, 0, token) as (process, url), qp.Client(url, token="secret") as client:
        assert httpx.get(f"{url}/healthz", trust_env=False).status_code == 200
        for wrong in (None, "other"):
            with qp.Client(url, token=wrong) as stranger, pytest.raises(qp.UnauthorizedError):
                stranger.submit(mbs())
        handle = client.submit(mbs())
        assert handle.status().state == "queued"
        assert "another server" in run("serve", "--port=0", f"--data-dir={tmp_path}").stderr
        with pytest.raises(qp.ServerError, match="another server"):
            qp.LocalCluster(1, data_dir=tmp_path)
        ray_processes = descendants(process.pid)
    assert process.returncode == 0
    assert alive(ray_processes) == []

    with qp.LocalCluster(1, data_dir=tmp_path) as cluster:
        assert cluster.job(handle.id).result().estimates == qp.value(mbs()).estimates
        # As a forked child of this process would: the server's input then never closes.
        inherited = os.dup(cluster._server.stdin.fileno())
    os.close(inherited)
    assert cluster._server.returncode == 0
