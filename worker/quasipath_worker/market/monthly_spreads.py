"""`spread_at` of spreads.py, compiled, for payments a month apart."""

import math

import numpy as np

from quasipath_worker.numerics.arrays import Floats
from quasipath_worker.numerics.simd.jit import kernel

_MOST_STEPS, _LAST_STEP = 60, 1e-9


@kernel
def monthly_spread_at(prices: Floats, cash: Floats, first_time: float) -> Floats:
    """Return the spread that gives each row of `cash` its price, or NaN where there is none."""
    spreads = np.full(len(prices), np.nan)
    for row in range(len(prices)):
        spread = 0.0
        for _ in range(_MOST_STEPS):
            # The price is a polynomial in a month's discount. Horner's rule gives its slope too.
            discount, value, slope = math.exp(-spread / 12), 0.0, 0.0
            for month in range(cash.shape[1] - 1, -1, -1):
                slope = slope * discount + value
                value = value * discount + cash[row, month]
            duration = first_time + slope * discount / (12 * value)
            step = (math.log(value / prices[row]) - spread * first_time) / duration
            spread += step
            if not abs(step) > _LAST_STEP:
                spreads[row] = spread if math.isfinite(spread) else np.nan
                break
    return spreads
