"""Greeks, term structures, dividends and totals, against formulas and published values."""

import math

import numpy as np
import pytest
import QuantLib as ql  # noqa: N813
from scipy.stats import norm

import quasipath as qp
from tests.jobs import NAMED, assert_agrees, black_scholes, job, option

GREEKS = ["price", "delta", "gamma", "vega", "rho", "theta"]
STOCK = black_scholes(0.05, 100, 0.25, 0.02)
CHANGING = black_scholes(
    {"until": [0.5, 1, 2], "values": [0.02, 0.035, 0.05]},
    100,
    {"until": [0.25, 0.75, 2], "values": [0.35, 0.25, 0.18]},
    {"until": [1, 2], "values": [0.01, 0.015]},
)


def valued(model, *products, measures=GREEKS, **method):
    return qp.value(job(model, *products, **{"paths": 2**14} | method) | {"measures": measures})


def formula(payoff, expiry=1):
    """QuantLib's price and Greeks of a European payoff on `STOCK`."""
    forward, deviation = 100 * math.exp(0.03 * expiry), 0.25 * math.sqrt(expiry)
    black = ql.BlackCalculator(payoff, forward, deviation, math.exp(-0.05 * expiry))
    by_spot = [black.value(), black.delta(100), black.gamma(100)]
    return [*by_spot, black.vega(expiry), black.rho(expiry), black.theta(100, expiry)]


def assert_all_agree(result, truths):
    assert not result.errors
    for estimate, truth in zip(result.estimates, truths, strict=True):
        if estimate.stderr or estimate.measure != "price":
            assert_agrees(estimate, truth, 1e-10 * max(abs(truth), 1))
        else:  # A digital's replicates can all count the same number of paying paths.
            assert any("every replicate gave the same value" in w for w in result.warnings)


CALL, DIGITAL = (
    ql.PlainVanillaPayoff(ql.Option.Call, 105),
    ql.CashOrNothingPayoff(ql.Option.Put, 95, 1),
)


@pytest.mark.parametrize(
    "method",
    [{}, {"closed_form": False}, NAMED, NAMED | {"preintegration": True, "kernel": "numpy"}],
)
@pytest.mark.parametrize("expiry", [0.02, 1, 10])
def test_europeans_and_digitals_have_their_formulas_greeks(method, expiry):
    products = option("european", "call", 105, expiry), option("digital", "put", 95, expiry)
    truths = [*formula(CALL, expiry), *formula(DIGITAL, expiry)]
    assert_all_agree(valued(STOCK, *products, **method), truths)


def test_a_users_payoff_that_jumps_has_them_too_with_errors_that_shrink():
    payoff = qp.Payoff(function=lambda prices: prices[:, 0] < 95, times=[1])
    few, many = (valued(STOCK, payoff, paths=paths) for paths in (2**12, 2**18))
    assert_all_agree(many, formula(DIGITAL))
    assert many.estimate("gamma").stderr < few.estimate("gamma").stderr / 8


def test_a_geometric_asian_has_its_formulas_greeks():
    asian = option("asian", "call", 100, 1, fixings=10, average="geometric")
    truths = [5.3425606635, 0.54095397594, 0.0302458293355, 21.5041404665, 24.4099080132]
    result = valued(black_scholes(0.06, 100, 0.2, 0.03), asian, preintegration=True)
    assert_all_agree(result, [*truths, -7.35147415471])


def test_a_barrier_just_below_the_spot_is_not_stepped_over():
    terms = {"barrier": 99.5, "style": "down_out", "monitoring": "continuous"}
    result = valued(
        black_scholes(0.08, 100, 0.3, 0.04), option("barrier", "call", 100, 0.5, **terms), **NAMED
    )
    truths = [0.552639884233, 1.10285939468, -0.0095752737049, -0.22674722397, 1.85603729001]
    assert_all_agree(result, [*truths, -0.0583532206281])


def test_an_exchange_option_has_margrabes_greeks_by_asset():
    two = black_scholes(0.05, [100, 95], [0.2, 0.3], correlation=0.5)
    spread = math.sqrt(0.04 + 0.09 - 0.06)
    d1 = math.log(100 / 95) / spread + spread / 2
    vega = 100 * norm.pdf(d1) / spread
    truths = [
        norm.cdf(d1),
        -norm.cdf(d1 - spread),
        vega / 100**2,
        vega / 95**2,
        0.05 * vega,
        0.2 * vega,
    ]
    exchange = option("basket", "call", 0, 1, weights=[1, -1])
    result = valued(two, exchange, measures=["delta", "gamma", "vega"], **NAMED)
    assert [estimate.asset for estimate in result.estimates] == [0, 1] * 3
    assert_all_agree(result, truths)


