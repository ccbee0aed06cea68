"""The scaling experiment of chapter 7 of Surkov's thesis."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from statistics import median
from time import perf_counter

from quasipath._client import Client
from quasipath._in_process import value
from quasipath._job_files import JobLike, load_job
from quasipath._scaling_table import ScalingRow, ScalingTable
from quasipath_shared.errors import InvalidInputError, Problem
from quasipath_shared.job import Job
from quasipath_shared.result import Result, WorkerStatus

_SERIAL = 0


def scaling(
    client: Client,
    job: JobLike,
    paths: Iterable[int],
    workers: Iterable[int],
    *,
    repeats: int = 3,
    progress: Callable[[int, int], None] | None = None,
) -> ScalingTable:
    """Time `job` at each number of `paths` on each number of `workers`, and on one thread here.

    One worker is always among the counts, because efficiency is measured against it. More workers
    than the cluster has are refused; more than it has cores for are marked. `progress` is called
    with the runs done and the runs in all.
    """
    jobs, counts = plan_scaling(load_job(job), paths, workers, repeats)
    present = client.workers()
    if counts[-1] > len(present):
        remedy = f"the cluster has {len(present)}; ask for no more, or start more workers"
        raise InvalidInputError(Problem("workers", counts[-1], remedy))

    warm_up = [(jobs[0], _SERIAL), (jobs[0], len(present))]
    # Repeats go round the whole table, so that a slow spell of the machine is shared out.
    timed = [(sized, count) for sized in jobs for count in (_SERIAL, *counts)] * repeats
    times: defaultdict[tuple[int, int], list[float]] = defaultdict(list)
    for done, (sized, count) in enumerate(warm_up + timed):
        if progress:
            progress(done, len(warm_up + timed))
        clock = perf_counter()
        result = _run(client, sized, count)
        elapsed = perf_counter() - clock
        if done >= len(warm_up):
            times[result.paths, count].append(elapsed)

    cores = _usable_cores(present)
    seconds = {cell: median(measured) for cell, measured in times.items()}
    rows = [
        ScalingRow(
            paths=n,
            workers=m,
            seconds=seconds[n, m],
            serial_seconds=seconds[n, _SERIAL],
            efficiency=seconds[n, 1] / (m * seconds[n, m]),
            oversubscribed=m > cores,
        )
        for n, m in seconds
        if m != _SERIAL
    ]
    return ScalingTable(
        name=jobs[0].name,
        kernel=jobs[0].method.kernel,
        blocks=len(result.blocks),
        repeats=repeats,
        cores=cores,
        rows=rows,
    )


def plan_scaling(
    job: Job, paths: Iterable[int], workers: Iterable[int], repeats: int
) -> tuple[list[Job], list[int]]:
    """The job at each size and the worker counts, both ascending. It refuses before any run."""
    from quasipath_worker.choices import block_count
    from quasipath_worker.refusals import check

    sizes, counts = _ascending("paths", paths), sorted({1, *_ascending("workers", workers)})
    _ascending("repeats", [repeats])
    jobs = [job.replace(method={"paths": size}) for size in sizes]
    for sized in jobs:
        check(sized)
    if counts[-1] > (blocks := block_count(job)):
        remedy = f"the job has {blocks} blocks to keep them busy; ask for no more, or add blocks"
        raise InvalidInputError(Problem("workers", counts[-1], remedy))
    return jobs, counts


def _ascending(field: str, numbers: Iterable[int]) -> list[int]:
    try:
        ascending = sorted({number.__index__() for number in numbers})
    except (TypeError, AttributeError):
        ascending = []
    if not ascending or ascending[0] < 1:
        raise InvalidInputError(Problem(field, numbers, "must be whole numbers, at least 1"))
    return ascending


def _run(client: Client, job: Job, workers: int) -> Result:
    limited = job.replace(distribution={"max_workers": workers or 1})
    if workers == _SERIAL:
        return value(limited)
    handle = client.submit(limited)
    try:
        return handle.result()
    except KeyboardInterrupt:
        handle.cancel()
        raise


def _usable_cores(workers: list[WorkerStatus]) -> int:
    """How many of the workers can have a core to themselves."""
    hosts = Counter((worker.host, worker.host_cores) for worker in workers)
    return sum(min(count, cores) for (_, cores), count in hosts.items())
