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


def on_one_core(example, paths, **method):
    """No antithetics, so that every path pays for its own normals, as the script's do."""
    job = qp.example(example).replace(
        method={"paths": paths, "antithetic": False, **method}, distribution={"max_workers": 1}
    )
    return lambda: qp.value(job).estimate()


def speed(example, script, script_paths, our_paths):
    ours = on_one_core(example, our_paths)
    values = script(script_paths)
    if abs(values.mean() - ours().value) > 4 * values.std() / len(values) ** 0.5:
        sys.exit(f"{example}: the script and Quasipath disagree")
    chunk = min((256, 1024, 4096), key=lambda c: timed(lambda: script(script_paths, chunk=c))[0])
    plain, compiled, numpy = side_by_side(
        lambda: script(script_paths, chunk=chunk),
        ours,
        on_one_core(example, script_paths, kernel="numpy"),
    )
    ratios = [(p / script_paths) / (c / our_paths) for p, c in zip(plain, compiled, strict=True)]
    measured = (
        f"{median(ratios):.1f} times the script ({min(ratios):.1f} to {max(ratios):.1f}); "
        f"µs a path: script {1e6 * median(plain) / script_paths:.2f}, "
        f"compiled {1e6 * median(compiled) / our_paths:.2f}, "
        f"NumPy kernel {1e6 * median(numpy) / script_paths:.2f}"
    )
    return verdict(f"{example} on one core", measured, "8 times", median(ratios) >= 8)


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
        met = [speed("mbs-nonlinear", plain_scripts.mbs_values, 2**16, 2**19)]
    sizes = [(2**20, "compiled"), (2**24, "compiled"), (2**20, "numpy")]
    met += [worker_memory(paths, kernel) for paths, kernel in sizes]
    met.append(help_time())
    sys.exit(0 if all(met) else 1)


if __name__ == "__main__":
    main()
