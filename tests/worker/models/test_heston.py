"""The Heston model against published values, QuantLib's formula and its own definition."""

import math

import numpy as np
import pytest
import QuantLib as ql  # noqa: N813
from scipy.integrate import solve_ivp

import quasipath as qp
from quasipath_worker.assembly import build_portfolio
from quasipath_worker.engine.preparation import Prepared, prepare
from quasipath_worker.market.bumps import Bump
from quasipath_worker.models.heston import HestonModel
from quasipath_worker.sampling.costs import Workload
from quasipath_worker.sampling.method_defaults import default_method

NAMES = ("variance", "mean_reversion", "long_term_variance", "variance_volatility", "correlation")
GREEKS = ["delta", "gamma", "vega", "rho", "theta"]
MILD, ROUGH = (0.05, 2, 0.04, 0.3, -0.7), (0.04, 1.5, 0.04, 1, -0.7)
CASE_1 = (0.04, 0.5, 0.04, 1, -0.9)
EDGES = [
    (0.09, 3, 0.04, 0, -0.5),
    (0.04, 0, 0.04, 0.5, -0.5),
    (0.04, 1, 0.04, 0.5, 1),
    (0.04, 1, 0.04, 0.5, -1),
    (0, 2, 0.04, 0.5, -0.5),
    (0.04, 2, 0, 0.5, -0.5),
]


def heston(dynamics, **fields):
    return qp.Heston(**{"spot": 100, "rate": 0, **dict(zip(NAMES, dynamics, strict=True))} | fields)


def option(side="call", strike=100, expiry=1, kind="european", **terms):
    return {"kind": kind, "type": side, "strike": strike, "expiry": expiry, **terms}


def valued(model, *products, measures=("price",), scenarios=(), **method):
    method = method or {"paths": 2**14}
    job = qp.Job(
        model=model, products=products, measures=measures, scenarios=scenarios, method=method
    )
    return qp.value(job)


def assert_near(estimate, truth):
    """Twice the half-width of a 95% interval is missed by chance about once in 2,000 times."""
    assert abs(estimate.value - truth) <= 2 * estimate.half_width + 1e-9, (estimate, truth)


def formula(dynamics, side="call", strike=100, spot=100, rate=0.0, dividend=0.0, days=360, more=0):
    """QuantLib's price, with `more` added to the roots of both variances."""
    today = ql.Settings.instance().evaluationDate
    v, kappa, theta, xi, rho = dynamics
    v, theta = (max((math.sqrt(x) + more) ** 2, 1e-12) for x in (v, theta))
    flat = (ql.FlatForward(today, r, ql.Actual360()) for r in (rate, dividend))
    market = *map(ql.YieldTermStructureHandle, flat), ql.QuoteHandle(ql.SimpleQuote(spot))
    rho = np.clip(rho, -0.999999, 0.999999)
    process = ql.HestonProcess(*market, v, max(kappa, 1e-8), theta, max(xi, 1e-6), rho)
    payoff = ql.PlainVanillaPayoff(getattr(ql.Option, side.title()), strike)
    european = ql.VanillaOption(payoff, ql.EuropeanExercise(today + days))
    european.setPricingEngine(ql.AnalyticHestonEngine(ql.HestonModel(process), 192))
    return european.NPV()


def brownian(model, width):
    steps = np.sqrt(np.diff(model.process.times, prepend=0))[:, None, None]
    shocks = np.random.default_rng(0).standard_normal((len(steps), 2, width))
    return np.cumsum(steps * shocks, axis=0).reshape(-1, width)


