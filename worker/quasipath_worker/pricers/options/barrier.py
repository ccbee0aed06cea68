"""European options that a barrier knocks in or out. Touching the barrier counts.

Under continuous monitoring a path is weighted by the chance that the Brownian bridge from today
to its final price stays clear. That is exact, and needs no steps in between. Under a random
variance there is a bridge over each step, with the variance of that step.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from quasipath_shared.specs.products.options import Barrier
from quasipath_worker.models.base import AssetPaths, LognormalModel, SpotModel
from quasipath_worker.numerics.arrays import Floats
from quasipath_worker.numerics.simd.elementary import LOG2_E, exp2, larger
from quasipath_worker.numerics.simd.jit import kernel
from quasipath_worker.pricers.options.base import MonitoredPricer
from quasipath_worker.pricers.options.closed_forms import LEAST_VARIANCE, LogReturn
from quasipath_worker.pricers.options.preintegration import (
    MeanPayoff,
    break_even,
    mean_between,
    rising,
)

_NARROWEST_STEP = 1e-5


class BarrierPricer(MonitoredPricer):
    spec_type = Barrier

    def __init__(self, specs: Sequence[Barrier], model: SpotModel) -> None:
        super().__init__(specs, model, side=1.0 if specs[0].style.startswith("up") else -1.0)
        self._barrier, self._knocks_in = specs[0].barrier, specs[0].style.endswith("in")
        self._room_today = self.side * (math.log(self._barrier) - math.log(self.spot))
        self.is_continuous = specs[0].monitoring == "continuous"
        if self.is_continuous or model.rows(0.0, specs[0].asset) in self.watched_rows:
            self.widest_spot_step = max(abs(self._room_today) / 4, _NARROWEST_STEP)

    def payoff(self, state: AssetPaths, compiled: bool) -> Floats:
        final = state.prices[self.final_row]
        if self.terms.monitoring == "continuous" and isinstance(self.model, LognormalModel):
            touched = self._chance_of_touching(final)
        elif self.terms.monitoring == "continuous":
            rooms = self.side * (math.log(self._barrier) - state.logs[: self.final_row + 1])
            clear = (
                _chance_of_staying_clear_compiled if compiled else _chance_of_staying_clear_numpy
            )
            touched = 1 - clear(rooms, self.model.bridge_variances(state))
        else:
            nearest = self.extreme_on_dates(state, compiled)
            touched = (self.side * (nearest - self._barrier) >= 0).astype(float)
        return (touched if self._knocks_in else 1 - touched) * self.intrinsic(final, self.strikes)

    def expected_payoff(self, model: LognormalModel) -> Floats:
        final, level = self.log_return(model), self.side * self._room_today
        money = np.log(self.strikes / self.spot)
        paying = (money, np.inf) if self.sign > 0 else (-np.inf, money)
        below, above = (
            (paying[0], np.minimum(paying[1], level)),
            (np.maximum(paying[0], level), paying[1]),
        )
        short, past = (below, above) if self.side > 0 else (above, below)

        def gain(ends: tuple[Any, Any], of: LogReturn, log_weight: float = 0.0) -> Floats:
            price, chance = (of.partial_moment(power, *ends, log_weight) for power in (1, 0))
            return np.asarray(self.sign * (self.spot * price - self.strikes * chance))

        if self._room_today <= 0:
            return self._knocks_in * gain(paying, final)
        came_back = gain(short, *final.reflected_in(level))
        return gain(past, final) + came_back if self._knocks_in else gain(short, final) - came_back

    def _chance_of_touching(self, final: Floats) -> Floats:
        if self._room_today <= 0:
            return np.ones_like(final)
        room = -self.side * np.log(final / self._barrier)
        return np.where(room <= 0, 1.0, np.exp(-2 * self._room_today * room / self.bridge_variance))

    def mean_payoff(self, slopes: Floats) -> MeanPayoff | None:
        # If all the watched prices rise with z, the barrier is touched on one side of one point.
        watched, side = self.watched_rows, self.side
        if self._room_today > 0:
            watched = watched[watched != self.model.rows(0.0, self.terms.asset)]
        rows = np.append(watched, self.final_row)
        slopes = slopes[rows] * rising(slopes[rows])
        if not len(watched) or not (slopes > 0).all():
            return None

        def mean(state: AssetPaths, compiled: bool) -> Floats:
            touches = (math.log(self._barrier) - state.logs[watched]) / slopes[:-1, None]
            edge = touches.min(axis=0) if side > 0 else touches.max(axis=0)
            final, strikes = (state.prices[self.final_row], slopes[-1]), (self.strikes, 0.0)
            money = break_even(final, strikes)
            low, high = (money, np.inf) if self.sign > 0 else (-np.inf, money)
            if (side > 0) == self._knocks_in:
                low = np.maximum(low, edge)
            else:
                high = np.minimum(high, edge)
            price, strike = (mean_between(term, low, high, compiled) for term in (final, strikes))
            return np.maximum(self.sign * (price - strike), 0.0)

        return mean


def _chance_of_staying_clear_numpy(rooms: Floats, variances: Floats) -> Floats:
    """Return the chance that no bridge reaches the barrier, from each step's room below it."""
    rooms, variances = np.maximum(rooms, 0), np.maximum(variances[: len(rooms) - 1], LEAST_VARIANCE)
    return np.asarray((1 - np.exp(-2 * rooms[:-1] * rooms[1:] / variances)).prod(axis=0))


@kernel
def _chance_of_staying_clear_compiled(rooms: Floats, variances: Floats) -> Floats:
    chances = np.ones(rooms.shape[1])
    for k in range(len(rooms) - 1):
        before, after, variance = rooms[k], rooms[k + 1], variances[k]
        for j in range(len(chances)):
            product = larger(0.0, before[j]) * larger(0.0, after[j])
            chances[j] *= 1 - exp2(-2 * LOG2_E * product / larger(1e-40, variance[j]))
    return chances
