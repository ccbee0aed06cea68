"""Each contract in general, against QuantLib's engines, closed forms and identities."""

import math
from itertools import product

import numpy as np
import pytest
import QuantLib as ql  # noqa: N813
from scipy import stats

import quasipath as qp
from tests.jobs import assert_agrees, black_scholes, job, option

RATE, SPOT, VOLATILITY, YIELD, EXPIRY = 0.04, 100, 0.3, 0.07, 1.5
MODEL = black_scholes(RATE, SPOT, VOLATILITY, YIELD)
PAIR = black_scholes(RATE, [SPOT, 90], [VOLATILITY, 0.2], [YIELD, 0.01], correlation=-0.4)
DISCOUNT = math.exp(-RATE * EXPIRY)
TYPES = {"call": ql.Option.Call, "put": ql.Option.Put}
TODAY = ql.Settings.instance().evaluationDate = ql.Date(1, 1, 2025)
DAYS = ql.Actual360()
AT_EXPIRY = ql.EuropeanExercise(TODAY + 540)
QUARTERS = [TODAY + 90 * k for k in range(1, 7)]


def process(spot=SPOT, volatility=VOLATILITY, dividend_yield=YIELD):
    curves = (
        ql.YieldTermStructureHandle(ql.FlatForward(TODAY, r, DAYS)) for r in (dividend_yield, RATE)
    )
    surface = ql.BlackConstantVol(TODAY, ql.NullCalendar(), volatility, DAYS)
    quote = ql.QuoteHandle(ql.SimpleQuote(spot))
    return ql.BlackScholesMertonProcess(quote, *curves, ql.BlackVolTermStructureHandle(surface))


def npv(instrument, engine):
    instrument.setPricingEngine(engine)
    return instrument.NPV()


def vanilla(type, strike):
    return ql.PlainVanillaPayoff(TYPES[type], strike)


def european(payoff, *asset):
    return npv(ql.VanillaOption(payoff, AT_EXPIRY), ql.AnalyticEuropeanEngine(process(*asset)))


def prices(model, *products, **method):
    return qp.value(
        job(model, *products, **{"paths": 2**17, "closed_form": False, **method})
    ).estimates


@pytest.mark.parametrize("type", TYPES)
def test_europeans_and_digitals(type):
    ours = prices(
        MODEL,
        option("european", type, 110, EXPIRY),
        option("digital", type, 110, EXPIRY, cash=7),
        option("digital", type, 110, EXPIRY, pays="asset"),
    )
    kind = TYPES[type]
    portfolio = (
        vanilla(type, 110),
        ql.CashOrNothingPayoff(kind, 110, 7),
        ql.AssetOrNothingPayoff(kind, 110),
    )
    for estimate, payoff in zip(ours, portfolio, strict=True):
        assert_agrees(estimate, european(payoff))


@pytest.mark.parametrize(
    ("type", "strike", "side", "knock"),
    list(product(TYPES, [70, 100, 135], ["down", "up"], ["in", "out"])),
)
def test_continuous_barriers(type, strike, side, knock):
    level, style = {"down": 80, "up": 125}[side], f"{side}_{knock}"
    terms = {"barrier": level, "style": style, "monitoring": "continuous"}
    (ours,) = prices(MODEL, option("barrier", type, strike, EXPIRY, **terms))
    theirs = ql.BarrierOption(
        getattr(ql.Barrier, side.title() + knock.title()),
        level,
        0,
        vanilla(type, strike),
        AT_EXPIRY,
    )
    assert_agrees(ours, npv(theirs, ql.AnalyticBarrierEngine(process())), 1e-12)


