"""Caflisch and Morokoff, "Valuation of mortgage backed securities using the quasi-Monte Carlo
method", equation 5.2: i_k = i_0·exp(σ·W_k − σ²·k/2) in month k."""

import numpy as np

from quasipath_shared.models.lognormal_rate import LognormalRate
from quasipath_worker.arrays import Floats
from quasipath_worker.models.model import ModelKernel
from quasipath_worker.paths.process import GaussianProcess
from quasipath_worker.simd.elementary import exp
from quasipath_worker.simd.jit import kernel


class LognormalRateKernel(ModelKernel):
    """The state is the monthly rate, from month 1 on."""

    def __init__(self, spec: LognormalRate, times: Floats) -> None:
        self.spec = spec
        months = np.arange(1.0, round(12 * times[-1]) + 1)
        self.process = GaussianProcess(months)
        self._drift = -0.5 * spec.monthly_volatility * spec.monthly_volatility * months

    def evolve(self, paths: Floats, sign: float) -> Floats:
        volatility = sign * self.spec.monthly_volatility
        return self.spec.monthly_rate * np.exp(volatility * paths + self._drift[:, None])

    def evolve_compiled(self, paths: Floats, sign: float) -> Floats:
        volatility = sign * self.spec.monthly_volatility
        return _rates(paths, self.spec.monthly_rate, volatility, self._drift)


@kernel
def _rates(paths: Floats, today: float, volatility: float, drift: Floats) -> Floats:
    rates = np.empty(paths.shape)
    for k in range(paths.shape[0]):
        trend = drift[k]
        for j in range(paths.shape[1]):
            rates[k, j] = today * exp(volatility * paths[k, j] + trend)
    return rates
