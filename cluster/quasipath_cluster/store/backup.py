"""Backups of the store, which may be taken while a server writes to it.

SQLite's backup API starts again whenever another connection writes, so in steps it may never end.
`VACUUM INTO` copies one snapshot, and in WAL mode neither waits for the server nor delays it.
"""

import os
import sqlite3
import sys
from contextlib import closing, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from quasipath_cluster.store.store import STORE_FILE
from quasipath_shared.base.errors import InvalidInputError, Problem, ServerError

_SERVER_FILES = {
    STORE_FILE,
    f"{STORE_FILE}-wal",
    f"{STORE_FILE}-shm",
    f"{STORE_FILE}-journal",
    "server.lock",
}
_DAMAGE = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


class Backup(NamedTuple):
    """The contents and size of a backup."""

    jobs: int
    unfinished_jobs: int
    bytes: int


def back_up(data_dir: Path, file: Path, *, replace: bool = False) -> Backup:
    """Copy the store in `data_dir` to `file`, which only its owner may read.

    The copy gets its name only once it has been checked and flushed to disk, so a failure leaves
    any earlier backup as it was.
    """
    with closing(_open_store(data_dir)) as store:
        try:
            _check_destination(file, data_dir, replace=replace)
            # The folder also holds SQLite's journal, and hides the copy until its mode is set.
            with TemporaryDirectory(prefix=".partial-backup-", dir=file.parent) as folder:
                copy = Path(folder, STORE_FILE).absolute()
                store.execute("VACUUM INTO ?", (str(copy),))
                backup = _checked(copy, data_dir)
                copy.chmod(0o600)
                _flush(copy)
                copy.replace(file)
            if sys.platform != "win32":  # Windows cannot open a folder.
                _flush(file.parent)
        except (OSError, sqlite3.Error) as failure:
            if _is_damage(failure):
                raise _damaged(data_dir, failure) from None
            reason = getattr(failure, "strerror", None) or failure
            raise ServerError(
                f"the backup cannot be written to {file} ({reason}); free space on its disk if "
                "that is full, or choose another file"
            ) from None
    return backup


def _open_store(data_dir: Path) -> sqlite3.Connection:
    """Return a read-only connection to the store, which must exist and have its tables."""

    def refusal(message: str) -> InvalidInputError:
        return InvalidInputError(Problem("data_dir", data_dir, message))

    path, remedy = data_dir / STORE_FILE, "give the server's data folder as --data-dir"
    try:
        if not path.is_file():
            raise refusal(f"holds no {STORE_FILE}; {remedy}")
        store = sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True)
        try:
            if not store.execute("SELECT 1 FROM sqlite_master WHERE name = 'jobs'").fetchone():
                raise refusal(f"its {STORE_FILE} is empty, or is not Quasipath's; {remedy}")
        except BaseException:
            store.close()
            raise
    except (OSError, sqlite3.Error) as failure:
        if _is_damage(failure):
            raise _damaged(data_dir, failure) from None
        raise refusal(f"cannot be read ({failure}); run this as the server's user") from None
    return store


def _check_destination(file: Path, data_dir: Path, *, replace: bool) -> None:
    if not file.parent.is_dir():
        fault = "is in a folder that does not exist; create the folder first"
    elif file.exists() and not file.is_file():
        fault = "is not an ordinary file; name one, such as backup.sqlite"
    elif (file.parent.samefile(data_dir) and file.name.lower() in _SERVER_FILES) or (
        file.exists() and file.samefile(data_dir / STORE_FILE)
    ):
        fault = "is one of the server's own files; choose another name"
    elif Path(f"{file}-wal").exists():
        # SQLite would apply that log to the copy, and damage it.
        fault = f"has the log of an open database beside it, {file.name}-wal; choose another name"
    elif file.exists() and not replace:
        fault = "already exists; choose another name, or add --replace"
    else:
        return
    raise InvalidInputError(Problem("file", file, fault))


def _checked(copy: Path, data_dir: Path) -> Backup:
    """Return what a copy holds, once it has passed SQLite's check of every page and index."""
    with closing(sqlite3.connect(copy)) as database:
        (verdict,) = database.execute("PRAGMA integrity_check(1)").fetchone()
        if verdict != "ok":
            raise _damaged(data_dir, verdict)
        jobs, finished = database.execute("SELECT count(*), count(finished) FROM jobs").fetchone()
    return Backup(jobs, jobs - finished, copy.stat().st_size)


def _flush(path: Path) -> None:
    """Make a file, or the names in a folder, survive a power cut."""
    descriptor = os.open(path, os.O_RDONLY if path.is_dir() else os.O_RDWR)
    try:
        os.fsync(descriptor)
        if sys.platform == "darwin":
            import fcntl

            # There, fsync stops at the drive's cache. Network drives refuse the stronger request.
            with suppress(OSError):
                fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
    finally:
        os.close(descriptor)


def _is_damage(failure: Exception) -> bool:
    # The low byte of an extended result code is its primary code.
    return getattr(failure, "sqlite_errorcode", 0) & 0xFF in _DAMAGE


def _damaged(data_dir: Path, reason: object) -> ServerError:
    return ServerError(
        f"the store {data_dir / STORE_FILE} is damaged ({reason}), so no backup was written; "
        "restore an earlier backup into a new data folder"
    )
