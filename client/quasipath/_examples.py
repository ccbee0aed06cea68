"""The jobs that ship with the package."""

from pathlib import Path

from quasipath._job_files import load_job
from quasipath_shared.errors import InvalidInputError, Problem
from quasipath_shared.job import Job
from quasipath_shared.wording import choices


def examples_folder() -> Path:
    """A wheel carries the repository's examples folder; a checkout reads it in place."""
    package = Path(__file__).parent
    shipped = package / "_shipped_examples"
    return shipped if shipped.is_dir() else package.parents[1] / "examples"


def examples() -> list[str]:
    """The names that `example` takes."""
    return sorted(path.stem for path in examples_folder().glob("*.json"))


def example(name: str) -> Job:
    """A shipped job, such as `"mbs-nonlinear"`."""
    return load_job(example_path(name))


def example_path(name: str) -> Path:
    if name not in examples():
        raise InvalidInputError(Problem("example", name, f"unknown; {choices(name, examples())}"))
    return examples_folder() / f"{name}.json"
