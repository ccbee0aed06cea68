import json
import sqlite3
from contextlib import closing
from datetime import UTC, datetime

import pytest

import quasipath as qp
from quasipath_cluster.store import schema
from quasipath_cluster.store.contents import PART_BYTES, read_part
from quasipath_cluster.store.store import NewJob, Store
from quasipath_shared.base.limits import MAX_BLOCK_BYTES, ServerLimits
from quasipath_worker.engine.validation import check
from tests.jobs import black_scholes, mbs, option

SPLIT = {"max_workers": 7}


@pytest.fixture
def store(tmp_path):
    with closing(Store(tmp_path / "jobs.sqlite")) as opened:
        yield opened


def record(index, worker="w"):
    started = datetime(2026, 1, 1, tzinfo=UTC)
    return qp.BlockRecord(index=index, worker=worker, attempts=1, started=started, seconds=0.1)


def job_with_a_block(store, version="v1"):
    job = store.add(NewJob(None, json.dumps(mbs(split=SPLIT)).encode(), 32), None, ServerLimits())[
        0
    ].id
    store.save_preparation(job, version, b"tables", 5)
    store.save_blocks(job, [(record(3), b"first")])
    return job


def test_saving_a_block_twice_changes_nothing(store):
    job = job_with_a_block(store)
    store.save_blocks(job, [(record(3, "another"), b"second")])
    assert store.blocks(job) == [(record(3), b"first")]
    assert store.status(job).blocks_done == 1


def test_work_of_another_numerical_version_starts_over_but_results_stay(store):
    stale, current, done = (job_with_a_block(store, v) for v in ("v1", "v2", "v1"))
    store.end(done, "succeeded", result=b"{}")
    assert store.resume("v2") == [(stale, 7, None, False), (current, 7, [0, 1, 2, 4], False)]
    assert (store.preparation(stale), store.blocks(stale)) == (None, [])
    assert [store.status(job).blocks_done for job in (stale, current, done)] == [0, 1, 1]
    assert store.result(done) == b"{}"


def test_the_first_ending_stands(store):
    job = job_with_a_block(store)
    store.end(job, "cancelled")
    store.save_blocks(job, [(record(4), b"late")])
    store.end(job, "succeeded", result=b"{}")
    assert (store.status(job).state, store.status(job).blocks_done) == ("cancelled", 1)


def test_deleting_a_job_removes_all_of_it_and_late_blocks_are_dropped(store):
    job = job_with_a_block(store)
    store.end(job, "cancelled")
    store.delete(job)
    store.save_blocks(job, [(record(4), b"late")])
    assert (store.preparation(job), store.blocks(job)) == (None, [])


def test_pruning_takes_only_jobs_that_ended_long_enough_ago_and_shrinks_the_file(store, tmp_path):
    unfinished, *old, recent = (job_with_a_block(store) for _ in range(5))
    for job in old:
        store.end(job, "succeeded", result=b"x" * 1_000_000)
    cutoff = datetime.now(UTC)
    store.end(recent, "cancelled")
    assert store.count_ended(cutoff) == 3
    assert [store.prune(cutoff, 2) for _ in range(3)] == [2, 1, 0]
    assert [job.id for job in store.page(9, None).jobs] == [recent, unfinished]
    assert sum(file.stat().st_size for file in tmp_path.iterdir()) < 200_000


def test_an_ended_job_keeps_its_result_but_not_its_checkpoints(store):
    job = job_with_a_block(store)
    store.end(job, "succeeded", result=b"{}")
    assert (store.preparation(job), store.blocks(job), store.result(job)) == (None, [], b"{}")


def test_an_older_store_is_migrated_and_a_newer_one_refused(tmp_path, monkeypatch):
    path = tmp_path / "jobs.sqlite"
    with closing(Store(path)) as store:
        job = job_with_a_block(store)
    with monkeypatch.context() as later:
        later.setattr(schema, "MIGRATIONS", [*schema.MIGRATIONS, "ALTER TABLE jobs ADD owner"])
        with closing(Store(path)) as store:
            assert store.status(job).blocks_done == 1
    with closing(sqlite3.connect(path)) as database:
        assert database.execute("SELECT owner FROM jobs").fetchall() == [(None,)]
        assert database.execute("PRAGMA journal_mode").fetchone() == ("wal",)
    with pytest.raises(qp.ServerError, match="upgrade Quasipath"):
        Store(path)


def test_a_large_result_is_read_a_part_at_a_time_whether_stored_whole_or_in_parts(store):
    whole, in_parts, cancelled = (job_with_a_block(store) for _ in range(3))
    text = ("é" * (PART_BYTES + 7)).encode()
    store.end(whole, "succeeded", result=text)
    for job in (in_parts, cancelled):
        for number in range(5):  # An earlier, longer attempt.
            store.save_part(job, "result", number, read_part(text * 2, number))
        for number in range(3):
            store.save_part(job, "result", number, read_part(text, number))
    store.end(in_parts, "succeeded", result=b"")
    store.end(cancelled, "cancelled")
    store.save_part(in_parts, "result", 0, b"late")
    for job in (whole, in_parts):
        assert store.result(job) == text
        assert b"".join(store.part(job, "result", number) for number in range(3)) == text
    assert [store.sizes(job).result for job in (in_parts, cancelled)] == [len(text), 0]


def test_merges_are_counted_across_restarts_and_afresh_in_each_round(store, tmp_path):
    job = job_with_a_block(store)
    assert store.count_merge(job) == 1
    with closing(Store(tmp_path / "jobs.sqlite")) as restarted:
        restarted.resume("v1")
        assert restarted.count_merge(job) == 2
    store.extend(job, 10)
    assert store.count_merge(job) == 1


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("jobs.sqlite", b"", "is empty; restore it from a backup"),
        ("jobs.sqlite-wal", b"log", "is missing, though its log is there"),
    ],
)
def test_a_store_that_was_lost_is_not_taken_for_a_new_one(tmp_path, name, content, words):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(qp.InvalidInputError, match=words):
        Store(tmp_path / "jobs.sqlite")
    assert {file.name: file.read_bytes() for file in tmp_path.iterdir()} == {name: content}


def test_a_failed_large_write_gives_its_space_back(store, tmp_path):
    job = job_with_a_block(store)
    store._db.execute("PRAGMA max_page_count = 5000")
    with pytest.raises(sqlite3.OperationalError, match="full"):
        store.save_blocks(job, [(record(n), bytes(8 << 20)) for n in (0, 1, 2)])
    assert sum(file.stat().st_size for file in tmp_path.iterdir()) < 200_000
    assert store.blocks(job) == [(record(3), b"first")]


def test_commits_reach_the_disk_itself_on_macos(store):
    assert store._db.execute("PRAGMA fullfsync").fetchone()[0] == 1


def test_the_largest_checkpoint_fits_in_a_row(store):
    assert store._db.getlimit(sqlite3.SQLITE_LIMIT_LENGTH) > MAX_BLOCK_BYTES + 100_000
    calls = [option("european", "call", 100 + n / 1000, 1) for n in range(16_000)]
    method = {"paths": 8192, "replicates": 4096, "closed_form": False}
    document = {"model": black_scholes(0.05, 100, 0.2), "products": calls, "method": method}
    with pytest.raises(qp.InvalidJobError, match=r"distribution\.blocks = 1: gives checkpoints"):
        check(qp.load_job(document | {"distribution": {"blocks": 1}}), ServerLimits())
