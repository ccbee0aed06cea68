"""The time steps of the Heston model, in NumPy and compiled.

The variance follows the quadratic-exponential scheme of Andersen, "Simple and efficient simulation
of the Heston stochastic volatility model", with his martingale correction. The price departs from
his scheme in two ways:

- A step's integrals of v·dt and √v·dW are their exact regressions on the next variance, where he
  takes a trapezoid. What the regression leaves of the second joins the price's own noise. So
  nothing is divided by a small volatility of variance, and at zero the scheme is exact.
- Given the variance's path the log price is Gaussian, so its own driver is read once a date.
"""

import math
from typing import NamedTuple

import numpy as np

from quasipath_worker.numerics.arrays import Floats, Integers
from quasipath_worker.numerics.simd.elementary import larger, log, normal_cdf
from quasipath_worker.numerics.simd.jit import inlined, kernel
from quasipath_worker.numerics.special import exprel, ndtr

# The next variance is exponential where ψ, its variance over its squared mean, is above this.
_SWITCH = 1.5

# These keep 0/0 out of a variance that is absorbed at zero, and move no digit of a price.
_LEAST_MEAN, _LEAST_SPREAD = 1e-50, 1e-150
# The compiled form multiplies martingale corrections, and takes a logarithm before they overflow.
_STEPS_TO_A_LOGARITHM = 16


class Scheme(NamedTuple):
    """The constants of one market's steps. Those between two dates are of equal length."""

    variance: float
    mean_reversion: float
    variance_volatility: float
    correlation: float
    counts: Integers
    """The number of steps that lead to each date from the one before."""
    intervals: Floats
    """The variance that each driver gains between those dates."""
    moments: Floats
    """The result of `step_moments`, [date, 8]."""


def step_moments(years: Floats, mean_reversion: float, long_term_variance: float) -> Floats:
    """Return four moments of steps of these lengths, each as a constant and a slope in v.

    They are the mean of the next variance, its variance over ξ², the mean of the integral of v, and
    the covariance of that integral with the next variance over ξ². ξ is the volatility of variance.
    """
    x = mean_reversion * years
    kept, mean_kept, safe = np.exp(-x), exprel(-x), np.maximum(x, 0.01)
    # These two would lose their digits to cancellation near zero.
    series = 1 / 2 - x / 6 + x**2 / 24 - x**3 / 120 + x**4 / 720
    lost = np.where(x < 0.01, series, (1 - mean_kept) / safe)
    bowed = np.where(x < 0.01, kept * (x / 6 + x**3 / 120), (exprel(-2 * x) - kept) / safe)
    mean = long_term_variance * x * mean_kept, kept
    spread = long_term_variance * years * x * mean_kept**2 / 2, years * kept * mean_kept
    integral = long_term_variance * years * x * lost, years * mean_kept
    covariance = long_term_variance * years**2 * bowed, years**2 * kept * lost
    return np.column_stack((*mean, *spread, *integral, *covariance))


def log_martingale_numpy(paths: Floats, sign: float, scheme: Scheme) -> Floats:
    """Return the logarithm of the price over its forward, as the first of [4, date, path].

    Given the variance's path that ratio is lognormal. The second is the logarithm of its mean, and
    the third is the variance of its logarithm. The fourth is the variance v itself.

    The even rows of `paths` drive the variance, and the odd ones the rest of the price.
    """
    start, kappa, xi, rho, counts, intervals, moments = scheme
    shocks = iter(sign * np.diff(paths[::2], axis=0, prepend=0))
    own = sign * np.diff(paths[1::2][np.cumsum(counts) - 1], axis=0, prepend=0)
    v, gains = np.full(paths.shape[1], start), np.zeros((4, *own.shape))
    for date, (count, interval) in enumerate(zip(counts, intervals, strict=True)):
        own_variance = np.zeros_like(v)
        for _ in range(count):
            mean, spread, integral, covariance = (a + b * v for a, b in moments[date].reshape(4, 2))
            mean, spread = np.maximum(mean, _LEAST_MEAN), np.maximum(spread, _LEAST_SPREAD)
            weight = covariance / spread
            loading = 1 + kappa * weight
            tilt = rho * loading - rho**2 * weight * xi / 2
            z = next(shocks) / math.sqrt(interval / count)
            with np.errstate(all="ignore"):
                v, surprise, log_mean = np.where(
                    xi**2 * spread > _SWITCH * mean**2,
                    _exponential_numpy(z, mean, spread, xi, tilt),
                    _quadratic_numpy(z, mean, spread, xi, tilt),
                )
            gains[:2, date] += tilt * surprise - log_mean
            own_variance += (1 - rho**2) * np.maximum(integral + weight * (v - mean), 0)
            own_variance += rho**2 * np.maximum(integral - loading**2 * spread, 0)
        gains[0, date] += np.sqrt(own_variance / interval) * own[date] - own_variance / 2
        gains[2:, date] = own_variance, v
    gains[:3] = np.cumsum(gains[:3], axis=1)
    return gains


def _quadratic_numpy(z: Floats, mean: Floats, spread: Floats, xi: float, tilt: Floats) -> Floats:
    """Return the next variance a·(b + z)², x = (that − its mean)/ξ, and ln E exp(tilt·x)."""
    root = np.sqrt(1 - xi**2 * spread / mean**2 / 2)
    linear, square = np.sqrt(2 * spread * root / (1 + root)), xi * spread / (2 * mean * (1 + root))
    surprise, room = linear * z + square * (z * z - 1), 1 - 2 * tilt * square
    log_mean = (tilt * linear) ** 2 / (2 * room) - tilt * square - np.log(room) / 2
    return np.array([np.maximum(mean + xi * surprise, 0), surprise, log_mean])


