"""Each formula against quadrature of the plain payoff along the first normal."""

import numpy as np
import pytest
from scipy import stats

import quasipath as qp
from quasipath_worker.assembly import build_portfolio
from quasipath_worker.engine.preparation import prepare
from quasipath_worker.paths import build_paths
from quasipath_worker.sampling.sampler import Sampler
from tests.jobs import assert_agrees, black_scholes, job, option
from tests.portfolios import on_paths

MODEL = black_scholes(0.05, 100, 0.4, 0.02)
ASSETS = black_scholes(0.03, [100, 90, 80], [0.2, 0.5, 0.3], correlation=0.4)
PLAIN = {"antithetic": False, "control_variate": "none"}


def book(type):
    barriers = (
        option("barrier", type, strike, 1, barrier=level, style=style, monitoring=[0.2, 0.5, 0.9])
        for style, level in [("up_out", 125), ("up_in", 125), ("down_out", 85), ("down_in", 85)]
        for strike in (80, 130)
    )
    asians = (
        option("asian", type, strike, 1, average=average, fixings=5, **more)
        for average in ("arithmetic", "geometric")
        for strike, more in [
            (105, {}),
            (100, {"include_spot": True}),
            (20, {"past_fixings": [150]}),
        ]
    )
    return [
        *(option("european", type, strike, 0.7) for strike in (0, 110)),
        *(option("digital", type, 95, 0.7, pays=pays) for pays in ("cash", "asset")),
        option("asian", type, None, 1, average="geometric", fixings=5),
        *barriers,
        *asians,
    ]


@pytest.mark.parametrize("kernel", ["compiled", "numpy"])
@pytest.mark.parametrize("construction", ["bridge", "pca"])
@pytest.mark.parametrize(
    "document",
    [
        job(MODEL, *book("call")),
        job(MODEL, *book("put")),
        job(
            ASSETS,
            option("basket", "call", 280, 2, weights=[1, 1, 1], fixings=3),
            option("basket", "put", 150, 2, weights=[1, 0, 0.5]),
        ),
    ],
    ids=["calls", "puts", "baskets"],
)
def test_it_is_the_mean_of_the_payoff_over_the_first_normal(document, construction, kernel):
    method = {**PLAIN, "construction": construction, "kernel": kernel, "preintegration": True}
    prepared = prepare(qp.load_job({**document, "method": method}))
    portfolio = build_portfolio(prepared.job)
    sampler = Sampler(portfolio, prepared.method, prepared.tables)
    assert len(sampler.integrated_rows) == len(document["products"])
    z = np.linspace(-9, 9, 200_001)
    for rest in np.random.default_rng(0).normal(size=(2, sampler.dimensions, 1)):
        normals = np.repeat(rest, len(z), axis=1)
        normals[0] = z
        plain = on_paths(portfolio, build_paths(normals, prepared.tables, True))
        with np.errstate(all="ignore"):
            ours = sampler.outputs(rest.copy()).by_path[:, 0]
        # The grid misplaces a jump of up to 100 by up to half a cell.
        np.testing.assert_allclose(ours, plain @ stats.norm.pdf(z) * (z[1] - z[0]), atol=2e-3)


@pytest.mark.parametrize("volatility", [0.05, 0.4, 1.4])
@pytest.mark.parametrize("strike", [40, 100, 250])
@pytest.mark.parametrize("type", ["call", "put"])
def test_the_series_agrees_with_the_definition(type, strike, volatility):
    contract = option("asian", type, strike, 1, fixings=52)
    document = job(
        black_scholes(0.05, 100, volatility), contract, paths=1024, construction="bridge"
    )
    compiled, definition = (
        qp.value(qp.load_job(document).replace(method={"preintegration": True, "kernel": kernel}))
        for kernel in ("compiled", "numpy")
    )
    assert compiled.estimate().value == pytest.approx(definition.estimate().value, abs=1e-10)