@pytest.mark.parametrize(
    ("model", "product", "truth"),
    [
        # The first three are Andersen's cases, in which Feller's condition fails.
        (heston(CASE_1), option("call", 100, 10), 13.084670137),
        (heston((0.04, 0.3, 0.04, 0.9, -0.5)), option("call", 140, 15), 5.13819049378),
        (heston((0.09, 1, 0.09, 1, -0.3)), option("call", 70, 5), 38.772044103),
        (heston(MILD, rate=0.03, dividend_yield=0.01), option("put", 95), 5.10345610146),
        (
            heston((0.09, 1.15, 0.0348, 0.39, -0.64), rate=0.05),
            option(kind="asian", fixings=12, average="geometric"),
            7.59143572367,
        ),
        (
            heston((0.09, 11.35, 0.022, 0.618, -0.5), rate=0.05, spot=120),
            option(kind="asian", fixings=12),
            22.5015435807,
        ),
    ],
)
def test_published_values(model, product, truth):
    result = valued(model, product, paths=2**15)
    assert_near(result.estimate(), truth)
    assert result.estimate().half_width < 0.05 * truth
    assert not result.warnings


@pytest.mark.parametrize("dynamics", EDGES)
def test_edges_agree_with_the_formula(dynamics):
    assert_near(
        valued(heston(dynamics), option("put", 105)).estimate(), formula(dynamics, "put", 105)
    )


def test_a_model_without_any_variance_gives_the_forward():
    found = valued(heston((0, 1, 0, 0.5, -0.5), rate=0.05), option()).estimate()
    assert found.value == pytest.approx(100 - 100 * math.exp(-0.05), rel=1e-12)


@pytest.mark.parametrize("dynamics", [MILD, CASE_1, (0, 0, 0, 1, 1), *EDGES])
@pytest.mark.parametrize("bump", [Bump(), Bump(0.01, volatility_shift=0.02, time_shift=0.3)])
def test_the_kernel_agrees_with_numpy(dynamics, bump):
    model = HestonModel(heston(dynamics, steps_per_year=24), np.array([0.25, 0.5, 2])).bumped(bump)
    paths = brownian(model, 203)
    for sign in (1.0, -1.0):
        ours, definition = (model.simulate(paths, sign, compiled) for compiled in (True, False))
        np.testing.assert_allclose(ours.prices, definition.prices, rtol=1e-12)
        given = (state.given_the_variance(np.arange(4)) for state in (ours, definition))
        np.testing.assert_allclose(*given, atol=1e-12)
        np.testing.assert_allclose(ours.logs, np.log(definition.prices), rtol=1e-12)


@pytest.mark.parametrize("dynamics", [MILD, CASE_1, (0.04, 1, 0.04, 0.5, 0.5), EDGES[0]])
def test_even_a_long_step_is_a_martingale(dynamics):
    model = HestonModel(heston(dynamics, steps_per_year=1), np.ones(1))
    z = np.linspace(-12, 12, 24_001)
    own, weights = np.polynomial.hermite_e.hermegauss(24)
    paths = np.array(np.meshgrid(z, own)).reshape(2, -1)
    prices = model.simulate(paths, 1.0, True).prices[1].reshape(len(own), -1)
    mean = weights @ prices @ np.exp(-z * z / 2) * (z[1] - z[0]) / (2 * math.pi)
    assert mean == pytest.approx(100, rel=1e-7)


@pytest.mark.parametrize("dynamics", [MILD, ROUGH])
def test_greeks_agree_with_the_formula(dynamics):
    def price(**moved):
        return formula(dynamics, **{"rate": 0.03} | moved)

    truths = {
        "delta": (price(spot=100.1) - price(spot=99.9)) / 0.2,
        "gamma": (price(spot=100.1) - 2 * price() + price(spot=99.9)) / 0.01,
        "vega": (price(more=1e-4) - price(more=-1e-4)) / 2e-4,
        "rho": (price(rate=0.0301) - price(rate=0.0299)) / 2e-4,
        "theta": (price(days=359) - price(days=361)) * 180,
    }
    result = valued(heston(dynamics, rate=0.03), option(), measures=["price", *GREEKS])
    for name, truth in truths.items():
        assert_near(found := result.estimate(measure=name), truth)
        assert found.half_width < 0.2 * abs(truth)


