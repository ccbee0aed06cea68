"""Results and statuses, for people to read."""

import math
from collections.abc import Iterable

from quasipath._tables import printable, text_table
from quasipath_shared.result import Estimate, JobStatus, Result, WorkerStatus


def result_text(result: Result) -> str:
    method = result.method
    header = [
        "product",
        "measure",
        "value",
        "std. error",
        f"{100 * method['confidence']:.10g}% interval",
        "unit",
    ]
    rows = [[e.product, e.measure, *_numbers(e), e.unit] for e in result.estimates]
    verdict = "Converged with " if result.converged else ""
    workers = len({block.worker for block in result.blocks})
    lines = [printable(result.name), ""] if result.name else []
    lines += [text_table(header, rows, left=(0, 1, 5)), ""] if rows else []
    lines += [
        f"{verdict}{result.paths:,} paths in {result.seconds:.2f} s; "
        f"{count(len(result.blocks), 'block')} on {count(workers, 'worker')}; job {result.job}",
        _method_text(result),
        *(printable(f"warning: {warning}") for warning in result.warnings),
        *(printable(f"error: {e.measure} of {e.product!r}: {e.message}") for e in result.errors),
    ]
    return "\n".join(lines)


def status_table(statuses: Iterable[JobStatus]) -> str:
    rows = (
        [
            status.id,
            status.state,
            f"{status.blocks_done}/{status.blocks_total}",
            f"{status.submitted.astimezone():%Y-%m-%d %H:%M:%S}",
            status.name or "",
        ]
        for status in statuses
    )
    return text_table(["job", "state", "blocks", "submitted", "name"], rows, left=(0, 1, 3, 4))


def status_text(status: JobStatus) -> str:
    if not status.estimates:
        return status_table([status])
    header = ["product", "measure", "value", "std. error", "interval", "unit"]
    rows = [[e.product, e.measure, *_numbers(e), e.unit] for e in status.estimates]
    so_far = f"So far, from {count(status.replicates_done or 0, 'replicate')}:"
    return "\n\n".join([status_table([status]), so_far, text_table(header, rows, left=(0, 1, 5))])


def running_estimate_text(status: JobStatus) -> str:
    for estimate in status.estimates[:1]:
        value, _, interval = _numbers(estimate)
        return f"{estimate.measure} so far {value} ({interval})"
    return ""


def worker_table(workers: Iterable[WorkerStatus]) -> str:
    rows = (
        [
            worker.id,
            worker.state,
            worker.job or "",
            ""
            if worker.job is None
            else "preparing"
            if worker.block is None
            else str(worker.block),
            f"{worker.blocks_done:,}",
            f"{worker.busy_seconds:,.1f}",
            f"{worker.joined.astimezone():%Y-%m-%d %H:%M:%S}" if worker.joined else "",
        ]
        for worker in sorted(workers, key=lambda worker: (worker.host, worker.pid))
    )
    header = ["worker", "state", "job", "block", "blocks done", "busy seconds", "joined"]
    return text_table(header, rows, left=(0, 1, 2, 6))


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def _method_text(result: Result) -> str:
    method = result.method
    randomization = "" if method["sequence"] == "pseudo" else f" ({method['randomization']})"
    parts = [
        f"{method['sequence']}{randomization}",
        method["construction"],
        "reordered" if method.get("reorder") else "",
        f"{method['control_variate']} control" if method["control_variate"] != "none" else "",
        "antithetic" if method["antithetic"] else "",
        "preintegrated" if method.get("preintegration") else "",
        f"widened {method['widening']:g}×" if method.get("widening", 1) != 1 else "",
        count(method["replicates"], "replicate"),
        f"seed {method['seed']}",
        f"{method['kernel']} kernel",
    ]
    pilot = f"; chosen by a pilot of {result.pilot_paths:,} paths" if result.pilot_paths else ""
    return ", ".join(filter(None, parts)) + pilot


def _numbers(estimate: Estimate) -> list[str]:
    """The value, error and interval, down to the error's second significant digit."""
    value, stderr, low, high = estimate.value, estimate.stderr, estimate.low, estimate.high
    if stderr is None or low is None or high is None:
        return [f"{value:.12g}", "none", "none"]
    magnitude = math.floor(math.log10(abs(value))) if value else 0
    last_place = max(math.floor(math.log10(stderr)) - 1 if stderr else -400, magnitude - 11)
    if -5 <= magnitude < 15:
        form = f".{max(0, -last_place)}f"
    else:
        form = f".{max(1, magnitude - last_place)}e"
    return [f"{value:{form}}", f"{stderr:.1e}" if stderr else "0", f"{low:{form}} to {high:{form}}"]
