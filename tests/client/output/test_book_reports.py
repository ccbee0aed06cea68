"""A book's reports and files, which come from its columns."""

import csv
import io
import json

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import typer

import quasipath as qp
from quasipath._cli.display import result_text
from quasipath._cli.valuation import report
from quasipath._output.result_files import Failure, save_outcomes
from quasipath_shared.reports import result_files
from quasipath_shared.reports.parquet_files import table_in
from quasipath_shared.results.book_estimates import BookEstimates
from tests.books import RISK, book_job, pools
from tests.jobs import mbs
from tests.mortgages import every_kind_of_tranche

ODD_IDS = ["=1+1", 'a "b", c\\', "é"]


@pytest.fixture(scope="module")
def small():
    """It has groups, a scenario, key rates, awkward ids, a pool that fails and a deal."""
    columns = pools(6).to_pydict() | {"group": ["x/y", None, "=z"] * 2}
    columns["id"][:3], columns["price"][4] = ODD_IDS, 1e-9
    job = book_job(pa.table(columns), ["price", *RISK, "key_rate_durations"], paths=32)
    job["products"][0]["group_by"] = "desk: a/b"
    job["products"].append(every_kind_of_tranche(oas=0.005))
    return qp.value(job | {"name": "-book", "scenarios": [{"name": "+up", "shift": 0.01}]})


@pytest.fixture(scope="module")
def large():
    risks = ["oas_prepayment_risk", "oas_volatility_risk"]
    return qp.value(book_job(pools(250), ["price", *RISK, *risks], paths=32))


def as_objects(result):
    return result.model_copy(update={"estimates": list(result.estimates), "book": None})


def saved(result, path):
    qp.save(result, path)
    return path


def test_a_large_book_is_shown_and_saved_without_an_object_for_any_pool(
    large, tmp_path, monkeypatch, capsys
):
    made, original = [], BookEstimates._estimates_in
    monkeypatch.setattr(
        BookEstimates, "_estimates_in", lambda s, t: made.append(len(t)) or original(s, t)
    )
    monkeypatch.setattr(result_files, "_MOST_BOOK_ESTIMATES", 1000)
    files = [tmp_path / f"book.{suffix}" for suffix in ("html", "xlsx", "parquet", "csv", "json")]
    report([large], False, files)
    printed = capsys.readouterr()
    for text in (printed.out, large._repr_html_(), files[0].read_text(encoding="utf-8")):
        for words in ("total of 250 securities", "By coupon", "By term", "By vintage"):
            assert words in text
        assert "0 on weighted paths, and 250 on plain" in text
        assert "--output pools.parquet" in text
        assert "P0000001" not in text
    assert max(len(line) for line in printed.out.splitlines() if "──" in line) <= 100
    assert len(large.to_pandas()) == len(large.estimates)
    assert made == [1]  # The first line of the CSV file, which holds the notes.

    book = openpyxl.load_workbook(files[1])
    assert {row[2] for row in book["Estimates"].values} == {"product", "total"}
    assert sum(row[1] for row in list(book["By term"].values)[1:]) == 250
    assert any("use a .parquet" in note for _, note in book["Notes"].values)
    assert "a workbook takes 1,000" in printed.err


def test_a_small_book_shows_its_pools_and_its_own_groups(small, tmp_path):
    text = result_text(small)
    assert all(words in text for words in ("By desk: a/b", "(blank)", "P0000003"))
    assert "By coupon" not in text
    book = openpyxl.load_workbook(saved(small, tmp_path / "book.xlsx"))
    assert book["Estimates"].max_row == len(small.estimates) + 1
    assert {"By desk a b", "By coupon"} <= set(book.sheetnames)


def test_a_books_csv_has_the_cells_that_its_objects_would(small, tmp_path):
    def cells(result):
        text = saved(result, tmp_path / "book.csv").read_text(encoding="utf-8")
        header, *rows = csv.reader(io.StringIO(text))
        numbers = [header.index(name) for name in ("tenor", "value", "stderr", "low", "high")]
        typed = ([float(c) if c and n in numbers else c for n, c in enumerate(r)] for r in rows)
        return [header, *typed]

    assert cells(small) == cells(as_objects(small))
    assert cells(small)[1][1:3] == ["'-book", "'=1+1"]


def test_a_books_json_and_data_frame_have_every_estimate(small, tmp_path, capsys):
    whole = small.model_dump(mode="json")
    assert json.loads(saved(small, tmp_path / "book.json").read_bytes()) == whole
    with pytest.raises(typer.Exit):
        report([small, Failure("b", "no")], True, None)
    assert json.loads(capsys.readouterr().out) == [whole, {"name": "b", "error": "no"}]
    frame = small.to_pandas()
    assert frame.equals(as_objects(small).to_pandas())
    assert frame.attrs["warnings"] == small.warnings


def test_parquet_has_a_row_for_each_product_and_scenario(small, tmp_path):
    assert small.book.failed_pools == 1
    for result in (as_objects(small), qp.value(mbs()), small):
        table = pq.read_table(saved(result, tmp_path / "result.parquet"))
        rows = {(row["product"], row.get("scenario")): row for row in table.to_pylist()}
        assert len(rows) == len(table)
        assert set(rows) == {(e.product, e.scenario) for e in (*result.estimates, *result.errors)}
        notes = json.loads(table.schema.metadata[b"quasipath"])
        assert (notes["warnings"], notes["assumptions"]) == (result.warnings, result.assumptions)
        for e in result.estimates:
            name = f"{e.measure}_{e.tenor:g}y" if e.tenor else e.measure
            row = rows[e.product, e.scenario]
            assert (row[name], row[f"{name}_stderr"]) == (e.value, e.stderr)
            assert notes["units"][name] == e.unit
        assert all(rows[e.product, e.scenario]["error"] for e in result.errors)
    pools_only = table_in((tmp_path / "result.parquet").read_bytes())
    assert small.without_table().with_table(pools_only) == small


def test_several_jobs_share_a_parquet_file(small, large, tmp_path):
    save_outcomes([large, small, Failure("c", "no")], tmp_path / "all.parquet")
    table = pq.read_table(tmp_path / "all.parquet")
    assert table["job"].unique().to_pylist() == [large.job, small.job]
    assert json.loads(table.schema.metadata[b"quasipath"])["failures"] == ["c: no"]


def test_one_pools_cash_flows_come_from_a_book_too_large_for_a_total(monkeypatch):
    monkeypatch.setattr("quasipath._sdk.in_process.MOST_ROWS_AS_OBJECTS", 1000)
    job = book_job(table := pools(1001))
    first = qp.cashflows(job, "P0000900").rows
    assert first == qp.cashflows(book_job(table.slice(900, 1)), "P0000900").rows
    for product, words in (("total", "name one pool"), (None, "is needed"), ("Q", "is not in")):
        with pytest.raises(qp.InvalidInputError, match=words):
            qp.cashflows(job, product)
