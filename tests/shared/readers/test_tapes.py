"""Tests of the reading of tapes: their columns, units, totals and faults."""

import json
import logging
from contextlib import suppress
from datetime import date

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import quasipath as qp
from quasipath_shared.base.reading import Reading
from quasipath_shared.readers.tapes.tape import read_tape
from tests.mortgages import cmo, hull_white, loan, psa, static, tranche
from tests.sheets import workbook

HEADER = "Loan ID,Balance,Note Rate,Net Rate,Remaining Term,Age"
CLEAN = f"{HEADER}\nA,250000.50,6.125,5.875,345,15\nB,1250000,4,3.75,172,188\n"
LOANS = (
    qp.Loan(**loan(250_000.5, 0.06125, 0.05875, 345, 15)),
    qp.Loan(**loan(1_250_000, 0.04, 0.0375, 172, 188)),
)
CELLS = [
    HEADER.split(","),
    ["A", 250000.5, 0.06125, 0.05875, 345, 15],
    [7, 1250000, 0.04, 0.0375, 172, 188],
]
QUOTED = "Pool,Face,WAC,Coupon,WAM,WALA,{}\nP1,1000000,6.5,6,357,3,{}\n"

DISCLOSURE = (
    "Loan Identifier|Security Identifier|Mortgage Loan Amount|Issuance Investor Loan UPB|"
    "Current Investor Loan UPB|Amortization Type|Original Interest Rate|Current Interest Rate|"
    "Issuance Net Interest Rate|Current Net Interest Rate|First Payment Date|Maturity Date|"
    "Loan Term|Remaining Months to Maturity|Loan Age|Filler|Filler|Seller Name|"
    "Interest Only Loan Indicator|Index|Mortgage Margin\r\n"
    "L1|X1|260000.00|259000.00|250000.50|Fixed|7.000|6.125|6.750|5.875|082024|072054|360|345|15|||"
    "A BANK, N.A.|No||\r\n"
    "L2|X1|1900000.00|1900000.00|1250000.00|Fixed|4.000|4.000|3.750|3.750|032010|022041|372|172|188|||"
    "A BANK, N.A.|No||\r\n"
)


@pytest.fixture
def read(tmp_path):
    def read(content, fields=None, **settings):
        path = tmp_path / "tape.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        product = {"kind": "pool", "tape": {"file": str(path), **settings}, **(fields or {})}
        return qp.load_job({"model": hull_white(), "products": [product]}).products

    return read


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        DISCLOSURE,
        CLEAN.lower().replace(",", "\t").encode("utf-16"),
        CLEAN.upper().encode("utf-16-be"),
        "Prêts\n\nLOAN_ID;CURRENT_UPB;WAC (%);PassThroughRate;WAM (months);WALA\n"
        "é;250.000,50 €;6,125;5,875;345;15\n;;;;;\nB;1.250.000;4;3,75;172;188\n".encode("cp1252"),
        f'Tape, as of October\n{HEADER}\nA,"$250,000.50",6.125%,5.875 %,345,15\n{HEADER}\n'
        'B,"$1,250,000",4.00%,0.0375,172.0,188\n\nTotal,"$1,500,000.50",4.35%,,201,\nSource: us\n',
        f"{HEADER}\n,USD,%,%,months,months\nA,250 000.5,6.125,5.875,345,15\n"
        "B,1.25E+06,4,3.75,172,188\n,1500000.5,,,,\n",
        "UPB,Rate,Servicing Fee (bp),Maturity Date,First Payment Date\n"
        "250000.5,.06125,25,072054,2024-08-01\n1250000,.04,25,Feb-40,3/15/2010\n",
        "Balance,Coupon,Service Fee,Original Term,Age\n"
        "250000.5,6.125,0.25,360,15\n1250000,4,0.25,360,188",
        workbook([["Our loans"], [], *CELLS, ["TOTAL", "=SUM(B4:B5)"]], "CD", Cover=[["Hello"]]),
        workbook(CELLS),
        "UPB,Rate,Servicing Fee,G-Fee,Loan Term,Origination Date\n($000s),%,,,years,\n"
        "250.0005,6.125,20,5,30,2024-07-19\n1250,4,20,5,30,2010-02-01",
    ],
    ids=range(12),
)
def test_every_form_gives_the_clean_files_loans(read, content):
    (pool,) = read(content, {"id": "mine", "price": 99})
    assert (pool.id, pool.price, pool.loans) == ("mine", 99, LOANS)


