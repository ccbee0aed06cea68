"""The store's tables. A change is a new entry in MIGRATIONS; released entries never change."""

import sqlite3

from quasipath_shared.base.errors import ServerError

MIGRATIONS = [
    """
    CREATE TABLE jobs (
        number INTEGER PRIMARY KEY AUTOINCREMENT,
        id TEXT NOT NULL UNIQUE,
        idempotency_key TEXT UNIQUE,
        name TEXT,
        state TEXT NOT NULL,
        blocks_done INTEGER NOT NULL DEFAULT 0,
        blocks_total INTEGER NOT NULL,
        submitted TEXT NOT NULL,
        finished TEXT,
        error TEXT
    );
    CREATE INDEX unfinished_jobs ON jobs (number) WHERE finished IS NULL;

    -- The large values live apart, so that listing jobs and counting blocks never touch them.
    CREATE TABLE documents (
        job TEXT PRIMARY KEY REFERENCES jobs (id) ON DELETE CASCADE,
        document TEXT NOT NULL
    );
    CREATE TABLE preparations (
        job TEXT PRIMARY KEY REFERENCES jobs (id) ON DELETE CASCADE,
        numerical_version TEXT NOT NULL,
        prepared BLOB NOT NULL
    );
    CREATE TABLE blocks (
        job TEXT NOT NULL REFERENCES preparations (job) ON DELETE CASCADE,
        block INTEGER NOT NULL,
        record TEXT NOT NULL,
        moments BLOB NOT NULL,
        PRIMARY KEY (job, block)
    );
    CREATE TABLE results (
        job TEXT PRIMARY KEY REFERENCES jobs (id) ON DELETE CASCADE,
        result TEXT NOT NULL
    );
    """,
    """
    -- What the page shows of a job that has ended: its first estimate, and its workers' time.
    CREATE TABLE traces (
        job TEXT PRIMARY KEY REFERENCES jobs (id) ON DELETE CASCADE,
        headline TEXT,
        records TEXT NOT NULL,
        attempts TEXT NOT NULL
    )
    """,
    """
    -- No table changes. A document may now have notes and a method's change_of_measure, which
    -- earlier releases refuse, and a result has assumptions.
    SELECT 1
    """,
    """
    ALTER TABLE jobs ADD merges_begun INTEGER NOT NULL DEFAULT 0;
    ALTER TABLE jobs ADD estimate_count INTEGER;

    -- A large value is written and read a part at a time. Its row in `results` then holds ''.
    CREATE TABLE parts (
        job TEXT NOT NULL REFERENCES jobs (id) ON DELETE CASCADE,
        value TEXT NOT NULL,
        number INTEGER NOT NULL,
        data BLOB NOT NULL,
        PRIMARY KEY (job, value, number)
    )
    """,
    """
    -- A book is valued by pool. Its `parts` hold its archive, the input of each of its blocks, and
    -- the table of its result as Parquet. Its row in `documents` then holds only its distribution.
    ALTER TABLE jobs ADD by_pool INTEGER NOT NULL DEFAULT 0
    """,
    """
    -- No table changes. A document may now hold a pickled function, a method's precision, and the
    -- kinds and fields of options that earlier releases refuse. A result may have its replicates.
    SELECT 1
    """,
]


def migrate(database: sqlite3.Connection) -> None:
    """Bring a store of any earlier format up to date, in one transaction for each format."""
    (found,) = database.execute("PRAGMA user_version").fetchone()
    if found > len(MIGRATIONS):
        raise ServerError(
            f"the store has format {found}, and this release reads up to {len(MIGRATIONS)}; "
            "upgrade Quasipath, or choose another --data-dir"
        )
    for version, script in enumerate(MIGRATIONS[found:], start=found + 1):
        database.executescript(f"BEGIN; {script}; PRAGMA user_version = {version}; COMMIT;")
