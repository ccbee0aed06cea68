"""Books on a real server: sent, stored and returned as columns, with the same bits."""

import io
import sqlite3
from contextlib import closing

import httpx
import psutil
import pyarrow.parquet as pq
import pytest

import quasipath as qp
from quasipath_shared.specs.job_archive import to_archive
from quasipath_worker.engine.books.inputs import BlockInput
from tests.books import book_job, pools
from tests.mortgages import every_kind_of_tranche
from tests.processes import eventually, server, supervised


def test_a_book_has_the_same_bits_on_a_server_and_its_routes_work(cluster):
    document = book_job(pools(300), paths=256) | {"distribution": {"blocks": 5}}
    document["products"].append(every_kind_of_tranche(oas=0.005))
    handle = cluster.submit(document, idempotency_key="book")
    result, local = handle.result(), qp.value(document)
    assert (result.estimates, result.book) == (local.estimates, local.book)
    assert cluster.submit(document, idempotency_key="book").id == handle.id
    with httpx.Client(base_url=cluster.url, trust_env=False, timeout=60) as http:
        path = f"/v1/jobs/{handle.id}"
        assert qp.Result(**http.get(f"{path}/result").json()).estimates == list(local.estimates)
        table = pq.read_table(io.BytesIO(http.get(f"{path}/result.parquet").content))
        assert table["oas"][:300] == local.table["oas"]
        stored = http.get(f"{path}/document")
        assert stored.content == to_archive(qp.load_job(document))
        kind = {"Content-Type": stored.headers["content-type"]}
        assert http.post("/v1/checks", content=stored.content, headers=kind).status_code == 204
        cut = http.post("/v1/checks", content=stored.content[:-99], headers=kind)
        assert (cut.status_code, "is not a zip file" in cut.text) == (422, True)
        as_json = http.post("/v1/jobs", json=qp.load_job(document).to_document()).json()
    assert cluster.job(as_json["id"]).result().estimates == local.estimates


@pytest.mark.system
def test_a_weighted_book_keeps_its_bits_through_a_kill_in_every_round(tmp_path):
    document = book_job(pools(30_000), ["oas"])
    with server(tmp_path) as (process, url), qp.Client(url) as client:
        handle = client.submit(document)
        sample = eventually(lambda: (status := handle.status()).blocks_done > 1 and status)
        supervised(process).kill()
        eventually(lambda: handle.status().blocks_done > sample.blocks_total + 2)
        victim = eventually(lambda: [w for w in client.workers() if w.job])[0]
        psutil.Process(victim.pid).kill()
        with closing(sqlite3.connect(tmp_path / "jobs.sqlite")) as store:
            query = "SELECT data FROM parts WHERE value = 'input' AND number >= ?"
            inputs = [BlockInput.decode(d) for (d,) in store.execute(query, [sample.blocks_total])]
        supervised(process).kill()
        result = handle.result()
    assert result.estimates == qp.value(document).estimates
    assert result.book.weighted_pools > 29_000
    # No block was sent any pool but its own.
    assert sum(given.table.num_rows for given in inputs if given.task == "weighted") == 30_000
