"""A JOB argument: a file, the name of an example, or - for JSON on standard input."""

import sys
from pathlib import Path

from quasipath._examples import example, examples
from quasipath._job_files import blaming, load_job
from quasipath_shared.documents import parse_document
from quasipath_shared.errors import InvalidJobError, Problem
from quasipath_shared.job import Job
from quasipath_shared.wording import choices


def read_job(argument: str) -> Job:
    path = Path(argument)
    if argument == "-":
        return Job.from_document(parse_document(sys.stdin.buffer.read(), "JSON"))
    if argument in examples() and not path.is_file():
        return example(argument)
    if argument == path.stem and not path.exists():
        remedy = choices(argument, examples())
        raise InvalidJobError(Problem("job", argument, f"is no file and no example; {remedy}"))
    with blaming(str(path)):
        return load_job(path)
