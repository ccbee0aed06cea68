"""Slips that are allowed get a warning, and refusals say something that fits the mistake."""

import datetime
import platform

import pytest

import quasipath as qp
from tests.jobs import black_scholes, bond, job, mbs, option, vasicek
from tests.mortgages import cmo, hull_white, loan, pool, psa, static, tranche

CALL, STOCK = option("european", "call", 100, 1), black_scholes(0.05, 100, 0.2)
LOSSES = {"severity": 0.2, "lag_months": 6}


@pytest.mark.parametrize(
    ("document", "field", "meant"),
    [
        (job(black_scholes(0.05, 100, 20), CALL), "volatility = 20", "0.2"),
        (job(black_scholes(5, 100, 0.2), CALL), "rate = 5", "0.05"),
        (job(black_scholes(-0.75, 100, 0.2), CALL), "rate = -0.75", "-0.0075"),
        (job(black_scholes(0.05, 100, 0.2, 2), CALL), "dividend_yield = 2", "0.02"),
        (
            job(black_scholes(0.05, 100, [0.2, 3], correlation=0), {**CALL, "asset": 0}),
            "volatility[1] = 3",
            "0.03",
        ),
        (job(vasicek(5, 0.1, 0.05, 0.01), bond(1, 0, 12)), "rate = 5", "0.05"),
        (job(vasicek(0.05, 0.1, 4, 0.01), bond(1, 0, 12)), "long_term_rate = 4", "0.04"),
        (job(vasicek(0.05, 0.1, 0.05, 1), bond(1, 0, 12)), "volatility = 1", "0.01"),
        (job(vasicek(0.05, 0.1, 0.05, 80), bond(1, 0, 12)), "volatility = 80", "0.008"),
        (job(vasicek(0.05, 0.1, 0.05, 0.01), bond(1, 6, 12)), "coupon_rate = 6", "0.06"),
        (job(vasicek(0.05, 10, 0.05, 0.01), bond(1, 0, 12)), "mean_reversion = 10", "0.1"),
        (mbs(months=12, rate=0.7), "monthly_rate = 0.7", "0.007"),
        (mbs(months=12, rate=0.06), "monthly_rate = 0.06", "0.005"),
        (mbs(months=12, volatility=2), "monthly_volatility = 2", "0.02"),
        (job(hull_white(mean_reversion=3), pool()), "mean_reversion = 3", "0.03"),
        (job(hull_white(curve={"flat": 0.5}), pool()), "curve.flat = 0.5", "0.005"),
        (job(static(psa(100), curve={"zero_rates": {"2Y": 0.8}}), pool()), "2Y = 0.8", "0.008"),
        (job(static({"kind": "smm", "rate": 0.5}), pool(price=99)), "rate = 0.5", "0.005"),
        (
            job(static(psa(100), defaults={"kind": "cdr", "rate": 1, **LOSSES}), pool(price=99)),
            "defaults.rate = 1",
            "0.01",
        ),
    ],
)
def test_a_percentage_in_place_of_a_decimal_is_valued_with_a_warning(document, field, meant):
    warnings = qp.value({**document, "method": {"paths": 64}}).warnings
    assert any(field in warning and warning.endswith(f"write {meant}") for warning in warnings)


def test_cash_flows_have_the_warnings_of_their_model_and_pools():
    flows = qp.cashflows(job(static(psa(1.5), curve={"flat": 0.4}), pool(delay_days=55)))
    for words in ("very slow", "write 0.004", "stated delay"):
        assert any(words in warning for warning in flows.warnings)


def test_high_but_real_rates_and_volatilities_get_no_warning():
    assert qp.value(job(black_scholes(0.4, 100, 2, 0.15), CALL, paths=64)).warnings == []


@pytest.mark.parametrize(
    ("volatility", "meant"), [(1, "1%, write 0.01"), (90, "90 bp, write 0.009")]
)
def test_a_refused_percentage_is_given_as_a_decimal(volatility, meant):
    with pytest.raises(qp.InvalidJobError, match=meant):
        qp.load_job(job(hull_white(volatility=volatility), pool()))


@pytest.mark.parametrize(
    "expiry", ["2027-06-18", "6/18/27", "June 18, 2027", datetime.date(2027, 6, 18)]
)
def test_a_date_as_expiry_is_told_that_times_are_years(expiry):
    with pytest.raises(qp.InvalidJobError, match="must be a length of time in years"):
        qp.load_job(job(STOCK, {**CALL, "expiry": expiry}))


def test_only_a_percentage_is_told_how_to_write_one():
    with pytest.raises(qp.InvalidJobError, match=r"such as 0\.05 for 5%"):
        qp.load_job(job({**STOCK, "rate": "5%"}, CALL))
    with pytest.raises(qp.InvalidJobError, match=r"must be a number \(the exercise price\)$"):
        qp.load_job(job(STOCK, {**CALL, "strike": "ATM"}))


@pytest.mark.parametrize(
    ("spec", "given", "meant"),
    [
        (qp.BlackScholes, "vol", "volatility"),
        (qp.LognormalRate, "sigma", "monthly_volatility"),
        (qp.European, "maturity", "expiry"),
        (qp.CouponBond, "maturity", "months"),
        (qp.Pool, "WAC", "gross_coupon"),
        (qp.Pool, "wam", "remaining_months"),
        (qp.Loan, "wala", "age_months"),
        (qp.Method, "tol", "tolerance"),
    ],
)
def test_a_desks_word_for_a_field_gets_a_suggestion(spec, given, meant):
    with pytest.raises(qp.InvalidJobError, match=f"{given} = 1: .* did you mean '{meant}'"):
        spec(**{given: 1})


def test_an_unknown_kind_in_this_process_names_no_host(monkeypatch):
    monkeypatch.setattr(platform, "node", lambda: "this-host")
    with pytest.raises(qp.InvalidJobError, match="unknown kind; did you mean 'european'") as error:
        qp.value(job(STOCK, {**CALL, "kind": "europaen"}))
    assert "this-host" not in str(error.value)


def test_a_run_that_the_end_of_the_sequence_stops_blames_skip():
    result = qp.value({**mbs(months=12), "method": {"tolerance": 1e-12, "skip": 2**32 - 100}})
    assert result.converged is False
    assert "lower skip" in result.warnings[0]
    assert "max_paths" not in result.warnings[0]


def test_an_id_may_hold_a_slash_unless_a_tranche_has_that_name():
    deal = cmo(loan(), tranche("A", "sequential", 1e6))
    document = job(static(psa(100), curve={"flat": 0.04}), pool(id="FN 5.5 06/54"), deal)
    assert qp.value(document).estimate("price", "FN 5.5 06/54").value > 100
    assert {row.product for row in qp.cashflows(document, "FN 5.5 06/54").rows} == {"FN 5.5 06/54"}
    with pytest.raises(qp.InvalidJobError, match=r'products\[2\].id = "deal/A": is taken'):
        qp.load_job({**document, "products": [*document["products"], pool(id="deal/A")]})
