import numpy as np
import pytest

import quasipath as qp
from quasipath_shared.specs.method import Method
from quasipath_worker.assembly import build_portfolio
from quasipath_worker.engine.preparation import prepare
from quasipath_worker.paths import build_paths
from quasipath_worker.paths.gradient import Probe, residual_rotation, rotate
from quasipath_worker.paths.process import GaussianProcess
from quasipath_worker.sampling.controls.taylor import TaylorControl
from tests.jobs import (
    MOROKOFF,
    MOROKOFF_PRICE,
    NEARLY_LINEAR,
    assert_agrees,
    black_scholes,
    bond,
    job,
    mbs,
    option,
    vasicek,
)
from tests.mortgages import hull_white
from tests.portfolios import on_paths

SMOOTH = {
    "mbs": {**mbs(volatility=0.1), "products": [mbs(months=m)["products"][0] for m in (9, 14)]},
    "exact": job(
        vasicek(0.05, 0.3, 0.06, 0.02), bond(100, 0.05, 9, payments_per_year=4), bond(1, 0, 14)
    ),
    "Hull-White": job(hull_white(volatility=0.02), bond(100, 0.05, 15, payments_per_year=4)),
    "monthly sum": job(MOROKOFF[0], bond(100, 0.05, 14)),
}
REORDER = {"sequence": "van_der_corput", "reorder": True}


def variance(document, **method):
    changed = qp.load_job(document).replace(measures=["variance"], method=method)
    return qp.value(changed).estimate("variance").value


@pytest.mark.parametrize("name", SMOOTH)
def test_derivatives_match_finite_differences(name):
    portfolio, step = build_portfolio(qp.load_job(SMOOTH[name])), 1e-3 * np.eye(14)
    gradient, hessian = next(portfolio.pricers[0].derivatives(portfolio.model))

    def slopes(at):
        up, down = (on_paths(portfolio, at[:, None] + s * step)[0] for s in (1, -1))
        return (up - down) / 2e-3

    np.testing.assert_allclose(gradient, slopes(np.zeros(14)), atol=1e-4 * np.abs(gradient).max())
    curvature = [(slopes(bump) - slopes(-bump)) / 2e-3 for bump in step]
    np.testing.assert_allclose(hessian, curvature, atol=1e-3 * np.abs(hessian).max())


@pytest.mark.parametrize("name", SMOOTH)
@pytest.mark.parametrize("antithetic", [True, False])
def test_the_taylor_control_has_a_mean_of_exactly_zero(name, antithetic):
    """The 2d points ±√d·e_k integrate any quadratic in d normals exactly."""
    method = {"control_variate": "taylor", "antithetic": antithetic}
    prepared = prepare(qp.load_job(SMOOTH[name]).replace(method=method))
    paths = build_paths(14**0.5 * np.hstack([np.eye(14), -np.eye(14)]), prepared.tables, False)
    outputs = np.array([control(paths) for control in prepared.sampler.controlled.values()])
    assert np.abs(outputs.mean(axis=1)).max() < 1e-13 * np.abs(outputs).max()


@pytest.mark.parametrize("name", SMOOTH)
@pytest.mark.parametrize("kernel", ["compiled", "numpy"])
@pytest.mark.parametrize("as_a_matrix", [False, True])
def test_the_taylor_control_is_the_expansion_less_its_mean(name, kernel, as_a_matrix, monkeypatch):
    """An outside product gives its Hessian as a matrix."""
    portfolio = build_portfolio(qp.load_job(SMOOTH[name]))
    product, process = portfolio.pricers[0], portfolio.model.process
    gradient, hessian = map(np.asarray, next(product.derivatives(portfolio.model)))
    if as_a_matrix:
        monkeypatch.setattr(product, "derivatives", lambda model: [(gradient, hessian)])
    method = Method(antithetic=False, kernel=kernel)
    control = TaylorControl(next(TaylorControl.plan(product, portfolio.model)), method, None)
    root = np.linalg.cholesky(process.time_covariance()) * process.volatilities
    paths = root @ np.random.default_rng(0).standard_normal((14, 9))
    quadratic = np.diag(paths.T @ hessian @ paths) - np.trace(root.T @ hessian @ root)
    np.testing.assert_allclose(control(paths), gradient @ paths + quadratic / 2, rtol=1e-11)


@pytest.mark.parametrize("steps", [1, 5, 200])
def test_a_residual_rotation_keeps_normals_independent_and_leads_with_the_steepest(steps):
    steepest = np.zeros(steps)
    steepest[:90] = np.cos(np.arange(1, 91))[:steps]
    steepest /= np.linalg.norm(steepest)
    process = GaussianProcess(np.arange(1.0, steps + 1), np.ones(1))
    rotation = np.eye(steps)
    rotate(
        rotation, residual_rotation(process, lambda z: (steepest @ z)[None], Probe(0, 64, map), 1.5)
    )
    np.testing.assert_allclose(rotation.T @ rotation, np.eye(steps), atol=1e-14)
    assert abs(rotation[:, 0] @ steepest) == pytest.approx(1, abs=1e-9)


def test_the_taylor_control_on_the_nearly_linear_mbs():
    """Caflisch and Morokoff report errors 5 to 10 times below those of antithetics alone.
    Ours must gain at least that."""
    document = mbs(NEARLY_LINEAR, paths=2**16)
    assert variance(document) > 10**2 * variance(document, control_variate="taylor")
    controlled = qp.value(mbs(NEARLY_LINEAR, paths=2**16, control_variate="taylor"))
    assert_agrees(controlled.estimate(), 131.78703, 3e-6)


