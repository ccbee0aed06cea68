"""Weighted paths: a pool's mean payments in every market, from its values on a few paths.

Pools are smooth functions of a few terms. So weights that reproduce the many-path means of a
sample of pools, fitted by ridge regression, serve the rest of the book too. The same weights are
fitted to each replicate of the sample, which carries its sampling error over to every pool. The
fit's own error is judged by leaving each pool of the sample out in turn.
"""

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from quasipath_shared.specs.method import Method
from quasipath_worker.models.base import Backend, Observations
from quasipath_worker.numerics.arrays import Floats, Tables
from quasipath_worker.numerics.caching import cached
from quasipath_worker.numerics.intervals import standard_error
from quasipath_worker.paths import build_paths
from quasipath_worker.pricers.mortgages.base import discount_shifts
from quasipath_worker.pricers.mortgages.index_rates import JoinedIndexRates
from quasipath_worker.pricers.mortgages.mortgage_rate import Conditions, conditions_on
from quasipath_worker.pricers.mortgages.pool import PoolPricer
from quasipath_worker.sequences import make_sequence
from quasipath_worker.sequences.base import as_normals


class PathCounts(NamedTuple):
    """How many paths a pool is valued on, in today's market and in each moved one."""

    today: int
    moved: int


RUNGS = (PathCounts(16, 8), PathCounts(32, 8), PathCounts(48, 16), PathCounts(256, 256))
"""The choices, cheapest first. Only adjustable loans, with their many terms, need the last."""

# More paths than these share their weights, since a sample can fit only so many.
_MOST_WEIGHTS_TODAY, _MOST_WEIGHTS_MOVED = 64, 16
# A path has a weight of its own for the cash of each of these periods, which start at these months.
_PERIOD_STARTS = (0, 24, 60, 120)
# Paths that reach a little further than usual describe a pool better.
_WIDENING = 1.25
_RIDGES = 10.0 ** -np.arange(3.0, 8.0)
# Errors per 100 below this are too small to matter, even if the sample's own are smaller still.
_NEGLIGIBLE = 1e-4


class FewPaths:
    """The few paths of one rung in each market, and the values of pools on them."""

    def __init__(
        self, markets: Sequence[Any], method: Method, tables: Tables, counts: PathCounts
    ) -> None:
        # A key rate's move up says all that its move down would.
        moved = [market for market in markets[1:] if market.bump.key_shift >= 0]
        self._markets = [markets[0], *sorted(moved, key=_kernel_order)]
        self._counts = counts
        sequence = make_sequence(method, markets[0].process.dimensions)
        normals = as_normals(sequence.points(int(method.replicates), range(counts.today)), False)
        if counts.today <= _MOST_WEIGHTS_TODAY:
            normals *= _WIDENING
            normals[:, 0] = 0.0
        self._paths = build_paths(normals, tables, True)
        months = np.arange(markets[0].months)
        self._periods = np.searchsorted(_PERIOD_STARTS, months, "right") - 1

    @property
    def count(self) -> int:
        """The paths that a pool takes in all the markets together."""
        return self._counts.today + self._counts.moved * (len(self._markets) - 1)

    def values(self, pricer: PoolPricer) -> Floats:
        """Return the numbers to which the weights apply, [pool, number].

        They are each path's value by period today, and how far those change in each moved market.
        """
        by_month, by_period = zip(
            *(
                pricer.values_by_period(
                    conditions, discounts, pricer.spread_discounts, self._periods
                )
                for conditions, discounts in self._side_by_side(pricer.payment_lag)
            ),
            strict=True,
        )
        values, (today, moved) = np.concatenate(by_period, axis=2), self._counts
        pools, periods = values.shape[:2]
        halves = np.add.reduceat(values, range(0, periods, 2), axis=1)
        changes = halves[..., today:].reshape(pools, halves.shape[1], -1, moved)
        changes -= halves[:, :, None, :moved]
        parts = (
            _shared(values[..., :today], _MOST_WEIGHTS_TODAY),
            _shared(changes, _MOST_WEIGHTS_MOVED),
            by_month[0] @ pricer.compression.shares / by_period[0].shape[2],
        )
        return np.concatenate([part.reshape(pools, -1) for part in parts], axis=1)

    @cached
    def _side_by_side(self, payment_lag: float) -> list[tuple[Conditions, Floats]]:
        """Return the conditions and discounts of the markets, joined where their speeds agree."""
        joined = []
        for _, markets in groupby(self._markets, lambda market: market.bump.prepayment_multiplier):
            conditions, discounts = zip(*self._observed(markets, payment_lag), strict=True)
            rates = np.hstack([each.reciprocal_rates for each in conditions])
            indexes = JoinedIndexRates([each.indexes for each in conditions])
            whole = conditions[0]._replace(reciprocal_rates=rates, indexes=indexes)
            joined.append((whole, np.hstack(discounts)))
        return joined

    def _observed(self, markets: Iterator[Any], lag: float) -> Iterator[tuple[Conditions, Floats]]:
        for market in markets:
            count = self._counts.today if market is self._markets[0] else self._counts.moved
            state = market.simulate(np.ascontiguousarray(self._paths[:, :count]), 1.0, True)
            discounts = state.discount_ratios(lag) * discount_shifts(market, lag)[:, None]
            yield conditions_on(Observations(market, state, Backend(True), count)), discounts


