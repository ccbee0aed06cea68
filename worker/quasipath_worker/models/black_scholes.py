"""Geometric Brownian motion for one or many assets, with term structures and cash dividends."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from quasipath_shared.base.errors import InvalidJobError, Problem
from quasipath_shared.specs.market_data import varies
from quasipath_shared.specs.models.black_scholes import BlackScholes
from quasipath_worker.market.bumps import Bump
from quasipath_worker.market.term_structures import Piecewise
from quasipath_worker.models.base import AssetPaths, LognormalModel
from quasipath_worker.models.tail_weights import TailWeights
from quasipath_worker.numerics.arrays import Floats, Integers, Reals, distinct
from quasipath_worker.numerics.caching import cached
from quasipath_worker.numerics.exponentials import exponential_compiled, exponential_numpy
from quasipath_worker.numerics.simd.elementary import larger, log
from quasipath_worker.numerics.simd.jit import kernel
from quasipath_worker.paths.process import GaussianProcess

# Times this close, as a share of the last, differ by rounding and share a step.
_SAME_TIME = 1e-12
_TINY = 1e-300


class BlackScholesModel(LognormalModel):
    """The Black-Scholes model. The first rows of its state, one for each asset, are today's.

    The process has each asset's root mean square volatility. A term structure, or a market with
    another volatility or date, stretches each of its steps to the variance that the step has there.
    """

    spec: BlackScholes

    def __init__(self, spec: BlackScholes, times: Floats) -> None:
        super().__init__(spec, times)
        self._times = _grid(times, spec.euler_steps)
        levels = Piecewise.for_each_asset(spec.volatility, spec.assets)
        # Correlations hold step by step, so with several assets a step has one volatility each.
        knots = [level.knots for level in levels if spec.assets > 1]
        extra = np.concatenate([[dividend.time for dividend in spec.dividends], *knots])
        if len(extra := extra[extra <= self._times[-1] * (1 + _SAME_TIME)]):
            self._times = _grid(np.append(self._times, extra), None)
        horizon = self._times[-1]
        self._usual = np.array(
            [
                math.sqrt(v.squared().integral(0.0, horizon) / horizon)
                if len(v.knots)
                else v.values[0]
                for v in levels
            ]
        )
        self.process = GaussianProcess(self._times[1:], self._usual, spec.correlation_matrix())
        self.tail_weights = TailWeights(self.process, own=1.0)
        self.keeps_single_precision = self.is_lognormal

    def _bumped_spec(self, bump: Bump) -> BlackScholes:
        """Return the spec of the moved market, since a plug-in may read its numbers there."""
        spec = self.spec
        moved: dict[str, Any] = (
            {"rate": spec.rate + bump.shift} if isinstance(spec.rate, float) else {}
        )
        if bump.spot_shift:
            moved["spot"] = _each(spec.spot, lambda spot: spot * (1 + bump.spot_shift))
        if bump.volatility_shift:
            moved["volatility"] = _each(
                spec.volatility, lambda level: level + bump.volatility_shift
            )
        return spec.model_copy(update=moved)

    @property
    def volatilities(self) -> Floats:
        if varies(self.spec.volatility):
            fault = "changes with time, and the product needs a constant; give one number"
            raise InvalidJobError(Problem("model.volatility", None, fault))
        return np.array([level.values[0] for level in self._levels()])

    @property
    def volatility_scale(self) -> float:
        if not self.bump.volatility_shift:
            return 1.0
        return float((1 + self.bump.volatility_shift / self._usual).max())

    def usual_volatility(self, asset: int, years: float) -> float:
        return math.sqrt(self.variance(years, asset) / years)

    def lowest_volatility(self, asset: int) -> float:
        return float(self._levels()[asset].values.min())

    @property
    def next_change(self) -> float:
        knots = [knot for level in self._levels() for knot in level.knots[:1]]
        return float(min([super().next_change, *knots, *(d.time for d in self.spec.dividends)]))

    @property
    def is_lognormal(self) -> bool:
        return not (self.spec.euler_steps or self.spec.dividends)

    def rows(self, times: Floats | float, asset: int | None = None) -> Integers:
        steps = np.searchsorted(self._times, np.atleast_1d(times), side="right") - 1
        return steps * len(self.spots) + (asset or 0)

    def forwards(self, rows: Integers) -> Floats:
        """Return the forward prices of these rows, as if there were no cash dividends."""
        steps, assets = np.divmod(rows, len(self.spots))
        forwards: Floats = self.spots[assets] * np.exp(self._carries()[steps, assets])
        return forwards

    def variance(self, time: float, asset: int) -> float:
        return float(self._levels()[asset].squared().integral(self.bump.time_shift, time))

    def log_slopes(self, direction: Floats) -> Floats | None:
        if not self.is_lognormal:
            return None
        if (stretches := self._stretches()) is not None:
            direction = _stretched_numpy(direction[:, None], stretches)[:, 0]
        return np.append(np.zeros(len(self.spots)), direction)

    def simulate(self, paths: Floats, sign: float, compiled: bool) -> AssetPaths:
        if (stretches := self._stretches()) is not None:
            if not self.spec.euler_steps and (stretches == stretches[0, 0]).all():
                sign *= stretches[0, 0]
            else:
                paths = (_stretched_compiled if compiled else _stretched_numpy)(paths, stretches)
        if self.spec.euler_steps:
            step = _euler_compiled if compiled else _euler_numpy
        else:
            step = exponential_compiled if compiled else exponential_numpy
        prices = step(paths, sign, self.spots, self._drift())
        if self.spec.dividends:
            (_pay_dividends_compiled if compiled else _pay_dividends_numpy)(
                prices, self._dividends()
            )
        return AssetPaths(prices, _logs_compiled if compiled else _logs_numpy)

    @cached
    def _levels(self) -> list[Piecewise]:
        """Return each asset's volatility in this market."""
        levels = Piecewise.for_each_asset(self.today.spec.volatility, len(self.spots))
        return [level.plus(self.bump.volatility_shift_of(a)) for a, level in enumerate(levels)]

    @property
    def _clock(self) -> Floats:
        """The times of the state's rows. Those that this market's date has passed are that date."""
        return np.append(self.bump.time_shift, np.maximum(self._times[1:], self.bump.time_shift))

    @cached
    def _carries(self) -> Floats:
        """Return the logarithm of each forward over the spot, [step, asset], from today's on."""
        return np.column_stack([self.carry(self._clock, a) for a in range(len(self.spots))])

    @cached
    def _variances(self) -> Floats:
        since = self.bump.time_shift
        return np.column_stack([v.squared().integral(since, self._clock) for v in self._levels()])

    @cached
    def _stretches(self) -> Floats | None:
        """Return what multiplies each step of the process, [step, asset], unless that is all 1."""
        bump, steps = self.bump, np.diff(self._times)[:, None]
        if varies(self.spec.volatility) or bump.time_shift:
            deviations = np.sqrt(np.maximum(np.diff(self._variances(), axis=0), 0) / steps)
        elif bump.volatility_shift or bump.asset_volatility_shift:
            deviations = self.volatilities * np.ones_like(steps)
        else:
            return None
        stretches: Floats = deviations / np.where(self._usual > 0, self._usual, np.inf)
        return stretches

    @cached
    def _drift(self) -> Floats:
        """Return the known part of each row: of an Euler step's growth, or of the log price."""
        if self.spec.euler_steps:
            return np.diff(self._carries(), axis=0).ravel()
        return np.ravel(self._carries()[1:] - self._variances()[1:] / 2)

    @cached
    def _dividends(self) -> Floats:
        """Return the cash that each asset pays at each step, [step, asset], from today's on."""
        amounts = np.zeros((len(self._times), len(self.spots)))
        for dividend in self.spec.dividends:
            if dividend.time <= self._times[-1] * (1 + _SAME_TIME):
                amounts.flat[self.rows(dividend.time, dividend.asset)] += dividend.amount
        return amounts


