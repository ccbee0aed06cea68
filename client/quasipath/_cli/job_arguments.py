"""Reading a JOB argument: a file, the name of an example, or - for JSON on standard input."""

import os
import sys
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from quasipath._cli.progress import note
from quasipath._sdk.examples import job_path
from quasipath._sdk.job_files import LoadedJob, read_job
from quasipath_shared.base.documents import parse_document
from quasipath_shared.base.errors import blaming
from quasipath_shared.base.reading import Reading
from quasipath_shared.base.wording import printable
from quasipath_shared.specs.job import Job
from quasipath_shared.specs.notes import Note, notes_of


class Inputs:
    """A reader of a command's jobs, which prints the notes on their files and lists those files.

    `prints_result` says that the command will print the same notes again, below its result.
    """

    def __init__(self, *, prints_result: bool = False) -> None:
        self.files: list[str] = []
        self._prints_result = prints_result

    def read(self, argument: str, **overrides: Any) -> Job:
        loaded = _load(argument, overrides)
        self.files += map(str, loaded.files)
        print_notes(loaded.notes, self._prints_result)
        return loaded.job


def print_notes(notes: Iterable[Note], prints_result: bool) -> None:
    """Print the notes to standard error, unless the result will repeat them in the same place."""
    with suppress(OSError, ValueError):
        if prints_result and os.path.sameopenfile(sys.stdout.fileno(), sys.stderr.fileno()):
            return
    for line in notes:
        note(printable(str(line)))


def _load(argument: str, overrides: dict[str, Any]) -> LoadedJob:
    if argument == "-":
        document = parse_document(sys.stdin.buffer.read(), "JSON", reading := Reading())
        # `read_job` would take a string for a file's name, so anything but a mapping is validated,
        # and refused, here.
        job = document if isinstance(document, Mapping) else Job.from_document(document)
        return read_job(job, notes_of(reading, "standard input"), **overrides)
    path = job_path(argument)
    if path != Path(argument):
        return read_job(path, **overrides)
    with blaming(str(path)):
        return read_job(path, **overrides)
