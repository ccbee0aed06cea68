"""A job from any of the forms that the SDK takes."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from quasipath_shared.documents import Syntax, parse_document
from quasipath_shared.errors import InvalidJobError, Problem
from quasipath_shared.job import Job

JobLike = Job | Mapping[str, Any] | str | os.PathLike[str]

_SYNTAXES: dict[str, Syntax] = {".toml": "TOML", ".yaml": "YAML", ".yml": "YAML"}


def load_job(job: JobLike) -> Job:
    """Validate a `Job`, a dict, or the path of a JSON, TOML or YAML file."""
    if isinstance(job, Job):
        # Again, because pydantic's `model_copy` changes fields without looking at them.
        return Job.from_document(job.to_document())
    if not isinstance(job, str | os.PathLike):
        return Job.from_document(job)
    path = Path(job)
    try:
        data = path.read_bytes()
    except (OSError, ValueError) as failure:
        reason = getattr(failure, "strerror", failure)
        raise InvalidJobError(
            Problem("job", path, f"cannot be read ({reason}); give a JSON, TOML or YAML file")
        ) from None
    return Job.from_document(parse_document(data, _SYNTAXES.get(path.suffix.lower(), "JSON")))


@contextmanager
def blaming(source: str) -> Iterator[None]:
    """Say which of several jobs is at fault."""
    try:
        yield
    except InvalidJobError as error:
        named = (
            p
            if p.value == source
            else replace(p, field=f"{source}: {p.field}" if p.field else source)
            for p in error.problems
        )
        raise InvalidJobError(*named) from None
