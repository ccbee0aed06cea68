"""The normal distribution and its quantile in NumPy, from the polynomials of the compiled forms.

They are about as quick as SciPy's, whose import would take longer than a small job.
"""

from collections.abc import Callable

import numpy as np

from quasipath_worker.numerics.arrays import Floats
from quasipath_worker.numerics.simd import coefficients

# Each step of a polynomial is a pass over the array, so a piece must stay in the cache.
_PIECE = 2**14


def cdf_numpy(x: Floats) -> Floats:
    """Return Φ(x), with a relative error of about 1 + x² units in the last place."""
    return _in_pieces(_cdf, x)


def quantile_numpy(uniforms: Floats) -> Floats:
    """Return the standard normal quantile of each uniform."""
    with np.errstate(divide="ignore", invalid="ignore"):  # The quantiles of 0 and 1 are infinite.
        return _in_pieces(_quantile, uniforms)


def _cdf(x: Floats) -> Floats:
    far = np.minimum(np.abs(x), 40.0)
    tail = _ratio(far, coefficients.NORMAL_TAIL_NUMERATOR, coefficients.NORMAL_TAIL_DENOMINATOR)
    tail *= np.exp(-0.5 * far * far)
    return np.where(x > 0, 1 - tail, tail)


def _quantile(u: Floats) -> Floats:
    root = np.sqrt(u * (1 - u))
    size = _ratio(root, coefficients.CENTRAL_NUMERATOR, coefficients.CENTRAL_DENOMINATOR)
    normals = size * (u - 0.5)
    if len(tails := np.flatnonzero(root < coefficients.CENTRAL_EDGE)):
        nearer = np.minimum(u[tails], 1 - u[tails])
        depth = np.sqrt(-np.log(nearer))
        size = _ratio(depth, coefficients.TAIL_NUMERATOR, coefficients.TAIL_DENOMINATOR)
        normals[tails] = np.copysign(np.where(nearer == 0, np.inf, size), u[tails] - 0.5)
    return normals


def _ratio(x: Floats, numerator: tuple[float, ...], denominator: tuple[float, ...]) -> Floats:
    return _polynomial(x, numerator) / _polynomial(x, denominator)


def _polynomial(x: Floats, terms: tuple[float, ...]) -> Floats:
    """Return the polynomial by Horner's rule. Its first term is the constant."""
    total = x * terms[-1]
    for term in terms[-2:0:-1]:
        total += term
        total *= x
    total += terms[0]
    return total


def _in_pieces(function: Callable[[Floats], Floats], x: Floats) -> Floats:
    flat, values = x.ravel(), np.empty(x.size)
    for start in range(0, x.size, _PIECE):
        values[start : start + _PIECE] = function(flat[start : start + _PIECE])
    return values.reshape(x.shape)
