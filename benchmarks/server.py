"""The server's own costs: latency, efficiency, cancelling, many clients, a large store."""

import argparse
import re
import secrets
import sqlite3
import sys
import tempfile
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import closing, contextmanager
from datetime import timedelta
from itertools import chain, islice
from multiprocessing import get_context
from pathlib import Path
from statistics import median

import httpx
import psutil
from manual import PAGE, judged, publish
from timing import timed

import quasipath as qp
from quasipath_worker.engine.validation import check

JOB = qp.example("mbs-thesis")
SMALL = JOB.replace(method={"paths": 1024})
MEASURES = ["price", "oas", "z_spread", "yield", "average_life"]
rows = []


def report(measure, value, unit, *, at_most=None, at_least=None):
    target = ""
    if at_most is not None:
        target = judged(f"{at_most} {unit}", value <= at_most)
    elif at_least is not None:
        target = judged(f"{at_least}", value >= at_least)
    digits = 0 if isinstance(value, int) or value >= 10 else 2
    rows.append([measure, f"{value:,.{digits}f} {unit}".strip(), target])


def valuing(cluster, job):
    return timed(lambda: cluster.submit(job).result())


def api_process(cluster):
    (child,) = psutil.Process(cluster._server.pid).children()
    return child


def latency(cluster):
    times = sorted([valuing(cluster, SMALL) for _ in range(105)][5:])
    report(
        "1,024 paths, submission to result: median of 100", 1e3 * median(times), "ms", at_most=150
    )
    report("… 95th percentile", 1e3 * times[94], "ms")


def efficiency(cluster):
    one_thread = JOB.replace(method={"paths": 2**20}, distribution={"max_workers": 1})
    qp.value(SMALL)
    paths = round(8 / timed(lambda: qp.value(one_thread)) * 2**10) * 2**10
    rounds = [qp.scaling(cluster, JOB, [paths], [2], repeats=1).rows[1] for _ in range(9)]
    found = sorted(row.efficiency for row in rounds)
    report(f"Serial time of {paths:,} paths", median(r.serial_seconds for r in rounds), "s")
    spread = f"(rounds {found[0]:.2f} to {found[-1]:.2f})"
    report("E(N,2) for that job: median of 9", median(found), spread, at_least=0.95)
    result = cluster.submit(JOB.replace(method={"paths": paths})).result()
    busy = sum(block.seconds for block in result.blocks) / (2 * result.seconds)
    report("… share of that time in which the two workers compute", busy, "")


def long_blocks(cluster):
    """A little larger and the job would be cut finer, so these are the longest blocks."""
    job = JOB.replace(method={"paths": 2**31})
    size = check(job)
    paths = int(2**31 * 9.95 / size.block_seconds)
    handle = cluster.submit(job.replace(method={"paths": paths}))
    while (status := handle.status()).blocks_done < 2:
        time.sleep(0.1)
    busy = [worker.busy_seconds for worker in cluster.workers()]
    while handle.status().blocks_done < 4:
        time.sleep(0.1)
    spent = sum(worker.busy_seconds for worker in cluster.workers()) - sum(busy)
    report(f"A block of a job cut into {status.blocks_total:,} by default", spent / 2, "s")

    def cancel():
        handle.cancel()
        while any(worker.job for worker in cluster.workers()):
            time.sleep(0.005)

    report("From cancelling it to free workers", timed(cancel), "s", at_most=2)


def many_clients(cluster):
    def client_run(seeds):
        with qp.Client(cluster.url) as client:
            handles = [client.submit(SMALL.replace(method={"seed": seed})) for seed in seeds]
            return [handle.result().estimates for handle in handles]

    shares = [range(first, 1000, 20) for first in range(20)]
    truth = [[qp.value(SMALL.replace(method={"seed": s})).estimates for s in r] for r in shares]
    times, memory, faults = [], [], 0
    for _ in range(3):
        clock = time.perf_counter()
        with ThreadPoolExecutor(20) as pool:
            found = list(pool.map(client_run, shares))
        times.append(time.perf_counter() - clock)
        faults += sum(a != b for a, b in zip(chain(*found), chain(*truth), strict=True))
        memory.append(api_process(cluster).memory_info().rss / 1e6)
    report("1,000 small jobs from 20 clients at once: median of 3 rounds", median(times), "s")
    report("… lost or changed", faults, "jobs", at_most=0)
    report("… the server's memory after the first round", memory[0], "MB")
    report("… and after the last", memory[-1], "MB")


def cost_of_a_block(cluster):
    """Blocks just too long to travel in batches, which is the server's worst case."""
    job = SMALL.replace(distribution={"blocks": 1000, "emulated_block_seconds": 0.051})
    process = api_process(cluster)
    before = sum(process.cpu_times()[:2])
    valuing(cluster, job)
    report("The server's CPU time for a block", sum(process.cpu_times()[:2]) - before, "ms")


def pools(count, **fields):
    base = qp.example("pool-oas")
    (pool,) = base.to_document()["products"]
    products = [pool | {"id": f"P{n}", "balance": 1e6 + n} for n in range(count)]
    # With few blocks and replicates, the checkpoints stay within the server's limit.
    small = {"method": {"paths": 32, "replicates": 4}, "distribution": {"blocks": 4}}
    return base.to_document() | {"products": products, **small, **fields}


