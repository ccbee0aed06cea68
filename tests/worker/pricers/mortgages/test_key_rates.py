"""The key-rate markets of a large batch, valued together, against each valued by itself."""

import numpy as np
import pytest

import quasipath as qp
from quasipath_worker.assembly import build_portfolio
from quasipath_worker.models.base import Backend
from quasipath_worker.pricers.mortgages.key_rates import FEWEST_LOANS
from quasipath_worker.pricers.mortgages.pool import PoolPricer
from quasipath_worker.pricers.portfolio import Tile
from quasipath_worker.sampling.costs import Workload
from tests.mortgages import RISK, SDA, every_kind_of_tranche, hull_white, loan, mortgage_job, pool
from tests.worker.pricers.mortgages.loan_kinds import LOANS, g2, wild_paths

AGENCY = {"kind": "agency"}
MEASURES = [*RISK, "key_rate_durations"]
MODELS = {
    "agency": hull_white(AGENCY),
    "agency, defaults, floor and lag": hull_white(
        AGENCY | {"rate_floor": 0.05, "lag_months": 2.5}, defaults=SDA
    ),
    "agency, g2": g2(AGENCY, defaults=SDA | {"lag_months": 0}),
    "richard_roll, defaults": hull_white(defaults=SDA),
    "richard_roll, g2": g2(),
}


def pools(count=FEWEST_LOANS, months=130):
    coupons = np.linspace(0.03, 0.08, count).tolist()
    return [pool(1e6, c, c - 0.005, months - n, n, price=99) for n, c in enumerate(coupons)]


def portfolio_of(model, *products, **more):
    job = mortgage_job(model, *products, measures=MEASURES) | more
    return build_portfolio(qp.load_job(job))


def means_on(portfolio, count, compiled, weights=None):
    """The first batch's means, [market, security, mean]."""
    process, batch = portfolio.model.process, portfolio.batches[0]
    paths = wild_paths(process.steps, count * process.factors).reshape(-1, count) / 3
    means = portfolio.evaluate(Tile(paths, weights=weights), Backend(compiled)).means
    return means[batch.means].reshape(len(portfolio.markets), len(batch.pricer.ids), -1)


def never_share(monkeypatch):
    monkeypatch.setattr(PoolPricer, "shares_key_rates", lambda self, market: False)


@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_every_date_of_every_market_agrees_with_numpy(model):
    kinds = [{"kind": "pool", **terms} for terms in LOANS.values()]
    mixed = {"kind": "pool", "loans": [loan(months=100), loan(2e6, 0.05, 0.04, 7), LOANS["capped"]]}
    scenario = {"shift": -0.01, "prepayment_multiplier": 1.1, "volatility_shift": 0.002}
    more = {"scenarios": [scenario], "horizon": {"months": 6, "reinvestment_rate": 0.04}}
    more["measures"] = [*MEASURES, "horizon_return"]
    portfolio = portfolio_of(model, *pools(), *kinds, mixed, **more)
    groups = portfolio.shared_key_rates[portfolio.pricers[0]].values()
    assert [len(keys) for keys in groups] == [18, 18]
    weights = np.linspace(0.5, 1.5, 19)
    ours, theirs = (means_on(portfolio, 19, compiled, weights) for compiled in (True, False))
    np.testing.assert_allclose(ours, theirs, rtol=0, atol=3e-5)
    for keys in groups:
        errors = (ours - theirs)[keys, :, : len(portfolio.pricers[0].compression.dates)].sum(axis=2)
        assert np.abs(errors[::2] - errors[1::2]).max() / (0.005 * 100) < 3e-5  # In years.


def test_a_wide_tile_is_cut_into_strips_and_other_markets_keep_their_bits(monkeypatch):
    portfolio = portfolio_of(hull_white(AGENCY), *pools())
    ours = means_on(portfolio, 300, True)
    never_share(monkeypatch)
    apart = portfolio_of(hull_white(AGENCY), *pools())
    theirs = means_on(apart, 300, True)
    assert (ours[:3] == theirs[:3]).all()
    np.testing.assert_allclose(ours, theirs, rtol=0, atol=1e-5)
    assert Workload.of(portfolio).observations < Workload.of(apart).observations / 2


@pytest.mark.parametrize("model", [hull_white(AGENCY), hull_white()], ids=["agency", "roll"])
def test_key_rates_and_their_error_bars_are_those_of_separate_markets(model, monkeypatch):
    job = mortgage_job(
        model, *pools(months=360), every_kind_of_tranche(oas=0.005), measures=MEASURES
    )
    shared = qp.value(job).estimates
    never_share(monkeypatch)
    for ours, theirs in zip(shared, qp.value(job).estimates, strict=True):
        allowed = (0.02 * theirs.stderr + 1e-6) * (ours.measure == "key_rate_durations")
        assert abs(ours.value - theirs.value) <= allowed, ours
        assert abs(ours.stderr - theirs.stderr) <= allowed, ours


@pytest.mark.parametrize(
    ("model", "count"),
    [
        (hull_white(AGENCY), FEWEST_LOANS - 1),
        (hull_white(AGENCY, risk_shift=1e-4), FEWEST_LOANS),
        (hull_white(risk_shift=0.01), FEWEST_LOANS),
        (hull_white(AGENCY, volatility=1e-4), FEWEST_LOANS),
        (hull_white(AGENCY | {"refinancing_width": 0.01}), FEWEST_LOANS),
        (hull_white({"kind": "richard_roll", "multiplier": 3}), FEWEST_LOANS),
        (hull_white({"kind": "psa", "speed": 150}), FEWEST_LOANS),
    ],
    ids=[
        "few loans",
        "small shift",
        "large shift",
        "low volatility",
        "steep curve",
        "high CPR",
        "fixed speeds",
    ],
)
def test_some_batches_keep_double_precision(model, count):
    portfolio = portfolio_of(model, *pools(count))
    assert not portfolio.shared_key_rates[portfolio.pricers[0]]