def _each(data: Any, change: Callable[[float], float]) -> Any:
    """Return a field of the spec with each of its constants changed."""
    if isinstance(data, tuple):
        return tuple(_each(entry, change) for entry in data)
    return change(data) if isinstance(data, float) else data


def _grid(times: Floats, euler_steps: int | None) -> Floats:
    """Return 0, then the observation times and any Euler steps up to the last of them."""
    # A payoff that is already known still gets a step, so that the job has a dimension.
    horizon = times[-1] if len(times) and times[-1] > 0 else 1.0
    grid = distinct(times, np.linspace(0, horizon, (euler_steps or 1) + 1))
    apart: Floats = grid[np.diff(grid, prepend=-math.inf) > _SAME_TIME * horizon]
    return apart


def _euler_numpy(paths: Floats, sign: float, today: Floats, drift: Floats) -> Floats:
    """Return prices by S_k = S_(k−1)·(1 + (r − q)·Δt + σ·ΔW)."""
    assets, width = len(today), paths.shape[1]
    shocks = sign * np.diff(paths.reshape(-1, assets, width), axis=0, prepend=0)
    first = np.broadcast_to(today[:, None], (1, assets, width))
    growth: Floats = np.concatenate((first, 1 + drift.reshape(-1, assets, 1) + shocks))
    prices: Floats = np.cumprod(growth, axis=0, dtype=np.float64)
    return prices.reshape(-1, width)