def test_what_was_read_and_left_out_is_said(read, caplog):
    caplog.set_level(logging.INFO)
    read(CLEAN + "C,0,5,4,100,1\nTotal,2000000,,,,\n")
    assert [record.getMessage().removeprefix("tape.csv: ") for record in caplog.records] == [
        "2 loans of one pool, balance 1,500,000.50, WAC 4.354167%, net 4.104167%, WAM 200.833, "
        "age 159.167",
        "left out row 5: totals",
        "each row is taken to be one loan, so the pool's loan_size is their balance-weighted mean "
        "of 1,083,333; if rows are groups of loans, set columns.loan_size to null",
        "row 5 gives a total of 2,000,000.00, but the rows add up to 1,500,000.50; "
        "check that no row is missing",
        "left out row 4 (C), with a balance of 0.00 of 1,500,000.50: nothing is owed",
    ]


@pytest.mark.parametrize("label", ["Total FNMA", "FNMA total", "Portfolio", "2 loans", ""])
def test_a_row_that_hints_at_a_total_and_adds_up_is_one_at_either_end(read, label):
    total = f"{label},1500000.5,4.35,4.1,201,159\n"
    assert read(CLEAN + total)[0].loans == LOANS
    assert read(CLEAN.replace("\n", "\n" + total, 1))[0].loans == LOANS


def test_subtotals_are_left_out(read):
    content = CLEAN.replace("B,", "Total 30y,250000.5,6,5,9,9\nB,") + "Total 15y,1250000,4,3,9,9\n"
    assert (
        read(content + "Grand total,1500000.5,5,4,9,9\nSource:,us\nAs of 9/30/2025")[0].loans
        == LOANS
    )


@pytest.mark.parametrize(
    ("content", "count", "words"),
    [
        (CLEAN + "WA,7,6,5,9,9\nTotal Return,8,6,5,9,9", 4, "row 5 was kept, but it is named"),
        (CLEAN + "C,1500000.5,6,5,9,9", 3, "row 4 was kept, but its balance is the sum"),
        (CLEAN + "A,7,6,5,9,9", 3, "ids come more than once: A"),
        (
            QUOTED.format("Level", 99) + "P2,7,6,5,9,9,98",
            2,
            "set columns.price to the column of prices, or set rows",
        ),
        (QUOTED.format("Factor", 0.5), 1, "'Face' is taken as the current face"),
        ("Balance,Rate,WAM,Age,FICO\n1,6,9,9,750", 1, "has no net_coupon"),
        (QUOTED.format("Price", ""), 1, "column 'Price' is empty"),
    ],
    ids=range(7),
)
def test_what_may_not_be_meant_is_kept_with_a_warning(read, caplog, content, count, words):
    assert len(read(content)[0].loans) == count
    assert words in caplog.text


def test_a_lone_coupon_is_a_pools_net_rate(read):
    (pool,) = read("Pool,Face,Coupon,WAM,WALA,Px Last\nP,1,5.5,9,9,99", servicing_fee=0.005)
    assert (pool.gross_coupon, pool.net_coupon, pool.price) == (0.06, 0.055, 99)


@pytest.mark.parametrize(
    ("column", "fixed", "other"),
    [
        ("ARM/Fixed", "Fixed", "ARM"),
        ("Amortisation Type", "Fixed (non-adjustable)", "Variable"),
        ("Description", "30-year fixed", "FN 5/1"),
        ("Code", "FRM30", "ARM51"),
        ("ARM Flag", "Fixed", "Y"),
        ("Margin", "0.00%", "2.25%"),
        ("Index", "", "SOFR"),
        ("IO Term", "0", "120"),
    ],
)
def test_only_the_loan_that_is_not_fixed_is_refused(read, column, fixed, other):
    content = f"{HEADER},City,{column}\nA,1,6,5,9,9,Glen Arm,{fixed}\nB,1,6,5,9,9,x,{other}"
    with pytest.raises(qp.InvalidJobError) as refusal:
        read(content)
    assert [p.field for p in refusal.value.problems] == [
        f"{refusal.value.problems[0].field.split(',')[0]}, row 3, column {column!r}"
    ]


@pytest.mark.parametrize(
    ("column", "cell", "quote"),
    [
        ("Price", "101.515625", {"price": 101.515625}),
        ("Price", "101-16+", {"price": 101.515625}),
        ("Px", "101:162", {"price": 101.5078125}),
        ("Price", "99-08", {"price": 99.25}),
        ("Price", "99 8/32", {"price": 99.25}),
        ("Price", "99 1/2", {"price": 99.5}),
        ("Price", "99-16¼", {"price": 99.5078125}),
        ("Yield", "5.25", {"yield": 0.0525}),
        ("Mortgage Yield", "0.0525", {"mortgage_yield": 0.0525}),
        ("OAS", "-45", {"oas": -0.0045}),
        ("OAS", "0.0045", {"oas": 0.0045}),
        ("OAS (bp)", "(0.5)", {"oas": -0.00005}),
        ("OAS", "0.45%", {"oas": 0.0045}),
    ],
)
def test_rows_with_quotes_are_pools(read, column, cell, quote):
    (pool,) = read(QUOTED.format(column, cell), {"delay_days": 14})
    assert pool == qp.Pool(id="P1", **loan(), delay_days=14, **quote)