@pytest.mark.parametrize(
    ("dynamics", "product"),
    [
        (ROUGH, option("put", kind="digital", cash=5)),
        (MILD, option(kind="digital", pays="asset")),
        ((0.04, 0.5, 0.04, 1, 0.7), option("put", kind="asian", fixings=4, expiry=3)),
        (MILD, option(kind="asian", fixings=[0.2, 0.7], include_spot=True, past_fixings=[90])),
        (EDGES[0], option(kind="asian", fixings=4)),
        (EDGES[3], option(kind="asian", fixings=4)),
    ],
)
def test_formulas_leave_prices_and_greeks_as_they_are(dynamics, product):
    models = (heston(dynamics, rate=0.03, formulas=use) for use in (True, False))
    results = [valued(m, product, measures=["price", *GREEKS], paths=2**13) for m in models]
    for ours, plain in zip(*(result.estimates for result in results), strict=True):
        assert abs(ours.value - plain.value) <= 2 * math.hypot(ours.half_width, plain.half_width)


def test_the_transform_gives_the_published_geometric_asian():
    times = np.arange(1, 13) / 12
    model = HestonModel(heston((0.09, 1.15, 0.0348, 0.39, -0.64), rate=0.05), times)
    law = model.mean_log_price(model.rows(times))
    mean = 100 * math.exp(0.05 * times.mean() + law.log_mean)
    call = mean * law.puts(np.array([100 / mean]))[0] + mean - 100
    assert call * math.exp(-0.05) == pytest.approx(7.59143572367, abs=3e-6)


@pytest.mark.parametrize("dynamics", [CASE_1, (0.04, 0.1, 0.04, 1, 0.7), EDGES[1], EDGES[4]])
def test_the_transform_of_one_date_gives_the_formula(dynamics):
    model = HestonModel(heston(dynamics), np.array([1.0, 5.0]))
    (put,) = model.mean_log_price(model.rows(5.0)).puts(np.array([1.1]))
    assert 100 * put == pytest.approx(formula(dynamics, "put", 110, days=1800), abs=1e-4)


def test_a_bermudan_is_fitted_once_and_is_worth_more_than_a_european():
    bermudan = option("put", kind="bermudan", exercise=4)
    found = valued(heston(MILD, rate=0.06), bermudan).estimate()
    assert found.low > formula(MILD, "put", rate=0.06) + 0.2


def test_scenarios_and_term_structures():
    rate = {"until": [0.5, 1], "values": [0.01, 0.05]}
    dividends = {"until": [0.25, 1], "values": [0.04, 0.0]}
    moves = {"name": "moved", "spot_shift": -0.1, "volatility_shift": 0.05, "shift": 0.01}
    result = valued(heston(MILD, rate=rate, dividend_yield=dividends), option(), scenarios=[moves])
    assert_near(result.estimate(), formula(MILD, rate=0.03, dividend=0.01))
    moved = formula(MILD, spot=90, rate=0.04, dividend=0.01, more=0.05)
    assert_near(result.estimate(scenario="moved"), moved)


def test_a_scenario_that_breaks_fellers_condition_makes_paths_jump():
    job = qp.Job(model=heston(MILD), products=[option()], method={"paths": 1024})
    assert prepare(job).portfolio.model.is_continuous
    lower = job.replace(scenarios=[{"volatility_shift": -0.1}])
    assert not prepare(lower).portfolio.model.is_continuous


def test_a_payoff_has_the_same_price_and_greeks_as_the_option():
    payoff = qp.Payoff(function=lambda s: np.maximum(s[:, 0] - 100, 0), times=[1], id="own")
    result = valued(heston(MILD), option(id="call"), payoff, measures=["price", *GREEKS])
    for name in ["price", *GREEKS]:
        assert_near(result.estimate(name, "own"), result.estimate(name, "call").value)


