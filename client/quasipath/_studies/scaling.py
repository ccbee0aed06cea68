"""The scaling experiment of chapter 7 of Surkov's thesis."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from contextlib import suppress
from numbers import Real
from statistics import median
from time import perf_counter

from quasipath._sdk.arguments import require_paths, whole_number, whole_numbers
from quasipath._sdk.client import Client
from quasipath._sdk.in_process import value
from quasipath._sdk.job_files import JobLike, load_job
from quasipath._studies.scaling_report import ScalingRow, ScalingTable
from quasipath_shared.base.errors import InvalidInputError, JobNotFoundError, Problem
from quasipath_shared.results.result import Result
from quasipath_shared.results.status import WorkerStatus
from quasipath_shared.specs.job import Job
from quasipath_shared.specs.models.black_scholes import BlackScholes

# As a number of workers, this stands for one thread in this process, without the cluster.
_SERIAL = 0
_LONGEST_SERIAL_TIME = 3600


def scaling(
    client: Client,
    job: JobLike,
    paths: Iterable[int],
    workers: Iterable[int],
    *,
    repeats: int = 3,
    emulate: bool = False,
    serial_seconds: Iterable[float] | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> ScalingTable:
    """Time `job` at each number of `paths` on each number of `workers`.

    The job is also timed on one thread of this process, and always on one worker, against which
    efficiency is measured. It is an error to ask for more workers than the cluster has. A row is
    marked if its workers had to share cores. `progress` is called with the number of runs done and
    their total.

    With `emulate`, each block sleeps for its share of the serial time instead of computing, so
    workers need no cores. The serial time is measured first, unless `serial_seconds` gives one for
    each of `paths`.
    """
    listed = whole_numbers("paths", paths)
    jobs, counts = plan_scaling(load_job(job), listed, workers, repeats, emulate=emulate)
    given = given_serial_times(listed, serial_seconds, emulate=emulate)
    present = client.workers()
    if counts[-1] > len(present):
        remedy = f"the cluster has {len(present)}; ask for no more, or start more workers"
        raise InvalidInputError(Problem("workers", counts[-1], remedy))

    # Repeats go round the whole table, so that a slow spell of the machine is shared out.
    cells = [(sized, count) for sized in jobs for count in (_SERIAL, *counts)] * repeats
    cells = [cell for cell in cells if not (given and cell[1] == _SERIAL)]
    if emulate:
        cells.sort(key=lambda cell: cell[1] != _SERIAL)
    warm_up = [(jobs[0], count) for count in (_SERIAL, len(present)) if count or not given]
    times = defaultdict(list, {(n, _SERIAL): [seconds] for n, seconds in given.items()})
    sizes, blocks, shared = {}, set(), False
    for done, (sized, count) in enumerate(warm_up + cells):
        if progress:
            progress(done, len(warm_up + cells))
        is_timed, asked = done >= len(warm_up), sized.method.paths
        if emulate and count != _SERIAL:
            sized = _emulated(sized, median(times[asked, _SERIAL]) if is_timed else 1.0)
        shared |= _has_other_jobs(client)
        clock = perf_counter()
        result = _run(client, sized, count)
        elapsed = perf_counter() - clock
        if is_timed:
            times[asked, count].append(elapsed)
            sizes[asked] = result.paths
            blocks.add(len(result.blocks))

    cores = _usable_cores(present)
    seconds = {cell: median(measured) for cell, measured in times.items()}
    rows = {
        (size, m): ScalingRow(
            paths=size,
            workers=m,
            seconds=seconds[n, m],
            serial_seconds=seconds[n, _SERIAL],
            efficiency=seconds[n, 1] / (m * seconds[n, m]),
            oversubscribed=m > cores and not emulate,
            emulated=emulate,
        )
        for n, size in sizes.items()
        for m in counts
    }
    return ScalingTable(
        name=jobs[0].name,
        kernel=jobs[0].method.kernel,
        blocks=min(blocks),
        repeats=repeats,
        cores=cores,
        rows=list(rows.values()),
        emulated=emulate,
        serial_given=bool(given),
        shared=shared,
    )


def given_serial_times(
    paths: list[int], serial_seconds: Iterable[float] | None, *, emulate: bool
) -> dict[int, float]:
    """Return the serial seconds that the caller gave for an emulation, keyed by paths."""
    if serial_seconds is None:
        return {}
    times = list(serial_seconds)
    if not emulate:
        fault = "applies only to an emulation; add emulate, or remove it"
    elif len(times) != len(paths):
        fault = f"has {len(times)} entries for {len(paths)} values of paths; give one for each"
    elif not all(isinstance(time, Real) and 0 <= time <= _LONGEST_SERIAL_TIME for time in times):
        fault = f"must be seconds, from 0 to {_LONGEST_SERIAL_TIME:,}"
    else:
        return dict(zip(paths, times, strict=True))
    raise InvalidInputError(Problem("serial_seconds", times, fault))


def plan_scaling(
    job: Job, paths: Iterable[int], workers: Iterable[int], repeats: int, *, emulate: bool
) -> tuple[list[Job], list[int]]:
    """Return the job at each size and the worker counts, both ascending.

    Bad arguments are refused here, before any run.
    """
    from quasipath_worker.engine.validation import check

    require_paths(job)
    if emulate and job.has_book:
        fault = "cannot be used with a book of pools; remove it, or use another job"
        raise InvalidInputError(Problem("emulate", True, fault))
    sizes = sorted(set(whole_numbers("paths", paths)))
    counts = sorted({1, *whole_numbers("workers", workers)})
    whole_number("repeats", repeats)
    jobs = [job.replace(method={"paths": size}) for size in sizes]
    for position, sized in enumerate(jobs):
        if check(sized).blocks <= job.distribution.blocks and isinstance(job.model, BlackScholes):
            # Unless it names its blocks, a small job would be one block on the NumPy kernel.
            jobs[position] = sized.replace(distribution={"blocks": job.distribution.blocks})
    if counts[-1] > (blocks := check(jobs[0] if job.method.has_tolerance else job).blocks):
        remedy = (
            f"is more than the job's number of blocks, {blocks}; ask for fewer workers, or add "
            "blocks"
        )
        raise InvalidInputError(Problem("workers", counts[-1], remedy))
    return jobs, counts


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


def _emulated(job: Job, serial_seconds: float) -> Job:
    """Return the job with blocks that sleep for `serial_seconds` between them."""
    from quasipath_worker.engine.validation import check

    return job.replace(distribution={"emulated_block_seconds": serial_seconds / check(job).blocks})


def _has_other_jobs(client: Client) -> bool:
    """Return whether a worker is busy with another client's job.

    A worker may still be letting go of one of the experiment's own, so ended jobs do not count.
    """
    held = {worker.job for worker in client.workers() if worker.job}
    with suppress(JobNotFoundError):
        return any(not client.job(job).status().ended for job in held)
    return False


def _usable_cores(workers: list[WorkerStatus]) -> int:
    """Return how many of the workers can have a core to themselves."""
    hosts = Counter((worker.host, worker.host_cores) for worker in workers)
    return sum(min(count, cores) for (_, cores), count in hosts.items())
