"""The formulas that `auto` takes, against QuantLib's and against simulation."""

import math
from itertools import product

import pytest
import QuantLib as ql  # noqa: N813

import quasipath as qp
from tests.jobs import NAMED, assert_agrees, black_scholes, job, option
from tests.worker.measures.test_greeks import CHANGING, GREEKS
from tests.worker.pricers.options.test_options import (
    AT_EXPIRY,
    EXPIRY,
    MODEL,
    PAIR,
    QUARTERS,
    RATE,
    SPOT,
    TYPES,
    european,
    npv,
    process,
    vanilla,
)

CONTINUOUS = {"monitoring": "continuous"}


def exact(model, *products):
    result = qp.value(job(model, *products, paths=64))
    assert result.method["closed_form"] is True
    assert all(e.stderr <= 2e-13 * e.value for e in result.estimates)
    return [estimate.value for estimate in result.estimates]


@pytest.mark.parametrize(("type", "strike"), list(product(TYPES, [40, 100, 300])))
def test_vanillas_and_geometric_asians_are_quantlibs(type, strike):
    ours = exact(
        MODEL,
        option("european", type, strike, EXPIRY),
        option("digital", type, strike, EXPIRY, cash=7),
        option("digital", type, strike, EXPIRY, pays="asset"),
        option("asian", type, strike, EXPIRY, fixings=6, average="geometric"),
    )
    asian = ql.DiscreteAveragingAsianOption(
        ql.Average.Geometric, 1.0, 0, QUARTERS, vanilla(type, strike), AT_EXPIRY
    )
    assert ours == pytest.approx(
        [
            european(vanilla(type, strike)),
            european(ql.CashOrNothingPayoff(TYPES[type], strike, 7)),
            european(ql.AssetOrNothingPayoff(TYPES[type], strike)),
            npv(asian, ql.AnalyticDiscreteGeometricAveragePriceAsianEngine(process())),
        ],
        rel=1e-8,
    )


@pytest.mark.parametrize("style", ["down_out", "down_in", "up_out", "up_in"])
def test_barriers_are_quantlibs(style):
    level, kind = (
        (125 if "up" in style else 85),
        getattr(ql.Barrier, style.title().replace("_", "")),
    )
    terms = list(product(TYPES, [70, 100, 140]))
    fields = {"barrier": level, "style": style, **CONTINUOUS}
    ours = exact(MODEL, *(option("barrier", *own, EXPIRY, **fields) for own in terms))
    options = (ql.BarrierOption(kind, level, 0, vanilla(*own), AT_EXPIRY) for own in terms)
    theirs = [npv(each, ql.AnalyticBarrierEngine(process())) for each in options]
    assert ours == pytest.approx(theirs, abs=1e-11)


@pytest.mark.parametrize("dividend_yield", [0.07, RATE + 0.005, -0.3])
@pytest.mark.parametrize("type", TYPES)
def test_lookbacks_are_quantlibs(type, dividend_yield):
    market, high, low = process(dividend_yield=dividend_yield), 110, 92
    fixed, floating = (high, low) if type == "call" else (low, high)
    strikes = [80, 105, 130]
    ours = exact(
        MODEL | {"dividend_yield": dividend_yield},
        option("lookback", type, None, EXPIRY, extreme_so_far=floating, **CONTINUOUS),
        *(option("lookback", type, k, EXPIRY, extreme_so_far=fixed, **CONTINUOUS) for k in strikes),
    )
    free = ql.ContinuousFloatingLookbackOption(
        floating, ql.FloatingTypePayoff(TYPES[type]), AT_EXPIRY
    )
    struck = (ql.ContinuousFixedLookbackOption(fixed, vanilla(type, k), AT_EXPIRY) for k in strikes)
    theirs = [npv(free, ql.AnalyticContinuousFloatingLookbackEngine(market))]
    theirs += [npv(each, ql.AnalyticContinuousFixedLookbackEngine(market)) for each in struck]
    assert ours == pytest.approx(theirs, rel=1e-11)