@pytest.mark.parametrize("strike", [100, 250, 1000])
def test_by_default_a_digital_is_exact_however_far_out(strike):
    result = qp.value(job(black_scholes(0.05, 100, 0.2), option("digital", "call", strike, 1)))
    estimate, truth = (
        result.estimate(),
        np.exp(-0.05) * stats.norm.cdf((np.log(100 / strike) + 0.03) / 0.2),
    )
    assert estimate.low < truth < estimate.high < truth * (1 + 1e-12)
    assert result.warnings == []


@pytest.mark.parametrize("control", ["none", "geometric"])
def test_it_keeps_an_asians_price_and_cuts_its_error(control):
    base = qp.example("asian-morohosi").replace(
        method={"construction": "pca", "control_variate": control}
    )
    plain, smoothed = (
        qp.value(base.replace(method={"preintegration": on})).estimate() for on in (False, True)
    )
    assert_agrees(plain, smoothed.value)
    assert smoothed.stderr < plain.stderr / 2


def test_a_product_without_a_formula_is_valued_as_it_is_and_says_so():
    spread = option("basket", "call", 5, 1, weights=[1, -1, 0])
    on, off = (qp.value(job(ASSETS, spread, **PLAIN, preintegration=p)) for p in (True, False))
    assert on.estimates == off.estimates
    assert "without preintegration" in on.warnings[0]


def test_watching_a_barrier_today_as_well_changes_nothing():
    terms = {"barrier": 90, "style": "down_out"}
    both = (
        option("barrier", "call", 100, 1, monitoring=m, **terms) for m in ([0, 0.5, 1], [0.5, 1])
    )
    first, second = qp.value(job(MODEL, *both, paths=1024)).estimates
    assert first.value == second.value


def test_a_volatility_that_would_overflow_the_formula_is_simulated():
    result = qp.value(job(black_scholes(0.05, 100, 10), option("european", "put", 100, 25)))
    assert result.estimate().value == pytest.approx(100 * np.exp(-1.25), rel=1e-12)


SUMS = {
    "call": job(MODEL, option("asian", "call", 105, 1, fixings=3, include_spot=True)),
    "put": job(MODEL, option("asian", "put", 105, 1, fixings=3)),
    "far out": job(MODEL, option("asian", "call", 300, 1, fixings=3)),
    "sure to pay": job(MODEL, option("asian", "call", 20, 1, fixings=3, past_fixings=[150])),
    "basket": job(ASSETS, option("basket", "put", 150, 1, weights=[1, 0, 0.5])),
}


@pytest.mark.parametrize("kernel", ["compiled", "numpy"])
@pytest.mark.parametrize("construction", ["bridge", "pca"])
@pytest.mark.parametrize("name", SUMS)
def test_the_integrated_geometric_control_has_a_mean_of_zero(name, construction, kernel):
    """By Gauss-Hermite quadrature over the two normals that are left."""
    method = {**PLAIN, "control_variate": "geometric", "preintegration": True, "kernel": kernel}
    job = qp.load_job(SUMS[name]).replace(method={**method, "construction": construction})
    prepared, (nodes, weights) = prepare(job), np.polynomial.hermite_e.hermegauss(80)
    normals = np.array([np.zeros(80 * 80), np.repeat(nodes, 80), np.tile(nodes, 80)])
    assert prepared.sampler.integrated
    with np.errstate(divide="ignore"):  # As in a block.
        values = prepared.sampler.controlled[0](build_paths(normals, prepared.tables, False))
    assert abs(values @ np.kron(weights, weights) / (2 * np.pi)) < 1e-10


def test_with_its_control_an_integrated_asian_has_under_a_fifth_of_the_error():
    base = qp.example("asian-morohosi").replace(
        method={"construction": "pca", "preintegration": True, "paths": 2**16, "replicates": 128}
    )
    plain, controlled = (
        qp.value(base.replace(method={"control_variate": c})).estimate()
        for c in ("none", "geometric")
    )
    assert_agrees(plain, controlled.value)
    assert controlled.stderr < plain.stderr / 5