@contextmanager
def watching(cluster):
    """Yields lists that fill with the seconds that /healthz takes, and the API's megabytes."""
    process, waits, memory, enough = api_process(cluster), [], [], threading.Event()

    def watch():
        with httpx.Client(base_url=cluster.url, trust_env=False, timeout=60) as http:
            while not enough.wait(0.05):
                # The answer's own clock leaves out this process's wait for its other threads.
                waits.append(http.get("/healthz").elapsed.total_seconds())
                memory.append(process.memory_info().rss / 1e6)

    with ThreadPoolExecutor(1) as watcher:
        watched = watcher.submit(watch)
        try:
            yield waits, memory
        finally:
            enough.set()
    watched.result()


def heavy_clients(url):
    """Runs in a process of its own, so that its parsing cannot hold up the watcher."""
    with (
        qp.Client(url, retry_seconds=900) as client,
        httpx.Client(base_url=url, trust_env=False, timeout=900) as http,
        ThreadPoolExecutor(20) as crowd,
    ):

        def finished(document):
            handle = client.submit(document)
            while not (status := handle.status()).ended:
                time.sleep(0.2)
            assert status.state == "succeeded", status.error
            return handle.id

        def download(*paths):
            answers = crowd.map(http.get, paths)
            assert all(answer.status_code == 200 for answer in answers)

        download(*[f"/v1/jobs/{finished(pools(10_000))}/result.xlsx"] * 6)
        body = qp.load_job(pools(50_000)).to_document()
        list(
            crowd.map(
                lambda _: client._connection.request("POST", "/v1/checks", json=body), range(20)
            )
        )
        scenarios = [{"shift": n / 10_000} for n in range(1, 199)]
        largest = finished(pools(1000, measures=MEASURES, scenarios=scenarios))
        download(f"/page/jobs/{largest}", *[f"/v1/jobs/{largest}/result"] * 4)


def heavy_work(cluster):
    """Six workbooks of 10,000 pools, 20 checks of 50,000, and 995,000 estimates with their page."""
    before = {worker.id for worker in cluster.workers()}
    with (
        watching(cluster) as (waits, memory),
        ProcessPoolExecutor(1, get_context("spawn")) as other,
    ):
        other.submit(heavy_clients, cluster.url).result()
    report(
        f"Under heavy work: the slowest of {len(waits):,} calls of `/healthz`",
        max(waits),
        "s",
        at_most=0.25,
    )
    report("… the most memory of the API's process", max(memory), "MB", at_most=500)
    lost = before - {worker.id for worker in cluster.workers()}
    report("… workers lost", len(lost), "workers", at_most=0)


def large_store():
    with tempfile.TemporaryDirectory() as folder:

        def start_and_stop():
            clock = time.perf_counter()
            with qp.LocalCluster(1, data_dir=folder):
                return time.perf_counter() - clock

        with qp.LocalCluster(1, data_dir=folder) as cluster:
            cluster.submit(SMALL).result()
        report(
            "Start-up to a ready worker, one stored job",
            median(start_and_stop() for _ in range(3)),
            "s",
        )
        copy_the_job(Path(folder, "jobs.sqlite"), 99_999)
        report(
            "Size of a store of 100,000 jobs",
            Path(folder, "jobs.sqlite").stat().st_size / 1e6,
            "MB",
        )
        report("… start-up", median(start_and_stop() for _ in range(3)), "s")
        with qp.LocalCluster(1, data_dir=folder) as cluster:
            pages = [timed(lambda: list(islice(cluster.jobs(), 50))) for _ in range(21)]
            report("… listing the newest 50", 1e3 * median(pages), "ms")
            report("… listing all", timed(lambda: list(cluster.jobs())), "s")
            report("… pruning all", timed(lambda: cluster.prune(timedelta(0))), "s")


def copy_the_job(store, copies):
    ids = [[secrets.token_hex(8)] for _ in range(copies)]
    with closing(sqlite3.connect(store)) as database, database:
        columns = "name, state, blocks_done, blocks_total, submitted, finished"
        database.executemany(
            f"INSERT INTO jobs (id, idempotency_key, {columns}) "
            f"SELECT ?1, ?1, {columns} FROM jobs WHERE number = 1",
            ids,
        )
        for table, column in [("documents", "document"), ("results", "result")]:
            copy = f"INSERT INTO {table} SELECT ?, {column} FROM {table} WHERE rowid = 1"
            database.executemany(copy, ids)


def among_published_rows():
    """The manual's table, with the rows that were measured just now in place of their old ones."""

    def wording(row):
        return re.sub(r"[\d,]", "", row[0])

    text = PAGE.read_text(encoding="utf-8").partition("<!-- server -->")[2].partition("<!--")[0]
    lines = [line for line in text.splitlines() if line.startswith("|")][2:]
    published = [[cell.strip() for cell in line[1:-1].split("|")] for line in lines]
    return list({wording(row): row for row in published + rows}.values())


def main():
    on_a_cluster = [latency, efficiency, long_blocks, many_clients, cost_of_a_block, heavy_work]
    names = [part.__name__ for part in (*on_a_cluster, large_store)]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--only", nargs="+", choices=names, help="measure these parts, and keep the other rows"
    )
    only = parser.parse_args().only
    if parts := [part for part in on_a_cluster if part.__name__ in (only or names)]:
        with qp.LocalCluster(2) as cluster:
            for part in parts:
                part(cluster)
    if "large_store" in (only or names):
        large_store()
    table = among_published_rows() if only else rows
    sys.exit(publish("server", ["Measure", "Result", "Target"], table))


if __name__ == "__main__":
    main()