@pytest.mark.parametrize(("side", "level"), [("down", 85), ("up", 120)])
def test_a_discrete_barrier_against_the_multivariate_normal(side, level):
    """A zero-strike call pays the asset, so its price is a probability in the asset's measure."""
    dates = np.array([0.2, 0.5, 1.1])
    terms = {"barrier": level, "monitoring": list(dates)}
    out, knocked_in, plain = prices(
        MODEL,
        option("barrier", "call", 0, EXPIRY, style=f"{side}_out", **terms),
        option("barrier", "call", 0, EXPIRY, style=f"{side}_in", **terms),
        option("european", "call", 0, EXPIRY),
        groups=[],
    )
    room = math.log(level / SPOT) - (RATE - YIELD + VOLATILITY**2 / 2) * dates
    law = stats.multivariate_normal(cov=VOLATILITY**2 * np.minimum.outer(dates, dates), seed=0)
    survival = law.cdf(room if side == "up" else -room)
    assert_agrees(out, SPOT * math.exp(-YIELD * EXPIRY) * survival, 2e-3)
    assert out.value + knocked_in.value == pytest.approx(plain.value, rel=1e-12)


def test_a_barrier_that_is_already_touched():
    terms = {"barrier": 105, "monitoring": "continuous"}
    styles = (option("barrier", "put", 100, 1, style=s, **terms) for s in ("down_out", "down_in"))
    result = qp.value(job(MODEL, *styles, option("european", "put", 100, 1), preintegration=False))
    out, knocked_in, plain = (estimate.value for estimate in result.estimates)
    assert (out, knocked_in) == (0, plain)
    assert "has been knocked out" in result.warnings[0]


@pytest.mark.parametrize(
    ("type", "strike", "seasoned"), list(product(TYPES, [None, 80, 108, 130], [False, True]))
)
def test_continuous_lookbacks(type, strike, seasoned):
    seen = SPOT if not seasoned else 115 if (type == "call") == (strike is not None) else 85
    terms = {"monitoring": "continuous", "extreme_so_far": seen if seasoned else None}
    (ours,) = prices(MODEL, option("lookback", type, strike, EXPIRY, **terms))
    if strike is None:
        theirs = ql.ContinuousFloatingLookbackOption(
            seen, ql.FloatingTypePayoff(TYPES[type]), AT_EXPIRY
        )
        engine = ql.AnalyticContinuousFloatingLookbackEngine(process())
    else:
        theirs = ql.ContinuousFixedLookbackOption(seen, vanilla(type, strike), AT_EXPIRY)
        engine = ql.AnalyticContinuousFixedLookbackEngine(process())
    assert_agrees(ours, npv(theirs, engine))


def test_a_lookback_with_one_date_is_a_european():
    contracts = [(kind, type) for type in TYPES for kind in ("lookback", "european")]
    once = {"lookback": {"monitoring": 1}, "european": {}}
    strikes = {"call": 110, "put": 90}
    ours = prices(
        MODEL,
        *(option(k, t, strikes[t], EXPIRY, **once[k]) for k, t in contracts),
        preintegration=False,
    )
    assert [e.value for e in ours[::2]] == [e.value for e in ours[1::2]]


@pytest.mark.parametrize("type", TYPES)
@pytest.mark.parametrize("past", [[], [90.0, 95.0, 120.0]], ids=["new", "seasoned"])
def test_asians(type, past):
    def theirs(average, running):
        return ql.DiscreteAveragingAsianOption(
            average, running, len(past), QUARTERS, vanilla(type, 95), AT_EXPIRY
        )

    terms = {"fixings": 6, "past_fixings": past}
    (geometric,) = prices(MODEL, option("asian", type, 95, EXPIRY, average="geometric", **terms))
    engine = ql.AnalyticDiscreteGeometricAveragePriceAsianEngine(process())
    assert_agrees(geometric, npv(theirs(ql.Average.Geometric, math.prod(past)), engine))
    truth = npv(theirs(ql.Average.Arithmetic, sum(past)), ql.ChoiAsianEngine(process()))
    for control in ("none", "geometric"):
        (ours,) = prices(MODEL, option("asian", type, 95, EXPIRY, **terms), control_variate=control)
        assert_agrees(ours, truth, 1e-5)


