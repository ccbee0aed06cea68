"""Formulas for a price whose logarithm is a Brownian motion with drift.

Barriers and extremes follow from the reflection principle, as in Shreve, "Stochastic calculus for
finance II", chapter 7. Levels are logarithms of a price over today's.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from quasipath_worker.models.base import LognormalModel
from quasipath_worker.numerics.arrays import Floats
from quasipath_worker.numerics.special import log_ndtr, ndtr

# A smaller variance would move no digit of a price, and dividing by it can overflow.
LEAST_VARIANCE = 1e-40
_SMALL_POWER, _SERIES_TERMS = 0.2, 16


class LogReturn(NamedTuple):
    """The normal distribution of the logarithm of a price at expiry over today's."""

    mean: float
    variance: float

    @classmethod
    def of(cls, model: LognormalModel, expiry: float, asset: int) -> Self:
        variance = max(model.variance(expiry, asset), LEAST_VARIANCE)
        return cls(float(model.carry(np.array(expiry), asset)) - variance / 2, variance)

    @property
    def growth(self) -> float:
        """The forward price over today's."""
        return float(np.exp(self.mean + self.variance / 2))

    def reflected_in(self, level: float) -> tuple["LogReturn", float]:
        """Return the distribution of the paths that touch a level and come back, and the
        logarithm of its weight."""
        mirrored = LogReturn(self.mean + 2 * level, self.variance)
        return mirrored, 2 * level * self.mean / self.variance

    def partial_moment(
        self, power: float, low: Floats | float, high: Floats | float, log_weight: float = 0.0
    ) -> Floats:
        """Return the weighted mean of exp(power·x) over low < x < high, counting zero elsewhere."""
        centre, deviation = self.mean + power * self.variance, math.sqrt(self.variance)
        low, high = (low - centre) / deviation, (np.maximum(high, low) - centre) / deviation
        log_weight += power * (self.mean + power * self.variance / 2)
        # From the nearer tail, and in logarithms, since a huge weight can meet a tiny chance.
        near, far = (
            log_ndtr(np.minimum(a, -b)) + log_weight for a, b in ((high, low), (low, high))
        )
        return np.where(high > low, np.exp(near) - np.exp(far), 0.0)

    def mean_excess(self, side: float, record: Floats) -> Floats:
        """Return the mean by which the highest price passes a record, over today's price.

        With a `side` of -1 it is the mean by which the lowest price falls short of the record.
        """
        mean, variance = side * self.mean, self.variance
        return _tail_integral(side, mean, variance, side * record) + _tail_integral(
            side + 2 * mean / variance, -mean, variance, side * record
        )


def exchange_value(
    received: Floats | float, paid: Floats | float, variance: Floats | float, compiled: bool = True
) -> Floats:
    """Return Margrabe's price of the right to exchange two lognormal amounts of these means.

    `variance` is that of the logarithm of their ratio. If one is fixed, this is Black's formula.
    """
    deviation = np.sqrt(np.maximum(variance, LEAST_VARIANCE))
    d = (np.log(received) - np.log(paid)) / deviation
    d = np.where(np.isnan(d), 0.0, d)
    value = received * ndtr(d + deviation / 2, compiled) - paid * ndtr(d - deviation / 2, compiled)
    return np.maximum(value, 0.0)


def _tail_integral(power: float, mean: float, variance: float, start: Floats) -> Floats:
    """Return the integral from `start` of exp(power·y) times the chance of a normal above y."""
    deviation, gap = math.sqrt(variance), mean - start
    beyond = LogReturn(mean, variance).partial_moment(power, start, np.inf)
    by_parts = (beyond - np.exp(power * start + log_ndtr(gap / deviation))) / np.float64(power)
    # Those terms cancel as the power vanishes, which it does when the rate equals the yield.
    earlier = ndtr(gap / deviation)
    moment = gap * earlier + np.exp(-gap * gap / variance / 2) * deviation / math.sqrt(2 * math.pi)
    series, factor = moment, np.float64(1)
    for n in range(2, _SERIES_TERMS):
        earlier, moment = moment, gap * moment + (n - 1) * variance * earlier
        factor = factor * power / n
        series = series + factor * moment
    is_small = abs(power) * (deviation + np.abs(gap)) < _SMALL_POWER
    return np.where(is_small, np.exp(power * start) * series, by_parts)
