import numpy as np
import pytest
import QuantLib as ql  # noqa: N813

import quasipath as qp
from quasipath_worker.assembly import build_portfolio
from quasipath_worker.market.bumps import Bump
from quasipath_worker.models.base import Backend
from quasipath_worker.pricers.portfolio import Portfolio, Tile
from quasipath_worker.sampling.change_of_measure import tails_of
from tests.mortgages import RICHARD_ROLL, every_kind_of_tranche, pool, valued
from tests.rates import RATE, cap, exact_price, g2, one_factor, swaption

BORROWERS = {"settlement": "2025-10-14", "prepayment": RICHARD_ROLL}
CORNERS = [
    g2(),
    g2((0, 0), correlation=0.5),
    g2((0.1, 0.1), correlation=-1),
    g2((0.1, 0.1 + 1e-6), (0.01, 0.02), 1),
    g2((60, 1e-9), (0.1, 0.01), -1),
    g2(volatility=(0, 0.01)),
    g2(volatility=(0, 0)),
]


def zero(months):
    return {"kind": "coupon_bond", "face": 1, "coupon_rate": 0, "months": months}


def portfolio_of(model, *products):
    return build_portfolio(qp.load_job({"model": model, "products": products}))


def unit_paths(process):
    """The path of zero, and then one for each independent normal."""
    root = np.kron(np.linalg.cholesky(process.time_covariance()), np.diag(process.volatilities))
    return np.column_stack((np.zeros(len(root)), root))


@pytest.mark.parametrize("spec", CORNERS)
def test_discounted_bonds_have_todays_mean_with_no_time_step_bias(spec):
    """They are lognormal, so their mean is known from their logarithms at unit paths."""
    model = portfolio_of(spec, zero(120)).model
    state = model.simulate(unit_paths(model.process), 1.0, False)
    convexity, slope, factor = model.rate_deviations(state, ((10.0, 1.0),))
    of_a_bond = np.log(state.discount_ratios(0)) - 10 * (convexity[:, None] + slope * factor)
    for logs in (np.log(state.discount_ratios(0.4)), of_a_bond):
        variances = np.square(logs[:, 1:] - logs[:, :1]).sum(axis=1)
        assert logs[:, 0] + variances / 2 == pytest.approx(0, abs=1e-11)


def test_zero_rates_on_a_path_are_quantlibs():
    curve = ql.YieldTermStructureHandle(ql.FlatForward(0, ql.NullCalendar(), RATE, ql.Actual360()))
    theirs, ours = ql.G2(curve, 0.5, 0.01, 0.05, 0.008, -0.7), portfolio_of(g2(), zero(360)).model
    paths = unit_paths(ours.process).sum(axis=1, keepdims=True) / 10
    state = ours.simulate(paths, -1.0, True)
    assert state.levels == pytest.approx(ours.simulate(-paths, 1.0, False).levels, abs=1e-13)
    for month, tenor in [(0, 2), (30, 10), (359, 2)]:
        level, slope, factor = ours.rate_deviations(state, ((tenor, 1.0),))
        bond = theirs.discountBond(month / 12, month / 12 + tenor, list(state.levels[:2, month, 0]))
        rate = RATE + level[month] + slope * factor[month, 0]
        assert rate == pytest.approx(-np.log(bond) / tenor, abs=1e-10)


def test_tail_weights_are_the_discount_factors():
    model = portfolio_of(g2(), zero(60)).model
    paths, weights = unit_paths(model.process), model.tail_weights
    logs = np.log(model.simulate(paths, 1.0, False).discount_ratios(1 / 12))[1:]
    slopes = logs[:, 1:] - logs[:, :1]
    assert weights.variances == pytest.approx(np.square(slopes).sum(axis=1), rel=1e-9)
    assert weights.logs(paths[:, 8]) == pytest.approx(slopes[:, 7], abs=1e-13)
    assert weights.exposure(40) @ paths[:, 1:] == pytest.approx(slopes[40], abs=1e-13)


@pytest.mark.parametrize("construction", ["standard", "bridge", "depth_first", "pca", "gradient"])
def test_every_construction_prices_a_bond_and_a_swaption(construction):
    result = valued(
        g2(), zero(120), swaption(), paths=4096, replicates=64, construction=construction
    )
    truths = np.exp(-10 * RATE), exact_price(g2(), swaption())
    for estimate, truth in zip(result.estimates, truths, strict=True):
        assert abs(estimate.value - truth) < 4 * estimate.stderr < 0.05 * truth


def test_heavy_tails_get_a_change_of_measure():
    result = valued(g2((0.3, 0), (0.02, 0.04), 0.3), zero(360), paths=2048)
    estimate, truth = result.estimate(), np.exp(-30 * RATE)
    assert result.method["change_of_measure"]
    assert abs(estimate.value - truth) < 4 * estimate.stderr < 0.02 * truth


