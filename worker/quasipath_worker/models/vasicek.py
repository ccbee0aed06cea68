"""Vasicek's short rate, dr = a·(b − r)·dt + σ·dW, on a monthly grid.

The path x is the rate less its mean. A month adds c_start·x_(k−1) + c_end·x_k and a known amount
to the integral of the rate:

- `monthly_sum` holds the month's opening rate, as Morokoff does in "Generating quasi-random paths
  for stochastic processes", equation 5.8.
- `exact` takes the expected discount given the month's two ends. The integral is then normal, so
  this has no time-step bias and needs no further random number.
"""

import math
from dataclasses import dataclass

import numpy as np

from quasipath_shared.specs.models.vasicek import Vasicek
from quasipath_worker.market.bumps import Bump
from quasipath_worker.models.base import MONTH, RatePaths, ShortRateModel
from quasipath_worker.models.tail_weights import TailWeights
from quasipath_worker.numerics.arrays import Floats, Integers
from quasipath_worker.numerics.caching import cached
from quasipath_worker.numerics.exponentials import discounts
from quasipath_worker.numerics.special import exprel
from quasipath_worker.paths.process import GaussianProcess


@dataclass
class VasicekPaths(RatePaths):
    """The discount factor to the end of each month, [month, path]. No other date is offered."""

    to_month_ends: Floats
    paths: Floats
    sign: float

    def discount_ratios(self, payment_lag: float) -> Floats:
        assert payment_lag == MONTH
        return self.to_month_ends


class VasicekModel(ShortRateModel):
    """The Vasicek model. It has no curve, so its discount ratios are whole discount factors."""

    spec: Vasicek
    keeps_single_precision = True

    def __init__(self, spec: Vasicek, times: Floats) -> None:
        super().__init__(spec, times)
        self.months, a = round(12 * times[-1]), spec.mean_reversion
        ends = np.arange(1.0, self.months + 1) * MONTH
        self.process = GaussianProcess(ends, np.array([spec.volatility]), mean_reversion=a)
        self._start, self._end, half = MONTH, 0.0, a * MONTH / 2
        if spec.discounting == "exact":
            self._start = self._end = MONTH / 2 * (1 - half * half * _tanh_shortfall(half))
        self.tail_weights = TailWeights(self.process, -self._end, -self._start - self._end)

    def _bumped_spec(self, bump: Bump) -> Vasicek:
        moved = {name: getattr(self.spec, name) + bump.shift for name in ("rate", "long_term_rate")}
        return self.spec.model_copy(update=moved)

    def simulate(self, paths: Floats, sign: float, compiled: bool) -> VasicekPaths:
        start, end = sign * self._start, sign * self._end
        factors = discounts(paths, start + end, end, self._known_integrals(), compiled)
        return VasicekPaths(factors, paths, sign)

    def rates_at(self, state: VasicekPaths, months: Integers, tenor: float | None) -> Floats:
        spec, signs = self.spec, state.sign * (months[:, None] > 0)
        gaps = (spec.rate - spec.long_term_rate) * np.exp(-spec.mean_reversion * MONTH * months)
        rates: Floats = spec.long_term_rate + gaps[:, None] + signs * state.paths[months - 1]
        return rates

    def discounts_to(self, state: VasicekPaths, month: int) -> Floats:
        discounts: Floats = state.to_month_ends[month - 1]
        return discounts

    def discount_factors(self, payment_lag: float) -> Floats:
        return np.ones(self.months)

    @cached
    def _known_integrals(self) -> Floats:
        """Return −log of each month's discount factor on the path x = 0."""
        spec, ends = self.spec, self.process.times
        a, b, gap = spec.mean_reversion, spec.long_term_rate, spec.rate - spec.long_term_rate
        if spec.discounting == "monthly_sum":
            return np.cumsum(b + gap * np.exp(-a * (ends - MONTH))) * MONTH
        variance_a_year = spec.volatility**2 * MONTH**2 / 4 * _tanh_shortfall(a * MONTH / 2)
        return ends * (b + gap * exprel(-a * ends) - variance_a_year / 2)


def _tanh_shortfall(h: float) -> float:
    """Return (h − tanh h) / h³, by its series where the difference would cancel."""
    if h < 0.02:
        return 1 / 3 - h**2 * (2 / 15 - h**2 * (17 / 315 - h**2 * 62 / 2835))
    return (h - math.tanh(h)) / h**3