@kernel
def _euler_compiled(paths: Floats, sign: float, today: Floats, drift: Floats) -> Floats:
    assets, width = len(today), paths.shape[1]
    prices, origin = np.empty((assets + len(paths), width)), np.zeros(width)
    for k in range(assets):
        prices[k] = today[k]
    for k in range(len(paths)):
        before = paths[k - assets] if k >= assets else origin
        old, new, growth = prices[k], prices[assets + k], 1 + drift[k]
        for j in range(width):
            new[j] = old[j] * (growth + sign * (paths[k, j] - before[j]))
    return prices


def _stretched_numpy(paths: Floats, stretches: Floats) -> Floats:
    """Return the paths with each step multiplied by its entry of `stretches[step, asset]`."""
    steps = np.diff(paths.reshape(*stretches.shape, -1), axis=0, prepend=0)
    return np.cumsum(steps * stretches[..., None], axis=0).reshape(paths.shape)


@kernel
def _stretched_compiled(paths: Reals, stretches: Floats) -> Reals:
    assets, width = stretches.shape[1], paths.shape[1]
    stretched, origin = np.empty(paths.shape, paths.dtype), np.zeros(width, paths.dtype)
    for k in range(len(paths)):
        before = paths[k - assets] if k >= assets else origin
        so_far = stretched[k - assets] if k >= assets else origin
        now, new = paths[k], stretched[k]
        stretch = paths.dtype.type(stretches[k // assets, k % assets])
        for j in range(width):
            new[j] = so_far[j] + stretch * (now[j] - before[j])
    return stretched


def _pay_dividends_numpy(prices: Floats, amounts: Floats) -> None:
    """Take cash dividends out of prices that have none. A price that cannot pay one stays at 0.

    Each dividend removes a share of the asset, which is its amount over the price without any.
    """
    by_step = prices.reshape(*amounts.shape, -1)
    by_step *= np.maximum(1 - np.cumsum(amounts[..., None] / np.maximum(by_step, _TINY), axis=0), 0)


@kernel
def _pay_dividends_compiled(prices: Floats, amounts: Floats) -> None:
    assets, width = amounts.shape[1], prices.shape[1]
    left = np.ones((assets, width))
    for k in range(len(prices)):
        row, share, amount = prices[k], left[k % assets], amounts[k // assets, k % assets]
        for j in range(width if amount else 0):
            share[j] = larger(share[j] - amount / larger(row[j], _TINY), 0.0)
        for j in range(width):
            row[j] *= share[j]


def _logs_numpy(prices: Floats) -> Floats:
    return np.log(np.maximum(prices, 0))


@kernel
def _logs_compiled(prices: Floats) -> Floats:
    logs = np.empty(prices.shape)
    for k in range(len(prices)):
        for j in range(prices.shape[1]):
            logs[k, j] = log(0.0 if prices[k, j] < 0 else prices[k, j])
    return logs
