"""Writing a file in the format that its suffix names, with failures as Quasipath's errors."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from quasipath_shared.base.errors import InvalidInputError, Problem, QuasipathError

Content = str | bytes | Callable[[BinaryIO], None]
"""A file's text or bytes, or for a large file the function that writes it."""


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn a failure to write `path` into a `QuasipathError`."""
    try:
        yield
    except OSError as failure:
        raise QuasipathError(f"{path} could not be written: {failure.strerror}") from None


def save_as(path: str | os.PathLike[str], **formats: Callable[[], Content]) -> None:
    """Write the file's content with whichever of `formats` its suffix names."""
    file = Path(path)
    if (form := formats.get(file.suffix.lower()[1:])) is None:
        suffixes = ", ".join(f".{name}" for name in formats)
        raise InvalidInputError(Problem("path", file, f"must end in {suffixes}"))
    content = form()
    with writing(file):
        if isinstance(content, bytes):
            file.write_bytes(content)
        elif isinstance(content, str):
            file.write_text(content.removesuffix("\n") + "\n", encoding="utf-8")
        else:
            with file.open("wb") as opened:
                content(opened)
