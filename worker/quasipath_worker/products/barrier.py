"""A European option that a barrier knocks in or out. Touching the barrier counts.

Under continuous monitoring a path is weighted by the chance that the Brownian bridge from today
to its final price stays clear. That is exact, and needs no steps in between.
"""

import math

import numpy as np

from quasipath_shared.products.barrier import Barrier
from quasipath_worker.arrays import Floats
from quasipath_worker.models.black_scholes import AssetPaths, BlackScholesKernel
from quasipath_worker.products.option import MonitoredKernel


class BarrierKernel(MonitoredKernel):
    spec_type = Barrier

    def __init__(self, spec: Barrier, model: BlackScholesKernel) -> None:
        super().__init__(spec, model, side=1.0 if spec.style.startswith("up") else -1.0)
        self._spec = spec
        self._room_today = self.side * (math.log(spec.barrier) - math.log(self.spot))

    def payoff(self, state: AssetPaths, compiled: bool) -> Floats:
        final = state.prices[self.final_row]
        if self._spec.monitoring == "continuous":
            touched = self._chance_of_touching(final)
        else:
            nearest = self.extreme_on_dates(state, compiled)
            touched = (self.side * (nearest - self._spec.barrier) >= 0).astype(float)
        alive = touched if self._spec.style.endswith("in") else 1 - touched
        return alive * self.exercised(final, self._spec.strike)

    def _chance_of_touching(self, final: Floats) -> Floats:
        if self._room_today <= 0:
            return np.ones_like(final)
        room = -self.side * np.log(final / self._spec.barrier)
        return np.where(room <= 0, 1.0, np.exp(-2 * self._room_today * room / self.variance))
