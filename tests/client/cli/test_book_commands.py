"""The commands, given a book."""

import json

import pyarrow.csv
import pyarrow.parquet as pq
import pytest

import quasipath as qp
from quasipath._cli.cash_flows import cashflows
from quasipath._cli.jobs import show
from quasipath._cli.risk import risk
from quasipath._cli.scale import scale
from tests.books import book_job, pools
from tests.processes import REPOSITORY

YIELDS = str(REPOSITORY / "cluster/quasipath_cluster/api/page/assets/sample-yields.csv")


def test_a_small_tape_is_grouped_and_keeps_its_pools(tmp_path, capsys):
    tape, saved = str(tmp_path / "tape.csv"), tmp_path / "risk.parquet"
    pyarrow.csv.write_csv(pools(30).append_column("servicer", [["Acme", "Birch"] * 15]), tape)
    risk(tape, YIELDS, quick=True, group_by="servicer", paths="32", output=[saved])
    printed = capsys.readouterr().out
    assert all(words in printed for words in ("By servicer", "Birch", "P0000029"))
    assert pq.read_table(saved)["group"].to_pylist() == [*["Acme", "Birch"] * 15, None]
    with pytest.raises(qp.InvalidJobError, match="servicr"):
        risk(tape, YIELDS, group_by="servicr")
    cashflows(tape, curve=YIELDS, settings=["group_by=servicer"], as_json=True)
    assert {row["product"] for row in json.loads(capsys.readouterr().out)["rows"]} == {"total"}


def test_show_and_scale_take_a_book(cluster, tmp_path, capsys):
    job = qp.load_job(book_job(pools(201), ["oas"], paths=32))
    handle = cluster.submit(job)
    show(handle.id, cluster.url, wait=True)
    assert "The book has 201 pools" in capsys.readouterr().out
    show(handle.id, cluster.url, as_json=True)
    assert len(json.loads(capsys.readouterr().out)["estimates"]) == 202

    (file := tmp_path / "book.json").write_text(json.dumps(job.to_document()))
    scale(str(file), workers="1", server=cluster.url, repeats=1, as_json=True)
    assert [row["paths"] for row in json.loads(capsys.readouterr().out)["rows"]] == [32, 128]
    with pytest.raises(qp.InvalidInputError, match="cannot be used with a book"):
        scale(str(file), emulate=True)
