"""A job from any of the forms that the SDK takes, with the files that it names read."""

import logging
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from quasipath_shared.documents import Syntax, parse_document
from quasipath_shared.errors import InvalidJobError, Problem
from quasipath_shared.files.reading import Reading
from quasipath_shared.job import Job

JobLike = Job | Mapping[str, Any] | str | os.PathLike[str]
Tell = Callable[[Path, Reading], None]
"""Called with each file, and what was read from it."""

_SYNTAXES: dict[str, Syntax] = {".toml": "TOML", ".yaml": "YAML", ".yml": "YAML"}
_log = logging.getLogger("quasipath")


def load_job(job: JobLike) -> Job:
    """Validate a `Job`, a dict, or the path of a JSON, TOML or YAML file.

    Its curve file and tapes are read, relative to the job's file or else the working folder.
    What they held goes to the logger `quasipath`.
    """
    return read_job(job)


def _to_the_log(file: Path, reading: Reading) -> None:
    for level, lines in ((logging.INFO, reading.facts), (logging.WARNING, reading.warnings)):
        for line in lines:
            _log.log(level, "%s: %s", file.name, line)


def read_job(job: JobLike, tell: Tell = _to_the_log, **overrides: object) -> Job:
    """`overrides` take the place of the job's own fields before it is checked."""
    document: object = job
    folder = Path()
    if isinstance(job, Job):
        # Checked again, because pydantic's `model_copy` changes fields without looking at them.
        document = job.to_document()
    elif isinstance(job, str | os.PathLike):
        document, folder = _document_in(Path(job), tell), Path(job).parent
    checked = Job.from_document(
        {**document, **overrides} if isinstance(document, Mapping) else document
    )
    if not any(checked.unread_files()):
        return checked
    from quasipath_shared.files.named_files import with_files_read

    checked, readings = with_files_read(checked, lambda name: _bytes_of(_located(folder, name)))
    for name, reading in readings:
        tell(_located(folder, name), reading)
    return checked


def _document_in(path: Path, tell: Tell) -> object:
    try:
        data = path.read_bytes()
    except (OSError, ValueError) as failure:
        fault = f"cannot be read ({_reason(failure)}); give a JSON, TOML or YAML file"
        raise InvalidJobError(Problem("job", path, fault)) from None
    reading = Reading()
    document = parse_document(data, _SYNTAXES.get(path.suffix.lower(), "JSON"), reading)
    tell(path, reading)
    return document


def named_file(name: str) -> bytes:
    return _bytes_of(_located(Path(), name))


def _located(folder: Path, name: str) -> Path:
    """A job that was written on Windows has backslashes."""
    path = folder / name
    return path if os.path.exists(path) else folder / name.replace("\\", "/")  # noqa: PTH110


def _bytes_of(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except (OSError, ValueError) as failure:
        fault = f"cannot be read as {path.absolute()} ({_reason(failure)}); check its name"
        raise InvalidJobError(Problem("", None, fault)) from None


def _reason(failure: Exception) -> object:
    return getattr(failure, "strerror", failure)
