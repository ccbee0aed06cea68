"""Stores that released servers wrote, each beside what its API said then. Never change them.

A new format adds its own pair to stores/, with a job in each of the five states.
"""

import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import httpx
import pytest

import quasipath as qp
from quasipath_cluster.store.schema import MIGRATIONS
from quasipath_shared.specs.job_archive import document_in

STORES = Path(__file__).parent / "stores"


@pytest.mark.parametrize("format", range(1, len(MIGRATIONS) + 1))
def test_a_store_opens_whole_and_its_unfinished_jobs_finish(format, tmp_path):
    shutil.copy(STORES / f"format-{format}.sqlite", tmp_path / "jobs.sqlite")
    recorded = json.loads((STORES / f"format-{format}.json").read_text(encoding="utf-8"))
    with closing(sqlite3.connect(tmp_path / "jobs.sqlite")) as database:
        assert database.execute("PRAGMA user_version").fetchone() == (format,)
        rows = database.execute("SELECT job, document FROM documents")
        documents = {job: json.loads(document) for job, document in rows}
        books = "SELECT job, data FROM parts WHERE value = 'archive'"
        for job, archive in database.execute(books) if format >= 5 else ():
            documents[job] = document_in(archive)

    with qp.LocalCluster(1, data_dir=tmp_path) as cluster:
        assert [job.id for job in cluster.jobs()] == [e["status"]["id"] for e in recorded[::-1]]
        for entry in recorded:
            then = qp.JobStatus(**entry["status"])
            handle = cluster.job(then.id)
            if then.ended:
                assert handle.status() == then
            else:
                # Not the same bits: its checkpoints may come from another CPU.
                afresh = qp.value(documents[then.id]).estimates[0].value
                assert handle.result().estimates[0].value == pytest.approx(afresh, rel=1e-12)
            if entry["result"]:
                assert handle.result() == qp.Result(**entry["result"])
                listing = f"{cluster.url}/v1/jobs?estimates=true&search={then.id}"
                (listed,) = httpx.get(listing, trust_env=False).json()["jobs"]
                assert listed["estimates"][0] in entry["result"]["estimates"]
                timeline = httpx.get(f"{cluster.url}/v1/jobs/{then.id}/timeline", trust_env=False)
                done = [span for span in timeline.json()["spans"] if span["blocks"]]
                assert len(done) == then.blocks_done
                assert cluster.submit(documents[then.id], idempotency_key="kept").id == then.id
