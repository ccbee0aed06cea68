"""Heavy requests, merges that die and hosts that are sick, on a real server."""

import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import httpx
import psutil
import pytest

import quasipath as qp
from quasipath_shared.reports.result_files import results_csv
from tests.jobs import black_scholes, job, mbs, option
from tests.processes import QUASIPATH, alive, descendants, eventually, server, started, supervised


def calls(count):
    products = (option("european", "call", 50 + n / 100, 1) for n in range(count))
    return job(black_scholes(0.05, 100, 0.2), *products, paths=64)


def work_processes(process):
    with suppress(psutil.Error):
        return [p for p in alive(descendants(process.pid)) if "work_process" in str(p.cmdline())]
    return []


def test_heavy_requests_queue_or_are_told_when_to_return_and_the_server_carries_on(tmp_path):
    large = calls(15_000)
    with (
        server(tmp_path, 1, {"QUASIPATH_MAX_WAITING_REQUESTS": "1"}) as (process, url),
        qp.Client(url) as client,
        httpx.Client(base_url=url, timeout=120, trust_env=False) as http,
        ThreadPoolExecutor(12) as pool,
    ):
        api, worker = supervised(process), eventually(client.workers)[0].pid
        handle = client.submit(large, idempotency_key="once")
        result = handle.result()
        assert result.estimates == qp.value(large).estimates
        assert client.submit(large, idempotency_key="once").id == handle.id
        with pytest.raises(qp.ConflictError, match="different job"):
            client.submit(calls(3000), idempotency_key="once")

        # With the work frozen, the queue fills and stays full.
        while len(frozen := work_processes(process)) < 2:
            list(pool.map(client.check, [calls(3000)] * 2))
        for each in frozen:
            each.suspend()
        waiting = [pool.submit(http.post, "/v1/checks", json=calls(3000)) for _ in range(4)]
        (busy,) = eventually(lambda: [answer.result() for answer in waiting if answer.done()])
        assert (busy.status_code, busy.json()["type"]) == (503, "urn:quasipath:busy")
        assert int(busy.headers["Retry-After"]) >= 1
        with qp.Client(url, retry_seconds=0) as hasty, pytest.raises(qp.ServerBusyError):
            hasty.check(calls(3000))
        patient = pool.submit(client.check, calls(3000))
        assert client.submit(mbs()).result().estimates
        assert not patient.done()
        for each in frozen:
            each.resume()
        assert sorted(answer.result().status_code for answer in waiting) == [204, 204, 204, 503]
        patient.result()

        # More downloads than the queue has places, since they share one file.
        files = pool.map(http.get, [f"/v1/jobs/{handle.id}/result.csv"] * 8)
        assert {file.text for file in files} == {results_csv([result])}
        handle.delete()
        assert http.get(f"/v1/jobs/{handle.id}/result.csv").status_code == 404
        assert (supervised(process), client.workers()[0].pid) == (api, worker)


@pytest.mark.system
def test_a_merge_that_keeps_dying_fails_its_own_job_even_if_the_server_dies_with_it(tmp_path):
    greedy = calls(1000) | {"measures": ["price", "variance"]}
    greedy["products"] *= 2
    with server(tmp_path, 0) as (_, url), qp.Client(url) as client:
        greedy, sound = client.submit(greedy).id, client.submit(mbs()).id
    with server(tmp_path, 1) as (process, url), qp.Client(url) as client:
        (merging,) = eventually(lambda: work_processes(process))
        merging.suspend()
        supervised(process).kill()
        for _ in range(4):
            eventually(lambda ended=merging: not alive([ended]))
            (merging,) = eventually(lambda: work_processes(process))
            merging.kill()
        with pytest.raises(qp.JobFailedError, match=r"failed 5 times.*lack of memory; split it"):
            client.job(greedy).result()
        assert client.job(sound).result().estimates == qp.value(mbs()).estimates
        assert client.submit(calls(4000)).result().estimates == qp.value(calls(4000)).estimates


@pytest.mark.system
def test_a_host_whose_workers_die_when_busy_is_rested_and_fails_no_job(tmp_path):
    long = mbs(paths=2**21)
    with server(tmp_path, 1) as (_, url), qp.Client(url) as client:
        (well,) = eventually(client.workers)
        agent = [QUASIPATH, "worker", f"--join={url}", "--workers=2"]
        with started(agent, stderr=subprocess.DEVNULL), ThreadPoolExecutor(1) as pool:
            eventually(lambda: len(client.workers()) == 3)
            enough = threading.Event()

            def kill_the_busy():
                while not enough.wait(0.01):
                    for worker in client.workers():
                        if worker.job and worker.id != well.id:
                            with suppress(psutil.Error):
                                psutil.Process(worker.pid).kill()

            pool.submit(kill_the_busy)
            try:
                results = [client.submit(long).result()]
                while "resting" not in {worker.state for worker in client.workers()}:
                    assert len(results) < 20
                    results.append(client.submit(long).result())
            finally:
                enough.set()
        metrics = httpx.get(f"{url}/metrics", trust_env=False).text
    assert "quasipath_hosts_rested_total 1.0" in metrics
    undisturbed = qp.value(long).estimates
    assert all(result.estimates == undisturbed for result in results)