def test_average_strike_asians_by_symmetry_and_parity():
    """Henderson and Wojakowski: swapping rate and yield swaps an average strike for an average."""
    floating = [option("asian", type, None, EXPIRY, fixings=6) for type in TYPES]
    call, put = prices(MODEL, *floating)
    mirrored = option("asian", "put", SPOT, EXPIRY, fixings=[0.25 * k for k in range(6)])
    (fixed,) = prices(black_scholes(YIELD, SPOT, VOLATILITY, RATE), mirrored, paths=2**20)
    assert_agrees(call, fixed.value, 5 * fixed.stderr)
    forwards = SPOT * np.exp((RATE - YIELD) * np.linspace(0.25, EXPIRY, 6))
    assert_agrees(put, call.value - DISCOUNT * (forwards[-1] - forwards.mean()), 5 * call.stderr)


@pytest.mark.parametrize("type", TYPES)
def test_a_geometric_average_strike_on_past_fixings_is_a_european(type):
    terms = {"average": "geometric", "fixings": 0, "past_fixings": [80, 125]}
    (ours,) = prices(MODEL, option("asian", type, None, EXPIRY, **terms))
    assert_agrees(ours, european(vanilla(type, 100)))


@pytest.mark.parametrize("kernel", ["compiled", "numpy"])
@pytest.mark.parametrize(("average", "mean"), [("arithmetic", 122), ("geometric", 120)])
def test_an_asian_with_every_fixing_past_is_its_discounted_payoff(average, mean, kernel):
    terms = {"average": average, "fixings": [], "past_fixings": [100, 144]}
    (ours,) = prices(MODEL, option("asian", "call", 110, EXPIRY, **terms), kernel=kernel)
    assert (ours.value, ours.stderr) == (pytest.approx(DISCOUNT * (mean - 110), rel=1e-13), 0)


@pytest.mark.parametrize("control", ["none", "geometric"])
@pytest.mark.parametrize("construction", ["standard", "bridge", "pca"])
def test_at_zero_volatility_every_option_is_its_discounted_payoff(construction, control):
    half, final = (SPOT * math.exp(0.1 * t) for t in (1, 2))
    watched = [{"monitoring": m} for m in (4, "continuous")]
    known = [
        (option("european", "call", 100, 2), final - 100),
        (option("digital", "put", 130, 2, pays="asset"), final),
        (option("asian", "call", 100, 2, fixings=2), (half + final) / 2 - 100),
        (
            option("asian", "call", None, 2, fixings=2, average="geometric"),
            final - (half * final) ** 0.5,
        ),
        (option("basket", "put", 300, 2, weights=[2]), 300 - 2 * final),
        *((option("lookback", "call", None, 2, **m), final - SPOT) for m in watched),
        *((option("lookback", "call", 90, 2, **m), final - 90) for m in watched),
        *(
            (option("barrier", "call", 100, 2, barrier=115, style="up_out", **m), 0)
            for m in watched
        ),
        *(
            (option("barrier", "call", 100, 2, barrier=99, style="down_out", **m), final - 100)
            for m in watched
        ),
    ]
    method = {"construction": construction, "control_variate": control, "paths": 64}
    ours = prices(black_scholes(0.1, SPOT, 0), *(contract for contract, _ in known), **method)
    discounted = [math.exp(-0.2) * payoff for _, payoff in known]
    assert [estimate.value for estimate in ours] == pytest.approx(discounted, rel=1e-12)


@pytest.mark.parametrize("type", TYPES)
@pytest.mark.parametrize("aggregate", ["min", "max"])
def test_rainbows(type, aggregate):
    (ours,) = prices(PAIR, option("basket", type, 95, EXPIRY, aggregate=aggregate))
    payoff = {"min": ql.MinBasketPayoff, "max": ql.MaxBasketPayoff}[aggregate](vanilla(type, 95))
    engine = ql.StulzEngine(process(), process(90, 0.2, 0.01), -0.4)
    assert_agrees(ours, npv(ql.BasketOption(payoff, AT_EXPIRY), engine))


