"""Progress reports on standard error: a bar on a terminal, and a few lines anywhere else."""

import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Protocol

from quasipath._cli.display import running_estimate_text
from quasipath._cli.time_left import TimeLeft
from quasipath._sdk.in_process import Progress as StatusCallback
from quasipath_shared.base.wording import printable
from quasipath_shared.results.status import JobStatus

if TYPE_CHECKING:
    from rich.console import Console

_LINES_IN_A_LOG = 4
_LEAST_SECONDS_OF_SILENCE = 5
# With any of these variables set, rich may treat a pipe or a file as a terminal.
_OVERRIDES = {"FORCE_COLOR", "TTY_COMPATIBLE", "TTY_INTERACTIVE"}


class Advance(Protocol):
    def __call__(self, done: int, total: int, remark: str = "") -> None: ...


def note(message: str) -> None:
    """Print a message to standard error, so that standard output holds only the result."""
    print(message, file=sys.stderr, flush=True)


@contextmanager
def counter(label: str, unit: str) -> Iterator[Advance]:
    """Show progress, and yield a function that takes the amount done, the total and a remark."""
    label, console = printable(label), _terminal()
    if console is None:
        yield _line_writer(label, unit)
        return
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        MofNCompleteColumn(),
        TextColumn(unit),
        TimeElapsedColumn(),
        TextColumn("{task.fields[remark]}", markup=False),
    )
    with Progress(*columns, console=console, transient=True, refresh_per_second=5) as bar:
        task = bar.add_task(label, total=None, remark="")
        yield lambda done, total, remark="": bar.update(
            task, completed=done, total=total, remark=printable(remark)
        )


@contextmanager
def block_counter(label: str, *, starts_with_a_sample: bool = False) -> Iterator[StatusCallback]:
    """Show a job's blocks and its time left, and yield a function that takes its status."""
    time_left = TimeLeft(starts_with_a_sample=starts_with_a_sample)
    with counter(label, "blocks") as advance:

        def show(status: JobStatus) -> None:
            done, total = status.blocks_done, status.blocks_total
            remarks = (time_left.text(done, total, time.monotonic()), running_estimate_text(status))
            advance(done, total, "; ".join(filter(None, remarks)))

        yield show


def _terminal() -> "Console | None":
    """Return rich's console if standard error is interactive. A script or pipe never loads rich."""
    if not (sys.stderr and sys.stderr.isatty()) and _OVERRIDES.isdisjoint(os.environ):
        return None
    from rich.console import Console

    console = Console(stderr=True)
    return console if console.is_interactive else None


def _line_writer(label: str, unit: str) -> Advance:
    """Return a function that reports progress in about `_LINES_IN_A_LOG` plain lines.

    A long run gets another line whenever it has been silent for a third of its time so far.
    """
    written, total_before, done_before = 0, 0, 0
    started = last_line = time.monotonic()

    def write(done: int, total: int, remark: str = "") -> None:
        nonlocal written, total_before, done_before, last_line
        if total > total_before > 0:  # A further round gets one line, at its end.
            written = min(written, _LINES_IN_A_LOG - 1) if done > 1 else written
        total_before = total
        now, reached = time.monotonic(), _LINES_IN_A_LOG * done // total
        is_overdue = now - last_line > max(_LEAST_SECONDS_OF_SILENCE, (now - started) / 3)
        if reached > written or (is_overdue and done > done_before):
            written, done_before, last_line = max(reached, written), done, now
            ending = f"; {printable(remark)}" if remark else ""
            note(f"{label}: {done}/{total} {unit}{ending}")

    return write
