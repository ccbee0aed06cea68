from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from quasipath_shared.errors import QuasipathError


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn a failure to write `path` into one of our errors."""
    try:
        yield
    except OSError as failure:
        raise QuasipathError(f"{path} could not be written: {failure.strerror}") from None
