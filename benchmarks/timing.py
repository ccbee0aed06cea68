"""Clocks and gauges for a machine whose speed drifts."""

import os
import time
from contextlib import contextmanager
from pathlib import Path

from threadpoolctl import threadpool_limits


def timed(run):
    clock = time.perf_counter()
    run()
    return time.perf_counter() - clock


def side_by_side(*runs, rounds=7):
    """Each run's times, taken in turns after a warm-up, so that noise falls on all alike."""
    times = [[timed(run) for run in runs] for _ in range(rounds + 1)]
    return list(zip(*times[1:], strict=True))


@contextmanager
def on_one_core():
    """This process and those that it starts. Only Linux can pin them."""
    cores = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else None
    if cores:
        os.sched_setaffinity(0, {max(cores)})
    try:
        with threadpool_limits(1):
            yield
    finally:
        if cores:
            os.sched_setaffinity(0, cores)


def peak_memory(process):
    """Linux keeps the high-water mark; elsewhere the samples have to do."""
    status = Path(f"/proc/{process.pid}/status")
    if not status.exists():
        return process.memory_info().rss
    return 1024 * int(status.read_text().split("VmHWM:")[1].split()[0])