@pytest.mark.parametrize("control", ["none", "geometric"])
@pytest.mark.parametrize(("type", "strike"), list(product(TYPES, [-20, 0, 15])))
def test_spreads_have_negative_weights(type, strike, control):
    """Given the second asset, the spread is a Black-Scholes option on the first."""
    contract = option("basket", type, strike, EXPIRY, weights=[1, -1.2])
    (ours,) = prices(PAIR, contract, control_variate=control)
    root, truth = math.sqrt(EXPIRY), 0.0
    for z, weight in zip(*np.polynomial.hermite_e.hermegauss(60), strict=True):
        hurdle = strike + 1.2 * 90 * math.exp((RATE - 0.01 - 0.02) * EXPIRY + 0.2 * root * z)
        pull = -0.4 * VOLATILITY * root
        forward = SPOT * math.exp((RATE - YIELD) * EXPIRY + pull * z - pull**2 / 2)
        rest = VOLATILITY * root * math.sqrt(1 - 0.4**2)
        truth += weight * ql.blackFormula(TYPES[type], max(hurdle, 0), forward, rest, DISCOUNT)
    assert_agrees(ours, truth / math.sqrt(2 * math.pi), 1e-9)


@pytest.mark.parametrize("construction", ["standard", "bridge", "pca"])
def test_perfectly_correlated_twins_are_one_asset(construction):
    twins = black_scholes(RATE, SPOT, VOLATILITY, YIELD, correlation=[[1] * 3] * 3)
    summed, lowest, asian = prices(
        twins,
        option("basket", "call", 95, EXPIRY, weights=[0.5, 0.7, -0.2], fixings=6),
        option("basket", "call", 95, EXPIRY, aggregate="min", fixings=6),
        option("asian", "call", 95, EXPIRY, fixings=6, asset=2),
        construction=construction,
        control_variate="none",
    )
    assert summed.value == pytest.approx(asian.value, rel=1e-12) == lowest.value


def test_an_option_can_name_one_of_several_assets():
    (ours,) = prices(PAIR, option("european", "put", 95, EXPIRY, asset=1))
    assert_agrees(ours, european(vanilla("put", 95), 90, 0.2, 0.01))


@pytest.mark.parametrize("kernel", ["compiled", "numpy"])
def test_one_euler_step_is_bacheliers_model(kernel):
    (ours,) = prices(
        {**MODEL, "euler_steps": 1}, option("european", "put", 95, EXPIRY), kernel=kernel
    )
    forward, deviation = SPOT * (1 + (RATE - YIELD) * EXPIRY), SPOT * VOLATILITY * EXPIRY**0.5
    assert_agrees(ours, ql.bachelierBlackFormula(ql.Option.Put, 95, forward, deviation, DISCOUNT))


def test_other_options_on_the_same_paths_leave_a_price_right():
    """Their dates interleave, and some agree only up to rounding."""
    others = [
        option("asian", "call", 100, t, fixings=n) for t, n in ((0.7, 7), (2.1, 21), (2.1, 9))
    ]
    ours = prices(MODEL, option("european", "call", 110, EXPIRY), *others)
    assert_agrees(ours[0], european(vanilla("call", 110)))
    (alone,) = prices(MODEL, others[0], paths=2**20)
    assert_agrees(ours[1], alone.value, 5 * alone.stderr)


def test_a_very_short_option_keeps_its_euler_steps():
    (ours,) = prices({**MODEL, "euler_steps": 10}, option("european", "call", SPOT, 5e-10))
    assert_agrees(ours, SPOT * VOLATILITY * math.sqrt(5e-10 / (2 * math.pi)), 1e-8)


def test_a_vanishing_volatility_is_none():
    lookback = option("lookback", "call", 90, 1, monitoring="continuous")
    (ours,) = prices(black_scholes(0.05, SPOT, 1e-160, 0.05), lookback)
    assert ours.value == pytest.approx(10 * math.exp(-0.05), rel=1e-14)