@pytest.mark.parametrize("steps", [1, 3, 8])
def test_the_interval_holds_the_bias_of_coarse_steps(steps):
    result = valued(heston(MILD, steps_per_year=steps), option(strike=115), paths=2**17)
    found, truth = result.estimate(), formula(MILD, strike=115)
    assert found.low < truth < found.high
    assert found.half_width < 4 * abs(found.value - truth)
    assert any(f"{steps} time step" in line for line in result.assumptions)
    assert any("raise model.steps_per_year" in line for line in result.warnings)


def test_a_total_holds_the_bias_of_its_positions():
    result = valued(heston(MILD, steps_per_year=1), option(strike=115, quantity=-10))
    assert (
        result.estimate("price", "total").low
        < -10 * formula(MILD, strike=115)
        < result.estimate("price", "total").high
    )


def test_auto_takes_more_steps_for_a_tighter_tolerance():
    steps = []
    for tolerance in (0.05, 0.002):
        result = valued(heston(MILD), option(strike=115), tolerance=tolerance)
        assert result.converged
        assert result.estimate().half_width <= tolerance
        assert_near(result.estimate(), formula(MILD, strike=115))
        assert "chosen by auto" in result.assumptions[-1]
        steps.append(int(result.assumptions[-1].split()[1]))
    assert steps[1] > 2 * steps[0]


def test_a_run_stops_when_paths_cannot_make_up_for_its_steps():
    result = valued(heston(MILD, steps_per_year=1), option(strike=115), tolerance=0.01)
    assert not result.converged
    assert result.paths < 2**18
    assert "raise model.steps_per_year or the tolerance" in result.warnings[0]


def test_the_steps_are_stored_with_the_job():
    prepared = prepare(qp.Job(model=heston(ROUGH), products=[option()], method={"paths": 1024}))
    process = Prepared.decode(prepared.encode()).portfolio.model.process
    np.testing.assert_array_equal(process.times, prepared.portfolio.model.process.times)


@pytest.mark.parametrize("construction", ["standard", "pca", "gradient"])
def test_constructions(construction):
    result = valued(heston(MILD), option(), construction=construction, paths=2**13)
    assert_near(result.estimate(), formula(MILD))


@pytest.mark.parametrize("dynamics", [MILD, CASE_1, (0.04, 0.5, 0.04, 0.6, 0.5), EDGES[0]])
def test_moments_solve_their_riccati_equation(dynamics):
    (v, kappa, theta, xi, rho), power = dynamics, 1.75

    def slopes(_, y):
        growth = (rho * xi * power - kappa) * y[0] + xi**2 * y[0] ** 2 / 2
        return [power * (power - 1) / 2 + growth, kappa * theta * y[0]]

    b, a = solve_ivp(slopes, (0, 2), [0, 0], rtol=1e-9, atol=1e-12).y[:, -1]
    found = HestonModel(heston(dynamics), np.ones(1)).tail_variance(power, 2.0)
    assert found * power * (power - 1) / 2 == pytest.approx(a + b * v, rel=1e-3)


def test_an_exploding_moment_is_reported_for_calls_alone():
    model = heston((0.04, 0.5, 0.04, 1, 0.7))
    by_parity = valued(model, option(expiry=3))
    assert_near(by_parity.estimate(), formula((0.04, 0.5, 0.04, 1, 0.7), days=1080))
    assert not by_parity.warnings
    model = model.model_copy(update={"formulas": False})
    result = valued(model, option(expiry=3, id="call"), option("put", expiry=3), tolerance=0.1)
    assert not result.converged
    assert any("heavy tails: much of the value of 'call' may" in line for line in result.warnings)
    assert not valued(model, option("put", expiry=3), paths=4096).warnings


DOWN_AND_OUT = option(kind="barrier", barrier=90, style="down_out", monitoring="continuous")


