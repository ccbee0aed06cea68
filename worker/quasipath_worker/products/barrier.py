"""A European option that a barrier knocks in or out. Touching the barrier counts.

Under continuous monitoring a path is weighted by the chance that the Brownian bridge from today
to its final price stays clear. That is exact, and needs no steps in between.
"""

import math

import numpy as np

from quasipath_shared.products.barrier import Barrier
from quasipath_worker.arrays import Floats
from quasipath_worker.models.black_scholes import AssetPaths, BlackScholesKernel
from quasipath_worker.products.option import OptionKernel, schedule_times
from quasipath_worker.products.reductions import extreme


class BarrierKernel(OptionKernel):
    spec_type = Barrier

    @staticmethod
    def observation_times(spec: Barrier) -> Floats:
        return np.append(schedule_times(spec.monitoring, spec.expiry), spec.expiry)

    def __init__(self, spec: Barrier, model: BlackScholesKernel) -> None:
        super().__init__(spec, model)
        self._spec, asset = spec, spec.asset or 0
        self._side = 1.0 if spec.style.startswith("up") else -1.0
        self._rows = model.rows(schedule_times(spec.monitoring, spec.expiry), asset)
        (self._final,) = model.rows(spec.expiry, asset)
        self._room_today = self._side * (math.log(spec.barrier) - math.log(model.spots[asset]))
        self._variance = model.volatilities[asset] ** 2 * spec.expiry

    def payoff(self, state: AssetPaths, compiled: bool) -> Floats:
        final = state.prices[self._final]
        if self._spec.monitoring == "continuous":
            touched = self._chance_of_touching(final)
        else:
            nearest = extreme(state.prices, self._rows, self._side, compiled)
            touched = (self._side * (nearest - self._spec.barrier) >= 0).astype(float)
        alive = touched if self._spec.style.endswith("in") else 1 - touched
        return alive * self.exercised(final, self._spec.strike)

    def _chance_of_touching(self, final: Floats) -> Floats:
        if self._room_today <= 0:
            return np.ones_like(final)
        room = -self._side * np.log(final / self._spec.barrier)
        return np.where(room <= 0, 1.0, np.exp(-2 * self._room_today * room / self._variance))
