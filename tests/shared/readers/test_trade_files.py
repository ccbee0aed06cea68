"""Tests of files with a row for each trade."""

import io
from datetime import date

import pandas as pd
import pytest

import quasipath as qp

STOCK = qp.BlackScholes(rate=0.05, spot=100, volatility=0.2, valuation_date="2026-01-15")
PAIR = qp.BlackScholes(rate=0.05, spot=[100, 50], volatility=0.2, correlation=0.3)
BOOK = {
    "Trade ID": ["a", "b", "c"],
    "Product": ["Vanilla", "Asian", "Barrier"],
    "Call/Put": ["C", "Put", "call"],
    "Buy/Sell": ["B", "Sell", "S"],
    "Qty": [1000, 20, 3],
    "Strike": [105.5, 100, 90],
    "Maturity": [date(2026, 6, 30)] * 3,
    "Fixings": [None, 12, None],
    "Barrier": [None, None, 130],
    "Barrier Type": [None, None, "Up-and-Out"],
    "Monitoring": [None, None, "Continuous"],
}
TYPED = [
    qp.European(id="a", type="call", quantity=1000, strike=105.5, expiry="2026-06-30"),
    qp.Asian(id="b", type="put", quantity=-20, strike=100, expiry="2026-06-30", fixings=12),
    qp.Barrier(
        id="c",
        type="call",
        quantity=-3,
        strike=90,
        expiry="2026-06-30",
        barrier=130,
        style="up_out",
        monitoring="continuous",
    ),
]


def read(table, model=STOCK, **settings):
    file = io.StringIO(table) if isinstance(table, str) else table
    return qp.load_job({"model": model, "products": [{"kind": "trades", "file": file, **settings}]})


@pytest.mark.parametrize("form", ["csv", "excel", "parquet", "frame"])
def test_every_format_gives_the_products_that_one_would_type(form, tmp_path):
    table = frame = pd.DataFrame(BOOK)
    if form != "frame":
        table = tmp_path / f"book.{form.replace('excel', 'xlsx')}"
        getattr(frame, f"to_{form}")(table, index=False)
    assert read(table).products == qp.Job(model=STOCK, products=TYPED).products


@pytest.mark.parametrize(
    ("text", "fields"),
    [
        ("type,K,T\nput,90,0.5", {"id": "row 2", "kind": "european", "expiry": 0.5, "quantity": 1}),
        ("type,strike,expiry\nDigital Call,90,6M", {"kind": "digital", "expiry": 0.5}),
        ("type,strike,expiry\ncall,90,73D", {"expiry": 0.2}),
        ("type,strike,expiry\ncall,90,46203", {"expiry": 166 / 365}),
        ('type,strike,expiry\ncall,"$1,250","Jun 30, 2026"', {"strike": 1250, "expiry": 166 / 365}),
        ("type;strike;expiry\ncall;90,5;30.06.2026", {"strike": 90.5, "expiry": 166 / 365}),
        ("cp,strike,expiry,lots,multiplier\nP,90,1,(3),100", {"quantity": -300}),
        ("cp,strike,expiry,position\nP,90,1,short", {"quantity": -1}),
        ("kind,style,cp,k,t,fixings\nasian,European,P,9,1,0.5;1", {"fixings": (0.5, 1)}),
        ('kind,cp,k,t,fixings\nasian,P,9,1,"0.5,1.0"', {"fixings": (0.5, 1)}),
        ("kind;cp;k;t;fixings\nasian;P;9;1;0,25 0,5", {"fixings": (0.25, 0.5)}),
        ("kind,cp,k,t,fixings,past fixings\nasian,P,9,1,2,97 101", {"past_fixings": (97, 101)}),
        ("type,strike,expiry,rebate\ncall,90,1,0\nTotal,,,", {"strike": 90}),
    ],
)
def test_the_usual_spellings_are_read(text, fields):
    (trade,) = read(text).products
    assert {name: getattr(trade, name) for name in fields} == fields


def test_lists_in_a_frame_are_read():
    row = {"kind": "asian", "type": "call", "expiry": 1, "fixings": [1], "past_fixings": [97, 101]}
    (trade,) = read(pd.DataFrame([row])).products
    assert (trade.fixings, trade.past_fixings) == ((1.0,), (97, 101))


def test_settings_name_columns_assets_and_defaults():
    text = "Level,expiry,ticker,vol\n90,1,BOLT,0.3"
    settings = {"columns": {"strike": "Level"}, "defaults": {"type": "put"}, "ignore": ["vol"]}
    job = read(text, PAIR, assets=["ACME", "BOLT"], **settings)
    assert (job.products[0].strike, job.products[0].type, job.products[0].asset) == (90, "put", 1)
    assert all(note.level == "assumption" for note in job.notes)


def test_an_unknown_column_is_warned_of_and_a_descriptive_one_is_only_named():
    notes = list(map(str, read("type,strike,expiry,trader,status\ncall,90,1,Ada,live").notes))
    assert "<trades>: columns not used: trader, status" in notes
    (warning,) = (note for note in notes if note.startswith("warning"))
    assert "valued without 'status', which" in warning


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("type,strike,expiry\ncall,90,1\ncall,abc,1", "row 3, column 'strike' = \"abc\": is not a"),
        ("type,strike,expiry\ncall,-9,1", "row 2, column 'strike' = \"-9\": must be at least 0"),
        ("type,strike,expiry\ncall,105%,1", "column 'strike' .* give the amount itself"),
        ("type,strike,expiry\nchooser,90,1", "column 'type' .* unknown word 'chooser'"),
        ("type,strike,expiry\ncall,90,2025-01-01", "column 'expiry' .* before the model's"),
        ("type,strike,expiry\ncall,90,06/07/2026", "column 'expiry' .* set date_order"),
        ("type,strike\ncall,90", "row 2: expiry is missing"),
        ("type,strike,expiry,rebate\ncall,90,1,2", "column 'rebate' .* may change the value"),
        ("type,strike,expiry,Vol\ncall,90,1,0.3", "column 'Vol' .* may change the value"),
        ("kind,type,strike (%),expiry,fixings\nasian,call,90,1,2", "may change the value"),
        ("type,strike,expiry,barrier\ncall,90,1,120", "column 'barrier' .* does not have"),
        ("kind,style,type,strike,expiry\nasian,American,C,90,1", "says american, and the row"),
        ("type,strike,expiry,qty\ncall,90,1,5\nput,90,1,", "row 3, column 'qty': is blank"),
        ("type,strike,expiry,qty,side\ncall,90,1,-5,buy", "is negative"),
        ("type,strike,expiry,side\ncall,90,1,buy\nput,90,1,", "row 3, column 'side'"),
        ("type,strike,expiry,ticker\ncall,90,1,A\nput,90,1,B", "row 3.* several underlyings"),
        ("type,strike,expiry,ccy\ncall,90,1,USD\nput,90,1,EUR", "one currency"),
        ("id,type,strike,expiry\na,call,90,1\na,put,90,1", "row 3, column 'id' .* row 2 too"),
        ('kind,cp,t,fixings,past_fixings\nasian,P,1,2,"97,101"', "one number or several"),
    ],
)
def test_a_fault_names_its_row_and_column(text, message):
    with pytest.raises(qp.InvalidJobError, match=message):
        read(text)
