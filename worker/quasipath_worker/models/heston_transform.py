"""The law of a weighted mean of Heston log prices, as the nodes of a Fourier integral.

The transform follows the affine recursion of Kim, Kim, Kim and Wee, "A recursive method for
discretely monitored geometric Asian option prices". The integral is that of Lewis, "A simple option
formula for general jump-diffusion and other exponential Lévy processes".
"""

import math
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from quasipath_worker.numerics.arrays import Floats

Complexes = NDArray[np.complex128]

_PANELS = np.append(0.0, 2.0 ** np.arange(-1, 17))
_NODES_IN_A_PANEL = (16, 32, 64, 128, 256)
# A Greek may divide the difference of two integrals by a tiny step.
_ACCURACY = 1e-13
# The recursion divides by the square of the volatility of variance.
_LEAST_VARIANCE_VOLATILITY = 1e-3


class MeanLogPrice(NamedTuple):
    """X, a weighted sum of the logarithms of the price over its forward at several dates."""

    variance: float
    long_term_variance: float
    mean_reversion: float
    variance_volatility: float
    correlation: float
    intervals: tuple[float, ...]
    shares: tuple[float, ...]
    """The total weight of the dates at or after the end of each interval. None is above 1."""

    def log_transform(self, z: Complexes) -> Complexes:
        """Return ln E exp(z·X), along a line of z that starts on the real axis."""
        kappa, half = self.mean_reversion, self.variance_volatility**2 / 2
        years, p = np.array(self.intervals)[:, None], np.outer(self.shares, z)
        pull, source = kappa - self.correlation * self.variance_volatility * p, p * (p - 1)
        speed = np.sqrt(pull * pull - 2 * half * source + 1e-30)
        is_stable = np.abs(pull + speed) >= np.abs(pull - speed)
        root = np.divide(source, pull + speed, out=(pull - speed) / (2 * half), where=is_stable)
        lost = -np.expm1(-speed * years)
        bend, slope = half * lost / speed, np.zeros_like(z)
        for k in reversed(range(len(years))):
            gap = slope - root[k]
            bend[k] = 1 - bend[k] * gap
            slope = root[k] + gap * (1 - lost[k]) / bend[k]
        logs = np.log(np.abs(bend)) + 1j * np.unwrap(np.angle(bend))
        area = (root * years - logs / half).sum(axis=0)
        total: Complexes = self.variance * slope + kappa * self.long_term_variance * area
        return total

    def puts(self, strikes: Floats) -> Floats | None:
        """Return E max(strike − Y, 0) for Y = exp(X − `log_mean`), if the integral converges."""
        positive, before = np.maximum(strikes, 1e-300), None
        for count in _NODES_IN_A_PANEL:
            if (found := _nodes(self, count)) is None:
                return None
            u, terms = found
            waves = np.exp(-1j * np.outer(np.log(positive), u))
            puts: Floats = positive - np.sqrt(positive) * (waves * terms).real.sum(axis=1)
            if before is not None and (np.abs(puts - before) <= 1e4 * _ACCURACY).all():
                return puts
            before = puts
        return None

    @property
    def log_mean(self) -> float:
        """ln E exp(X)."""
        return _log_mean(self)


@lru_cache(maxsize=256)
def _log_mean(law: MeanLogPrice) -> float:
    return float(law.log_transform(np.ones(1, complex))[0].real)


@lru_cache(maxsize=256)
def _reach(law: MeanLogPrice) -> Floats | None:
    """Return the edges of the panels beyond which the integrand is nothing, if there are any."""
    if law.variance_volatility < _LEAST_VARIANCE_VOLATILITY:
        return None
    sizes = law.log_transform(0.5 + 1j * _PANELS).real - np.log1p(_PANELS)
    small = np.flatnonzero(sizes < math.log(_ACCURACY))
    return _PANELS[: small[0] + 1] if len(small) and math.isfinite(law.log_mean) else None


@lru_cache(maxsize=256)
def _nodes(law: MeanLogPrice, count: int) -> tuple[Floats, Complexes] | None:
    """Return the frequencies of Lewis's integral, and its terms without the strike."""
    if (edges := _reach(law)) is None:
        return None
    (points, weights), halves = _legendre(count), np.diff(edges)[:, None] / 2
    u = np.ravel(edges[:-1, None] + halves * (1 + points))
    z = (0.5 + 1j * u).astype(np.complex128)
    transform = np.exp(law.log_transform(z) - z * law.log_mean)
    return u, transform * np.ravel(halves * weights) / (math.pi * (u * u + 0.25))


@cache
def _legendre(count: int) -> Any:
    return np.polynomial.legendre.leggauss(count)
