"""A JOB argument: a file, the name of an example, or - for JSON on standard input."""

import sys
from collections.abc import Iterable, Mapping
from pathlib import Path

from quasipath._cli.progress import note
from quasipath._examples import example_path, examples
from quasipath._job_files import read_job
from quasipath_shared.documents import parse_document
from quasipath_shared.errors import InvalidJobError, Problem, blaming
from quasipath_shared.files.reading import Reading
from quasipath_shared.job import Job
from quasipath_shared.reports.sections import printable
from quasipath_shared.wording import choices


class Inputs:
    """Reads a command's jobs, prints what their files held, and remembers both."""

    def __init__(self) -> None:
        self.files: list[str] = []
        self.lines: list[str] = []

    def read(self, argument: str, **overrides: object) -> Job:
        path = Path(argument)
        if argument == "-":
            return self._read_standard_input(**overrides)
        if argument in examples() and not path.is_file():
            return read_job(example_path(argument), self._tell, **overrides)
        if argument == path.stem and not path.exists():
            remedy = choices(argument, examples())
            raise InvalidJobError(Problem("job", argument, f"is no file and no example; {remedy}"))
        with blaming(str(path)):
            return read_job(path, self._tell, **overrides)

    def _read_standard_input(self, **overrides: object) -> Job:
        document = parse_document(sys.stdin.buffer.read(), "JSON", reading := Reading())
        self._print(reading.lines("standard input"))
        if not isinstance(document, Mapping):  # Text is no file's name here.
            return Job.from_document(document)
        return read_job(document, self._tell, **overrides)

    def _tell(self, file: Path, reading: Reading) -> None:
        self.files.append(str(file))
        self._print(reading.lines(file.name))

    def _print(self, lines: Iterable[str]) -> None:
        for line in lines:
            self.lines.append(line)
            note(printable(line))
