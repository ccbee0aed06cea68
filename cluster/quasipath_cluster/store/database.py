"""Opening the store's SQLite file, and creating it so that a damaged one is never taken for new."""

import logging
import sqlite3
from contextlib import closing
from pathlib import Path

from quasipath_cluster.store.schema import migrate
from quasipath_shared.base.errors import InvalidInputError, Problem

_log = logging.getLogger(__name__)

LARGEST_IDLE_LOG_BYTES = 8 << 20

_SETTINGS = (
    "foreign_keys = ON",
    # Some builds overwrite what is deleted, through the log, which a full disk cannot take.
    "secure_delete = FAST",
    # On macOS an ordinary flush stops at the drive's cache. Other systems ignore these two.
    "fullfsync = ON",
    "checkpoint_fullfsync = ON",
    f"journal_size_limit = {LARGEST_IDLE_LOG_BYTES}",
)


def open_for_writing(path: Path) -> sqlite3.Connection:
    """Return a connection to the store at today's format. A missing store is created."""
    _create_if_missing(path)
    database = _connect(path, "rw")
    try:
        if database.execute("PRAGMA user_version").fetchone()[0] == 0:
            raise _lost(path, "is not a store of jobs")
        migrate(database)
        database.execute("PRAGMA journal_mode = WAL")
    except BaseException:
        database.close()
        raise
    return database


def open_for_reading(path: Path) -> sqlite3.Connection:
    return _connect(path, "ro")


def log_of(path: Path) -> Path:
    """Return the path of a store's write-ahead log."""
    return path.with_name(f"{path.name}-wal")


def _connect(path: Path, mode: str) -> sqlite3.Connection:
    address = f"{path.absolute().as_uri()}?mode={mode}"
    database = sqlite3.connect(address, uri=True, check_same_thread=False)
    try:
        database.row_factory = sqlite3.Row
        for setting in _SETTINGS:
            database.execute(f"PRAGMA {setting}")
        # SQLite's own lower() is far quicker, but knows only ASCII.
        database.create_function("folded", 1, lambda name: (name or "").casefold())
    except BaseException:
        database.close()
        raise
    return database


def _create_if_missing(path: Path) -> None:
    """Build a new store under another name, so that an empty file always means damage.

    SQLite would take an empty or missing file for a new database, and delete the log beside it.
    """
    if path.exists():
        if path.stat().st_size == 0:
            raise _lost(path, "is empty")
        return
    if log_of(path).exists():
        raise _lost(path, "is missing, though its log is there")
    unfinished = path.with_name(f"{path.name}.new")
    unfinished.unlink(missing_ok=True)
    with closing(_connect(unfinished, "rwc")) as database:
        # This takes effect only on a new file, and lets pruning shrink the file.
        database.execute("PRAGMA auto_vacuum = INCREMENTAL")
        migrate(database)
    unfinished.replace(path)
    _log.info("started a new store, %s", path)


def _lost(path: Path, fault: str) -> InvalidInputError:
    remedy = f"restore it from a backup, or move away every {path.name}* to start with no jobs"
    return InvalidInputError(Problem("data_dir", path.parent, f"its {path.name} {fault}; {remedy}"))
