"""Loading a job from any form that the SDK takes, and reading the files that it names."""

import logging
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from quasipath._sdk.examples import example_path, job_path
from quasipath._sdk.given_tables import GivenTables
from quasipath_shared.base.documents import Syntax, parse_document
from quasipath_shared.base.errors import InvalidJobError, Problem, refuse
from quasipath_shared.base.limits import MOST_ROWS_AS_OBJECTS
from quasipath_shared.base.reading import Reading
from quasipath_shared.specs.book import Book
from quasipath_shared.specs.job import Job, with_notes
from quasipath_shared.specs.notes import Note, notes_of
from quasipath_shared.specs.products.functions import CodeProduct

JobLike = Job | Mapping[str, Any] | str | os.PathLike[str]


class LoadedJob(NamedTuple):
    """A validated job, with a record of what was read to make it."""

    job: Job
    files: list[Path]
    """The files that were opened for the job."""
    notes: Sequence[Note]
    """The job's notes that came from reading those files."""
    has_tapes: bool = False


_SYNTAXES: dict[str, Syntax] = {".toml": "TOML", ".yaml": "YAML", ".yml": "YAML"}
_log = logging.getLogger("quasipath")


def load_job(job: JobLike) -> Job:
    """Return a validated job from a `Job`, a dict, a JSON, TOML or YAML file, or an example.

    Any files that the job names are read. Their paths are relative to the job's own file, if it has
    one, and otherwise to the working folder. In a dict, a DataFrame or an open file may take the
    place of a file's name. Notes on what was read go to the logger `quasipath`, and into the job's
    `notes`.

    A tape becomes a list of `Pool` objects, or a `Book` if it has over 100,000 rows or a
    `group_by`.
    """
    loaded = read_job(job)
    books = (product for product in loaded.job.products if isinstance(product, Book))
    is_small = all(len(b.columns) <= MOST_ROWS_AS_OBJECTS and not b.group_by for b in books)
    return logged(loaded).with_books_as_pools() if is_small and loaded.has_tapes else logged(loaded)


def example(name: str) -> Job:
    """Return the example job with this name, such as `"mbs-nonlinear"`."""
    return load_job(example_path(name))


def job_to_value(job: JobLike) -> Job:
    """Return what `load_job` does, but with every large tape left as columns.

    A function that came from a document is refused, so that no job file can have code run.
    """
    loaded = read_job(job)
    fault = (
        "is pickled code, which is never run from a file or a document; give the function itself"
    )
    refuse(
        Problem(f"products[{position}].function", None, fault)
        for position, product in enumerate(loaded.job.products)
        if isinstance(product, CodeProduct) and not product.function.is_own
    )
    return logged(loaded)


def logged(loaded: LoadedJob) -> Job:
    """Return the job, after logging what was read from its files."""
    for note in loaded.notes:
        _log.log(logging.WARNING if note.level == "warning" else logging.INFO, "%s", note.text)
    return loaded.job


def read_job(job: JobLike, notes: Sequence[Note] = (), **overrides: object) -> LoadedJob:
    """Load a job as `load_job` does, but return its files and notes instead of logging them.

    `notes` are added to the job's own. `overrides` replace its fields before it is validated.
    """
    document: object = job
    folder, files, tables = Path(), [], GivenTables()
    if isinstance(job, Job):
        # A `Job` is validated again, because pydantic's `model_copy` skips validation.
        document = job.to_fields()
    elif isinstance(job, str | os.PathLike):
        path = job_path(job) if isinstance(job, str) else Path(job)
        folder, files, reading = path.parent, [path], Reading()
        document = _document_in(path, reading)
        notes = [*notes, *notes_of(reading, path.name)]
    elif isinstance(job, Mapping):
        document = tables.with_names(job)
    given = Job.from_document(
        {**document, **overrides} if isinstance(document, Mapping) else document
    )
    checked = with_notes(given, notes)
    if named := {name: _located(folder, name) for _, name in given.unread_files()}:
        from quasipath_shared.readers.named_files import with_files_read

        def fetch(name: str) -> bytes:
            return tables.bytes_of(name) if name in tables else _bytes_of(named[name])

        with tables.locating_faults():
            checked = tables.with_notes_located(with_files_read(checked, fetch))
        files += (path for name, path in named.items() if name not in tables)
    has_tapes = any(any(product.unread_files()) for product in given.products)
    new_notes = checked.notes[len(given.notes) :]
    return LoadedJob(checked, files, new_notes, has_tapes)


def _document_in(path: Path, reading: Reading) -> object:
    try:
        data = path.read_bytes()
    except (OSError, ValueError) as failure:
        fault = f"cannot be read ({_reason(failure)}); give a JSON, TOML or YAML file"
        raise InvalidJobError(Problem("job", path, fault)) from None
    return parse_document(data, _SYNTAXES.get(path.suffix.lower(), "JSON"), reading)


def named_file(name: str) -> bytes:
    """Return the bytes of a file that is named relative to the working folder."""
    return _bytes_of(_located(Path(), name))


def _located(folder: Path, name: str) -> Path:
    """Return a named file's path, allowing for the backslashes of a job written on Windows."""
    path = folder / name
    return path if os.path.exists(path) else folder / name.replace("\\", "/")  # noqa: PTH110


def _bytes_of(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except (OSError, ValueError) as failure:
        fault = f"cannot be read at {path.absolute()} ({_reason(failure)}); check its name"
        raise InvalidJobError(Problem("", None, fault)) from None


def _reason(failure: Exception) -> object:
    return getattr(failure, "strerror", failure)
