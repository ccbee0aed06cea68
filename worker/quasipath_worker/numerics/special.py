"""Special functions. SciPy's load late, because their import is a fifth of a small job's time."""

import math
from functools import lru_cache
from importlib import import_module
from statistics import NormalDist

import numpy as np

from quasipath_worker.numerics.arrays import Floats
from quasipath_worker.numerics.normal import cdf_numpy
from quasipath_worker.numerics.simd.jit import kernel

# Beyond this confidence, the series for Student's distribution cannot resolve what is left.
_SUREST = 0.9999
# Python takes microseconds for this many, so a closed form loads neither numba nor SciPy.
_FEW_VALUES = 128
# Below this, the normal distribution function is too small for a double.
_UNDERFLOW = -37


def ndtri(uniforms: Floats) -> Floats:
    """Return the normal quantile."""
    return _from_scipy("ndtri", uniforms)


def log_ndtr(x: Floats) -> Floats:
    """Return the logarithm of the normal distribution function."""
    if np.size(x) > _FEW_VALUES or np.any((x < _UNDERFLOW) & np.isfinite(x)):
        return _from_scipy("log_ndtr", x)
    tail = ndtr(-np.abs(x))
    with np.errstate(divide="ignore"):
        return np.where(x > 0, np.log1p(-tail), np.log(tail))


def erfcx(x: Floats) -> Floats:
    """Return exp(x²)·erfc(x)."""
    return _from_scipy("erfcx", x)


def ive(order: int, x: Floats) -> Floats:
    """Return exp(−|x|) times the modified Bessel function of the first kind."""
    return _from_scipy("ive", order, x)


def _from_scipy(name: str, *arguments: object) -> Floats:
    values: Floats = getattr(import_module("scipy.special"), name)(*arguments)
    return values


def exprel(x: Floats | float) -> Floats:
    """Return (exp(x) − 1) / x, which is 1 at 0."""
    return np.divide(np.expm1(x), x, out=np.ones(np.shape(x)), where=np.not_equal(x, 0))


def ndtr(x: Floats | float, compiled: bool = True) -> Floats:
    """Return the normal distribution function, without SciPy's import."""
    flat = np.array(x, float).ravel()
    if len(flat) <= _FEW_VALUES:
        flat = np.array(list(map(math.erfc, (flat * -math.sqrt(0.5)).tolist()))) / 2
    else:
        flat = _ndtr(flat) if compiled else cdf_numpy(flat)
    return flat.reshape(np.shape(x))


@kernel
def _ndtr(x: Floats) -> Floats:
    for j in range(len(x)):
        x[j] = math.erfc(-x[j] * math.sqrt(0.5)) / 2
    return x


@lru_cache(maxsize=64)
def student_half_width(freedom: int, confidence: float) -> float:
    """Return the t that Student's variable stays within, either way, with this probability.

    Every job needs it, so it is found without SciPy: by bisection on the angle of Abramowitz and
    Stegun, "Handbook of mathematical functions", 26.7.3 and 26.7.4.
    """
    if confidence > _SUREST:
        return -float(_from_scipy("stdtrit", freedom, (1 - confidence) / 2))
    powers = np.arange(freedom % 2, freedom - 1, 2)
    coefficients = np.cumprod(np.where(powers > 1, 1 - 1 / np.maximum(powers, 1), 1))
    low, high = 0.0, math.pi / 2
    while low < (angle := (low + high) / 2) < high:
        series = math.sin(angle) * (coefficients @ math.cos(angle) ** powers)
        chance = (angle + series) * 2 / math.pi if freedom % 2 else series
        low, high = (angle, high) if chance < confidence else (low, angle)
    return math.sqrt(freedom) * math.tan(high)


def normal_half_width(confidence: float) -> float:
    """Return how many standard deviations either side of a normal's mean hold this share of it."""
    return NormalDist().inv_cdf((1 + confidence) / 2)
