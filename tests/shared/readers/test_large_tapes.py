"""Tapes that become a `Book`. Every test that calls `read` checks both routes too."""

import gzip
import subprocess
import sys
from contextlib import suppress
from datetime import date, datetime
from decimal import Decimal

import pyarrow as pa
import pytest

import quasipath as qp
from quasipath_shared.base import limits
from quasipath_shared.base.reading import Reading
from quasipath_shared.readers.named_files import with_files_read
from quasipath_shared.readers.tables.columnar.column_rows import ColumnRows
from quasipath_shared.readers.tables.columnar.parquet import table_bytes
from quasipath_shared.readers.tapes.tape import read_tape_or_book
from tests.shared.readers.random_tapes import random_tape
from tests.shared.readers.tapes import SETTLEMENT, read, refusal
from tests.sheets import workbook, zipped

HEADER = "Pool,Balance,WAC,Coupon,WAM,Age,Price,Seller Name\n"
MODEL = {"kind": "static", "settlement": "2025-10-14", "prepayment": {"kind": "psa", "speed": 100}}


def pools(count):
    rows = (
        f"P{n},{1000 + n}.25,6.{n % 997},5.5,350,{n % 9},99.{n},{'AB'[n % 2]}\n"
        for n in range(count)
    )
    return HEADER + "".join(rows)


LARGE = pools(limits.FEWEST_BOOK_ROWS)


def products(content, *others, **settings):
    data = content.encode() if isinstance(content, str) else content
    pool = {"kind": "pool", "price": 99, "tape": {"file": "t", "rows": "pools", **settings}}
    return with_files_read(qp.Job(model=MODEL, products=[pool, *others]), lambda _: data).products


@pytest.mark.parametrize("seed", range(60))
def test_a_random_tape_is_read_alike_as_rows_and_as_columns(seed):
    text, fields, settings = random_tape(seed)
    with suppress(qp.InvalidJobError):
        read(text, fields, **settings)


def test_a_large_tape_is_a_book_of_the_same_pools():
    assert len(read(LARGE).pools) == limits.FEWEST_BOOK_ROWS
    assert {p.kind for p in products(pools(limits.FEWEST_BOOK_ROWS - 1))} == {"pool"}
    (book,) = products(LARGE)
    for packed in (gzip.compress(LARGE.encode()), zipped({"a.csv": LARGE})):
        assert products(packed) == (book,)


@pytest.mark.parametrize("rows", ["pools", "loans"])
def test_few_rows_of_a_large_tape_become_objects(rows, monkeypatch):
    seen, records = [], ColumnRows._records

    def counted(self, columns):
        for record in records(self, columns):
            seen.append(record[1])
            yield record

    monkeypatch.setattr(ColumnRows, "_records", counted)
    (book,) = products(pools(20_000), rows=rows)
    assert (book.rows, len(book.columns)) == (rows, 20_000)
    assert len(set(seen)) < 2000


def test_a_bad_row_deep_in_a_large_tape_is_named_or_skipped():
    text = LARGE.replace("P4321,5321.25,6.333", "P4321,5321.25,six")
    assert str(refusal(text)).startswith("""row 4323, column 'WAC' = "six": is not a number""")
    reading, pool = Reading(), qp.Pool(tape={"file": "t", "unsupported": "skip"})
    (book,) = read_tape_or_book(text.encode(), pool, SETTLEMENT, reading)
    assert len(book.columns) == limits.FEWEST_BOOK_ROWS - 1
    assert "row 4323 (P4321), with a balance of 5,321.25 of 17,498,750.00" in reading.warnings[0]


