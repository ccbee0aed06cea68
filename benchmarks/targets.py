"""The speed, memory and start-up targets. Run it on an idle machine; it exits with 1 on a miss."""

import subprocess
import sys
import time
from pathlib import Path
from statistics import median

import hardware
import plain_scripts
import psutil
from threadpoolctl import threadpool_limits

import quasipath as qp

ROUNDS = 7


def timed(run):
    clock = time.perf_counter()
    outcome = run()
    return time.perf_counter() - clock, outcome


def side_by_side(*runs):
    """Each run's times, taken in turns after a warm-up, so that noise falls on all alike."""
    rounds = [[timed(run)[0] for run in runs] for _ in range(ROUNDS + 1)]
    return list(zip(*rounds[1:], strict=True))


def verdict(what, measured, target, met):
    print(f"{'met   ' if met else 'MISSED'} {what}: {measured} (target: {target})", flush=True)
    return met


def on_one_core(job, paths, **method):
    """No antithetics, so that every path pays for its own normals, as the script's do."""
    plain = {
        "paths": paths,
        "construction": "bridge",
        "antithetic": False,
        "control_variate": "none",
    }
    job = job.replace(method=plain | method, distribution={"max_workers": 1})
    return lambda: qp.value(job).estimate()


def speed(example, script, script_paths, our_paths):
    ours = on_one_core(qp.example(example), our_paths)
    values = script(script_paths)
    if abs(values.mean() - ours().value) > 4 * values.std() / len(values) ** 0.5:
        sys.exit(f"{example}: the script and Quasipath disagree")
    chunk = min((256, 1024, 4096), key=lambda c: timed(lambda: script(script_paths, chunk=c))[0])
    plain, compiled, numpy = side_by_side(
        lambda: script(script_paths, chunk=chunk),
        ours,
        on_one_core(qp.example(example), script_paths, kernel="numpy"),
    )
    ratios = [(p / script_paths) / (c / our_paths) for p, c in zip(plain, compiled, strict=True)]
    measured = (
        f"{median(ratios):.1f} times the script ({min(ratios):.1f} to {max(ratios):.1f}); "
        f"µs a path: script {1e6 * median(plain) / script_paths:.2f}, "
        f"compiled {1e6 * median(compiled) / our_paths:.2f}, "
        f"NumPy kernel {1e6 * median(numpy) / script_paths:.2f}"
    )
    return verdict(f"{example} on one core", measured, "8 times", median(ratios) >= 8)


def bridge_growth():
    """Whole valuations of the bond, at ten times the steps."""
    bond, paths = qp.example("bond-morokoff"), 2**16
    jobs = (bond.replace(products=[{**dict(bond.products[0]), "months": m}]) for m in (360, 3600))
    short, long = side_by_side(*(on_one_core(job, paths) for job in jobs))
    growth = median(b / a for a, b in zip(short, long, strict=True))
    measured = (
        f"{1e6 * median(short) / paths:.1f} µs at 360 steps and "
        f"{1e6 * median(long) / paths:.1f} µs at 3,600, or {growth:.1f} times as much"
    )
    # Quadratic growth would be 100. The allowance is for the longer path's cache misses.
    return verdict("the cost of a bridged path", measured, "about 10, at most 15", growth <= 15)


def worker_memory(paths, kernel):
    job = qp.example("mbs-nonlinear").replace(method={"paths": paths, "kernel": kernel})
    with qp.LocalCluster(workers=2) as cluster:
        workers, peaks = [psutil.Process(worker.pid) for worker in cluster.workers()], []
        cluster.submit(job).result(progress=lambda _: peaks.extend(map(peak_memory, workers)))
    what = f"a worker's peak memory, {paths:,} paths, {kernel} kernel"
    return verdict(what, f"{max(peaks) / 1e6:.0f} MB", "400 MB", max(peaks) < 400e6)


def peak_memory(process):
    """Linux keeps the high-water mark; elsewhere the samples have to do."""
    status = Path(f"/proc/{process.pid}/status")
    if not status.exists():
        return process.memory_info().rss
    return 1024 * int(status.read_text().split("VmHWM:")[1].split()[0])


def help_time():
    command = [Path(sys.executable).with_name("quasipath"), "--help"]
    (times,) = side_by_side(lambda: subprocess.run(command, capture_output=True, check=True))
    return verdict("quasipath --help", f"{median(times):.2f} s", "0.5 s", median(times) < 0.5)


def main():
    print(hardware.describe())
    with threadpool_limits(1):
        met = [
            speed("mbs-nonlinear", plain_scripts.mbs_values, 2**16, 2**19),
            speed("bond-morokoff", plain_scripts.bond_values, 2**16, 2**19),
            speed("asian-morohosi", plain_scripts.asian_values, 2**19, 2**22),
            bridge_growth(),
        ]
    sizes = [(2**20, "compiled"), (2**24, "compiled"), (2**20, "numpy")]
    met += [worker_memory(paths, kernel) for paths, kernel in sizes]
    met.append(help_time())
    sys.exit(0 if all(met) else 1)


if __name__ == "__main__":
    main()
