"""Progress, on standard error: a bar on a terminal, and a few lines anywhere else."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

from quasipath._in_process import Progress as StatusCallback
from quasipath._tables import printable

_LINES_IN_A_LOG = 4


def note(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


@contextmanager
def counter(label: str, unit: str) -> Iterator[Callable[[int, int], None]]:
    """Yields a function to call with the amount done and the total."""
    label, console = printable(label), Console(stderr=True)
    if not console.is_interactive:
        yield _line_writer(label, unit)
        return
    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        MofNCompleteColumn(),
        TextColumn(unit),
        TimeElapsedColumn(),
    )
    with Progress(*columns, console=console, transient=True, refresh_per_second=5) as bar:
        task = bar.add_task(label, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


@contextmanager
def block_counter(label: str) -> Iterator[StatusCallback]:
    with counter(label, "blocks") as advance:
        yield lambda status: advance(status.blocks_done, status.blocks_total)


def _line_writer(label: str, unit: str) -> Callable[[int, int], None]:
    written = 0

    def write(done: int, total: int) -> None:
        nonlocal written
        if (reached := _LINES_IN_A_LOG * done // total) > written:
            written = reached
            note(f"{label}: {done}/{total} {unit}")

    return write
