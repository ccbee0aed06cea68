import numpy as np
import pytest
import QuantLib as ql  # noqa: N813

import quasipath as qp
from quasipath_worker.assembly import build_portfolio
from tests.jobs import MOROKOFF, MOROKOFF_PRICE, assert_agrees, bond, job, vasicek
from tests.portfolios import on_paths


@pytest.mark.parametrize("payments_per_year", [1, 2, 12])
@pytest.mark.parametrize(
    "model",
    [
        (0.05, 0.1, 0.06, 0.02),
        (-0.01, 0.47, 0.02, 0.05),
        (0.03, 0.49, 0.0, 0.05),
        (0.1, 30, 0.04, 2),
    ],
)
def test_exact_discounting_matches_quantlib(model, payments_per_year):
    contract = bond(100, 0.06, 100, payments_per_year=payments_per_year)
    ours = qp.value(job(vasicek(*model), contract, control_variate="taylor")).estimate()
    zeros = [
        ql.Vasicek(*model).discountBond(0, m / 12, model[0])
        for m in range(100, 0, -12 // payments_per_year)
    ]
    assert_agrees(ours, 100 * zeros[0] + 6 / payments_per_year * sum(zeros), 1e-11)


@pytest.mark.parametrize("mean_reversion", [0, 0.32, 5])
def test_monthly_sum_matches_the_moments_of_the_summed_rates(mean_reversion):
    months, beta = np.arange(48), np.exp(-mean_reversion / 12)
    step = 0.05**2 * ((1 - beta**2) / (2 * mean_reversion) if mean_reversion else 1 / 12)
    mean = (0.07 + (0.12 - 0.07) * beta**months).sum() / 12
    variance = step * sum((beta ** np.arange(k)).sum() ** 2 for k in months) / 144
    model = vasicek(0.12, mean_reversion, 0.07, 0.05, "monthly_sum")
    assert_agrees(qp.value(job(model, bond(1, 0, 48))).estimate(), np.exp(variance / 2 - mean))


@pytest.mark.parametrize(
    ("method", "variance", "last_digit"),
    [
        ({"antithetic": False, "control_variate": "none"}, 80.3, 0.1),
        ({"antithetic": True, "control_variate": "none"}, 0.415, 0.001),
        ({"antithetic": True, "control_variate": "taylor"}, 3.9e-5, 1e-6),
    ],
)
def test_morokoffs_variances_hold(method, variance, last_digit):
    result = qp.value({**job(*MOROKOFF, paths=2**19, **method), "measures": ["price", "variance"]})
    assert_agrees(result.estimate("price"), MOROKOFF_PRICE)
    assert_agrees(result.estimate("variance"), variance, last_digit / 2)
    assert result.estimate("variance").stderr < 0.05 * variance


def test_morokoffs_expansion_holds():
    """His (5.21). For the largest eigenvalue he prints "around 0.893"."""
    portfolio = build_portfolio(qp.load_job(job(*MOROKOFF)))
    curvatures = (
        np.linalg.eigvals(portfolio.hessian() @ portfolio.model.process.time_covariance()).real
        * 0.01**2
    )
    assert on_paths(portfolio, np.zeros((360, 1)))[0, 0] == pytest.approx(142.7575, abs=5e-5)
    assert curvatures.sum() == pytest.approx(1.075457, abs=5e-7)
    assert curvatures.max() == pytest.approx(0.8947, abs=5e-5)