@pytest.mark.parametrize(
    "row",
    [
        "X,500,abc,5.5,350,3,99,A",
        "X,500,5,5.5,350,3,99,A",
        "X,-500,6,5.5,350,3,99,A",
        "X,500,6,5.5,,3,99,A",
        "X,500,6,5.5,350,3,,A",
        "P0,500,6,5.5,350,3,99,A",
        "X,500,6,5.5,350,3,99,A,B",
    ],
)
def test_skip_leaves_out_a_row_with_a_bad_value(row):
    text = f"{pools(3)}{row}\nY,9,6,5.5,350,3,99,A\n"
    assert str(refusal(text)).startswith("row 5")
    found = read(text, unsupported="skip")
    assert [pool.id for pool in found.pools] == ["P0", "P1", "P2", "Y"]
    assert found.warnings[0].startswith("left out row 5")


def test_skip_does_not_settle_a_doubt_about_a_whole_column():
    text = pools(3) + "X,500,0.065,5.5,350,3,99,A\n"
    assert "may be in percent or a decimal" in str(refusal(text, unsupported="skip"))


@pytest.mark.parametrize(
    "content",
    [pools(3), LARGE, workbook([r.split(",") for r in pools(3).splitlines()])],
    ids=range(3),
)
def test_group_by_names_any_column(content):
    (book,) = products(content, group_by="seller_name")
    assert book.group_by == "Seller Name"
    assert book.columns.table["group"].to_pylist()[:3] == ["A", "B", "A"]


def test_group_by_is_refused_with_a_remedy():
    with pytest.raises(qp.InvalidJobError, match=r"group_by = \"State\": .*Pool, Balance, WAC"):
        products(pools(3), group_by="State")
    with pytest.raises(qp.InvalidJobError, match="set rows to 'pools'"):
        products(pools(3), group_by="WAC", rows="loans")


def test_a_books_pool_may_not_share_its_id_with_another_product():
    other = read(pools(2)).pools[1]
    with pytest.raises(qp.InvalidJobError, match=r'"P1": is the id of a pool on a tape'):
        products(LARGE, other)


@pytest.mark.parametrize("count", [2, 150])
def test_parquet_gives_what_its_csv_does(count):
    columns = {
        "Pool": pa.array([12345678901.0 + n for n in range(count)]),
        "Balance": pa.array([Decimal("1234.567")] * count),
        "WAC": pa.array([6.1] * count, pa.float32()),
        "Coupon": pa.array(["5.5%"] * count).dictionary_encode(),
        "Maturity Date": pa.array([date(2050, 3, 1)] * count),
        "First Payment Date": pa.array([datetime(2020, 4, 1, 12)] * count),
        "Delay": pa.array([14] * (count - 1) + [None]),
        "Loan Size": pa.array([2e5] * (count - 1) + [float("nan")]),
        "Price": pa.array([100 / 3] * count),
        "IO Flag": pa.array([False] * count),
        "Tags": pa.array([[1, 2]] * count),
    }
    lines = [
        f"{12345678901 + n},1234.567,6.1,5.5%,2050-03-01,2020-04-01,"
        f"{'14,200000' if n < count - 1 else ','},{100 / 3},False,"
        for n in range(count)
    ]
    assert read(table_bytes(pa.table(columns))) == read("\n".join([",".join(columns), *lines]))


def test_too_many_rows_are_refused_unparsed(monkeypatch):
    monkeypatch.setattr(limits, "MAX_BOOK_ROWS", 3000)
    for content in (LARGE, table_bytes(pa.table({"x": range(5000)}))):
        with pytest.raises(qp.InvalidJobError, match="has 5,000 rows, and the limit is 3,000"):
            products(content)


def test_a_small_archive_may_not_unpack_to_a_huge_tape():
    with pytest.raises(qp.InvalidJobError, match="limit of 10,000,000 cells"):
        products(gzip.compress((HEADER + ("," * 999 + "\n") * 11_000).encode()))


def test_a_small_tape_does_not_import_pyarrow():
    code = (
        "import datetime, sys; from quasipath_shared.readers.tapes import tape as t;"
        f"data, pool = {pools(3).encode()}, t.Pool(tape='t');"
        "t.read_tape_or_book(data, pool, datetime.date.today(), t.Reading());"
        "assert 'pyarrow' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
