"""What a person waits for at the shell, and how time and memory grow. It exits with 1 on a miss."""

import compileall
import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median

import psutil
from jobs import plain
from manual import judged, publish
from timing import on_one_core, peak_memory, side_by_side, timed

import quasipath as qp

ROOT = Path(__file__).parents[1]
PACKAGES = ("client", "cluster", "shared", "worker")
COMMAND = [sys.executable, "-m", "quasipath"]
SMALL = "asian-morohosi"


def shell(*arguments, cache=None, prefix=(), **environment):
    environment |= {"QUASIPATH_CACHE_DIR": str(cache)} if cache else {}
    command, settings = [*prefix, *COMMAND, *arguments], {"capture_output": True, "check": True}
    return lambda: subprocess.run(command, env=os.environ | environment, **settings)


def row(what, times, target):
    spread = f" ({min(times):.2f} to {max(times):.2f})" * (len(times) > 1)
    return [what, f"{median(times):.2f}{spread}", judged(f"{target}", median(times) <= target)]


def waits(folder):
    yield row("`quasipath --help`", *side_by_side(shell("--help")), 0.5)
    examples = (SMALL, "european-morohosi", "pool-static", "pool-oas")
    warm = side_by_side(*(shell("value", name) for name in examples), rounds=11)
    for name, times in zip(examples, warm, strict=True):
        yield row(f"`quasipath value {name}`", times, 1.5)
    for name in (SMALL, "mbs-nonlinear", "pool-oas", "cmo-ten-tranches"):
        yield row(
            f"`{name}` with an empty cache", [timed(shell("value", name, cache=folder / name))], 15
        )
    yield from read_only(folder / "install")


def read_only(install):
    for name in (*PACKAGES, "examples"):
        shutil.copytree(ROOT / name, install / name)
    compileall.compile_dir(install, quiet=1)
    # Root may write anywhere, unless it gives that up.
    as_a_user = ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"]
    settings = {
        "prefix": as_a_user if os.geteuid() == 0 else (),
        "PYTHONPATH": os.pathsep.join(str(install / name) for name in PACKAGES),
    }
    filled, empty = (
        shell("value", SMALL, cache=install / n, **settings) for n in ("filled", "empty")
    )
    filled()
    subprocess.run(["chmod", "-R", "a-w", install], check=True)
    yield row(f"`{SMALL}`, read-only install and filled cache", *side_by_side(filled), 1.5)
    yield row("The same with no cache that can be written", [timed(empty)], 15)
    subprocess.run(["chmod", "-R", "u+w", install], check=True)


def seconds_and_memory(job):
    """Of a process that does nothing else. The seconds leave out its start."""
    process = subprocess.Popen([*COMMAND, "value", "-", "--json"], stdin=-1, stdout=-1, stderr=-3)
    with process.stdin:
        process.stdin.write(json.dumps(job.to_document()).encode())
    with process.stdout:
        result = json.load(process.stdout)
    _, process.returncode, usage = os.wait4(process.pid, 0)
    return result["seconds"], usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6


def growth_row(what, small, large):
    runs = [[seconds_and_memory(job) for job in (small, large)] for _ in range(3)]
    (short, less), (long, more) = (
        map(median, zip(*size, strict=True)) for size in zip(*runs, strict=True)
    )
    # Quadratic growth would be 100. The allowance is for drift, and a longer path's cache misses.
    times = judged(f"{long / short:.1f}×", long <= 15 * short)
    return [
        what,
        f"{short:.1f}, {long:.1f}",
        times,
        judged(f"{less:.0f}, {more:.0f}", more <= 1.1 * less),
    ]


def growth():
    for name, paths in (("mbs-nonlinear", 2**20), (SMALL, 2**23), ("pool-oas", 2**16)):
        jobs = (plain(qp.example(name), n * paths) for n in (1, 10))
        yield growth_row(f"`{name}` from {paths:,} paths", *jobs)
    bond = plain(qp.example("bond-morokoff"), 2**19)
    jobs = (bond.replace(products=[{**dict(bond.products[0]), "months": m}]) for m in (360, 3600))
    yield growth_row("`bond-morokoff` from 360 steps", *jobs)


def worker_memory():
    job = qp.example("mbs-nonlinear")
    with qp.LocalCluster(workers=2) as cluster:
        workers, peaks = [psutil.Process(worker.pid) for worker in cluster.workers()], []
        for method in ({"paths": 2**23}, {"paths": 2**17, "kernel": "numpy"}):
            handle = cluster.submit(job.replace(method=method))
            handle.result(progress=lambda _: peaks.extend(map(peak_memory, workers)))
    peak = judged(f"{max(peaks) / 1e6:.0f} MB", max(peaks) < 400e6)
    return ["A Ray worker on the MBS, with either kernel", "", "", peak]


def main():
    for name in PACKAGES:  # As pip does on installing.
        compileall.compile_dir(ROOT / name, quiet=1)
    with tempfile.TemporaryDirectory() as folder:
        missed = publish("waits", ["Command", "Seconds (range)", "Target"], waits(Path(folder)))
    with on_one_core():
        rows = list(growth())
    header = ["At one and at ten times the size", "Seconds", "Growth", "Peak MB"]
    sys.exit(publish("growth", header, [*rows, worker_memory()]) or missed)


if __name__ == "__main__":
    main()