@pytest.mark.parametrize(
    ("content", "words", "setting", "count"),
    [
        (
            CLEAN.replace(",4,", ",0.04,"),
            "row 3, column 'Note Rate' = \"0.04\": may be in percent",
            None,
            0,
        ),
        (
            f"{HEADER}\nA,1,0.9,0.5,9,9",
            "row 2, column 'Note Rate' .* set rates",
            {"rates": "percent"},
            1,
        ),
        (
            QUOTED.format("OAS", "0.45"),
            "row 2, column 'OAS' .* set spreads",
            {"spreads": "percent"},
            1,
        ),
        (
            HEADER.replace(",", ";") + "\nA;250.000;6;5;9;9",
            "row 2, column 'Balance' = \"250.000\": .* set decimal_mark",
            {"decimal_mark": ","},
            1,
        ),
        (
            "UPB,WAC,Net,Age,Maturity Date\n1,6,5,9,01/07/2050",
            "row 2, column 'Maturity Date' .* set date_order",
            {"date_order": "day_first"},
            1,
        ),
        (
            DISCLOSURE.replace("1250000.00|Fixed", "1250000.00|Adjustable"),
            "row 3, column 'Amortization Type' = \"Adjustable\": marks an adjustable-rate loan",
            {"unsupported": "skip"},
            1,
        ),
        (
            DISCLOSURE.replace("|No|", "|Yes|", 1),
            "row 2, .* interest-only loan",
            {"skip_rows": [2]},
            1,
        ),
        (
            f"{HEADER},Product\nA,1,6,5,9,9,30 Yr Fixed\nB,1,6,5,9,9,5/1 ARM",
            "row 3, .* adjustable",
            {"skip_rows": [3]},
            1,
        ),
        (
            CLEAN + "C,,6,5,9,9",
            "row 4, column 'Balance': is blank.* skip_rows",
            {"skip_rows": [4]},
            2,
        ),
        (
            CLEAN + "C,-5,6,5,9,9",
            "row 4, column 'Balance' = \"-5\": .* above 0",
            {"skip_rows": [4]},
            2,
        ),
        (CLEAN + "C,1,6,5,9.5,9", "row 4, column 'Remaining Term' .* whole", {"skip_rows": [4]}, 2),
        (
            CLEAN + "C,1,5,6,9,9",
            "row 4, column 'Net Rate' .* above the gross",
            {"skip_rows": [4]},
            2,
        ),
        (
            CLEAN + "C,1,650,6,9,9",
            "row 4, column 'Note Rate' .* a rate of 650%",
            {"skip_rows": [4]},
            2,
        ),
        (
            CLEAN + "C,1,000,6,5,9,9",
            "row 4: has 7 cells and the header has 6",
            {"skip_rows": [4]},
            2,
        ),
        (CLEAN + "C,125", "row 4, column 'Note Rate': is blank", {"skip_rows": [4]}, 2),
        (
            CLEAN.replace("Remaining Term", "Term"),
            "row 1: has no column for remaining_months; set columns.remaining_months to .* 'Term'",
            {"columns": {"remaining_months": "term"}},
            2,
        ),
        (
            CLEAN.replace("Net Rate", "Other"),
            "no column for net_coupon.* or set servicing_fee",
            {"servicing_fee": 0.0025},
            2,
        ),
        (
            f"{HEADER},UPB\nA,1,6,5,9,9,2",
            "both 'Balance' and 'UPB' could be the balance; set columns.balance",
            {"columns": {"balance": "UPB"}},
            1,
        ),
        (
            QUOTED.format("Price,Yield", "100,5"),
            "row 2, column 'Yield' .* second quote.* columns.yield",
            {"columns": {"yield": None}},
            1,
        ),
        (
            QUOTED.format("Price", "100") + "P1,5,6,5,9,9,99",
            "row 3, column 'Pool' = \"P1\": is the id of row 2 too.* set rows",
            {"rows": "loans"},
            2,
        ),
        (
            QUOTED.format("Price", "99") + "P2,5,6,5,9,9,",
            "row 3, column 'Price': is blank",
            {"skip_rows": [3]},
            1,
        ),
        (QUOTED.format("Price,Yield", "100,500"), "column 'Yield' .* a rate of 500%", None, 0),
        (QUOTED.format("Price", "101-32"), "row 2, column 'Price' .* from 0 to 31", None, 0),
        (QUOTED.format("Price (32nds)", "99.16"), "row 2, .* may be in 32nds", None, 0),
        (QUOTED.format("OAS", 45) + "P2,5,6,5,9,9,0.0045", "row 3, column 'OAS'", None, 0),
        (QUOTED.format("Yield", 5) + "P2,5,6,5,9,9,0.05", "row 3, column 'Yield'", None, 0),
        (CLEAN + "Smith J;150000;6.5;6;300;60", "row 4, column 'Balance'", {"skip_rows": [4]}, 2),
        ("UPB,WAC,Net,Age,Loan Term\n1,6,5,9,30", "row 2, .* set terms", {"terms": "years"}, 1),
        (
            workbook(CELLS, Old=CELLS[:2]),
            "several tables; set sheet to one of: Old, Sheet",
            {"sheet": "Old"},
            1,
        ),
    ],
    ids=range(29),
)
def test_a_doubt_names_its_row_and_column_and_the_setting_that_settles_it(
    read, content, words, setting, count
):
    with pytest.raises(qp.InvalidJobError, match=f"tape.csv.*{words}"):
        read(content)
    if setting:
        assert sum(len(pool.members) for pool in read(content, **setting)) == count


