"""The example jobs that ship with the package."""

import os
from pathlib import Path

from quasipath_shared.base.errors import InvalidInputError, InvalidJobError, Problem
from quasipath_shared.base.wording import choices


def examples_folder() -> Path:
    """Return the examples' folder: the copy in a wheel, or the repository's in a checkout."""
    package = Path(__file__).parents[1]
    shipped = package / "_shipped_examples"
    return shipped if shipped.is_dir() else package.parents[1] / "examples"


def examples() -> list[str]:
    """Return the names of the example jobs, which `example` takes."""
    return sorted(path.stem for path in examples_folder().glob("*.json"))


def job_path(name: str) -> Path:
    """Return the file of this name, or else the example of this name."""
    if name in examples() and not os.path.isfile(name):  # noqa: PTH113
        return example_path(name)
    if name == Path(name).stem and not os.path.exists(name):  # noqa: PTH110
        remedy = choices(name, examples())
        raise InvalidJobError(Problem("job", name, f"is neither a file nor an example; {remedy}"))
    return Path(name)


def example_path(name: str) -> Path:
    if name not in examples():
        raise InvalidInputError(Problem("example", name, f"unknown; {choices(name, examples())}"))
    return examples_folder() / f"{name}.json"
