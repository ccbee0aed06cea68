"""The SQLite store of jobs, checkpoints and results. Each method is one transaction."""

import json
import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Literal, NamedTuple

from pydantic import TypeAdapter

from quasipath_cluster.store.contents import PART_BYTES, Content, part_count, read, read_part
from quasipath_cluster.store.database import (
    LARGEST_IDLE_LOG_BYTES,
    log_of,
    open_for_reading,
    open_for_writing,
)
from quasipath_shared.base.errors import ConflictError, JobNotFoundError, QueueFullError
from quasipath_shared.base.limits import ServerLimits
from quasipath_shared.results.estimate import Estimate
from quasipath_shared.results.result import BlockRecord
from quasipath_shared.results.status import JobPage, JobStatus, Span, State, new_job_id

STORE_FILE = "jobs.sqlite"

Stored = Literal["document", "result", "archive", "input", "table"]
"""The values of a job that may be large. Only a book has the last three."""

_BLOCKS_IN_A_TRACE = 2048
_UNFINISHED = "SELECT id FROM jobs WHERE finished IS NULL"
_TABLES = {"document": "documents", "result": "results"}
_RECORDS, _SPANS = TypeAdapter(list[BlockRecord]), TypeAdapter(list[Span])


class NewJob(NamedTuple):
    name: str | None
    document: Content
    blocks: int
    estimates: int = 0
    by_pool: bool = False
    archive: Content | None = None
    """A job with a `Book`, as a zip file. Its `document` then holds only its distribution."""


class StoredSizes(NamedTuple):
    """A job's number of estimates, and the bytes that it takes in the store."""

    estimates: int | None
    """This is `None` for a job that was accepted before format 4."""
    document: int
    checkpoints: int
    result: int
    by_pool: bool


class Unfinished(NamedTuple):
    """A job to resume. `unsaved` lists its missing blocks, or is `None` before its preparation."""

    id: str
    max_workers: int | None
    unsaved: list[int] | None
    by_pool: bool = False


class Trace(NamedTuple):
    """The stored part of a job's timeline.

    `records` are its latest blocks, and `has_more` says whether earlier ones were left out.
    `attempts`, the spans without a checkpoint, are stored only when the job ends.
    """

    records: list[BlockRecord]
    attempts: list[Span]
    has_more: bool


