"""Black's formula on a tile of paths, with a normal distribution function that runs as SIMD."""

import math

import numpy as np

from quasipath_worker.numerics.arrays import Floats
from quasipath_worker.numerics.simd.elementary import LOG2_E, exp2, log, smaller
from quasipath_worker.numerics.simd.intrinsics import polynomial
from quasipath_worker.numerics.simd.jit import inlined, kernel
from quasipath_worker.numerics.special import ndtr

# Hart, "Computer approximations", 5666: the normal tail over exp(−x²/2), to 1e-15 of the whole.
_NUMERATOR = (
    220.206867912376,
    221.213596169931,
    112.079291497871,
    33.912866078383,
    6.37396220353165,
    0.700383064443688,
    0.0352624965998911,
)
_DENOMINATOR = (
    440.413735824752,
    793.826512519948,
    637.333633378831,
    296.564248779674,
    86.7807322029461,
    16.064177579207,
    1.75566716318264,
    0.0883883476483184,
)
_FURTHEST = 40.0


def european_values(
    prices: Floats, growths: Floats, strike: float, deviations: Floats, sign: float, compiled: bool
) -> Floats:
    """Return the mean payoffs of a call, or a put for a `sign` of −1, [date, path].

    A date's forward is its price times its growth, and `deviations` are those of its logarithm.
    """
    if compiled:
        return _values_compiled(prices, growths, strike, deviations, sign)
    forwards, spreads = prices * growths[:, None], deviations[:, None]
    with np.errstate(all="ignore"):
        upper = np.log(forwards / strike) / spreads + spreads / 2
        values = sign * (forwards * ndtr(sign * upper) - strike * ndtr(sign * (upper - spreads)))
    is_random = (spreads > 0) & (strike > 0)
    return np.where(is_random, values, np.maximum(sign * (forwards - strike), 0))


@inlined
def _ndtr(x: float) -> float:
    size = smaller(math.fabs(x), _FURTHEST)
    ratio = polynomial(size, _NUMERATOR) / polynomial(size, _DENOMINATOR)
    tail = exp2(-LOG2_E / 2 * size * size) * ratio
    return 1 - tail if x > 0 else tail


@kernel
def _values_compiled(
    prices: Floats, growths: Floats, strike: float, deviations: Floats, sign: float
) -> Floats:
    width = prices.shape[1]
    values, upper = np.empty(prices.shape), np.empty(width)
    for date in range(len(prices)):
        row, out, growth, spread = prices[date], values[date], growths[date], deviations[date]
        if not (spread > 0 and strike > 0):
            for j in range(width):
                out[j] = max(sign * (row[j] * growth - strike), 0.0)
            continue
        scale, slope, half = growth / strike, sign / spread, sign * spread / 2
        for j in range(width):
            upper[j] = log(row[j] * scale) * slope + half
        for j in range(width):
            out[j] = sign * growth * row[j] * _ndtr(upper[j])
        for j in range(width):
            out[j] -= sign * strike * _ndtr(upper[j] - 2 * half)
    return values
