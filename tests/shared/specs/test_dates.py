"""Tests of dates in the place of times, and of their day counts."""

import json
import pickle
from datetime import date, datetime, timedelta

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql  # noqa: N813

import quasipath as qp

STOCK = {"kind": "black_scholes", "rate": 0.05, "spot": 100, "volatility": 0.2}
DATED = STOCK | {"valuation_date": "2026-01-15"}
CALL = {"kind": "european", "type": "call", "strike": 100, "expiry": "2026-06-30"}
ASIAN = CALL | {"kind": "asian", "fixings": ["2026-03-31", "2026-06-30"]}
MARKET = DATED | {
    "volatility": {"until": ["2026-04-15", "2027-01-15"], "values": [0.3, 0.2]},
    "dividends": [{"time": "2026-01-05", "amount": 1}, {"time": date(2026, 2, 16), "amount": 2}],
}


def job(model, *products):
    return qp.load_job({"model": model, "products": list(products), "method": {"paths": 512}})


@pytest.mark.parametrize(
    ("spelling", "peer"),
    [
        ("Actual/365 (Fixed)", ql.Actual365Fixed()),
        ("ACT/360", ql.Actual360()),
        ("act/act ISDA", ql.ActualActual(ql.ActualActual.ISDA)),
        ("30/360", ql.Thirty360(ql.Thirty360.BondBasis)),
        ("30U/360", ql.Thirty360(ql.Thirty360.USA)),
        ("30E/360", ql.Thirty360(ql.Thirty360.European)),
    ],
)
def test_day_counts_agree_with_quantlib(spelling, peer):
    firsts = (date(year, month, 1) for year in (2027, 2028, 2031) for month in (1, 2, 3, 4, 5))
    days = sorted(first + timedelta(offset) for first in firsts for offset in (-2, -1, 0, 14))
    for position, today in enumerate(days):
        clock = qp.BlackScholes(**STOCK, valuation_date=today, day_count=spelling).clock
        for day in days[position + 1 :]:
            expected = peer.yearFraction(ql.Date.from_date(today), ql.Date.from_date(day))
            assert clock.years_to(day) == pytest.approx(expected, abs=1e-14)


@pytest.mark.parametrize(
    "expiry",
    [
        "30 June 2026",
        date(2026, 6, 30),
        datetime(2026, 6, 30, 16),
        pd.Timestamp("2026-06-30"),
        np.datetime64("2026-06-30T00:00", "ns"),
    ],
)
def test_a_product_made_on_its_own_is_counted_by_its_job(expiry):
    option = qp.European(type="call", strike=100, expiry=expiry)
    assert option.expiry == date(2026, 6, 30)
    assert qp.Job(model=DATED, products=[option]).products[0].expiry == 166 / 365


def test_dates_give_the_value_of_their_years_and_the_result_says_how():
    in_years = STOCK | {
        "volatility": {"until": [90 / 365, 1], "values": [0.3, 0.2]},
        "dividends": [{"time": 32 / 365, "amount": 2}],
    }
    result = qp.value(job(MARKET, ASIAN))
    same = job(in_years, ASIAN | {"expiry": 166 / 365, "fixings": [75 / 365, 166 / 365]})
    assert result.estimates == qp.value(same).estimates
    assert result.assumptions == [
        "model: black_scholes with rate 0.05, spot 100, "
        "volatility (0.3 until 2026-04-15, then 0.2), dividends [2 on 2026-02-16]",
        "model: valued on 2026-01-15, with dates counted by act/365f",
        "model: left out 1 dividend dated today or before: 1 on 2026-01-05",
    ]


@pytest.mark.parametrize("day", ["2026-01-01", "2026-03-02"])
def test_every_date_is_counted_again_from_a_new_valuation_date(day):
    first, fresh = job(MARKET, ASIAN), job(MARKET | {"valuation_date": day}, ASIAN)
    stored = qp.load_job(json.loads(json.dumps(first.to_document())))
    for earlier in (first, stored, pickle.loads(pickle.dumps(first))):
        assert earlier.replace(model={"valuation_date": day}) == fresh
    copied = first.model.model_copy(update={"valuation_date": date.fromisoformat(day)})
    assert qp.Job(model=copied, products=first.products, method=first.method) == fresh


def test_what_does_not_follow_a_new_valuation_date_is_warned_of():
    model = DATED | {"rate": {"flat": 0.04, "date": "2026-01-15"}}
    moved = job(model, CALL | {"expiry": 1}).replace(model={"valuation_date": "2026-02-02"})
    years, curve = (note.text for note in moved.notes if note.level == "warning")
    assert "given in years" in years
    assert "curve" in curve


def test_a_payoffs_times_may_be_dates():
    times = pd.date_range("2026-01-25", periods=2, freq="10D")
    assert job(DATED, qp.Payoff(function=len, times=times)).products[0].times == (
        10 / 365,
        20 / 365,
    )


def test_a_rate_model_counts_from_settlement_by_whole_months():
    model = qp.HullWhite(
        mean_reversion=0.03, volatility=0.01, curve={"flat": 0.04}, settlement="2026-01-15"
    )
    made = job(model, qp.Payoff(function=len, times=["2026-07-15", "2028-01-15"]))
    assert made.products[0].times == (0.5, 2)
    assert "30/360" in made.notes[0].text


@pytest.mark.parametrize(
    ("model", "product", "message"),
    [
        (STOCK, CALL, r'products\[0\].expiry = "2026-06-30": .* give the model a valuation_date'),
        (MARKET | {"valuation_date": None}, CALL, r"model.volatility.until\[0\] .*valuation_date"),
        (DATED, CALL | {"expiry": "2025-06-30"}, "before the model's valuation_date of 2026-01-15"),
        (DATED, CALL | {"expiry": "2026-01-15"}, '"2026-01-15": must be after today'),
        (DATED, ASIAN | {"fixings": ["2026-01-02", 0.25]}, r"fixings\[0\] .* past_fixings"),
        (DATED, ASIAN | {"fixings": "2026-07-01"}, r'\["2026-07-01"\]: .* after expiry'),
        (DATED, CALL | {"expiry": 46203}, "46203: looks like the date 2026-06-30"),
        (DATED, CALL | {"expiry": 20260630}, "looks like the date 2026-06-30"),
        (DATED, ASIAN | {"fixings": [46203.0]}, r"fixings\[0\] .* looks like the date"),
        (DATED, CALL | {"expiry": "06/07/2026"}, "such as 2026-06-30"),
        (DATED, CALL | {"expiry": "2026-02-30"}, "or a valid date"),
        (DATED | {"day_count": "act/364"}, CALL, "use one of: act/365f, act/360"),
    ],
)
def test_a_date_that_cannot_be_counted_is_refused(model, product, message):
    with pytest.raises(qp.InvalidJobError, match=message):
        job(model, product)


def test_a_rate_is_read_from_a_file_or_a_frame_as_of_the_valuation_date(tmp_path):
    (path := tmp_path / "yields.csv").write_text(
        "Date,3 Mo,2 Yr,10 Yr\n2026-01-14,4.0,3.8,4.1\n2026-01-16,5.0,5.0,5.0\n"
    )
    for rate in ({"file": str(path)}, pd.read_csv(path)):
        model = job(DATED | {"rate": rate}, CALL).model
        assert "rate (a curve from 3 par yields of 2026-01-14)" in next(model.assumptions())
