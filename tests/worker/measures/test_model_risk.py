"""Sensitivities, model risk and the moves of scenarios, against separate jobs on the same paths."""

import numpy as np
import pytest
from pytest import approx  # noqa: PT013

import quasipath as qp
from quasipath_shared.reports.desk_tables import desk_tables
from quasipath_shared.specs.measures import RISK_UNITS
from quasipath_worker.assembly import build_portfolio
from tests.jobs import assert_agrees, black_scholes, bond, job, option
from tests.mortgages import (
    CURVE,
    cmo,
    hull_white,
    loan,
    mortgage_job,
    pool,
    psa,
    static,
    tranche,
    valued,
)

TERMS = 1e6, 0.065, 0.06, 180, 12
RISKS = [name for name in RISK_UNITS if name != "horizon_return"]


def market(speed=1.0, **changes):
    return hull_white({"kind": "richard_roll", "multiplier": speed}, **changes)


def book(quotes=None):
    """Every kind of quote. `quotes` replaces them, by security."""
    own = {"priced": {"price": 102}, "spread": {"oas": 0.004}, "deal": {"price": 101}}
    quotes = quotes or own
    return (
        *(
            pool(*TERMS, id=name, delay_days=delay, **quotes.get(name, {}))
            for name, delay in (("priced", 24), ("spread", 14), ("bare", 19))
        ),
        cmo(
            loan(*TERMS) | quotes["deal"],
            tranche("A", "sequential", 6e5, 0.05, **quotes.get("deal/A", {})),
            tranche("B", "sequential", 4e5, 0.05, **quotes.get("deal/B", {})),
            tranche("IO", "io", **quotes.get("deal/IO", {})),
        ),
    )


def column(result, measure, scenario=None):
    assert not result.errors
    found = (e for e in result.estimates if (e.measure, e.scenario) == (measure, scenario))
    return {e.product: e.value for e in found}


def requoted(result, measure):
    return book({name: {measure: value} for name, value in column(result, measure).items()})


def differences(after, before, scale=1.0):
    return {name: (after[name] - before[name]) / scale for name in before}


@pytest.fixture(scope="module")
def today():
    measures = ["price", "market_value", "oas", "effective_duration", *RISKS]
    return valued(market(), *book(), measures=measures, paths=64)


@pytest.mark.parametrize(
    ("subject", "model"), [("prepayment", market(1.1)), ("volatility", market(volatility=0.011))]
)
def test_model_risk_is_what_the_other_model_says_at_the_same_prices(today, subject, model):
    measures = {"oas": f"oas_{subject}_risk", "effective_duration": f"duration_{subject}_risk"}
    other = valued(model, *requoted(today, "price"), measures=measures, paths=64)
    for measure, risk in measures.items():
        expected = differences(column(other, measure), column(today, measure))
        assert column(today, risk) == approx(expected, rel=1e-7)
        assert len(expected) == 8


def test_vega_is_the_slope_of_the_price_in_volatility(today):
    up, down = (
        column(valued(market(volatility=v), *requoted(today, "oas"), paths=64), "price")
        for v in (0.011, 0.009)
    )
    assert column(today, "vega") == approx(differences(up, down, 0.002), rel=1e-7)
    assert today.estimate("vega", "priced").value < 0


def assert_is_the_relative_fall(today, measure, up, down, step):
    values = column(today, "market_value")
    up, down = (column(result, "market_value") for result in (up, down))
    expected = {name: (down[name] - up[name]) / (2 * step * values[name]) for name in values}
    assert column(today, measure) == approx(expected, rel=1e-7)


def test_prepayment_duration_is_the_percent_lost_for_a_percent_of_speed(today):
    options = {"measures": ["market_value"], "paths": 64}
    up, down = (valued(market(s), *requoted(today, "oas"), **options) for s in (1.1, 0.9))
    assert_is_the_relative_fall(today, "prepayment_duration", up, down, 0.1)
    assert today.estimate("prepayment_duration", "deal/IO").value > 0.1


def test_spread_duration_is_the_slope_of_the_price_in_the_oas(today):
    def at(step):
        quotes = {name: {"oas": oas + step} for name, oas in column(today, "oas").items()}
        return valued(market(), *book(quotes), measures=["market_value"], paths=64)

    assert_is_the_relative_fall(today, "spread_duration", at(1e-6), at(-1e-6), 1e-6)


def test_dv01_is_the_duration_of_the_market_value(today):
    values, durations = column(today, "market_value"), column(today, "effective_duration")
    expected = {name: 1e-4 * values[name] * durations[name] for name in values}
    assert column(today, "dv01") == approx(expected, rel=1e-11)


@pytest.mark.parametrize("model", [market(), static(psa(200), curve=CURVE)])
@pytest.mark.parametrize("measure", ["spread_duration", "oas_prepayment_risk"])
def test_a_quoted_oas_gives_the_risk_that_its_price_gives(model, measure):
    by_oas = valued(model, pool(oas=0.004), measures=[measure, "price"], paths=64)
    by_price = valued(
        model, pool(price=by_oas.estimate("price").value), measures=[measure], paths=64
    )
    assert by_oas.estimate(measure).value == approx(by_price.estimate(measure).value, rel=1e-9)


