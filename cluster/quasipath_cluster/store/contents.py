"""Values that may be too large for the API's process, and so travel as temporary files."""

import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from quasipath_shared.base.errors import ServerError

Content = bytes | Path
"""A small value itself, or the temporary file that holds a large one."""

PART_BYTES = 2 << 20
"""The most that is held in memory, or written to the store, at once."""


class TemporaryFiles:
    """The folder of temporary files. It is beside the store, since /tmp is often in memory."""

    def __init__(self, data_dir: Path) -> None:
        self._folder = data_dir.absolute() / "temporary"

    def clear(self) -> None:
        """Delete what an earlier server left."""
        shutil.rmtree(self._folder, ignore_errors=True)

    @contextmanager
    def writing(self) -> Iterator[Path]:
        """Yield the path of a new file, which is deleted if the block fails."""
        file = self._folder / secrets.token_hex(8)
        try:
            self._folder.mkdir(exist_ok=True)
            yield file
        except BaseException as failure:
            discard(file)
            if isinstance(failure, OSError):
                raise StoreError(f"a temporary file cannot be written: {failure}") from failure
            raise

    def keep(self, data: str | bytes) -> Content:
        """Return small data as bytes, and the file into which large data has been written."""
        data = data.encode() if isinstance(data, str) else data
        if len(data) <= PART_BYTES:
            return data
        with self.writing() as file:
            file.write_bytes(data)
        return file


class StoreError(ServerError):
    """A failure of the store, such as a full disk. What was undone can be tried again."""


def size_of(content: Content) -> int:
    return len(content) if isinstance(content, bytes) else content.stat().st_size


def part_count(content: Content) -> int:
    return -(-size_of(content) // PART_BYTES)


def read(content: Content) -> bytes:
    return content if isinstance(content, bytes) else content.read_bytes()


def read_part(content: Content, number: int) -> bytes:
    """Return one part of `PART_BYTES`. Parts past the end are empty."""
    return read_span(content, number * PART_BYTES, (number + 1) * PART_BYTES)


def read_span(content: Content, start: int, stop: int) -> bytes:
    if isinstance(content, bytes):
        return content[start:stop]
    with content.open("rb") as file:
        file.seek(start)
        return file.read(stop - start)


def discard(content: Content) -> None:
    if isinstance(content, Path):
        content.unlink(missing_ok=True)
