"""What the options' kernels share."""

from abc import abstractmethod

import numpy as np

from quasipath_shared.products.option import Option, Schedule
from quasipath_worker.arrays import Floats
from quasipath_worker.models.black_scholes import AssetPaths, BlackScholesKernel
from quasipath_worker.products.product import LinearExercise, ProductKernel
from quasipath_worker.products.reductions import weighted_sum


def schedule_times(schedule: Schedule | str, expiry: float) -> Floats:
    """The dates of a count or a list. Continuous monitoring has none."""
    if isinstance(schedule, int):
        return np.linspace(0, expiry, schedule + 1)[1:]
    return np.array(() if isinstance(schedule, str) else schedule, float)


class OptionKernel(ProductKernel):
    """One formula for both kernels, which differ only in how they sum and compare rows."""

    def __init__(self, spec: Option, model: BlackScholesKernel) -> None:
        self.sign = 1.0 if spec.type == "call" else -1.0
        self.discount = model.discount(spec.expiry)

    @abstractmethod
    def payoff(self, state: AssetPaths, compiled: bool) -> Floats:
        """What is paid at expiry, on each path."""

    def exercised(self, underlying: Floats, strike: Floats | float) -> Floats:
        return np.maximum(self.sign * (underlying - strike), 0.0)

    def evaluate(self, state: AssetPaths) -> Floats:
        return self.discount * self.payoff(state, compiled=False)

    def evaluate_compiled(self, state: AssetPaths) -> Floats:
        return self.discount * self.payoff(state, compiled=True)


def linear_payoff(exercise: LinearExercise, state: AssetPaths, compiled: bool) -> Floats:
    total = weighted_sum(state.prices, exercise.rows, exercise.weights, compiled)
    return np.maximum(total + exercise.constant, 0.0)
