"""What the Hull-White and G2++ models share: today's curve, and bond prices from their factors."""

from abc import abstractmethod
from typing import Any

import numpy as np

from quasipath_shared.specs.models.base import MortgageModel
from quasipath_worker.market.curve import discount_curve
from quasipath_worker.models.base import MONTH, CurveModel, Mix, month_from
from quasipath_worker.models.calibration import calibrate, with_parameters
from quasipath_worker.models.gaussian_factors import GaussianFactors
from quasipath_worker.numerics.arrays import Floats, Integers
from quasipath_worker.numerics.caching import cached


class GaussianRateModel(CurveModel):
    """A short rate that is today's forward rate, a convexity term, and factors of mean zero."""

    # This construction had the least error on every pool tried.
    best_construction = "gradient"
    bumps_move_state = False
    first_random_month = 1

    def __init__(self, spec: MortgageModel, times: Floats) -> None:
        if fit := calibrate(spec):  # A prepared job's spec has its parameters already.
            spec = with_parameters(spec, fit.parameters)
        super().__init__(spec, times)
        self.factors = GaussianFactors.of(dict(spec))
        self.months, self._curve = round(12 * times[-1]), discount_curve(spec.curve)
        self.starts = np.arange(self.months) * MONTH
        self._step_times = np.arange(1.0, max(self.months, 2)) * MONTH

    def log_discounts(self, times: Floats) -> Floats:
        return self._curve.log_discounts(times) + self.bump.log_discount_shifts(times)

    @cached
    def discount_factors(self, payment_lag: float) -> Floats:
        return np.exp(self.log_discounts(payment_lag + self.starts))

    def forward_rates(self, mix: Mix, spread: float) -> Floats:
        ends = np.add.outer(np.array([tenor for tenor, _ in mix]), self.starts)
        weights = np.array([weight / tenor for tenor, weight in mix])
        of_the_curve, of_the_bump = (
            weights @ (logs(self.starts) - logs(ends))
            for logs in (self._curve.log_discounts, self.bump.log_discount_shifts)
        )
        rates: Floats = of_the_curve + spread + of_the_bump
        return rates

    def bond_loadings(self, times: Floats, tenors: Floats) -> Floats:
        return self.volatility_scale * self.factors.bond_loadings(times, tenors)

    def curve_normals(self, state: Any, times: Floats) -> Floats:
        months, scale = month_from(times), self.volatility_scale or 1.0
        inverses = self.today._inverse_roots()[months] / scale
        return inverses @ self._factors_at(state, months).swapaxes(0, 1)

    def step_normals(self, state: Any, months: Integers) -> Floats:
        """Return the independent standard normals that move the factors from the start of each of
        these months to the start of the next of them, [step, normal, path]."""
        years = np.diff(months) * MONTH
        levels = self._factors_at(state, months).swapaxes(0, 1)
        kept = np.exp(-np.outer(years, self.factors.mean_reversions))[..., None]
        inverses = self.factors.inverse_roots(years) / (self.volatility_scale or 1.0)
        normals: Floats = inverses @ (levels[1:] - kept * levels[:-1])
        return normals

    @abstractmethod
    def _factors_at(self, state: Any, months: Integers) -> Floats:
        """Return the factors at the start of these months, [factor, month, path]."""

    @cached
    def _inverse_roots(self) -> Floats:
        return self.factors.inverse_roots(self.starts)
