"""Hull and White's short rate: today's forward rate, a convexity term, and a path x of mean zero.

x is drawn at the start of each month, which is when that month's prepayment is settled. A payment
is discounted by the expected discount up to then, given the path, and by the bond price from then
on. Both are exact, so there is no time-step bias, whatever the payment delay.
"""

import numpy as np

from quasipath_shared.specs.models.base import MortgageModel
from quasipath_worker.models.base import MONTH, Mix, RateDeviations, RatePaths
from quasipath_worker.models.gaussian_rates import GaussianRateModel
from quasipath_worker.models.tail_weights import TailWeights
from quasipath_worker.numerics.arrays import Floats, Integers
from quasipath_worker.numerics.caching import cached
from quasipath_worker.numerics.exponentials import discounts
from quasipath_worker.numerics.special import exprel
from quasipath_worker.paths.process import GaussianProcess


class HullWhiteModel(GaussianRateModel):
    """The Hull-White model. The `static` model is the same at zero volatility."""

    keeps_single_precision = True

    def __init__(self, spec: MortgageModel, times: Floats) -> None:
        super().__init__(spec, times)
        a, sigma = (getattr(self.spec, name, 0) for name in ("mean_reversion", "volatility"))
        self.process = GaussianProcess(self._step_times, np.array([float(sigma)]), mean_reversion=a)

        # A month adds this times the sum of its two ends to the expected integral of x.
        kept = np.exp(-a * MONTH)
        self._half = half = float(self._exposure(MONTH) / (1 + kept))
        self._variance = v = sigma**2 * self.process.transition(self.starts)[1]
        self._with_integral = c = sigma**2 * self._exposure(self.starts) ** 2 / 2
        gained = 2 * half * (1 + kept) * c[:-1] + half**2 * ((1 + 2 * kept) * v[:-1] + v[1:])
        self._integral_variance = np.concatenate(([0.0], np.cumsum(gained)))
        own = half + float(self._exposure(MONTH))
        self.tail_weights = TailWeights(self.process, -own, -2 * half)

    def simulate(self, paths: Floats, sign: float, compiled: bool) -> "HullWhitePaths":
        x = np.empty((self.months, paths.shape[1]), paths.dtype)
        x[0] = 0.0
        np.multiply(paths[: self.months - 1], float(sign * self.volatility_scale), out=x[1:])
        return HullWhitePaths(self, x, compiled)

    def rate_deviations(self, state: "HullWhitePaths", mix: Mix) -> RateDeviations:
        convexity, slope = self.today._convexity_and_slope(mix)
        return RateDeviations(self.volatility_scale**2 * convexity, slope, state.x)

    @cached
    def log_discount_terms(self, payment_lag: float) -> tuple[float, float, Floats]:
        """Return the coefficients of earlier x and of the latest x in −log(discount ratio), and
        the known part of each month's, which gives the ratio a mean of 1."""
        exposure = float(self._exposure(payment_lag))
        known = self._integral_variance / 2 + self._convexity(exposure)
        return 2 * self._half, self._half + exposure, self.volatility_scale**2 * known

    @cached
    def _convexity_and_slope(self, mix: Mix) -> tuple[Floats, float]:
        convexity, slope = np.zeros(self.months), 0.0
        for tenor, weight in mix:
            exposure = float(self._exposure(tenor))
            convexity += weight * (self._convexity(exposure) / tenor)
            slope += weight * (exposure / tenor)
        return convexity, slope

    def _factors_at(self, state: "HullWhitePaths", months: Integers) -> Floats:
        return state.x[None, months]

    def _exposure(self, years: Floats | float) -> Floats:
        """Return B(τ), the fall in a bond's log price for a unit rise of x."""
        exposure: Floats = years * exprel(-self.process.mean_reversion * years)
        return exposure

    def _convexity(self, exposure: float) -> Floats:
        return exposure * self._with_integral + exposure**2 * self._variance / 2


class HullWhitePaths(RatePaths):
    """The state of the Hull-White model: `x` at the start of each month, [month, path]."""

    def __init__(self, model: HullWhiteModel, x: Floats, compiled: bool) -> None:
        self._model, self.x, self._compiled = model, x, compiled

    @cached
    def discount_ratios(self, payment_lag: float) -> Floats:
        return discounts(self.x, *self._model.log_discount_terms(payment_lag), self._compiled)
