"""The pricers of a user's functions: a payoff of prices or rates, and an integrand."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from quasipath_shared.specs.products.functions import Integrand, Payoff
from quasipath_worker.models.base import MONTH, Model, Observations, SpotModel
from quasipath_worker.numerics.arrays import Floats
from quasipath_worker.pricers.base import Outputs, Pricer
from quasipath_worker.pricers.user_calls import VectorisedFunction

# A function's cost is unknown. NumPy code takes about this many of our observations for each
# number that it reads, and this many more for each path.
_COST_OF_A_NUMBER, _COST_OF_A_PATH = 2, 10


class FunctionPricer(Pricer):
    """Values one function. Its values may be negative, so their sizes show if it pays rarely."""

    outputs = ("price", "size")
    paying_output = "size"
    may_pay_rarely = True
    largest_batch = 1
    widest_tile = 8192

    def __init__(self, specs: Sequence[Any], model: Model, row: str, outputs: int | None) -> None:
        super().__init__(specs, model)
        (spec,) = specs
        name = f"the function of {spec.kind} {spec.id!r}"
        self._function = VectorisedFunction(spec.function.load, name, row, outputs)

    @abstractmethod
    def arguments(self, observations: Observations[Any, Any]) -> Floats:
        """Return what the function is given, with a row for each path."""

    def discounts(self, observations: Observations[Any, Any]) -> Floats | float:
        return 1.0

    def evaluate(self, observations: Observations[Any, Any]) -> Outputs:
        values = self._function(self.arguments(observations))
        outputs = np.empty((2, *values.shape))
        np.abs(np.multiply(values, self.discounts(observations), out=outputs[0]), out=outputs[1])
        return Outputs(outputs.reshape(-1, observations.path_count))


class PayoffPricer(FunctionPricer):
    spec_type = Payoff

    def __init__(self, specs: Sequence[Payoff], model: Model) -> None:
        super().__init__(specs, model, "path", None)
        self._times = np.array(specs[0].times)
        self._months = np.rint(12 * self._times).astype(np.int64)

    @classmethod
    def observation_times(cls, spec: Payoff) -> Floats:
        return np.array(spec.times)

    @classmethod
    def observation_times_under(cls, spec: Payoff, model: Any) -> Floats:
        # A model of a curve knows its rates at the start of each of its months.
        return cls.observation_times(spec) + MONTH * ("zero_rate" in model.provides)

    @classmethod
    def reads_per_path(cls, spec: Payoff, assets: int) -> int:
        return _COST_OF_A_NUMBER * len(spec.times) * assets + _COST_OF_A_PATH

    def arguments(self, observations: Observations[Any, Any]) -> Floats:
        model, state = observations.model, observations.state
        if not isinstance(model, SpotModel):
            rates: Floats = model.rates_at(state, self._months, self.specs[0].tenor).T
            return rates
        rows = np.add.outer(model.rows(self._times), np.arange(len(model.spots)))
        prices: Floats = np.moveaxis(state.prices[rows if rows.shape[1] > 1 else rows[:, 0]], -1, 0)
        return prices

    def discounts(self, observations: Observations[Any, Any]) -> Floats | float:
        model = observations.model
        if isinstance(model, SpotModel):
            return model.discount(self._times[-1])
        discounts: Floats = model.discounts_to(observations.state, self._months[-1])
        return discounts


class IntegrandPricer(FunctionPricer):
    spec_type = Integrand

    def __init__(self, specs: Sequence[Integrand], model: Model) -> None:
        super().__init__(specs, model, "point", specs[0].outputs)
        self.ids = list(specs[0].part_ids()) or self.ids

    @classmethod
    def observation_times(cls, spec: Integrand) -> Floats:
        return np.ones(1)

    def cost(self) -> int:
        dimensions: int = self.model.process.dimensions
        return _COST_OF_A_NUMBER * dimensions + _COST_OF_A_PATH * len(self.ids)

    def arguments(self, observations: Observations[Any, Any]) -> Floats:
        points: Floats = observations.state.T
        return points
