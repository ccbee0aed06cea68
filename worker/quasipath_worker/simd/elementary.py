"""exp, log and arctan for every double, to about two units in the last place."""

import math

import numpy as np

from quasipath_worker.simd.coefficients import ARCTAN, EXP, LOG
from quasipath_worker.simd.intrinsics import bits_of, from_bits, polynomial
from quasipath_worker.simd.jit import inlined

# ln 2 in two parts; the first is short enough that its product with any exponent is exact.
_LN2_HIGH = 0.6931471803691238
_LN2_LOW = 1.9082149292705877e-10
_LOG2_E = 1 / math.log(2)

# Adding this to a small number rounds it to an integer, found in the sum's lowest bits.
_ROUNDER = 1.5 * 2.0**52
_ROUNDER_BITS = np.float64(_ROUNDER).view(np.uint64)
_ROOT_HALF_BITS = np.float64(math.sqrt(0.5)).view(np.uint64)
_ONE_BITS = np.float64(1).view(np.uint64)
_FRACTION_BITS = np.uint64(52)
_FRACTION_MASK = np.uint64(2**52 - 1)
_EXPONENT_BIAS = 1023
_SMALLEST_NORMAL = 2.0**-1022

_TAN_PI_8 = math.sqrt(2) - 1
_TAN_3PI_8 = math.sqrt(2) + 1


@inlined
def exp(x: float) -> float:
    """2^k · exp(r), with x = k·ln 2 + r."""
    # Past these the result is already infinite or zero. A NaN fails both tests and carries on.
    x = 710.0 if x > 710.0 else x
    x = -746.0 if x < -746.0 else x
    rounded = x * _LOG2_E + (_ROUNDER + 2 * _EXPONENT_BIAS)
    k = rounded - (_ROUNDER + 2 * _EXPONENT_BIAS)
    r = x - k * _LN2_HIGH - k * _LN2_LOW
    # 2^k in two factors, so that overflow and subnormal results come out of the multiplication.
    both = bits_of(rounded)
    half = both >> np.uint64(1)
    first, second = from_bits(half << _FRACTION_BITS), from_bits((both - half) << _FRACTION_BITS)
    return (1.0 + r * polynomial(r, EXP)) * first * second


@inlined
def log(x: float) -> float:
    """k·ln 2 + 2·atanh((m - 1) / (m + 1)), with x = 2^k · m and √½ <= m < √2."""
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


@inlined
def arctan(x: float) -> float:
    """The nearest of 0, π/4 and π/2, plus the small angle that is left: one division in all."""
    size = abs(x)
    middle, large = size > _TAN_PI_8, size > _TAN_3PI_8
    slope = 1.0 if middle else 0.0
    top = -1.0 if large else size - slope
    bottom = size if large else 1.0 + slope * size
    turns = 2.0 if large else slope
    t = top / bottom
    return math.copysign(turns * (math.pi / 4) + t * polynomial(t * t, ARCTAN), x)


@inlined
def finite_arctan(x: float) -> float:
    """From π/8 or 3π/8, with one choice fewer. Its error is of the last place of 1, even near 0."""
    size = abs(x)
    large = size > 1.0
    slope = _TAN_3PI_8 if large else _TAN_PI_8
    t = (size - slope) / (1.0 + slope * size)
    angle = (3 * math.pi / 8 if large else math.pi / 8) + t * polynomial(t * t, ARCTAN)
    return math.copysign(angle, x)


@inlined
def larger(a: float, b: float) -> float:
    """One instruction, where `max` takes three to look for NaN."""
    return a if a > b else b


@inlined
def smaller(a: float, b: float) -> float:
    return a if a < b else b
