"""Loans of every kind, and the means to value products on chosen paths."""

import math

import numpy as np

import quasipath as qp
from quasipath_worker.assembly import build_portfolio
from tests.mortgages import hull_white, loan, mortgage_job
from tests.portfolios import on_paths

CURVE = {"zero_rates": {"2Y": 0.03, "10Y": 0.045}}
HYBRID = {"index": "1Y", "margin": 0.0275, "months_to_reset": 21, "reset_months": 12}
CAPS = {"first_cap": 0.02, "periodic_cap": 0.005, "ceiling": 0.085, "floor": 0.05}
MONTHLY = {"index": "1M", "margin": 0.0, "months_to_reset": 0, "reset_months": 1}
SIX_MONTHLY = {"index": "6M", "margin": 0.02, "months_to_reset": 0, "reset_months": 6}

_PLAIN = loan(1e6, 0.065, 0.06, 120, 20)
LOANS = {
    "level": _PLAIN,
    "interest-only": _PLAIN | {"interest_only_months": 30},
    "bullet": _PLAIN | {"interest_only_months": 120},
    "balloon": _PLAIN | {"amortization_months": 580},
    "interest-only balloon": _PLAIN | {"interest_only_months": 30, "amortization_months": 360},
    "capped": _PLAIN | {"adjustable": HYBRID | CAPS},
    "uncapped": _PLAIN | {"adjustable": HYBRID | {"index": "5Y"}},
    "teaser": loan(1e6, 0, 0, 90, 0) | {"adjustable": HYBRID | {"periodic_cap": 0.01}},
    "all at once": _PLAIN
    | {"interest_only_months": 27, "amortization_months": 240, "adjustable": SIX_MONTHLY},
}


def discount(t):
    return math.exp(-0.03 * min(t, 2) - 0.39 / 8 * max(t - 2, 0))


def forward_rate(k, years):
    return math.log(discount(k / 12) / discount(k / 12 + years)) / years


def g2(*prepayment, **changes):
    factors = {"mean_reversion": [0.5, 0.05], "volatility": [0.012, 0.01], "correlation": -0.6}
    return hull_white(*prepayment, **factors, **changes) | {"kind": "g2"}


def wild_paths(steps, count=11):
    """Paths that reach every cap and floor, and negative rates."""
    return 0.006 * np.random.default_rng(0).normal(size=(steps, count)).cumsum(axis=0)


def amounts_on_paths(model, *products, compiled=True):
    """Each security's value in currency on each of the wild paths, by its id."""
    book = build_portfolio(qp.load_job(mortgage_job(model, *products)))
    process = book.model.process
    # Each of the model's drivers is as wild as Hull-White's at a volatility of 100 bp.
    drivers = wild_paths(process.steps, 11 * process.factors).reshape(process.dimensions, 11)
    sizes = np.tile(process.volatilities / 0.01, process.steps)[:, None]
    prices = on_paths(book, sizes * drivers, compiled)
    faces = [pair for pricer in book.pricers for pair in zip(pricer.ids, pricer.face, strict=True)]
    return {name: row * face / 100 for (name, face), row in zip(faces, prices, strict=True)}
