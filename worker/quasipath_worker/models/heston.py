"""The Heston model: one asset whose variance is a square-root process."""

import math
import threading
from collections.abc import Callable, Iterable
from typing import Self

import numpy as np

from quasipath_shared.specs.models.heston import Heston
from quasipath_worker.market.bumps import Bump
from quasipath_worker.models.base import AssetPaths, SpotModel
from quasipath_worker.models.heston_scheme import (
    Scheme,
    log_martingale_compiled,
    log_martingale_numpy,
    step_moments,
)
from quasipath_worker.models.heston_transform import MeanLogPrice
from quasipath_worker.numerics.arrays import Floats, Integers
from quasipath_worker.numerics.caching import cached
from quasipath_worker.numerics.exponentials import exponential_compiled, exponential_numpy
from quasipath_worker.numerics.special import exprel
from quasipath_worker.paths.process import GaussianProcess

# Times this close, as a share of the last, differ by rounding and share a row.
_SAME_TIME = 1e-12
# Where no job chooses the steps, as in `qp.paths`, they are this much finer than the coarsest.
_UNCHOSEN_REFINEMENT, _MOST_UNCHOSEN_STEPS = 16, 1024
_COARSEST_STEPS_TO_A_DATE, _COARSEST_WATCHED_STEPS = (2, 64), 8
_OBSERVATIONS_A_STEP = 5
_TINY = 1e-100
_TIMES_FOR_A_MOMENT = 257


class HestonPaths(AssetPaths):
    """Prices, with the parts of their logarithms that `log_martingale_numpy` returns."""

    def __init__(
        self, prices: Floats, logarithm: Callable[[Floats], Floats], parts: Floats
    ) -> None:
        super().__init__(prices, logarithm)
        self._parts, self.log_martingale = parts, parts[0]

    def given_the_variance(self, rows: Integers) -> Floats:
        """Return the log of each price's mean over its forward, and the variance of its log."""
        found: Floats = self._parts[1:3, rows - 1] * (rows > 0)[:, None]
        return found

    @property
    def variances(self) -> Floats:
        """The variance v of each row. Today's tells an exercise rule nothing, and is left at 0."""
        return np.vstack((np.zeros_like(self._parts[3, :1]), self._parts[3]))

    def own_variances(self) -> Floats:
        """Return the variance that the price's own noise adds from each row to the next."""
        return np.asarray(np.diff(self._parts[2], axis=0, prepend=0.0))