def test_two_factors_of_one_speed_value_mortgages_as_hull_white_does():
    models = g2((0.05, 0.05), (0.006, 0.008), 0, **BORROWERS), one_factor(0.05, 0.01, **BORROWERS)
    products = pool(price=101), every_kind_of_tranche(oas=0.005)
    options = {"measures": ["oas", "price"], "paths": 1024, "construction": "gradient"}
    two, one = (valued(model, *products, **options).estimates for model in models)
    assert len(two) > 16
    for ours, theirs in zip(two, one, strict=True):
        assert abs(ours.value - theirs.value) <= 4 * np.hypot(ours.stderr, theirs.stderr) + 1e-12


@pytest.mark.parametrize("method", [{"construction": "hessian"}, {"control_variate": "taylor"}])
def test_methods_that_need_a_bonds_derivatives_are_declined(method):
    with pytest.raises(qp.InvalidJobError, match="coupon_bond under model 'g2'"):
        valued(g2(), zero(12), **method)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"volatility": 0.01}, "model.volatility = 0.01: must be a list of two"),
        ({"volatility": [0.01, 80]}, r"model.volatility\[1\] = 80: .*write 0.008"),
        ({"correlation": None}, "model.correlation: is missing; add it"),
        ({"correlation": -1.1}, "must be at least -1"),
    ],
)
def test_bad_parameters_are_refused(changes, message):
    with pytest.raises(qp.InvalidJobError, match=message):
        valued(g2() | changes, zero(12))


@pytest.mark.parametrize("spec", [one_factor(**BORROWERS), g2(**BORROWERS)], ids=["one", "two"])
def test_a_volatility_shift_is_the_scaled_model_on_the_same_paths(spec):
    products = pool(oas=0.01), zero(120), cap(), swaption()
    today = portfolio_of(spec, *products)
    scale = 1 + 0.002 / today.model.spec.volatility_level
    scaled = portfolio_of(spec | {"volatility": np.multiply(spec["volatility"], scale)}, *products)
    bumps = [Bump(volatility_shift=0.002), Bump(0.01), Bump(volatility_shift=-0.002)]
    bumped = Portfolio(today.specs, today.model, today.pricers, bumps)
    normals = np.random.default_rng(1).normal(size=(today.model.process.dimensions, 8))
    (ours, our_means), (theirs, their_means) = (
        p.evaluate(Tile(unit_paths(p.model.process)[:, 1:] @ normals), Backend())
        for p in (bumped, scaled)
    )
    assert our_means[1] == pytest.approx(their_means[0], rel=1e-10)
    for batch, other in zip(bumped.batches[1:], scaled.batches[1:], strict=True):
        assert ours[batch.rows_of(1)] == pytest.approx(theirs[other.rows_of(0)], rel=1e-9)


def test_markets_of_equal_volatility_share_a_state():
    today = portfolio_of(g2(), zero(12))
    up = Bump(volatility_shift=0.001)
    bumped = Portfolio(
        today.specs, today.model, today.pricers, [up, Bump(0.01), up.then(Bump(0.01))]
    )
    seen = list(bumped._observe(Tile(np.zeros((22, 1))), Backend()))
    assert len({id(o.state) for o in seen}) == 2
    assert len({(id(o.state), o.model.bump.volatility_shift) for o in seen}) == 2


def test_the_change_of_measure_follows_the_most_volatile_market():
    today = portfolio_of(one_factor(0, 0.01), zero(360))
    bumped = Portfolio(today.specs, today.model, today.pricers, [Bump(volatility_shift=0.03)])
    assert tails_of(today).mixture is None
    assert tails_of(bumped).mixture is not None
    assert tails_of(bumped, False).variance_left == pytest.approx(
        16 * tails_of(today).variance_left
    )


def test_the_level_of_g2_is_about_its_swaptions_normal_volatility():
    volatilities = []
    for expiry in (1, 2, 3, 5, 7, 10):
        for tenor in (2, 5, 7, 10):
            annuity = np.exp(-RATE * (expiry + np.arange(1, tenor + 1))).sum()
            price = exact_price(g2(), swaption(np.expm1(RATE), expiry, expiry + tenor)) / 100
            volatilities.append(price / annuity * np.sqrt(2 * np.pi / expiry))
    assert qp.G2(**g2()).volatility_level == pytest.approx(np.mean(volatilities), rel=0.05)


def test_a_volatility_cannot_move_from_zero_or_below_it():
    def faults(spec, shift):
        return " ".join(portfolio_of(spec, zero(1)).model.spec.problems_of_volatility_shift(shift))

    assert faults(g2(), -0.001) == faults(one_factor(), -0.01) == ""
    assert "below zero" in faults(g2(), -0.01)
    assert "volatility of zero" in faults(one_factor(volatility=0), 0.001)
    assert "volatility of zero" in faults(g2((0.1, 0.1), (0.01, 0.01), -1), 0.001)
