"""Branch-free 2^x, log, arctan and the normal quantile in single precision, to about six digits.

Numba widens a float32 that meets a Python number, and any integer, so each is cut back at once.
"""

import math
from typing import Any

import numpy as np

from quasipath_worker.numerics.arrays import CELL, Points, Singles, Words
from quasipath_worker.numerics.simd.coefficients import (
    ROUGH_LOG2,
    ROUGH_QUANTILE,
    SINGLE_ARCTAN,
    SINGLE_EXP2,
    SINGLE_LOG2,
    SINGLE_QUANTILE_DENOMINATOR,
    SINGLE_QUANTILE_NUMERATOR,
)
from quasipath_worker.numerics.simd.intrinsics import bits_of_single, polynomial, single_from_bits
from quasipath_worker.numerics.simd.jit import inlined, kernel

_LEADING_STEPS = 16

_NEARLY_TWO_CELLS = np.float32(2 * CELL * (1 - 2**-24))
_MINUS_LN_2 = np.float32(-math.log(2))
_ONE, _TWO, _CELL = map(np.float32, (1, 2, CELL))
_FRACTION_BITS, _FRACTION_MASK, _SIGN_BIT = map(np.uint32, (23, 2**23 - 1, 2**31))
_LOWEST, _HIGHEST = map(np.float32, (-127, 128))
# Adding this to a small number rounds it, and leaves its biased exponent in the lowest bits.
_ROUNDER = np.float32(1.5 * 2**23 + 127)
_ROOT_HALF_BITS = np.float32(math.sqrt(0.5)).view(np.uint32)
_PI_8, _3PI_8 = map(np.float32, (math.pi / 8, 3 * math.pi / 8))
_TAN_PI_8, _TAN_3PI_8 = map(np.float32, (math.sqrt(2) - 1, math.sqrt(2) + 1))


def exp2(x: Any) -> Any:
    """Return 2^x. It is 0 from 2^-126.5 down, and infinite above 2^127.5."""
    x = _LOWEST if x < _LOWEST else x
    rounded = (_HIGHEST if x > _HIGHEST else x) + _ROUNDER
    r = x - (rounded - _ROUNDER)
    scale = single_from_bits(np.uint32(bits_of_single(rounded) << _FRACTION_BITS))
    return (_ONE + r * polynomial(r, SINGLE_EXP2)) * scale


def arctan(x: Any) -> Any:
    """Return arctan x, by the same reduction as in double precision."""
    sign, size = np.uint32(bits_of_single(x) & _SIGN_BIT), abs(x)
    slope = _TAN_3PI_8 if size > _ONE else _TAN_PI_8
    t = (size - slope) / (_ONE + slope * size)
    angle = (_3PI_8 if size > _ONE else _PI_8) + t * polynomial(t * t, SINGLE_ARCTAN)
    return single_from_bits(np.uint32(bits_of_single(angle) ^ sign))


def log(x: Any) -> Any:
    """Return ln x, for a positive x that is neither subnormal nor infinite."""
    return _minus_log2(x, SINGLE_LOG2) * _MINUS_LN_2


def single_normals(points: Points, factors: int = 1) -> Singles:
    """Return the standard normal quantile of each point of a tile, [dimension, point].

    Late dimensions carry little of a path's variance, so they get only three digits, at about half
    the cost. `factors` is the number of dimensions in one step of the path.
    """
    cells: Any = points if points.dtype == np.uint32 else (points / CELL).astype(np.uint32)
    leading = max(_LEADING_STEPS * factors, len(cells) // 8) * cells.shape[1]
    return _quantiles(cells.reshape(-1), leading).reshape(points.shape)


@inlined
def _minus_log2(x: Any, coefficients: tuple[float, ...]) -> Any:
    """Return -log2 x for a positive x, as -k - log2 m, with x = 2^k · m and √½ <= m < √2."""
    shifted = np.int32(bits_of_single(x) - _ROOT_HALF_BITS)
    r = single_from_bits(np.uint32((shifted & _FRACTION_MASK) + _ROOT_HALF_BITS)) - _ONE
    return -np.float32(np.int32(shifted >> 23)) - r * polynomial(r, coefficients)


@inlined
def _with_side(size: Any, cell: np.uint32) -> Any:
    """Return the size, negated for a cell in the lower half."""
    return single_from_bits(np.uint32(bits_of_single(size) ^ (~cell & _SIGN_BIT)))


@kernel
def _quantiles(cells: Words, leading: int) -> Singles:
    """Return the quantiles of the cells' middles, with all their digits for the `leading` ones.

    Those are counted from their nearer end, since in single precision the last cells round to 1.
    The others stop at about five standard deviations.
    """
    z = np.empty(len(cells), np.float32)
    for j in range(min(leading, len(cells))):
        signed = np.int32(cells[j])
        tails = np.float32(np.int32(signed ^ (signed >> 31))) * (_TWO * _CELL) + _CELL
        w = _minus_log2(tails * (_TWO - tails), SINGLE_LOG2)
        size = (_ONE - tails) * polynomial(w, SINGLE_QUANTILE_NUMERATOR)
        z[j] = _with_side(size / polynomial(w, SINGLE_QUANTILE_DENOMINATOR), cells[j])
    late, rough = cells[leading:], z[leading:]
    for j in range(len(late)):
        offset = np.float32(np.int32(late[j] ^ _SIGN_BIT)) * _NEARLY_TWO_CELLS
        w = _minus_log2(_ONE - offset * offset, ROUGH_LOG2)
        rough[j] = _with_side(np.sqrt(w * polynomial(w, ROUGH_QUANTILE)), late[j])
    return z