class HestonModel(SpotModel):
    """The Heston model. Its state has today's price, and then a row for each observation date.

    The process has two independent unit Brownian motions: the variance's, and the price's own.
    """

    spec: Heston
    _is_watched = False
    """Set if the state has a row for every step, for a barrier that is watched at all times."""

    def __init__(self, spec: Heston, times: Floats, counts: Integers | None = None) -> None:
        """`counts` are the numbers of equal steps that lead to each date from the one before."""
        super().__init__(spec, times)
        # A payoff that is already known still gets a date, so that the job has a dimension.
        horizon = times[-1] if len(times) and times[-1] > 0 else 1.0
        dates = np.union1d(times, [0.0, horizon])
        self._dates = dates[np.diff(dates, prepend=-math.inf) > _SAME_TIME * horizon]
        self._intervals = np.diff(self._dates)
        self.has_given_steps = spec.steps_per_year != "auto"
        if counts is None and spec.steps_per_year != "auto":
            counts = self._counts_at(spec.steps_per_year)
        elif counts is None:
            room = _MOST_UNCHOSEN_STEPS // int(self.coarsest_counts.sum())
            counts = self.coarsest_counts * min(max(room, 1), _UNCHOSEN_REFINEMENT)
        self.step_counts = counts
        ends = np.interp(np.arange(counts.sum()) + 1, np.append(0, counts.cumsum()), self._dates)
        self.process = GaussianProcess(ends, np.ones(2), np.eye(2))
        self._last_tile = threading.local()
        self._set_continuity([Bump()])

    @property
    def coarsest_counts(self) -> Integers:
        """The fewest steps to each date from which the bias falls steadily.

        A step must be short beside the mean reversion and the date itself. It must also be short
        beside the time in which the variance can lose all that it has had by then, (v + κθt)/ξ².
        """
        spec, dates = self.spec, self._dates[1:]
        kappa, xi = spec.mean_reversion, spec.variance_volatility
        supplied = np.maximum(spec.variance + kappa * spec.long_term_variance * dates, _TINY)
        by_date = np.clip(dates * xi**2 / supplied, *_COARSEST_STEPS_TO_A_DATE) / dates
        by_date = np.maximum(by_date, self._is_watched * _COARSEST_WATCHED_STEPS / dates[-1])
        return self._counts_at(np.maximum(by_date, max(1, kappa / 2, 2 * xi)))

    @property
    def bias_order(self) -> float:
        # The scheme is of second order, except for the time that the variance spends near zero.
        return self.later_bias_order if self.is_continuous else 1.0

    @property
    def later_bias_order(self) -> float:
        # A bridge between steps holds the variance still, which is right to first order only.
        return 1.0 if self._is_watched else 1.5

    def step_cost(self, bumps: Iterable[Bump]) -> int:
        # Markets that differ only in spot or rate share their steps.
        dynamics = {bump._replace(shift=0, spot_shift=0, asset_spot_shift=0) for bump in bumps}
        return _OBSERVATIONS_A_STEP * len(dynamics)

    def watched_continuously(self) -> Self:
        model = type(self)(self.spec, self._dates, self.step_counts)
        model._is_watched = True
        return model

    def bridge_variances(self, state: HestonPaths) -> Floats:
        """Return the variance that the log price gains from each row to the next, [step, path]."""
        return state.own_variances() / (1 - self.spec.correlation**2)

    def with_steps(self, counts: Integers, scenarios: Iterable[Bump]) -> Self:
        model = type(self)(self.spec, self._dates, counts)
        model._set_continuity(scenarios)
        model._is_watched = self._is_watched
        return model

    def _set_continuity(self, scenarios: Iterable[Bump]) -> None:
        """A path jumps where the scheme changes branch, which it never does under Feller's
        condition. That condition also keeps the variance from zero, where its slopes blow up."""
        spec = self.spec
        lowest = min(_moved(spec.long_term_variance, bump) for bump in scenarios)
        vars(self)["is_continuous"] = (
            spec.variance_volatility**2 <= 2 * spec.mean_reversion * lowest
        )

    def _counts_at(self, steps_per_year: Floats | float) -> Integers:
        needed = np.ceil(np.round(self._intervals * steps_per_year, 9))
        counts: Integers = np.maximum(needed, 1).astype(np.int64)
        return counts

    def rows(self, times: Floats | float, asset: int | None = None) -> Integers:
        dates: Integers = np.searchsorted(self._dates, np.atleast_1d(times), side="right") - 1
        return np.append(0, self.step_counts.cumsum())[dates] if self._is_watched else dates

    def usual_volatility(self, asset: int, years: float) -> float:
        now, long_term = self._variances
        kept = float(exprel(-self.spec.mean_reversion * years))
        return math.sqrt(kept * now + (1 - kept) * long_term)

    @property
    def volatility_scale(self) -> float:
        return 1.0  # A bump changes the steps, and leaves the drivers as they are.

    def lowest_volatility(self, asset: int) -> float:
        return self.spec.lowest_volatility

    @cached
    def tail_variance(self, power: float, years: float, is_conditional: bool = False) -> float:
        """Return the log variance of a lognormal price with the same moment of this power.

        It is infinite once that moment has exploded: Andersen and Piterbarg, "Moment explosions in
        stochastic volatility models". The moment's logarithm is κθ·∫B + v·B, for a Riccati curve B.
        If it `is_conditional`, the moment is that of the price's mean given the variance's path.
        """
        (now, long_term), spec = self._variances, self.spec
        if not (now or spec.mean_reversion * long_term):
            return 0.0
        times = years * np.linspace(0, 1, _TIMES_FOR_A_MOMENT) ** 2
        growth = spec.correlation * spec.variance_volatility * power - spec.mean_reversion
        share = spec.correlation**2 if is_conditional else 1.0
        discriminant = growth**2 - share * spec.variance_volatility**2 * power * (power - 1)
        speed = max(math.sqrt(abs(discriminant)), 1e-9)
        angles = speed * times / 2
        if discriminant >= 0:
            rise, level = np.tanh(angles) / speed, np.ones_like(angles)
        else:
            rise, level = np.sin(angles) / speed, np.cos(angles)
        if (level <= growth * rise).any() or (discriminant < 0 and angles[-1] >= math.pi):
            return math.inf
        curve = 2 * share * rise / (level - growth * rise)
        area = np.diff(times) @ (curve[1:] + curve[:-1]) / 2
        return float(now * curve[-1] + spec.mean_reversion * long_term * area)

    def mean_log_price(self, rows: Integers) -> MeanLogPrice:
        """Return the law of the mean of these rows' log prices over their forwards."""
        spec, (distinct, repeats) = self.spec, np.unique(rows, return_counts=True)
        intervals = np.diff(self._clock[distinct], prepend=self._clock[0])
        shares = np.cumsum(repeats[::-1])[::-1] / len(rows)
        dynamics = spec.mean_reversion, spec.variance_volatility, spec.correlation
        return MeanLogPrice(*self._variances, *dynamics, tuple(intervals), tuple(shares))

    def simulate(self, paths: Floats, sign: float, compiled: bool) -> HestonPaths:
        parts, carries = self._log_martingale(paths, sign, compiled), self._carries()
        logs = parts[0]
        exponential = exponential_compiled if compiled else exponential_numpy

        def logarithm(prices: Floats) -> Floats:
            growths: Floats = np.vstack((np.zeros_like(logs[0]), logs + carries[:, None]))
            return growths + math.log(self.spots[0])

        return HestonPaths(exponential(logs, 1.0, self.spots, carries), logarithm, parts)

    def _log_martingale(self, paths: Floats, sign: float, compiled: bool) -> Floats:
        """Return the log price over its forward, which all spots and rates share on one tile."""
        bump, last = self.bump, vars(self._last_tile)
        key = sign, compiled, self._variances, bump.time_shift
        if last.get("paths") is paths and last["key"] == key:
            logs: Floats = last["logs"]
            return logs
        steps = log_martingale_compiled if compiled else log_martingale_numpy
        logs = steps(paths, sign, self._scheme())
        if not (bump.time_shift or bump.asset_volatility_shift):
            last.update(paths=paths, key=key, logs=logs)
        return logs

    @property
    def _variances(self) -> tuple[float, float]:
        """Today's variance and the long-term one, in this market."""
        return _moved(self.spec.variance, self.bump), _moved(
            self.spec.long_term_variance, self.bump
        )

    @property
    def _clock(self) -> Floats:
        """The times of the state's rows. Those that this market's date has passed are that date."""
        dates = np.append(self.bump.time_shift, np.maximum(self._dates[1:], self.bump.time_shift))
        ends = np.append(0, self.step_counts.cumsum())
        return (
            np.asarray(np.interp(np.arange(ends[-1] + 1), ends, dates))
            if self._is_watched
            else dates
        )

    @cached
    def _carries(self) -> Floats:
        return self.carry(self._clock[1:], 0)

    @cached
    def _scheme(self) -> Scheme:
        (now, long_term), spec, counts = self._variances, self.spec, self.step_counts
        intervals = self._intervals
        if self._is_watched:
            intervals, counts = (
                np.repeat(intervals / counts, counts),
                np.ones(counts.sum(), np.int64),
            )
        moments = step_moments(np.diff(self._clock) / counts, spec.mean_reversion, long_term)
        dynamics = spec.mean_reversion, spec.variance_volatility, spec.correlation
        return Scheme(now, *dynamics, counts, intervals, moments)


def _moved(variance: float, bump: Bump) -> float:
    """Return a variance whose square root has moved by the bump's volatility."""
    shift = bump.volatility_shift_of(0)
    return (math.sqrt(variance) + shift) ** 2 if shift else variance