def _kernel_order(market: Any) -> tuple[bool, float]:
    speed = market.bump.prepayment_multiplier
    return speed != 1, speed


def _shared(values: Floats, most: int) -> Floats:
    """Return the values by path, with runs of paths averaged so that at most `most` are left."""
    if values.shape[-1] <= most:
        return values
    means: Floats = values.reshape(*values.shape[:-1], most, values.shape[-1] // most).mean(axis=-1)
    return means


class Weights(NamedTuple):
    """The fitted weights, in two steps, so that the first also gives a pool's leverage."""

    whitening: Floats
    """[number, component]"""
    pooled: Floats
    """[component, market, mean]"""
    deviations: Any
    """Each replicate's weights less the pooled ones, in single precision, [replicate, ...]."""
    usual_leverage: Floats

    def means(self, values: Floats) -> tuple[Floats, Floats]:
        """Return pools' mean payments, [1 + replicate, pool, market, mean], and their distances."""
        components, (rank, *shape) = values @ self.whitening, self.pooled.shape
        means = np.empty((1 + len(self.deviations), len(values), self.pooled[0].size))
        means[0] = components @ self.pooled.reshape(rank, -1)
        deviations = self.deviations.reshape(len(self.deviations), rank, -1)
        np.add(components.astype(np.float32) @ deviations, means[0], out=means[1:])
        leverage = np.einsum("pc,pc->p", components, components)
        return means.reshape(*means.shape[:2], *shape), _distance(leverage, self.usual_leverage)


class Fit(NamedTuple):
    weights: Weights
    left_out: Floats
    """Each pool's means from the weights of all the other pools, [pool, market, mean]."""
    distances: Floats
    """How far each pool is from the others. The fit's error grows in proportion to this."""
    shortfall: float
    """The fit's error over the sample's own, for the price or change of price that is worst."""


def fit_weights(values: Floats, means: Floats, dates: int) -> Fit:
    """Fit the `values` of `FewPaths` to `means`, [1 + replicate, pool, market, mean].

    The first `dates` means add up to the price.
    """
    prices = means[..., :dates].sum(axis=-1)
    prices[..., 1:] -= prices[..., :1]
    allowed = np.maximum(_rms(standard_error(prices[1:])), _NEGLIGIBLE)
    scales = 1 / (_rms(values) + 1e-3 * _rms(values).max())
    left, singular, right = np.linalg.svd(values * scales, full_matrices=False)
    rank = min(len(singular), len(values) // 3)
    left, singular, right = left[:, :rank], singular[:rank], right[:rank]

    def left_out(targets: Floats, ridge: float) -> tuple[Floats, Floats]:
        """Return the residual and the leverage that each pool would have outside the sample."""
        kept = singular**2 / (singular**2 + (ridge * singular[0]) ** 2)
        own = np.square(left) @ kept
        rest = np.maximum(1 - own, 1e-12)
        return (targets - left @ (kept[:, None] * (left.T @ targets))) / rest[:, None], own / rest

    def shortfall(ridge: float) -> float:
        # The sample holds the book's oddest pools on purpose, so each counts by its distance.
        residuals, leverage = left_out(prices[0], ridge)
        distances = _distance(leverage, np.median(leverage))
        return float((_rms(residuals / distances[:, None]) * np.median(distances) / allowed).max())

    ridge = min(_RIDGES, key=shortfall)
    damped = np.sqrt(singular**2 + (ridge * singular[0]) ** 2)
    weights = np.einsum("pc,rp...->rc...", left * (singular / damped), means, optimize=True)
    residuals, leverage = left_out(means[0].reshape(len(values), -1), ridge)
    usual = np.asarray(np.median(leverage))
    deviations = np.ascontiguousarray(weights[1:] - weights[0], np.float32)
    whitening = np.ascontiguousarray(scales[:, None] * right.T / damped)
    return Fit(
        Weights(whitening, np.ascontiguousarray(weights[0]), deviations, usual),
        means[0] - residuals.reshape(means[0].shape),
        _distance(leverage, usual),
        shortfall(ridge),
    )


def oddest_first(values: Floats) -> Any:
    """Return the positions of pools in order of their leverage, the highest first."""
    scaled = values / (_rms(values) + 1e-3 * _rms(values).max())
    squares, directions = np.linalg.eigh(scaled.T @ scaled)
    leverage = np.square(scaled @ directions) @ (1 / (np.abs(squares) + 1e-12 * squares[-1]))
    return np.argsort(-leverage.astype(np.float32), kind="stable")


def _distance(leverage: Floats, usual: Any) -> Floats:
    distances: Floats = np.sqrt(leverage + usual)
    return distances


def _rms(by_pool: Floats) -> Floats:
    roots: Floats = np.sqrt(np.square(by_pool).mean(axis=0))
    return roots