def test_a_continuous_barrier_against_put_call_symmetry():
    """With no correlation and no carry it is a call less K/B puts struck at B²/K."""
    dynamics = (0.04, 1.5, 0.04, 0.5, 0)
    result = valued(heston(dynamics), DOWN_AND_OUT, option(), option("put", 81), paths=2**16)
    barrier, call, put = result.estimates
    assert_near(call, formula(dynamics))
    assert abs(barrier.value - call.value + put.value / 0.9) < 2 * (
        barrier.half_width + call.half_width
    )
    assert barrier.half_width < 0.1


def test_a_continuous_barrier_against_finite_differences():
    """QuantLib's FdHestonBarrierEngine gives 7.3158 on a grid of 200 by 400 by 100."""
    model = heston((0.04, 2, 0.04, 0.3, -0.6), rate=0.05, dividend_yield=0.02)
    estimate = valued(model, DOWN_AND_OUT, paths=2**16).estimate()
    assert_near(estimate, 7.3158)
    assert estimate.half_width < 0.1
    compiled, defined = (
        valued(model, DOWN_AND_OUT, paths=256, kernel=k).estimate().value
        for k in ("compiled", "numpy")
    )
    assert compiled == pytest.approx(defined, rel=1e-9)


def test_what_needs_lognormal_prices_is_refused_or_reported():
    model, asian = heston(MILD), option(kind="asian", fixings=4)
    with pytest.raises(qp.InvalidJobError, match="give the contract's dates"):
        valued(model, option(kind="lookback", monitoring="continuous"))
    with pytest.raises(qp.InvalidJobError, match="control_variate"):
        valued(model, asian, control_variate="geometric")
    result = valued(model, asian, preintegration=True, change_of_measure=True, paths=1024)
    assert any("without preintegration" in line for line in result.warnings)
    assert any("without change_of_measure" in line for line in result.warnings)
    assert result.method["change_of_measure"] is False


@pytest.mark.parametrize("formulas", [True, False])
def test_preintegration_is_missed_only_where_nothing_is_integrated(formulas):
    products = option(), option(kind="digital")
    result = valued(heston(MILD, formulas=formulas), *products, preintegration=True, paths=1024)
    assert any("without preintegration" in line for line in result.warnings) is not formulas


def test_steps_are_charged_once_for_each_market_with_variances_of_its_own():
    def seconds(model, **fields):
        job = qp.Job(model=model, products=[option(kind="asian", fixings=2)], **fields)
        return Workload.of(build_portfolio(job)).seconds_a_path(default_method(job))

    model = heston(MILD, steps_per_year=128)
    of_as_many_normals = qp.BlackScholes(spot=100, rate=0, volatility=0.2, euler_steps=256)
    assert seconds(model) > 2 * seconds(of_as_many_normals)
    assert seconds(model, scenarios=[{"volatility_shift": 0.01}]) > 1.5 * seconds(model)
    assert seconds(model, scenarios=[{"spot_shift": 0.01}]) < 1.1 * seconds(model)


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"variance": -0.1}, "variance"),
        ({"correlation": 1.1}, "correlation"),
        ({"dividend_yield": [0.01, 0.02]}, "dividend_yield"),
        ({"steps_per_year": 0}, "must be auto or a number"),
        ({"steps_per_year": 1, "correlation": 0.9, "variance_volatility": 2}, "at least 4"),
    ],
)
def test_bad_fields_are_refused(fields, words):
    with pytest.raises(qp.InvalidJobError, match=words):
        heston(MILD, **fields)


def test_a_cluster_gives_the_same_bits(cluster):
    payoff = qp.Payoff(function=lambda s: np.maximum(s[:, 1] - s[:, 0], 0), times=[0.5, 1])
    job = qp.Job(
        model=heston(ROUGH),
        products=[option(), payoff],
        measures=["price", "delta", "vega"],
        method={"tolerance": 0.1},
    )
    here, there = qp.value(job), cluster.submit(job).result()
    assert (there.estimates, there.assumptions) == (here.estimates, here.assumptions)
