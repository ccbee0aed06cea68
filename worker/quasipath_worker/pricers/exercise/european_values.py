"""Black's formula on a tile of paths, in NumPy and compiled."""

import numpy as np

from quasipath_worker.numerics.arrays import Floats
from quasipath_worker.numerics.simd.elementary import log, normal_cdf
from quasipath_worker.numerics.simd.jit import kernel
from quasipath_worker.numerics.special import ndtr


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
            out[j] = sign * growth * row[j] * normal_cdf(upper[j])
        for j in range(width):
            out[j] -= sign * strike * normal_cdf(upper[j] - 2 * half)
    return values