OF_ANY_MARKET = [
    option("european", "put", 95, 0.8),
    option("european", "call", 0, 0.8),
    option("digital", "call", 110, 1.3),
    option("asian", "put", 99, 1.2, fixings=[0.3, 1], average="geometric", past_fixings=[97]),
    option("asian", "call", None, 1.2, fixings=[0.3, 1], average="geometric", include_spot=True),
]
WATCHED = [
    option("lookback", "put", None, 1, **CONTINUOUS),
    option("lookback", "call", 0, 1, **CONTINUOUS),
    option("lookback", "put", 0, 1, **CONTINUOUS),
    option("barrier", "call", 0, 1, barrier=120, style="up_in", **CONTINUOUS),
    option("barrier", "put", 100, 1, barrier=105, style="down_in", **CONTINUOUS),
]


@pytest.mark.parametrize(
    ("model", "products"),
    [
        (CHANGING, OF_ANY_MARKET),
        (black_scholes(0.03, SPOT, 0.2, 0.03), WATCHED),
        (PAIR, [each | {"asset": 1} for each in OF_ANY_MARKET + WATCHED]),
    ],
    ids=["term structures", "a rate that equals the yield", "the second asset"],
)
def test_prices_and_greeks_agree_with_simulation(model, products):
    scenarios = [{"spot_shift": -0.1, "volatility_shift": 0.05}]
    formulas, simulated = (
        qp.value(
            job(model, *products, paths=2**13, closed_form=closed_form)
            | {"measures": GREEKS, "scenarios": scenarios}
        )
        for closed_form in (True, False)
    )
    assert not formulas.errors
    for formula, estimate in zip(formulas.estimates, simulated.estimates, strict=True):
        assert_agrees(estimate, formula.value, formula.half_width + 1e-10)


@pytest.mark.parametrize("volatility", [0, 1e-9, 1e-4])
def test_with_no_volatility_each_is_its_discounted_payoff(volatility):
    final = SPOT * math.exp(0.1)
    known = [
        (option("european", "call", 100, 1), final - 100),
        (option("digital", "put", 130, 1, pays="asset"), final),
        (option("lookback", "call", None, 1, **CONTINUOUS), final - SPOT),
        (option("lookback", "call", 90, 1, **CONTINUOUS), final - 90),
        (option("barrier", "call", 90, 1, barrier=120, style="up_out", **CONTINUOUS), final - 90),
        (option("barrier", "call", 90, 1, barrier=105, style="up_out", **CONTINUOUS), 0),
        (option("barrier", "call", 90, 1, barrier=105, style="up_in", **CONTINUOUS), final - 90),
    ]
    ours = exact(black_scholes(0.1, SPOT, volatility), *(each for each, _ in known))
    assert ours == pytest.approx([math.exp(-0.1) * paid for _, paid in known], abs=1e-4)


def test_a_later_dividend_or_another_assets_leaves_the_formula():
    paid = [{"time": 2, "amount": 3, "asset": 0}, {"time": 0.5, "amount": 3, "asset": 1}]
    (ours,) = exact(PAIR | {"dividends": paid}, option("european", "call", 100, EXPIRY, asset=0))
    assert ours == pytest.approx(european(vanilla("call", 100)), rel=1e-12)


def test_the_result_says_which_products_had_a_formula():
    asian = option("asian", "call", 100, 1, fixings=4, id="simulated")
    result = qp.value(job(MODEL, option("european", "call", 100, 1, id="exact"), asian, paths=256))
    (line,) = (line for line in result.assumptions if "closed form" in line)
    assert "'exact'" in line
    assert "'simulated'" not in line


@pytest.mark.parametrize(
    ("model", "method"),
    [
        (MODEL, NAMED),
        (MODEL, {"sequence": "sobol"}),
        (MODEL, {"closed_form": False}),
        (MODEL | {"euler_steps": 4}, {}),
        (MODEL | {"dividends": [{"time": 0.5, "amount": 2}]}, {}),
    ],
)
def test_a_named_method_or_a_model_without_formulas_is_simulated(model, method):
    asian = option("asian", "call", 100, 1, fixings=4, average="geometric")
    result = qp.value(job(model, asian, paths=256, **method))
    assert result.method["closed_form"] is False
    assert result.estimate().stderr > 1e-9
