"""The hand-written functions, called from vectorised loops as the kernels call them."""

import mpmath
import numba
import numpy as np
import pytest
from scipy import special

from quasipath_worker.numerics.simd import elementary
from quasipath_worker.numerics.simd.coefficients import CENTRAL_EDGE
from quasipath_worker.numerics.simd.inverse_normal import inverse_normal
from quasipath_worker.numerics.simd.single import single_normals

EDGES = [0.0, 5e-324, 2.2250738585072014e-308, 1.0, 1.7976931348623157e308, np.inf, np.nan]


def over(function, x):
    @numba.njit(error_model="numpy", fastmath={"contract"})
    def loop(x):
        y = np.empty_like(x)
        for j in range(x.size):
            y[j] = function(x[j])
        return y

    return loop(x)


def sample(low, high, *seams):
    """Return doubles of every size and sign, a dense sweep, and the neighbours of each seam."""
    random = np.random.default_rng(0)
    any_bits = random.integers(0, 2**64, 500_000, np.uint64).view(np.float64)
    near = [seam * (1 + np.arange(-50, 51) * 2.0**-52) for seam in seams]
    x = np.concatenate([any_bits, random.uniform(low, high, 500_000), EDGES, *near])
    return np.concatenate([x, -x])


def assert_within_ulps(found, truth, ulps):
    finite = np.isfinite(truth)
    np.testing.assert_array_equal(found[~finite], truth[~finite])
    error = np.abs(found[finite] - truth[finite]) / np.spacing(np.abs(truth[finite]))
    assert error.max() <= ulps


def test_log_holds_for_every_double():
    with np.errstate(all="ignore"):
        x = sample(0, 4, 0.5**0.5, 1, 2**0.5, 2.0**-1022)
        assert_within_ulps(over(elementary.log, x), special.xlogy(1, x), 3)


def test_the_normal_distribution_holds_far_into_its_tails():
    x = np.append(np.linspace(-37, 9, 200_001), [-np.inf, np.inf])
    error = np.abs(over(elementary.normal_cdf, x) - special.ndtr(x))
    assert (error <= 1e-15 * (2 + np.minimum(x * x, 1e4)) * special.ndtr(x)).all()
    assert np.isnan(over(elementary.normal_cdf, np.array([np.nan]))).all()


def test_exp2_holds_for_every_double_short_of_overflow_and_underflow():
    with np.errstate(all="ignore"):
        x = sample(0, 1100, 0.5, 1022, 1022.5, 1023, 1023.5, 1024)
        found, truth = over(elementary.exp2, x), np.exp2(x)
        truth[x > 1023.5], truth[x <= -1022.5] = np.inf, 0
        assert_within_ulps(found, truth, 3)


def test_inverse_normal_matches_scipy_from_tail_to_tail():
    random = np.random.default_rng(0)
    small = np.exp(random.uniform(-745, 0, 300_000))
    seam = 0.5 - np.sqrt(0.25 - CENTRAL_EDGE**2) + np.arange(-500, 500) * 1e-17
    cells = (np.arange(100_000) + 0.5) / 2**32
    u = np.concatenate([random.random(500_001), small, seam, cells, EDGES, [0.5]])
    u = np.concatenate([u, 1 - u])
    np.testing.assert_allclose(inverse_normal(u[None, :])[0], special.ndtri(u), rtol=5e-15, atol=0)


@pytest.mark.parametrize("size", [1, 63, 128, 129, 200_000])
def test_the_quantile_of_a_cell_is_that_of_its_middle(size):
    seam = round((0.5 - np.sqrt(0.25 - CENTRAL_EDGE**2)) * 2**32) + np.arange(-500, 500)
    edges = np.concatenate([np.arange(1000), seam, 2**31 - 1 - np.arange(9)]).astype(np.uint32)
    drawn = np.random.default_rng(0).integers(0, 2**32, size, np.uint32)
    cells = np.concatenate([edges, ~edges, drawn])[:size]
    truth = special.ndtri((cells + 0.5) / 2**32)
    np.testing.assert_allclose(inverse_normal(cells[None, :])[0], truth, rtol=5e-15, atol=0)


@pytest.mark.parametrize("u", [1e-300, 2.0**-33, 0.001, 0.025, 0.4999])
def test_inverse_normal_inverts_the_distribution_in_exact_arithmetic(u):
    (z,) = inverse_normal(np.array([[u]]))[0]
    with mpmath.workdps(50):
        newton_step = (mpmath.ncdf(z) - u) / mpmath.npdf(z)
    assert abs(newton_step) < 5e-15 * abs(z)


def test_arctan_is_good_to_the_last_place_of_one():
    x = sample(0, 4, 1.0)
    x = x[np.abs(x) < 1e300]
    assert np.abs(over(elementary.arctan, x) - np.arctan(x)).max() <= 2 * np.spacing(1.0)


def test_the_functions_in_single_precision_hold_six_digits():
    x = np.linspace(-126, 127, 1_000_001, dtype=np.float32)
    powers = over(elementary.exp2, x)
    np.testing.assert_allclose(powers, np.exp2(x.astype(float)), rtol=5e-7)
    np.testing.assert_allclose(over(elementary.arctan, x), np.arctan(x.astype(float)), atol=6e-7)
    edges = over(elementary.exp2, np.float32([-1e30, -200, 200, np.nan]))
    np.testing.assert_array_equal(edges, [0, 0, np.inf, np.nan])


def test_normals_in_single_precision_are_fine_in_leading_dimensions_and_rough_in_late_ones():
    ends = np.append(np.arange(64), 2 ** np.arange(6, 32)).astype(np.uint32)
    cells = np.concatenate([ends, ~ends, np.arange(0, 2**32, 99_991, dtype=np.uint32)])
    found, truth = single_normals(np.tile(cells, (17, 1))), special.ndtri((cells + 0.5) / 2**32)
    assert found.dtype == np.float32
    np.testing.assert_allclose(found[15], truth, rtol=3e-6, atol=2e-7)
    usual = np.abs(truth) < 4.5
    np.testing.assert_allclose(found[16, usual], truth[usual], rtol=2e-3, atol=5e-4)
    assert (found[16, ~usual] * np.sign(truth[~usual])).min() > 4.4
    assert np.abs(found[16]).max() < 5.5