@pytest.mark.parametrize("name", SMOOTH)
def test_the_hessian_rotation_makes_the_quadratic_term_a_sum_of_squares(name):
    rotated = qp.load_job(SMOOTH[name]).replace(method={"construction": "hessian"})
    matrix = prepare(rotated).tables["matrix"]
    quadratic = matrix.T @ build_portfolio(rotated).hessian() @ matrix
    sizes = np.abs(np.diag(quadratic))
    np.testing.assert_allclose(
        np.abs(quadratic), np.diag(np.sort(sizes)[::-1]), atol=1e-12 * sizes[0]
    )


@pytest.mark.parametrize(
    ("model", "contract", "gain"),
    [
        (black_scholes(0.09, 100, 0.5), option("asian", "call", 100, 1, fixings=52), 50),
        (
            black_scholes(0.09, 100, 0.5, euler_steps=12),
            option("asian", "put", 100, 1, fixings=4),
            10,
        ),
        (
            black_scholes(0.03, 100, 0.25),
            option("asian", "put", None, 2, fixings=12, past_fixings=[90]),
            20,
        ),
        (
            black_scholes(0.03, 100, 0.25),
            option("asian", "call", 30, 1, fixings=3, past_fixings=[150]),
            5,
        ),
        (
            black_scholes(0, [100, 80, 60], 0.3, correlation=0.5),
            option("basket", "call", 240, 1, weights=[1] * 3, fixings=4),
            20,
        ),
    ],
    ids=["asian", "euler", "average strike", "sure to pay", "basket"],
)
@pytest.mark.parametrize("antithetic", [True, False])
def test_the_geometric_control_keeps_the_price_and_cuts_the_variance(
    model, contract, gain, antithetic
):
    plain = qp.value(job(model, contract, paths=2**20)).estimate()
    controlled = job(model, contract, control_variate="geometric", antithetic=antithetic)
    assert_agrees(qp.value(controlled).estimate(), plain.value, 5 * plain.stderr)
    assert variance(controlled, control_variate="none") > gain * variance(controlled)


def test_a_control_leaves_the_products_that_it_does_not_suit_alone_and_says_so():
    book = qp.example("option-book")
    plain, controlled = (
        qp.value(book.replace(method={"control_variate": c})) for c in ("none", "geometric")
    )
    changed = [
        a.product for a, b in zip(plain.estimates, controlled.estimates, strict=True) if a != b
    ]
    assert changed == ["seasoned-asian"]
    assert sum("without the control" in warning for warning in controlled.warnings) == 5


@pytest.mark.parametrize(
    ("construction", "antithetic", "printed"),
    [("standard", False, 3.04e-5), ("standard", True, 3.00e-5), ("bridge", True, 4.01e-5)],
)
def test_reordering_is_as_accurate_as_in_morokoffs_table_1(construction, antithetic, printed):
    """His relative errors are for 10,000 unrandomised particles, and fall like N^-½."""
    particles, method = 3**7, {"construction": construction, "antithetic": antithetic}
    method |= {**REORDER, "randomization": "none", "paths": particles * (1 + antithetic)}
    runs = (job(*MOROKOFF, skip=run * 360 * particles, **method) for run in range(12))
    errors = [qp.value(run).estimate().value / MOROKOFF_PRICE - 1 for run in runs]
    expected = printed * (10_000 / particles) ** 0.5
    assert expected / 3 < np.sqrt(np.mean(np.square(errors))) < expected * 2


@pytest.mark.parametrize("randomization", ["owen", "linear", "shift"])
@pytest.mark.parametrize("construction", ["standard", "bridge"])
def test_randomised_reordering_is_unbiased_even_with_few_particles(randomization, construction):
    method = {"randomization": randomization, "construction": construction, "antithetic": False}
    asian = option("asian", "call", 100, 1, average="geometric", fixings=10)
    few = job(
        black_scholes(0.06, 100, 0.2, 0.03),
        asian,
        paths=8 * 1000,
        replicates=1000,
        **REORDER,
        **method,
    )
    result = qp.value(few)
    assert_agrees(result.estimate(), 5.3425606635)
    assert len(result.blocks) == 1000


@pytest.mark.parametrize("paths", [3072, 4096])
def test_unrandomised_reordering_is_right_when_asked_for_an_even_number(paths):
    method = {"randomization": "none", "construction": "standard", "antithetic": False}
    result = qp.value(job(*MOROKOFF, paths=paths, **REORDER, **method))
    assert result.paths == paths + 1
    plain_monte_carlo_error = (80.3 / paths) ** 0.5
    assert result.estimate().value == pytest.approx(MOROKOFF_PRICE, abs=plain_monte_carlo_error)


@pytest.mark.parametrize(
    "method", [{"control_variate": "taylor"}, {"construction": "hessian"}], ids=str
)
def test_derivatives_that_overflow_lose_only_their_own_product(method):
    result = qp.value(job(vasicek(-1000, 0, 0, 0.01), bond(1, 0, 24), bond(1, 0, 1), **method))
    assert [error.product for error in result.errors] == ["0"]
    assert result.estimate(product="1").value == pytest.approx(np.exp(1000 / 12), rel=1e-6)
