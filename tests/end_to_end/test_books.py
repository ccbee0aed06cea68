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
from tests.jobs import mbs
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


def test_a_books_pools_are_paged_and_every_result_has_its_files(cluster, tmp_path):
    document = book_job(pools(120), paths=32) | {"scenarios": [{"name": "up", "shift": 0.01}]}
    handle = cluster.submit(document)
    result, plain = handle.result(), cluster.submit(mbs()).result()
    assert handle.result(pools=False) == result.without_table()
    today, moved = (result.table.to_pylist()[first::2] for first in (0, 1))
    with httpx.Client(base_url=f"{cluster.url}/v1/jobs", trust_env=False, timeout=60) as http:

        def page(**query):
            return http.get(f"{handle.id}/pools", params=query).json()

        assert (page()["total"], page()["rows"]) == (120, today[:50])
        by_oas = sorted(today, key=lambda row: -row["oas"])
        assert page(sort="oas", descending=True, offset=100)["rows"] == by_oas[100:]
        assert page(search="p000011", scenario="up")["rows"] == moved[110:]
        assert (page(search="(")["total"], page(offset=999)["rows"]) == (0, [])
        for wrong in ({"sort": "osa"}, {"scenario": "down"}, {"limit": 1001}):
            assert [error["field"] for error in page(**wrong)["errors"]] == list(wrong)
        assert "has no book" in http.get(f"{plain.job}/pools").json()["detail"]
        for each in (result, plain):
            for suffix in ("csv", "parquet"):
                qp.save(each, file := tmp_path / f"result.{suffix}")
                answer = http.get(f"{each.job}/{file.name}")
                assert answer.content == file.read_bytes()
                assert f"{each.job}.{suffix}" in answer.headers["content-disposition"]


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