class Store:
    """The database, for one thread at a time. Once a job has ended, only deletion changes it."""

    def __init__(self, path: Path, *, read_only: bool = False) -> None:
        self._log = log_of(path)
        self._db = open_for_reading(path) if read_only else open_for_writing(path)

    def close(self) -> None:
        self._db.close()

    @contextmanager
    def _transaction(self, *, flush: bool) -> Iterator[None]:
        """Run a transaction. Any commit survives a killed process; with `flush`, a power cut too.

        Data that can be computed again is not flushed, to avoid waiting for the disk.
        """
        self._db.execute(f"PRAGMA synchronous = {'FULL' if flush else 'NORMAL'}")
        try:
            with self._db:
                yield
        except sqlite3.OperationalError:
            self._release_log()
            raise

    def _release_log(self) -> None:
        """Give back the disk that a failed large write has left in the log."""
        with suppress(OSError, sqlite3.Error):
            if self._log.stat().st_size > LARGEST_IDLE_LOG_BYTES // 2:
                self._db.execute("PRAGMA wal_checkpoint(TRUNCATE)")

    def add(
        self, job: NewJob, idempotency_key: str | None, limits: ServerLimits
    ) -> tuple[JobStatus, bool]:
        """Store a job, and return its status and whether it is new. A known key stores nothing."""
        known = self._db.execute(
            "SELECT id FROM jobs WHERE idempotency_key = ?", (idempotency_key,)
        ).fetchone()
        if known:
            return self.status(known["id"]), False
        (queued,) = self._db.execute("SELECT count(*) FROM jobs WHERE finished IS NULL").fetchone()
        if queued >= limits.max_queued_jobs:
            passing = limits.passing("max_queued_jobs", "wait for some to end, cancel some")
            raise QueueFullError(f"one more unfinished job would be {passing}")
        job_id = new_job_id()
        with self._transaction(flush=True):
            self._db.execute(
                "INSERT INTO jobs (id, idempotency_key, name, state, blocks_total, estimate_count, "
                "by_pool, submitted) VALUES (?, ?, ?, 'queued', ?, ?, ?, ?)",
                (job_id, idempotency_key, job.name, job.blocks, job.estimates, job.by_pool, _now()),
            )
            query = "INSERT INTO documents VALUES (?, CAST(? AS TEXT))"
            self._db.execute(query, (job_id, read(job.document)))
            for number in range(part_count(job.archive or b"")):
                part = job_id, number, read_part(job.archive or b"", number)
                self._db.execute("INSERT INTO parts VALUES (?, 'archive', ?, ?)", part)
        return self.status(job_id), True

    def mark_running(self, job_id: str) -> None:
        with self._transaction(flush=False):
            self._db.execute(
                "UPDATE jobs SET state = 'running' WHERE id = ? AND state = 'queued'", (job_id,)
            )

    def save_preparation(
        self, job_id: str, numerical_version: str, prepared: bytes, blocks: int
    ) -> None:
        """Save a job's preparation and its number of blocks, unless it has one or has ended.

        `blocks` may differ from the count at submission, after a pilot or an upgrade.
        """
        with self._transaction(flush=False):
            if self._db.execute(
                "INSERT OR IGNORE INTO preparations SELECT id, ?, ? FROM jobs "
                "WHERE id = ? AND finished IS NULL",
                (numerical_version, prepared, job_id),
            ).rowcount:
                self._db.execute("UPDATE jobs SET blocks_total = ? WHERE id = ?", (blocks, job_id))

    def save_blocks(self, job_id: str, blocks: Iterable[tuple[BlockRecord, bytes]]) -> None:
        """Save blocks' records and moments. Saving a block a second time changes nothing."""
        with self._transaction(flush=False):
            added = self._db.executemany(
                "INSERT OR IGNORE INTO blocks SELECT id, ?, ?, ? FROM jobs "
                "WHERE id = ? AND finished IS NULL",
                ((r.index, r.model_dump_json(), moments, job_id) for r, moments in blocks),
            ).rowcount
            self._db.execute(
                "UPDATE jobs SET blocks_done = blocks_done + ? WHERE id = ?", (added, job_id)
            )

    def extend(
        self, job_id: str, blocks_total: int, version: str = "", prepared: bytes | None = None
    ) -> None:
        """Raise a job's number of blocks, for further rounds. A book's are `prepared` anew.

        Should this write be lost, the checkpoints lead to the same decision again.
        """
        with self._transaction(flush=False):
            if prepared is not None:
                self._db.execute(
                    "INSERT INTO preparations SELECT id, ?, ? FROM jobs "
                    "WHERE id = ? AND finished IS NULL "
                    "ON CONFLICT (job) DO UPDATE SET prepared = excluded.prepared",
                    (version, prepared, job_id),
                )
            self._db.execute(
                "UPDATE jobs SET blocks_total = ?, merges_begun = 0 "
                "WHERE id = ? AND finished IS NULL",
                (blocks_total, job_id),
            )

    def count_merge(self, job_id: str, change: int = 1) -> int:
        """Count a merge that is about to begin, and return how many of this round have begun.

        The count outlives a server that the merge takes down with it.
        """
        with self._transaction(flush=False):
            query = "UPDATE jobs SET merges_begun = merges_begun + ? WHERE id = ?"
            self._db.execute(query, (change, job_id))
        return int(self._row("SELECT merges_begun FROM jobs WHERE id = ?", job_id)[0])

    def save_part(self, job_id: str, value: Stored, number: int, data: bytes) -> None:
        """Save a part of an unfinished job's value, and drop any later ones of an earlier try."""
        with self._transaction(flush=False):
            self._db.execute(
                "DELETE FROM parts WHERE job = ? AND value = ? AND number >= ? "
                f"AND job IN ({_UNFINISHED})",
                (job_id, value, number),
            )
            self._db.execute(
                "INSERT INTO parts SELECT id, ?, ?, ? FROM jobs WHERE id = ? AND finished IS NULL",
                (value, number, data, job_id),
            )

    def end(
        self,
        job_id: str,
        state: State,
        *,
        result: bytes | None = None,
        error: str | None = None,
        headline: Estimate | None = None,
        attempts: Sequence[Span] = (),
    ) -> None:
        """Record the end of a job, and delete its checkpoints.

        The first ending stands: a late result does not undo a cancellation, nor the reverse. The
        `result` is empty if it has been saved in parts.
        """
        with self._transaction(flush=True):
            ended = self._db.execute(
                "UPDATE jobs SET state = ?, error = ?, finished = ? "
                "WHERE id = ? AND finished IS NULL",
                (state, error, _now(), job_id),
            ).rowcount
            if ended:
                self._save_trace(job_id, headline, attempts)
                if result is not None:
                    query = "INSERT INTO results VALUES (?, CAST(? AS TEXT))"
                    self._db.execute(query, (job_id, result))
                unneeded = ["input", *["result"] * (result != b""), *["table"] * (result is None)]
                query = "DELETE FROM parts WHERE job = ? AND value = ?"
                self._db.executemany(query, ((job_id, value) for value in unneeded))
            # Deleting the preparation cascades to the checkpoints.
            self._db.execute("DELETE FROM preparations WHERE job = ?", (job_id,))

    def _save_trace(self, job_id: str, headline: Estimate | None, attempts: Sequence[Span]) -> None:
        first = headline and headline.model_dump_json()
        records = f"[{','.join(self._latest_records(job_id))}]"
        spans = _SPANS.dump_json([*attempts]).decode()
        self._db.execute("INSERT INTO traces VALUES (?, ?, ?, ?)", (job_id, first, records, spans))

    def delete(self, job_id: str) -> None:
        status = self.status(job_id)
        if not status.ended:
            raise ConflictError(f"job {job_id} is {status.state}; cancel it before deleting it")
        with self._transaction(flush=True):
            self._db.execute("DELETE FROM jobs WHERE id = ?", (job_id,))

    def count_ended(self, before: datetime) -> int:
        query = "SELECT count(*) FROM jobs WHERE finished < ?"
        return int(self._db.execute(query, (before.isoformat(),)).fetchone()[0])

    def prune(self, before: datetime, most: int) -> int:
        """Delete up to `most` jobs that ended before a UTC time, and return how many went.

        The file shrinks by the space that they took.
        """
        with self._transaction(flush=False):
            deleted = self._db.execute(
                "DELETE FROM jobs WHERE number IN "
                "(SELECT number FROM jobs WHERE finished < ? LIMIT ?)",
                (before.isoformat(), most),
            ).rowcount
        self._shrink()
        return deleted

    def _shrink(self) -> None:
        """Give free pages back to the disk, in small steps since moved pages go through the log."""
        while True:
            (free,) = self._db.execute("PRAGMA freelist_count").fetchone()
            self._db.executescript(
                "PRAGMA incremental_vacuum(256); PRAGMA wal_checkpoint(TRUNCATE)"
            )
            if self._db.execute("PRAGMA freelist_count").fetchone()[0] in (0, free):
                return

    def resume(self, numerical_version: str) -> list[Unfinished]:
        """Return the unfinished jobs, oldest first, discarding work of other numerical versions."""
        with self._transaction(flush=False):
            self._db.execute(
                f"DELETE FROM preparations WHERE job IN ({_UNFINISHED}) AND numerical_version != ?",
                (numerical_version,),
            )
            self._db.execute(
                "UPDATE jobs SET blocks_done = (SELECT count(*) FROM blocks WHERE job = jobs.id) "
                "WHERE finished IS NULL"
            )
        rows = self._db.execute(
            "SELECT id, blocks_total, json_extract(document, '$.distribution.max_workers'), "
            "id IN (SELECT job FROM preparations), by_pool "
            "FROM jobs JOIN documents ON job = id WHERE finished IS NULL ORDER BY number"
        ).fetchall()
        return [
            Unfinished(job_id, workers, self._unsaved(job_id, total) if prepared else None, by_pool)
            for job_id, total, workers, prepared, by_pool in rows
        ]

    def _unsaved(self, job_id: str, total: int) -> list[int]:
        saved = self._db.execute("SELECT block FROM blocks WHERE job = ?", (job_id,))
        return sorted(set(range(total)) - {block for (block,) in saved})

    def status(self, job_id: str) -> JobStatus:
        return JobStatus(**self._row("SELECT * FROM jobs WHERE id = ?", job_id))

    def page(
        self, limit: int, before: int | None, state: State | None = None, search: str = ""
    ) -> JobPage:
        """Return a page of jobs, newest first, that starts after the cursor `before`."""
        fold = "lower" if search.isascii() else "folded"
        rows = self._db.execute(
            "SELECT * FROM jobs WHERE number < :before AND (:state IS NULL OR state = :state) "
            f"AND (:search = '' OR instr(id, :search) OR instr({fold}(name), :search)) "
            "ORDER BY number DESC LIMIT :limit",
            {
                "before": 2**63 - 1 if before is None else before,
                "state": state,
                "search": search.casefold(),
                "limit": limit + 1,
            },
        ).fetchall()
        cursor = str(rows[limit - 1]["number"]) if len(rows) > limit else None
        return JobPage(jobs=[JobStatus(**row) for row in rows[:limit]], next_cursor=cursor)

    def headlines(self, job_ids: Sequence[str]) -> dict[str, Estimate]:
        """Return the headline estimates of those of the jobs that have a result, keyed by id.

        A result that was stored before the table `traces` existed gives its first estimate.
        """
        query = (
            "SELECT job, CASE WHEN records IS NULL THEN json_extract(result, '$.estimates[0]') "
            "ELSE headline END FROM results LEFT JOIN traces USING (job) "
            "WHERE job IN (SELECT value FROM json_each(?))"
        )
        rows = self._db.execute(query, (json.dumps(job_ids),))
        return {job: Estimate.model_validate_json(text) for job, text in rows if text}

    def trace(self, job_id: str) -> Trace:
        status = self.status(job_id)
        has_more = status.blocks_done > _BLOCKS_IN_A_TRACE
        if not status.ended:
            latest = map(BlockRecord.model_validate_json, self._latest_records(job_id))
            return Trace(list(latest), [], has_more)
        queries = (
            "SELECT records, attempts FROM traces WHERE job = ?",
            "SELECT json_extract(result, '$.blocks'), '[]' FROM results WHERE job = ?",
        )
        rows = (row for query in queries for row in self._db.execute(query, (job_id,)).fetchall())
        records, attempts = next(rows, ("[]", "[]"))
        kept = _RECORDS.validate_json(records)[-_BLOCKS_IN_A_TRACE:]
        return Trace(kept, _SPANS.validate_json(attempts), has_more)

    def _latest_records(self, job_id: str) -> list[str]:
        query = "SELECT record FROM blocks WHERE job = ? ORDER BY block DESC LIMIT ?"
        return [record for (record,) in self._db.execute(query, (job_id, _BLOCKS_IN_A_TRACE))]

    def document(self, job_id: str) -> bytes:
        """Return the job as it was accepted: its JSON, or the archive of a job with a `Book`."""
        return self.whole(job_id, "archive" if self.size(job_id, "archive") else "document")

    def preparation(self, job_id: str) -> bytes | None:
        query = "SELECT prepared FROM preparations WHERE job = ?"
        row = self._db.execute(query, (job_id,)).fetchone()
        return row[0] if row else None

    def blocks(self, job_id: str) -> list[tuple[BlockRecord, bytes]]:
        """Return the record and the encoded moments of each saved block."""
        rows = self._db.execute("SELECT record, moments FROM blocks WHERE job = ?", (job_id,))
        return [(BlockRecord.model_validate_json(record), moments) for record, moments in rows]

    def records(self, job_id: str) -> list[BlockRecord]:
        rows = self._db.execute("SELECT record FROM blocks WHERE job = ?", (job_id,)).fetchall()
        return [BlockRecord.model_validate_json(record) for (record,) in rows]

    def checkpoint(self, job_id: str, block: int) -> bytes:
        query = "SELECT moments FROM blocks WHERE job = ? AND block = ?"
        return bytes(self._row(query, job_id, block)[0])

    def checkpoints(self, job_id: str, after: int) -> tuple[list[tuple[int, bytes]], int]:
        """Return the (block, moments) pairs saved since the cursor `after`, and the next cursor.

        The first cursor is 0.
        """
        query = "SELECT rowid, block, moments FROM blocks WHERE job = ? AND rowid > ?"
        rows = self._db.execute(query, (job_id, after)).fetchall()
        return [(row[1], row[2]) for row in rows], max((row[0] for row in rows), default=after)

    def result(self, job_id: str) -> bytes:
        """Return the result's JSON, as it was written."""
        return self.whole(job_id, "result")

    def sizes(self, job_id: str) -> StoredSizes:
        estimates, by_pool = self._row(
            "SELECT estimate_count, by_pool FROM jobs WHERE id = ?", job_id
        )
        query = "SELECT total(length(moments)) FROM blocks WHERE job = ?"
        (checkpoints,) = self._db.execute(query, (job_id,)).fetchone()
        document, result = self.size(job_id, "document"), self.size(job_id, "result")
        return StoredSizes(estimates, document, int(checkpoints), result, bool(by_pool))

    def size(self, job_id: str, value: Stored) -> int:
        """Return the bytes of a stored value without reading it, or 0 if there is none."""
        if whole := self._open(job_id, value):
            with whole:
                return len(whole)
        query = "SELECT total(length(data)) FROM parts WHERE job = ? AND value = ?"
        return int(self._db.execute(query, (job_id, value)).fetchone()[0])

    def part(self, job_id: str, value: Stored, number: int) -> bytes:
        """Return one part of a value, whether that was stored in parts or whole."""
        if whole := self._open(job_id, value):
            with whole:
                whole.seek(number * PART_BYTES)
                return whole.read(PART_BYTES)
        query = "SELECT data FROM parts WHERE job = ? AND value = ? AND number = ?"
        return bytes(self._row(query, job_id, value, number)[0])

    def first_part(self, job_id: str, value: Stored) -> tuple[int, bytes]:
        """Return a value's size in bytes, and its first part."""
        return self.size(job_id, value), self.part(job_id, value, 0)

    def whole(self, job_id: str, value: Stored) -> bytes:
        if whole := self._open(job_id, value):
            with whole:
                return whole.read()
        count = max(1, -(-self.size(job_id, value) // PART_BYTES))
        return b"".join(self.part(job_id, value, number) for number in range(count))

    def _open(self, job_id: str, value: Stored) -> sqlite3.Blob | None:
        """Return a reader of a value that was stored whole, or else `None`."""
        if value not in _TABLES:
            return None
        query = f"SELECT rowid FROM {_TABLES[value]} WHERE job = ?"
        for (row,) in self._db.execute(query, (job_id,)).fetchall():
            if len(whole := self._db.blobopen(_TABLES[value], value, row, readonly=True)):
                return whole
            whole.close()
        return None

    def _row(self, query: str, job_id: str, *more: object) -> sqlite3.Row:
        row: sqlite3.Row | None = self._db.execute(query, (job_id, *more)).fetchone()
        if row is None:
            raise JobNotFoundError(f"there is no job {job_id!r}; list the jobs to find its id")
        return row


def _now() -> str:
    return datetime.now(UTC).isoformat()
