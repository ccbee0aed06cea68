"""Branch-free 2^x, log and arctan, accurate to about two units in the last place, and Φ.

`exp2` and `arctan` work in the precision of their argument.
"""

import math

import numpy as np

from quasipath_worker.numerics.simd import single
from quasipath_worker.numerics.simd.coefficients import (
    ARCTAN,
    EXP2,
    LOG,
    NORMAL_TAIL_DENOMINATOR,
    NORMAL_TAIL_NUMERATOR,
)
from quasipath_worker.numerics.simd.intrinsics import bits_of, from_bits, polynomial
from quasipath_worker.numerics.simd.jit import by_precision, inlined

LOG2_E = 1 / math.log(2)

# ln 2 is split in two. The first part is so short that its product with any exponent is exact.
_LN2_HIGH = 0.6931471803691238
_LN2_LOW = 1.9082149292705877e-10

# Adding this to a small number rounds it to an integer, found in the sum's lowest bits.
_ROUNDER = 1.5 * 2.0**52
_ROUNDER_BITS = np.float64(_ROUNDER).view(np.uint64)
_ROOT_HALF_BITS = np.float64(math.sqrt(0.5)).view(np.uint64)
_ONE_BITS = np.float64(1).view(np.uint64)
_SIGN_BIT = np.uint64(1 << 63)
_FRACTION_BITS = np.uint64(52)
_FRACTION_MASK = np.uint64(2**52 - 1)
_EXPONENT_BIAS = 1023
_SMALLEST_NORMAL = 2.0**-1022

_TAN_PI_8 = math.sqrt(2) - 1
_TAN_3PI_8 = math.sqrt(2) + 1


def _exp2(x: float) -> float:
    """Return 2^x, as 2^k · 2^r with k the integer nearest x.

    Callers fold LOG2_E into their constants, which spares a step. The result is 0 from 2^-1022.5
    down and infinite above 2^1023.5, a little sooner than a double must be.
    """
    # In this order a NaN carries on, and each bound is one instruction.
    x = larger(-1023.0, x)
    rounded = smaller(_ROUNDER + _EXPONENT_BIAS + 1024, x + (_ROUNDER + _EXPONENT_BIAS))
    r = x - (rounded - (_ROUNDER + _EXPONENT_BIAS))
    return (1.0 + r * polynomial(r, EXP2)) * from_bits(bits_of(rounded) << _FRACTION_BITS)


@inlined
def log(x: float) -> float:
    """Return ln x, as k·ln 2 + 2·atanh((m - 1) / (m + 1)), with x = 2^k · m and √½ <= m < √2."""
    subnormal = x < _SMALLEST_NORMAL
    shifted = bits_of(x * 2.0**54 if subnormal else x) + (_ONE_BITS - _ROOT_HALF_BITS)
    m = from_bits((shifted & _FRACTION_MASK) + _ROOT_HALF_BITS)
    k = from_bits((shifted >> _FRACTION_BITS) | _ROUNDER_BITS) - (_ROUNDER + _EXPONENT_BIAS)
    k = k - 54.0 if subnormal else k
    s = (m - 1.0) / (m + 1.0)
    result = k * _LN2_HIGH + (k * _LN2_LOW + s * polynomial(s * s, LOG))
    result = result if x < math.inf else x
    result = -math.inf if x == 0.0 else result
    return math.nan if x < 0.0 else result


def _arctan(x: float) -> float:
    """Return arctan x, as π/8 or 3π/8 plus the small angle that is left: one division in all.

    x must be finite. The error is of the last place of 1, even near 0.
    """
    sign = bits_of(x) & _SIGN_BIT
    size = from_bits(bits_of(x) ^ sign)
    large = size > 1.0
    slope = _TAN_3PI_8 if large else _TAN_PI_8
    t = (size - slope) / (1.0 + slope * size)
    angle = (3 * math.pi / 8 if large else math.pi / 8) + t * polynomial(t * t, ARCTAN)
    return from_bits(bits_of(angle) ^ sign)


exp2, arctan = by_precision(_exp2, single.exp2), by_precision(_arctan, single.arctan)


@inlined
def normal_cdf(x: float) -> float:
    """Return Φ(x), with a relative error of about 1 + x² units in the last place."""
    far = smaller(40.0, abs(x))
    ratio = polynomial(far, NORMAL_TAIL_NUMERATOR) / polynomial(far, NORMAL_TAIL_DENOMINATOR)
    tail = ratio * exp2(-LOG2_E / 2 * far * far)
    return 1.0 - tail if x > 0 else tail


@inlined
def larger(a: float, b: float) -> float:
    """Return the larger number in one instruction, where `max` takes three to look for NaN."""
    return a if a > b else b


@inlined
def smaller(a: float, b: float) -> float:
    return a if a < b else b