def _exponential_numpy(z: Floats, mean: Floats, spread: Floats, xi: float, tilt: Floats) -> Floats:
    """Return what `_quadratic_numpy` does, for a next variance that is zero or exponential."""
    chance = 2 / (1 + xi**2 * spread / mean**2)
    v = mean / chance * np.maximum(np.log(chance / ndtr(-z)), 0)
    log_mean = np.log(1 - chance + chance / (1 - tilt / xi * mean / chance)) - tilt / xi * mean
    return np.array([v, (v - mean) / xi, log_mean])


def log_martingale_compiled(paths: Floats, sign: float, scheme: Scheme) -> Floats:
    return _log_martingale(paths, sign, *scheme)


@inlined
def _step(
    v: float, z: float, c: tuple[float, ...], may_switch: bool
) -> tuple[float, float, float, float]:
    """Return the next variance, the log price's gain, its own variance, and a factor.

    Half of the factor's logarithm belongs to the gain. `c` is the moments, then kappa, xi, rho.
    """
    kappa, xi, rho = c[8], c[9], c[10]
    mean, spread = larger(c[0] + c[1] * v, _LEAST_MEAN), larger(c[2] + c[3] * v, _LEAST_SPREAD)
    inverse = 1.0 / (mean * spread)
    integral, weight = c[4] + c[5] * v, (c[6] + c[7] * v) * mean * inverse
    loading = 1.0 + kappa * weight
    tilt = rho * loading - 0.5 * rho * rho * xi * weight
    over_mean = spread * inverse
    psi = xi * xi * spread * over_mean * over_mean
    root = math.sqrt(larger(1.0 - 0.5 * psi, 0.0))
    share = spread / (1.0 + root)
    linear, square = math.sqrt(2.0 * share * root), 0.5 * xi * share * over_mean
    surprise, factor = linear * z + square * (z * z - 1.0), 1.0 - 2.0 * tilt * square
    following = larger(mean + xi * surprise, 0.0)
    gain = tilt * (surprise + square - tilt * share * root / factor)
    if may_switch:
        odds = 0.5 + 0.5 * psi
        size, rate = mean * odds, tilt * (1.0 / xi)
        drawn = size * larger(-log(odds * normal_cdf(-z)), 0.0)
        correction = (1.0 - rate * size) / (1.0 - rate * (size - mean))
        following = drawn if psi > _SWITCH else following
        gain = rate * drawn if psi > _SWITCH else gain
        factor = correction * correction if psi > _SWITCH else factor
    own = (1.0 - rho * rho) * larger(integral + weight * (following - mean), 0.0)
    own += rho * rho * larger(integral - loading * loading * spread, 0.0)
    return following, gain, own, factor


@kernel
def _log_martingale(
    paths: Floats,
    sign: float,
    start: float,
    kappa: float,
    xi: float,
    rho: float,
    counts: Integers,
    intervals: Floats,
    moments: Floats,
) -> Floats:
    width, step = paths.shape[1], 0
    logs, v, factors = np.empty((4, len(counts), width)), np.full(width, start), np.ones(width)
    gains, own, noise, total = np.zeros(width), np.zeros(width), np.zeros(width), np.zeros(width)
    before = own_before = np.zeros(width)
    for date in range(len(counts)):
        m, count = moments[date], counts[date]
        c = (m[0], m[1], m[2], m[3], m[4], m[5], m[6], m[7], kappa, xi, rho)
        scale = sign / math.sqrt(intervals[date] / count)
        # ψ is largest at a variance of zero.
        may_switch = xi > 0 and xi * xi * m[2] >= _SWITCH * m[0] * m[0]
        for k in range(1, count + 1):
            now = paths[2 * step]
            if may_switch:
                for j in range(width):
                    v[j], gain, more, factor = _step(v[j], scale * (now[j] - before[j]), c, True)
                    gains[j], own[j], factors[j] = (
                        gains[j] + gain,
                        own[j] + more,
                        factors[j] * factor,
                    )
            else:
                for j in range(width):
                    v[j], gain, more, factor = _step(v[j], scale * (now[j] - before[j]), c, False)
                    gains[j], own[j], factors[j] = (
                        gains[j] + gain,
                        own[j] + more,
                        factors[j] * factor,
                    )
            before, step = now, step + 1
            if k == count or k % _STEPS_TO_A_LOGARITHM == 0:
                for j in range(width):
                    gains[j], factors[j] = gains[j] + 0.5 * log(factors[j]), 1.0
        now, scale = paths[2 * step - 1], sign / math.sqrt(intervals[date])
        for j in range(width):
            noise[j] += math.sqrt(own[j]) * scale * (now[j] - own_before[j]) - 0.5 * own[j]
            total[j], own[j] = total[j] + own[j], 0.0
        whole, given, variances = logs[0, date], logs[1, date], logs[2, date]
        for j in range(width):
            whole[j], given[j], variances[j] = gains[j] + noise[j], gains[j], total[j]
        reached, own_before = logs[3, date], now
        for j in range(width):
            reached[j] = v[j]
    return logs
