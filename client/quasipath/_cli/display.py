"""Results and statuses, for people to read."""

import math
from collections.abc import Iterable

from quasipath._cli.desk_display import desk_text
from quasipath._desk_tables import in_desk_units, is_for_a_desk
from quasipath._result_files import error_lines
from quasipath._tables import printable, text_table
from quasipath_shared.result import Estimate, JobStatus, Result, WorkerStatus


def result_text(result: Result) -> str:
    paragraphs = [printable(result.name)] if result.name else []
    if is_for_a_desk(result):
        paragraphs += desk_text(result)
    elif result.estimates:
        interval = f"{100 * result.method['confidence']:.10g}% interval"
        paragraphs.append(_estimate_table(result.estimates, interval))
    verdict = "Converged with " if result.converged else ""
    workers = len({block.worker for block in result.blocks})
    run = [
        f"{verdict}{result.paths:,} paths in {result.seconds:.2f} s; "
        f"{count(len(result.blocks), 'block')} on {count(workers, 'worker')}; job {result.job}",
        _method_text(result),
    ]
    lines = [
        *(run if result.paths else [f"No simulation; {result.seconds:.2f} s; job {result.job}"]),
        *(printable(f"warning: {warning}") for warning in result.warnings),
        *(printable(f"error: {line}") for line in error_lines(result)),
    ]
    return "\n\n".join([*paragraphs, "\n".join(lines)])


def _estimate_table(estimates: Iterable[Estimate], interval: str) -> str:
    header = ["product", "measure", "value", "std. error", interval, "unit"]
    rows = [
        [e.product, f"{e.measure} {e.tenor:g}Y" if e.tenor else e.measure, *_numbers(e), e.unit]
        for e in map(in_desk_units, estimates)
    ]
    return text_table(header, rows, left=(0, 1, 5))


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
    so_far = f"So far, from {count(status.replicates_done or 0, 'replicate')}:"
    return "\n\n".join(
        [status_table([status]), so_far, _estimate_table(status.estimates, "interval")]
    )


def running_estimate_text(status: JobStatus) -> str:
    """The first number that more paths can change."""
    for estimate in sorted(status.estimates, key=lambda e: not e.stderr)[:1]:
        shown = in_desk_units(estimate)
        value, _, interval = _numbers(shown)
        unit = f" {shown.unit}" if estimate.unit == "decimal" else ""
        return f"{estimate.measure} so far {value}{unit} ({interval})"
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