@pytest.mark.parametrize("method", [{}, NAMED, NAMED | {"kernel": "numpy"}])
def test_term_structures_and_cash_dividends(method):
    """The values are closed forms, or come from quadrature on a fine grid."""
    assert_agrees(
        valued(CHANGING, option("european", "call", 105, 1.5), **method).estimate(),
        10.8768496206,
        1e-9,
    )
    asian = option("asian", "put", 100, 2, fixings=8, average="geometric")
    assert_agrees(valued(CHANGING, asian, **method).estimate(), 8.16922435792, 1e-9)
    asian = option("asian", "call", 100, 2, fixings=12)
    assert_agrees(valued(CHANGING, asian, **method).estimate(), 9.91077729106, 1e-8)
    dividends = [{"time": t, "amount": d} for t, d in ((0.25, 3), (0.75, 3), (1.25, 4), (9, 1))]
    paying = black_scholes(0.05, 100, 0.3, dividends=dividends)
    assert_agrees(
        valued(paying, option("european", "call", 100, 2), **method).estimate(), 15.7956337645, 3e-5
    )


def test_theta_under_term_structures_satisfies_the_pricing_equation():
    price, delta, gamma, *_, theta = valued(CHANGING, option("european", "put", 90, 1.5)).estimates
    expected = 0.02 * price.value - 0.01 * 100 * delta.value - (35**2 / 2) * gamma.value
    assert theta.value == pytest.approx(expected, rel=1e-4)


def test_assets_with_term_structures_of_their_own_keep_their_correlation_step_by_step():
    volatilities = [
        {"until": [0.5, 1], "values": [0.4, 0.1]},
        {"until": [0.25, 1], "values": [0.1, 0.3]},
    ]
    two = black_scholes({"flat": 0.03}, [100, 100], volatilities, correlation=0.8)
    covariance = 0.8 * (0.25 * 0.04 + 0.25 * 0.12 + 0.5 * 0.03)
    spread = math.sqrt(0.085 + 0.07 - 2 * covariance)
    result = valued(two, option("basket", "call", 0, 1, weights=[1, -1]), measures=["price"])
    assert_agrees(result.estimate(), 100 * (2 * norm.cdf(spread / 2) - 1), 1e-9)


def test_what_needs_constant_lognormal_prices_refuses_any_other():
    lookback = option("lookback", "call", None, 1, monitoring="continuous")
    for model in (CHANGING, STOCK | {"dividends": [{"time": 0.5, "amount": 2}]}):
        with pytest.raises(qp.InvalidJobError, match="give dates"):
            valued(model, lookback)
    with pytest.raises(qp.InvalidJobError, match=r"volatility\.values\[1\] = -0\.1"):
        valued(STOCK | {"volatility": {"until": [1, 2], "values": [0.2, -0.1]}}, lookback)


def test_a_scenario_is_the_job_in_the_moved_market():
    products = [
        option("asian", "call", 100, 1, fixings=4),
        option("barrier", "put", 100, 1, barrier=120, style="up_out", monitoring="continuous"),
        option("lookback", "call", None, 1, monitoring=4),
    ]
    moves = {"spot_shift": -0.1, "volatility_shift": 0.15, "shift": 0.01}
    result = qp.value(job(STOCK, *products, paths=1024, **NAMED) | {"scenarios": [moves]})
    direct = valued(
        black_scholes(0.06, 90, 0.4, 0.02), *products, measures=["price"], paths=1024, **NAMED
    )
    moved = [e.value for e in result.estimates if e.scenario]
    assert moved == pytest.approx([e.value for e in direct.estimates], rel=1e-11)


def test_a_book_with_quantities_has_a_total_and_net_greeks():
    call, put = (
        option("european", side, 105, 1, quantity=q) for side, q in (("call", 3), ("put", -3))
    )
    result = valued(STOCK, call, put, measures=[*GREEKS, "market_value"], **NAMED)
    share, bond = 100 * math.exp(-0.02), 105 * math.exp(-0.05)
    forward = np.array(
        [share - bond, share / 100, 0, 0, bond, 0.02 * share - 0.05 * bond, share - bond]
    )
    totals = [estimate for estimate in result.estimates if estimate.product == "total"]
    for estimate, truth in zip(totals, 3 * forward, strict=True):
        assert_agrees(estimate, truth, 1e-9)
    assert (totals[0].unit, result.warnings) == ("currency", [])
    assert result.estimate("market_value", "1").value == -3 * result.estimate("price", "1").value
    unheld = valued(STOCK, option("european", "call", 105, 1), option("european", "put", 105, 1))
    assert "total" not in {estimate.product for estimate in unheld.estimates}
