"""`quasipath backup`, and restoring what it writes."""

import json
import shutil
import sqlite3
import subprocess
import threading
from contextlib import closing

import pytest

import quasipath as qp
from quasipath_cluster.store.backup import back_up
from quasipath_cluster.store.store import Store
from tests.jobs import mbs
from tests.processes import QUASIPATH, eventually, run

LONG_JOB = mbs(paths=2**20, construction="pca", split={"blocks": 128})


def test_a_backup_of_a_busy_server_restores_its_results_and_resumes_its_job(tmp_path):
    file, restored = tmp_path / "backup.sqlite", tmp_path / "restored"
    with qp.LocalCluster(1, data_dir=tmp_path / "data") as cluster:
        finished = cluster.submit(mbs())
        result = finished.result()
        running = cluster.submit(LONG_JOB)
        eventually(lambda: running.status().blocks_done >= 4)
        done = run("backup", file, f"--data-dir={tmp_path / 'data'}", "--json")
        undisturbed = running.result()
    counts = {"jobs": 2, "unfinished_jobs": 1, "bytes": file.stat().st_size}
    assert json.loads(done.stdout) == {"file": str(file), **counts}

    restored.mkdir()
    shutil.copy(file, restored / "jobs.sqlite")
    with qp.LocalCluster(1, data_dir=restored) as cluster:
        assert cluster.job(finished.id).result() == result
        resumed = cluster.job(running.id).result()
    assert resumed.estimates == undisturbed.estimates
    kept = [block for block in resumed.blocks if block in undisturbed.blocks]
    assert 4 <= len(kept) < len(resumed.blocks)


@pytest.fixture
def data(tmp_path):
    """A data folder whose store has 8 MB in a table of the test's own."""
    folder = tmp_path / "data ?#%"
    folder.mkdir()
    Store(folder / "jobs.sqlite").close()
    with closing(sqlite3.connect(folder / "jobs.sqlite")) as database, database:
        database.execute("CREATE TABLE filler (count, bytes)")
        database.executemany("INSERT INTO filler VALUES (0, zeroblob(?))", [(4000,)] * 2000)
    return folder


def test_a_backup_is_one_snapshot_of_a_store_that_never_rests(data, tmp_path):
    has_written, stop = threading.Event(), threading.Event()

    def write():
        with closing(sqlite3.connect(data / "jobs.sqlite", timeout=0)) as database:
            while not stop.is_set():
                with database:
                    database.execute("UPDATE filler SET count = count + 1 WHERE rowid IN (1, 2000)")
                has_written.set()

    writer = threading.Thread(target=write)
    writer.start()
    try:
        assert has_written.wait(30)
        back_up(data, tmp_path / "copy")
        assert writer.is_alive()
    finally:
        stop.set()
        writer.join()
    with closing(sqlite3.connect(tmp_path / "copy")) as copy:
        first, last = copy.execute("SELECT count FROM filler WHERE rowid IN (1, 2000)")
        assert first == last > (0,)


def test_a_backup_is_private_keeps_the_format_and_leaves_the_store_alone(data, tmp_path):
    def settings(path):
        with closing(sqlite3.connect(path)) as database:
            names = ("user_version", "auto_vacuum", "application_id")
            return [database.execute(f"PRAGMA {name}").fetchone() for name in names]

    file, before = tmp_path / "copy", (data / "jobs.sqlite").read_bytes()
    file.write_text("earlier")
    done = run("backup", file, "--replace", env={"QUASIPATH_DATA_DIR": str(data)})
    assert done.stdout.startswith("Backed up 0 jobs (0 unfinished)")
    assert (data / "jobs.sqlite").read_bytes() == before
    assert file.stat().st_mode & 0o777 == 0o600
    assert settings(file) == settings(data / "jobs.sqlite")
    assert set(tmp_path.iterdir()) == {data, file}


@pytest.mark.parametrize(
    ("name", "replace", "message"),
    [
        ("../earlier", False, "add --replace"),
        ("../absent/copy", True, "create the folder"),
        ("..", True, "not an ordinary file"),
        ("jobs.sqlite", True, "server's own files"),
        ("jobs.sqlite-wal", True, "server's own files"),
        ("../open", True, "open-wal"),
    ],
)
def test_a_wrong_destination_is_refused(data, tmp_path, name, replace, message):
    (tmp_path / "earlier").touch()
    (tmp_path / "open-wal").touch()
    with pytest.raises(qp.InvalidInputError, match=message):
        back_up(data, data / name, replace=replace)


def test_a_missing_or_empty_store_is_refused(tmp_path):
    with pytest.raises(qp.InvalidInputError, match=r"holds no jobs\.sqlite.*--data-dir"):
        back_up(tmp_path, tmp_path / "copy")
    assert not list(tmp_path.iterdir())
    (tmp_path / "jobs.sqlite").touch()
    with pytest.raises(qp.InvalidInputError, match="is empty"):
        back_up(tmp_path, tmp_path / "copy")


@pytest.mark.parametrize("page", [0, 1000])
def test_a_damaged_store_does_not_replace_the_earlier_backup(data, tmp_path, page):
    with (data / "jobs.sqlite").open("r+b") as store:
        store.seek(4096 * page)
        store.write(bytes(4096))
    (file := tmp_path / "copy").write_text("earlier")
    with pytest.raises(qp.ServerError, match="is damaged"):
        back_up(data, file, replace=True)
    assert file.read_text() == "earlier"
    assert set(tmp_path.iterdir()) == {data, file}


def test_a_failed_write_does_not_replace_the_earlier_backup(data, tmp_path):
    (file := tmp_path / "copy").write_text("earlier")
    backup = [QUASIPATH, "backup", file, "--replace", f"--data-dir={data}"]
    with_small_files = ["sh", "-c", 'ulimit -f 1000 && exec "$@"', "sh"]
    done = subprocess.run([*with_small_files, *backup], capture_output=True, text=True)
    assert done.returncode == 1
    assert f"cannot be written to {file}" in done.stderr
    assert file.read_text() == "earlier"
    assert set(tmp_path.iterdir()) == {data, file}