def test_an_encoding_can_be_named(read):
    content = QUOTED.format("Price", 100).replace("P1", "住宅").encode("shift_jis")
    assert read(content, encoding="shift_jis")[0].id == "住宅"


def test_a_quote_on_both_the_pool_and_its_rows_must_be_settled(read):
    with pytest.raises(qp.InvalidJobError, match="set rows to 'loans' or 'pools'"):
        read(QUOTED.format("Price", 100), {"oas": 0.01})
    pools = read(QUOTED.format("Price", 100) + "P2,5,6,5,8.6,9,", {"oas": 0.01}, rows="pools")
    assert [pool.quotes for pool in pools] == [{"price": 100}, {"oas": 0.01}]
    assert pools[1].remaining_months == 9


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"\xd0\xcf\x11\xe0", "old .xls"),
        (workbook(CELLS)[:500], "cannot be read as an .xlsx"),
        (HEADER, "has no loans or pools"),
        (CLEAN.replace("A,", '"A,'), "row 2: is not valid CSV .a quotation mark is not closed"),
    ],
    ids=range(4),
)
def test_an_unreadable_file_is_explained(read, content, words):
    with pytest.raises(qp.InvalidJobError, match=words):
        read(content)


def test_files_are_found_beside_the_job_even_with_backslashes(tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "loans.csv").write_text(CLEAN)
    deal = cmo({"tape": "data\\loans.csv", "price": 100}, tranche("A", "sequential", 1_500_000.5))
    (tmp_path / "job.json").write_text(json.dumps({"model": static(psa(1)), "products": [deal]}))
    assert qp.load_job(tmp_path / "job.json").products[0].collateral.loans == LOANS
    (tmp_path / "data" / "loans.csv").write_text(CLEAN.replace("1250000", "1"))
    with pytest.raises(qp.InvalidJobError, match=r"products\[0\].tranches: .* is 250,001.50"):
        qp.load_job(tmp_path / "job.json")
    with pytest.raises(qp.InvalidJobError, match=r"cannot be read at .*No such file"):
        qp.load_job({"model": static(psa(1)), "products": [deal]})


cells = st.sampled_from(
    ["", "0", "-1", "1e999", "1,5", "1.500", "5%", "x", "Total", '"', "½", "٣", "1-1", "9" * 40]
)


@settings(max_examples=300)
@given(
    st.sampled_from(
        [CLEAN, QUOTED.format("Price", 99), DISCLOSURE.replace("|", ",").replace(", ", "")]
    ),
    st.data(),
)
def test_a_spoilt_tape_is_read_or_refused_and_never_crashes(content, data):
    rows = [line.split(",") for line in content.splitlines()]
    for _ in range(3):
        row = data.draw(st.sampled_from(rows))
        row[data.draw(st.integers(0, len(row) - 1))] = data.draw(cells)
    spoilt = "\n".join(";".join(row) for row in rows).encode()
    with suppress(qp.InvalidJobError):
        pools = read_tape(spoilt, qp.Pool(tape="t"), date(2025, 10, 14), Reading())
        assert all(pool.face > 0 for pool in pools)
