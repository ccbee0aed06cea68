"""What the pricers of options share. A batch is options that differ only in their strikes."""

from abc import abstractmethod
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from quasipath_shared.specs.products.options import MonitoredOption, Schedule
from quasipath_worker.models.base import AssetPaths, LognormalModel, Observations, SpotModel
from quasipath_worker.numerics.arrays import Floats
from quasipath_worker.numerics.caching import cached
from quasipath_worker.numerics.reductions import extreme, weighted_sum
from quasipath_worker.pricers.base import Integrated, LinearExercise, Outputs, Pricer
from quasipath_worker.pricers.options import preintegration
from quasipath_worker.pricers.options.closed_forms import LogReturn, exchange_value
from quasipath_worker.pricers.options.preintegration import MeanPayoff, Term


def schedule_times(schedule: Schedule | str, expiry: float) -> Floats:
    """Return the times of a schedule that is a count or a list. Continuous monitoring has none."""
    if isinstance(schedule, int):
        return np.linspace(0, expiry, schedule + 1)[1:]
    return np.array(() if isinstance(schedule, str) else schedule, float)


class OptionPricer(Pricer):
    """Options that pay at expiry. One formula serves both kernels, which differ only in how they
    sum and compare the rows of the state."""

    columns = ("strike",)
    largest_batch = 1024
    may_pay_rarely = True
    is_continuous = True

    def __init__(self, specs: Sequence[Any], model: SpotModel) -> None:
        super().__init__(specs, model)
        self.terms = terms = specs[0]
        """The first option, for the fields that all of the batch share."""
        self.strikes = self.column("strike")
        self.sign = 1.0 if terms.type == "call" else -1.0
        asset = getattr(terms, "asset", None)
        self.asset = asset or 0
        self.assets = [asset or 0] if hasattr(terms, "asset") else None
        (self.final_row,) = model.rows(terms.expiry, asset)
        # The rows of the state begin with today's prices, which those of the path leave out.
        rows = model.rows(self.observation_times(terms), asset) - len(model.spots)
        self.tail_rows = rows[rows >= 0]
        if terms.type == "put" and terms.strike is not None:
            self.tail_power = 0.5

    @classmethod
    def observation_times(cls, spec: Any) -> Floats:
        return np.array([spec.expiry])

    @classmethod
    def underlying_key(cls, spec: Any) -> Hashable:
        fields = (getattr(spec, name, None) for name in ("weights", "aggregate"))
        return getattr(spec, "asset", None) or 0, spec.strike is None, *fields

    @cached
    def in_market(self, model: SpotModel) -> "OptionPricer":
        return self if model is self.model else type(self)(self.specs, model)

    @property
    def gains_from_single_precision(self) -> bool:  # type: ignore[override]
        return self.linear_exercise is not None

    @abstractmethod
    def payoff(self, state: AssetPaths, compiled: bool) -> Floats:
        """Return what is paid at expiry, [option, path], or [path] if there is no strike."""

    def mean_payoff(self, slopes: Floats) -> MeanPayoff | None:
        """Return the mean of `payoff` over one normal, if that has a closed form."""
        exercise = self.linear_exercise
        return None if exercise is None else preintegration.linear(exercise, slopes)

    def expected_payoff(self, model: LognormalModel) -> Floats:
        """Return the mean of `payoff` by a formula, [option, 1], if it `has_closed_form`."""
        raise NotImplementedError

    def closed_form(self) -> Floats:
        prices = self.model.discount(self.terms.expiry) * self.expected_payoff(self.model)
        return np.resize(np.maximum(prices, 0.0), len(self.specs))

    def log_return(self, model: LognormalModel) -> LogReturn:
        return LogReturn.of(model, self.terms.expiry, self.asset)

    def evaluate(self, observations: Observations[SpotModel, AssetPaths]) -> Outputs:
        return Outputs(self._discounted(self.payoff, observations))

    def preintegrated(self, slopes: Floats) -> Integrated | None:
        mean = self.mean_payoff(slopes)
        return None if mean is None else lambda observations: self._discounted(mean, observations)

    def _discounted(self, payoff: MeanPayoff, seen: Observations[SpotModel, AssetPaths]) -> Floats:
        values = np.empty((len(self.specs), seen.path_count))
        discount = seen.model.discount(self.terms.expiry)
        return np.multiply(discount, payoff(seen.state, seen.backend.compiled), out=values)

    def intrinsic(self, underlying: Floats, strike: Floats) -> Floats:
        """Return what a call or a put pays."""
        return np.maximum(self.sign * (underlying - strike), 0.0)

    def mean_intrinsic(self, underlying: Term, strike: Term, compiled: bool) -> Floats:
        """Return the mean of `intrinsic` over one normal."""
        sides = (underlying, strike) if self.sign > 0 else (strike, underlying)
        return preintegration.exchange(*sides, compiled)

    def black(self, forward: Floats | float, strike: Floats | float, variance: float) -> Floats:
        """Return the mean of `intrinsic` between lognormal amounts of these means."""
        sides = (forward, strike) if self.sign > 0 else (strike, forward)
        return exchange_value(*sides, variance)


class MonitoredPricer(OptionPricer):
    """Options that watch one asset's highest price, for a `side` of 1, or its lowest, for -1."""

    def __init__(self, specs: Sequence[Any], model: SpotModel, side: float) -> None:
        super().__init__(specs, model)
        terms, asset = self.terms, self.terms.asset or 0
        self.side, self.spot = side, model.spots[asset]
        self.watched_rows = model.rows(schedule_times(terms.monitoring, terms.expiry), asset)
        if terms.monitoring == "continuous" and isinstance(model, LognormalModel):
            self.bridge_variance = model.variance(terms.expiry, asset)

    @classmethod
    def observation_times(cls, spec: MonitoredOption) -> Floats:
        return np.append(schedule_times(spec.monitoring, spec.expiry), spec.expiry)

    @classmethod
    def has_closed_form(cls, spec: MonitoredOption) -> bool:
        return spec.monitoring == "continuous"

    def extreme_on_dates(self, state: AssetPaths, compiled: bool) -> Floats:
        return _extreme(state, self.watched_rows.tobytes(), self.side, compiled)


def linear_payoff(exercise: LinearExercise, state: AssetPaths, compiled: bool) -> Floats:
    side = 1.0 if exercise.weights.sum() >= 0 else -1.0  # So a call and a put share their sum.
    total = _sum(state, exercise.rows.tobytes(), (side * exercise.weights).tobytes(), compiled)
    return np.maximum(side * total + exercise.constants[:, None], 0.0)


# These are kept with the tile, for the other batches that need them. Bytes can be a key.
@cached
def _extreme(state: AssetPaths, rows: bytes, side: float, compiled: bool) -> Floats:
    return extreme(state.prices, np.frombuffer(rows, np.intp).copy(), side, compiled)


@cached
def _sum(state: AssetPaths, rows: bytes, weights: bytes, compiled: bool) -> Floats:
    terms = np.frombuffer(rows, np.intp).copy(), np.frombuffer(weights).copy()
    return weighted_sum(state.prices, *terms, compiled)
