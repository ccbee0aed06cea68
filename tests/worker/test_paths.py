import numpy as np
import pytest

import quasipath as qp
from quasipath_worker.paths import build_paths, orders, plan_construction
from quasipath_worker.paths.process import GaussianProcess


def matrix_of(construction, times, compiled=True):
    tables = plan_construction(qp.Method(construction=construction), GaussianProcess(times))
    return build_paths(np.eye(len(times)), tables, compiled)


@pytest.mark.parametrize("compiled", [True, False])
@pytest.mark.parametrize("steps", [1, 2, 7, 64, 360])
@pytest.mark.parametrize("construction", ["standard", "bridge", "pca"])
def test_every_construction_has_the_covariance_of_brownian_motion(construction, steps, compiled):
    times = np.cumsum(np.random.default_rng(steps).uniform(0.01, 1, steps))
    matrix = matrix_of(construction, times, compiled)
    exact = [[min(s, t) for s in times] for t in times]
    np.testing.assert_allclose(matrix @ matrix.T, exact, rtol=0, atol=1e-12 * times[-1])


def test_the_standard_order_adds_up_increments():
    np.testing.assert_array_equal(matrix_of("standard", np.arange(1.0, 6)), np.tri(5))


def test_the_bridge_fixes_the_end_then_the_middles():
    assert orders.breadth_first(8) == [8, 4, 2, 6, 1, 3, 5, 7]
    np.testing.assert_allclose(matrix_of("bridge", np.arange(1.0, 5))[:, 0], [0.5, 1, 1.5, 2])


def test_principal_components_have_the_known_variances_in_order():
    k = np.arange(1, 361)
    exact = 1 / (4 * np.sin((2 * k - 1) * np.pi / (4 * 360 + 2)) ** 2)
    np.testing.assert_allclose((matrix_of("pca", k * 1.0) ** 2).sum(axis=0), exact, rtol=1e-9)
