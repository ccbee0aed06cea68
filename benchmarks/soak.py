"""Kill workers, hosts, Ray's head and the server at random while jobs run. Nothing may be lost.

Only this script's own descendants are signalled. It exits with 1 if a job is lost or a bit changes.
"""

import argparse
import os
import random
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import count, product
from pathlib import Path

import psutil
from manual import publish

import quasipath as qp

sys.path.append(str(Path(__file__).parents[1]))
from tests.books import book_job
from tests.books import pools as generated_pools

CLIENTS = 3
VICTIMS = {
    "a worker": 24,
    "the second host's node": 2,
    "quasipath worker": 2,
    "Ray's head": 1,
    "the server's raylet": 1,
    "the server's API process": 1,
    "quasipath serve": 2,
    "quasipath serve, by SIGTERM": 1,
    "a process that merges, checks or exports": 2,
    "every busy worker of the second host, for 3 s": 1,
    "a worker, after a page of the kernel cache is zeroed": 1,
}


def jobs():
    """Long blocks and short ones that travel in batches; stored tables and none."""
    base = qp.example("mbs-nonlinear")
    choices = product(["bridge", "pca"], ["skip_ahead", "leapfrog"], [32, 500])
    lone = [
        base.replace(
            method={"paths": 2**18, "seed": seed, "construction": construction},
            distribution={"partition": partition, "blocks": blocks},
        )
        for seed, (construction, partition, blocks) in enumerate(choices)
    ]
    # This one is large enough to be checked, merged and exported in processes of their own.
    book = qp.example("asian-silva").to_document()
    book["products"] = [book["products"][0] | {"id": str(n)} for n in range(3200)]
    # This one is split by pool, and goes through its own preparation and merge.
    pools = book_job(generated_pools(400), paths=256) | {"distribution": {"blocks": 8}}
    # This one goes through rounds and half rounds, in mixed precision.
    lone.append(base.replace(method={"tolerance": 5e-5}))
    return [*lone, qp.load_job(book | {"method": {"paths": 64}}), qp.load_job(pools)]


class Service:
    """A command that is started again whenever it has ended, as under a restart policy."""

    def __init__(self, arguments, log):
        self._command, self._log = [sys.executable, "-m", "quasipath", *arguments], log
        self._process, self.refusals = None, 0
        self.revive()

    def revive(self):
        if self._process is None or self._process.poll() is not None:
            self.refusals += bool(self._process and self._process.returncode == 2)
            self._process = subprocess.Popen(self._command, stdout=self._log, stderr=self._log)

    def processes(self, part):
        """Itself, its child, or its descendants of that name."""
        itself = psutil.Process(self._process.pid)
        if part in ("itself", "child"):
            return [itself] if part == "itself" else itself.children()
        descendants = itself.children(recursive=True)
        if part == "work_process":
            return [p for p in descendants if part in " ".join(p.cmdline())]
        return [p for p in descendants if p.name().startswith(part)]

    def stop(self):
        self._process.terminate()
        self._process.wait()


def sicken(agent, watcher):
    """Kill the second host's workers whenever they are busy. False if none was."""
    deadline, killed = time.monotonic() + 3, False
    while time.monotonic() < deadline:
        with suppress(psutil.Error, qp.ServerError):
            busy = {worker.pid for worker in watcher.workers() if worker.job}
            for process in agent.processes("ray::Worker"):
                if process.pid in busy:
                    process.kill()
                    killed = True
        time.sleep(0.05)
    return killed


