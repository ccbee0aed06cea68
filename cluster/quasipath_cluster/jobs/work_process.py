"""A process that does the server's heavy work: checking jobs, merging blocks and writing files.

It reads the store for itself and hands large values back as files, so that neither its memory nor
its death is the API's. Calls and replies are pickled, and pass only between a server and its child.
"""

import logging
import os
import pickle
import struct
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO, NamedTuple

import psutil

from quasipath_cluster.processes.supervision import log_to_stderr
from quasipath_cluster.store.contents import PART_BYTES, Content, TemporaryFiles, discard
from quasipath_cluster.store.store import STORE_FILE, Store
from quasipath_shared.base.errors import (
    InvalidInputError,
    Problem,
    QuasipathError,
    ServerError,
    describe,
)
from quasipath_shared.results.result import Result
from quasipath_shared.specs.job import Job
from quasipath_shared.specs.job_archive import document_in
from quasipath_worker.engine.runtime import tuned_for_kernels
from quasipath_worker.engine.version import numerical_version

if TYPE_CHECKING:
    from quasipath_shared.results.pool_search import PoolSearch

_log = logging.getLogger(__name__)

LENGTH = struct.Struct("!Q")
"""The header of each message."""

# Python seldom gives memory back, so a process that has grown past this ends after its reply.
_MOST_IDLE_BYTES = 400 << 20


class Workspace:
    """What a piece of work may use: the store, for reading, and temporary files."""

    def __init__(self, data_dir: Path) -> None:
        self._data_dir, self.files = data_dir, TemporaryFiles(data_dir)
        self._pools: dict[str, PoolSearch] = {}

    @cached_property
    def store(self) -> Store:
        return Store(self._data_dir / STORE_FILE, read_only=True)

    def job(self, job_id: str) -> Job:
        return Job.from_document(document_in(self.store.document(job_id)))

    def summary(self, job_id: str) -> Result:
        """Return a job's result, without the table of a book's pools."""
        return Result.model_validate_json(self.store.result(job_id))

    def result(self, job_id: str) -> Result:
        """Return a job's whole result, with the table of a book's pools."""
        result = self.summary(job_id)
        return result.with_table(self.pools(job_id).table) if result.book else result

    def pools(self, job_id: str) -> "PoolSearch":
        """Return the table of a book's pools. The latest is kept, mapped from a deleted file."""
        if job_id not in self._pools:
            if not (book := self.summary(job_id).book):
                fault = f"has no book of pools; its estimates are at /v1/jobs/{job_id}/result"
                raise InvalidInputError(Problem("id", job_id, fault))
            from quasipath_shared.reports.parquet_files import mapped_table
            from quasipath_shared.results.pool_search import PoolSearch

            with self.files.writing() as stored, self.files.writing() as scratch:
                with stored.open("wb") as file:
                    parts = range(-(-self.store.size(job_id, "table") // PART_BYTES))
                    file.writelines(self.store.part(job_id, "table", part) for part in parts)
                self._pools = {job_id: PoolSearch(mapped_table(stored, scratch), book.columns)}
            discard(stored)
            discard(scratch)
        return self._pools[job_id]

    def written(self, write: Callable[[BinaryIO], None]) -> Content:
        """Return what `write` puts in a file, which need not fit in memory."""
        with self.files.writing() as path, path.open("wb") as file:
            write(file)
        if path.stat().st_size > PART_BYTES:
            return path
        data = path.read_bytes()
        discard(path)
        return data


class Reply(NamedTuple):
    """What a call returned or raised, and whether the process ends after it."""

    value: Any
    error: QuasipathError | None = None
    is_last: bool = False


def framed(message: object) -> bytes:
    data = pickle.dumps(message)
    return LENGTH.pack(len(data)) + data


def main() -> None:
    """Answer calls until the server closes the pipe."""
    # A plug-in that prints must not write into a reply.
    calls, replies = sys.stdin.buffer, os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    log_to_stderr()
    _yield_to_the_api()
    workspace = Workspace(Path(sys.argv[1]))
    _send(replies, Reply(numerical_version()))
    with tuned_for_kernels():
        while header := calls.read(LENGTH.size):
            work, arguments = pickle.loads(calls.read(*LENGTH.unpack(header)))
            reply = _answer(work, workspace, arguments)
            has_grown = _own_bytes() > _MOST_IDLE_BYTES
            _send(replies, reply._replace(is_last=has_grown))
            if has_grown:
                break
    os._exit(0)  # Freeing a million objects one by one takes seconds.


def _own_bytes() -> int:
    """Return the process's memory, without the mapped files that Linux can take back."""
    memory = psutil.Process().memory_info()
    return int(memory.rss - getattr(memory, "shared", 0))


def _answer(work: Callable[..., Any], workspace: Workspace, arguments: tuple[Any, ...]) -> Reply:
    try:
        return Reply(work(workspace, *arguments))
    except QuasipathError as failure:
        return Reply(None, failure)
    except MemoryError:
        remedy = "split the job into smaller ones, or give the server more memory"
        return Reply(None, ServerError(f"the server ran out of memory; {remedy}"))
    except Exception as failure:
        _log.exception("%s met an unexpected error", work.__name__)
        return Reply(None, ServerError(describe(failure)))


def _send(replies: BinaryIO, reply: Reply) -> None:
    replies.write(framed(reply))
    replies.flush()


def _yield_to_the_api() -> None:
    """Take the CPU after the API's process, and be the first that Linux kills for memory."""
    os.nice(5)
    with suppress(OSError):
        Path("/proc/self/oom_score_adj").write_text("1000")