def test_bonds_have_no_model_risk_and_a_total_of_their_own():
    bonds = bond(1e6, 0, 60), bond(3e6, 0, 120)
    result = valued(market(curve={"flat": 0.04}), *bonds, measures=["price", *RISKS])
    assert list(column(result, "price")) == ["0", "1"]
    assert list(column(result, "spread_duration").values())[:2] == approx([5, 10])
    for measure in (m for m in RISKS if m not in ("dv01", "spread_duration")):
        assert list(column(result, measure).values()) == approx([0, 0, 0], abs=1e-12)
    slopes = np.sinh(0.0025 * np.array([5, 10])) / 0.0025
    assert_agrees(result.estimate("dv01", "total"), slopes @ (np.exp([-0.2, -0.4]) * [100, 300]))


def test_a_full_report_needs_eleven_markets():
    measures = ["effective_duration", "effective_convexity", *RISKS]
    full = qp.load_job(mortgage_job(market(), pool(), measures=measures))
    assert len(build_portfolio(full).markets) == 11


def test_an_oas_too_far_for_the_dates_kept_is_an_error(monkeypatch):
    monkeypatch.setattr("quasipath_worker.pricers.mortgages.base._MANY_DATES", 2)
    result = valued(market(), pool(oas=0.01), measures=["oas_prepayment_risk"], paths=64)
    assert "no spread near its OAS keeps its price" in result.errors[0].message


def test_a_misprinted_quote_has_no_risk_and_spoils_no_other():
    products = pool(*TERMS, id="bad", price=1), pool(*TERMS, id="good", price=101)
    result = valued(market(), *products, measures=RISKS, paths=64)
    assert [(e.product, e.measure) for e in result.errors] == [("bad", m) for m in RISKS]
    assert all("reaches its price of 1;" in error.message for error in result.errors)
    for measure in RISKS:
        good, total = (result.estimate(measure, name).value for name in ("good", "total"))
        assert total == approx(good)


def test_a_twist_and_a_volatility_shift_make_the_market_that_they_describe():
    # Payments and the ends of the mortgage rate's tenors all fall on these whole months.
    months = np.arange(1, 301)
    twisted = 0.04 + np.clip((months / 12 - 6) / 8, -0.5, 0.5) * 0.01
    curve = {"zero_rates": {f"{m}M": rate for m, rate in zip(months, twisted, strict=True)}}
    options = {"measures": ["price", "z_spread", "yield", "effective_duration", *RISKS[:8]]}
    options["paths"], terms = 64, {"delay_days": 0}
    result = valued(
        market(curve={"flat": 0.04}, settlement="2025-10-01"),
        pool(*TERMS, price=102, **terms),
        scenarios=[{"twist": 0.01, "volatility_shift": -0.002}],
        **options | {"measures": ["oas", *options["measures"]]},
    )
    moved = market(curve=curve, settlement="2025-10-01", volatility=0.008)
    alone = valued(moved, pool(*TERMS, oas=result.estimate("oas").value, **terms), **options)
    for expected in alone.estimates:
        found = result.estimate(expected.measure, scenario="twist +100 bp, volatility -20 bp")
        assert found.value == approx(expected.value, rel=1e-7), expected.measure


@pytest.mark.parametrize(
    ("moves", "label"),
    [
        ({"prepayment_multiplier": 2}, "shift +0 bp at 2x speed"),
        ({"twist": -0.005}, "twist -50 bp"),
        ({"shift": 0.01, "volatility_shift": 0.001}, "shift +100 bp, volatility +10 bp"),
    ],
)
def test_a_scenario_is_named_after_its_moves(moves, label):
    assert qp.Scenario(**moves).label == label


def test_a_desk_reads_vega_for_ten_basis_points_and_the_oas_risks_in_basis_points(today):
    row = desk_tables(today)[0].rows["total",]
    assert row["vega"].value == approx(today.estimate("vega", "total").value / 1000)
    assert row["OAS change, vol. +10 bp"].unit == "bp"


def asking(model, measure, *scenarios):
    return mortgage_job(model, pool(price=100), measures=[measure], scenarios=scenarios)


AN_OPTION = job(black_scholes(0.05, 100, 0.2), option("european", "call", 100, 1))


@pytest.mark.parametrize(
    ("document", "words"),
    [
        (asking(static(psa(100)), "dv01"), "needs a curve"),
        (asking(static(psa(100)), "spread_duration"), "needs a curve"),
        (asking(static(psa(100)), "prepayment_duration"), "needs a curve"),
        (asking(static(psa(100), curve=CURVE), "vega"), "volatility of model 'static'"),
        (asking(market(volatility=0.0005), "vega"), "volatility of 5 bp below zero"),
        (asking(market(), "vega", {"volatility_shift": -0.01}), "in scenario 'volatility -100 bp'"),
        (asking(market(), "price", {"volatility_shift": -0.02}), "volatility_shift = -0.02: would"),
        (asking(market(), "price", {"twist": 50}), "twist = 50: must be a decimal"),
        (asking(static(psa(100)), "price", {"twist": 0.01}), "twist = 0.01: needs a curve"),
        (AN_OPTION | {"scenarios": [{"twist": 0.01}]}, "twist = 0.01: needs a curve"),
        (AN_OPTION | {"scenarios": [{"volatility_shift": -0.9}]}, "volatility_shift = -0.9: would"),
        (asking(market(), "horizon_return"), "needs a holding period"),
        (
            mortgage_job(hull_white(None), bond(100, 0.05, 12), measures=["oas_prepayment_risk"]),
            "the model has no prepayment",
        ),
    ],
)
def test_what_has_no_meaning_is_refused(document, words):
    with pytest.raises(qp.InvalidJobError, match=words):
        qp.load_job(document)
