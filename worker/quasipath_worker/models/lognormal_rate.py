"""A lognormal monthly rate, i_k = i_0·exp(σ·W_k − σ²·k/2) in month k.

It is equation 5.2 of Caflisch and Morokoff, "Valuation of mortgage backed securities using the
quasi-Monte Carlo method".
"""

import numpy as np

from quasipath_shared.specs.models.lognormal_rate import LognormalRate
from quasipath_worker.market.bumps import Bump
from quasipath_worker.models.base import RateModel
from quasipath_worker.models.tail_weights import TailWeights
from quasipath_worker.numerics.arrays import Floats, Integers
from quasipath_worker.numerics.exponentials import exponential_compiled, exponential_numpy
from quasipath_worker.paths.process import GaussianProcess


class LognormalRateModel(RateModel):
    """The model's state is the monthly rate, [month, path], from month 1 on."""

    spec: LognormalRate
    keeps_single_precision = True

    def __init__(self, spec: LognormalRate, times: Floats) -> None:
        super().__init__(spec, times)
        months = np.arange(1.0, round(12 * times[-1]) + 1)
        self.process = GaussianProcess(months, np.array([spec.monthly_volatility]))
        self.tail_weights = TailWeights(self.process, own=1.0)
        self._drift = -0.5 * spec.monthly_volatility**2 * months

    def _bumped_spec(self, bump: Bump) -> LognormalRate:
        rate = self.spec.monthly_rate + bump.shift / 12
        return self.spec.model_copy(update={"monthly_rate": rate})

    def simulate(self, paths: Floats, sign: float, compiled: bool) -> Floats:
        exponential = exponential_compiled if compiled else exponential_numpy
        return exponential(paths, sign, np.array([self.spec.monthly_rate]), self._drift)[1:]

    def rates_at(self, state: Floats, months: Integers, tenor: float | None) -> Floats:
        """Return twelve times the monthly rate."""
        return 12 * np.where(months[:, None] > 0, state[months - 1], self.spec.monthly_rate)

    def discounts_to(self, state: Floats, month: int) -> Floats:
        growth: Floats = (1 + self.spec.monthly_rate) * (1 + state[: month - 1]).prod(axis=0)
        return 1 / growth