def damage_the_cache(rng):
    files = [file for file in Path(os.environ["QUASIPATH_CACHE_DIR"]).rglob("*") if file.is_file()]
    with suppress(OSError), rng.choice(files).open("r+b") as file:
        file.seek(4096 * rng.randrange(file.seek(0, os.SEEK_END) // 4096 + 1))
        file.write(bytes(4096))


def kill_one(victim, server, agent, watcher, rng):
    """False if there is none of that kind just now."""
    if victim.startswith("every busy worker"):
        return sicken(agent, watcher)
    if "kernel cache" in victim:
        damage_the_cache(rng)
        victim = "a worker"
    services, part = {
        "a worker": ([server, agent], "ray::Worker"),
        "a process that merges, checks or exports": ([server], "work_process"),
        "the second host's node": ([agent], "raylet"),
        "quasipath worker": ([agent], "itself"),
        "Ray's head": ([server], "gcs_server"),
        "the server's raylet": ([server], "raylet"),
        "the server's API process": ([server], "child"),
    }.get(victim, ([server], "itself"))
    with suppress(psutil.Error):
        if found := [process for service in services for process in service.processes(part)]:
            rng.choice(found).send_signal(signal.SIGTERM if "TERM" in victim else signal.SIGKILL)
            return True
    return False


def keep_submitting(url, cases, first, enough):
    """Returns each job's id, and how it came out."""
    outcomes = []
    with qp.Client(url, retry_seconds=600) as client:
        for number in count(first):
            if enough.is_set():
                break
            job, truth = cases[number % len(cases)]
            handle = client.submit(job)
            try:
                result = handle.result(timeout=900)
                client._connection.request("GET", f"{handle._path}/result.xlsx")
                outcomes.append((handle.id, "same" if result.estimates == truth else "changed"))
            except qp.QuasipathError as failure:
                print(f"lost: {failure}", flush=True)
                outcomes.append((handle.id, "lost"))
    return outcomes


def wait_for(condition, services, seconds):
    deadline = time.monotonic() + seconds
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.1)
        for service in services:
            service.revive()


def is_working(client):
    with suppress(qp.ServerError):
        return any(worker.job for worker in client.workers())


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--log", type=Path, default=Path(__file__).parent / "results" / "soak.log")
    options = parser.parse_args()
    options.log.parent.mkdir(parents=True, exist_ok=True)
    cache = tempfile.TemporaryDirectory()  # The user's own cache is not ours to damage.
    os.environ["QUASIPATH_CACHE_DIR"] = cache.name
    rng, cases = random.Random(options.seed), [(job, qp.value(job).estimates) for job in jobs()]
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    url, kills, enough = f"http://127.0.0.1:{port}", Counter(), threading.Event()

    with (
        cache,
        tempfile.TemporaryDirectory() as folder,
        options.log.open("w") as log,
        qp.Client(url, retry_seconds=0) as watcher,
        ThreadPoolExecutor(CLIENTS) as pool,
    ):
        server = Service(["serve", f"--port={port}", "--workers=1", f"--data-dir={folder}"], log)
        services = [server, Service(["worker", f"--join={url}", "--workers=1"], log)]
        try:
            clock = time.monotonic()
            wait_for(lambda: answers(watcher), services, 120)
            clients = [
                pool.submit(keep_submitting, url, cases, 3 * n, enough) for n in range(CLIENTS)
            ]
            while kills.total() < options.kills:
                # Most kills wait for work to be under way; the rest can hit a start or a recovery.
                if rng.random() < 0.8:
                    wait_for(lambda: is_working(watcher), services, 120)
                wait_for(lambda: False, services, rng.uniform(0, 1))
                (victim,) = rng.choices(list(VICTIMS), VICTIMS.values())
                if kill_one(victim, *services, watcher, rng):
                    kills[victim] += 1
                    print(f"--- kill {kills.total()}: {victim}", file=log, flush=True)
            enough.set()
            wait_for(lambda: False, services, 10)
            wait_for(lambda: all(c.done() for c in clients) and answers(watcher), services, 900)
            outcomes = dict(outcome for client in clients for outcome in client.result())
            stored = {job.id for job in watcher.jobs() if job.state == "succeeded"}
            extra = sum(job.id not in outcomes for job in watcher.jobs())
        finally:
            enough.set()
            for service in reversed(services):
                service.stop()

    lost = sum(outcome == "lost" or job not in stored for job, outcome in outcomes.items())
    changed = Counter(outcomes.values())["changed"]
    remark = (
        f"{kills.total()} kills in {(time.monotonic() - clock) / 60:.0f} minutes, across "
        f"{len(outcomes)} jobs. Lost: {lost}. Changed by a bit: {changed}. Stored twice: {extra}. "
        f"Restarts of `quasipath serve` that were refused: {server.refusals}."
    )
    print(remark)
    publish("soak", ["Killed", "Times"], kills.most_common(), remark)
    sys.exit(bool(lost or changed or extra or server.refusals))


def answers(client):
    with suppress(qp.ServerError):
        client.workers()
        return True


if __name__ == "__main__":
    main()
