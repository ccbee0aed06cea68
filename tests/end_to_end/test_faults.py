"""Real processes, killed at known points."""

import os
import sqlite3
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from datetime import UTC, datetime, timedelta
from pathlib import Path

import httpx
import psutil
import pytest

import quasipath as qp
from tests.jobs import mbs, sleeping
from tests.mortgages import RISK, hull_white, mortgage_job, pool
from tests.processes import (
    alive,
    descendants,
    eventually,
    require_root_namespaces,
    run,
    server,
    supervised,
)

pytestmark = pytest.mark.system

JOB = mbs(paths=2**19, construction="pca")
POOLS = mortgage_job(
    hull_white(),
    *(pool(price=100 + n / 10) for n in range(30)),
    measures=RISK,
    paths=2**17,  # Blocks shorter than a twentieth of a second would be sent in batches.
    blocks=32,
)


@pytest.fixture(scope="module")
def undisturbed():
    return qp.value(JOB).estimates


@pytest.mark.parametrize("job", [JOB, POOLS], ids=["mbs", "pools"])
def test_a_worker_killed_mid_block_costs_that_block_alone(cluster, job):
    undisturbed = qp.value(job).estimates
    handle = cluster.submit(job)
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


def test_a_frozen_workers_block_is_run_elsewhere_and_its_late_result_is_harmless(
    cluster, undisturbed
):
    handle = cluster.submit({**JOB, "distribution": {"max_workers": 1}})
    victim = eventually(lambda: [w for w in cluster.workers() if (w.block or 0) >= 2])[0]
    process = psutil.Process(victim.pid)
    process.suspend()
    try:
        time.sleep(0.5)
        (held,) = (worker.block for worker in cluster.workers() if worker.id == victim.id)
        eventually(lambda: handle.status().blocks_done > held + 1)
        eventually(lambda: "unresponsive" in {worker.state for worker in cluster.workers()})
    finally:
        process.resume()
    result = handle.result()
    assert result.estimates == undisturbed
    assert (result.blocks[held].attempts, handle.status().blocks_done) == (2, 32)
    assert result.blocks[held].worker != victim.id
    eventually(lambda: len(cluster.workers()) == 2)


@pytest.mark.parametrize("part", ["gcs_server", "raylet"])
def test_when_rays_head_is_killed_the_server_starts_again_by_itself(cluster, undisturbed, part):
    handle = cluster.submit(JOB)
    eventually(lambda: handle.status().blocks_done >= 4)
    before = descendants(cluster._server.pid)
    (victim,) = (process for process in before if process.name() == part)
    victim.kill()
    assert handle.result().estimates == undisturbed
    assert alive(before) == []
    eventually(lambda: len(cluster.workers()) == 2)


def test_a_wait_outlasts_sigterm_and_a_restart(tmp_path, undisturbed):
    with ThreadPoolExecutor(1) as waiter, ExitStack() as lasting:
        with server(tmp_path) as (process, url):
            handle = lasting.enter_context(qp.Client(url)).submit(JOB)
            waiting = waiter.submit(handle.result)
            eventually(lambda: handle.status().blocks_done >= 8)
        assert (process.returncode, waiting.done()) == (0, False)
        with server(tmp_path, port=httpx.URL(url).port):
            assert waiting.result().estimates == undisturbed


def test_a_full_disk_fails_jobs_with_the_cause_or_if_brief_changes_nothing(tmp_path, undisturbed):
    require_root_namespaces()
    mount = f'mount -t tmpfs -o size=16m tmpfs {tmp_path} && exec "$@"'
    on_a_small_disk = ["unshare", "--mount", "sh", "-c", mount, "sh"]
    with server(tmp_path, 1, prefix=on_a_small_disk) as (process, url), qp.Client(url) as client:
        filler = Path(f"/proc/{process.pid}/root{tmp_path}/filler")

        def fill_the_disk():
            with pytest.raises(OSError, match="No space"):
                filler.write_bytes(bytes(17 << 20))

        doomed = client.submit(sleeping(2, blocks=99))
        eventually(lambda: [w.block for w in client.workers() if w.job] == [0])
        queued = client.submit(mbs())
        fill_the_disk()
        with pytest.raises(qp.JobFailedError, match="disk is full"):
            doomed.result()
        with pytest.raises(qp.ServerError, match="disk is full"):
            client.submit(mbs())
        assert queued.status().state == "queued"
        filler.unlink()
        eventually(lambda: doomed.status().finished)
        assert queued.result().estimates == qp.value(mbs()).estimates

        lucky = client.submit(JOB)
        eventually(lambda: lucky.status().blocks_done >= 2)
        fill_the_disk()
        time.sleep(1)
        filler.unlink()
        assert lucky.result().estimates == undisturbed

        fill_the_disk()
        assert client.prune(timedelta(0)) == 3
        assert client.submit(mbs()).result().estimates


def test_a_server_killed_outright_resumes_from_its_checkpoints(tmp_path, undisturbed):
    with server(tmp_path) as (process, url), qp.Client(url) as client:
        earlier = client.submit(mbs()).result()
        handle = client.submit(JOB)
        eventually(lambda: handle.status().blocks_done >= 8)
        last_accepted = client.submit(mbs(seed=1))
        ray_processes, folder = descendants(process.pid), Path(supervised(process).cmdline()[-1])
        assert folder.is_dir()
        process.kill()
    eventually(lambda: not alive(ray_processes), seconds=20)
    assert not folder.exists()
    with closing(sqlite3.connect(tmp_path / "jobs.sqlite")) as store:
        rows = store.execute("SELECT record FROM blocks WHERE job = ?", (handle.id,))
        saved = [qp.BlockRecord.model_validate_json(record) for (record,) in rows]
    assert 8 <= len(saved) < 32

    restarted = datetime.now(UTC)
    with server(tmp_path, workers=1) as (_, url), qp.Client(url) as client:
        result = client.job(handle.id).result()
        assert client.job(earlier.job).result() == earlier
        assert client.job(last_accepted.id).result().estimates == qp.value(mbs(seed=1)).estimates
    assert result.estimates == undisturbed
    assert {block for block in result.blocks if block.started < restarted} == set(saved)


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


def test_a_run_to_a_tolerance_resumes_in_a_later_round(tmp_path):
    job = qp.load_job(mbs()).replace(method={"tolerance": 2e-5})
    with server(tmp_path) as (process, url), qp.Client(url) as client:
        handle = client.submit(job)
        seen = eventually(lambda: (status := handle.status()).blocks_done > 20 and status)
        supervised(process).kill()
        killed = datetime.now(UTC)
        result = handle.result()
        assert handle.status().blocks_total == len(result.blocks)
    assert seen.estimates
    assert (result.converged, result.estimates) == (True, qp.value(job).estimates)
    assert result.method["precision"] == "mixed"
    assert seen.blocks_done <= sum(b.started < killed for b in result.blocks) < len(result.blocks)
