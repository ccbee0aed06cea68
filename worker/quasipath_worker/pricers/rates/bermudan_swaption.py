"""Bermudan swaptions under one or two Gaussian factors, exact at any exercise times.

The numeraire is the bond that matures at the next exercise time, rolled over. With y the factors
less their forwards, V(t) their covariance and B the bonds' exposures, a bond is worth its forward
price times exp(−B·y − B·V·B/2). Over a step of Δ, y moves to exp(−aΔ)·(y + V·B(Δ)) plus a normal of
covariance V(Δ). The normals come from the model's monthly path, so each step needs its own months.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from quasipath_shared.specs.products.rate_options import Swaption
from quasipath_worker.models.base import MONTH, month_from
from quasipath_worker.models.gaussian_rates import GaussianRateModel
from quasipath_worker.numerics.arrays import Floats, Integers
from quasipath_worker.numerics.caching import cached
from quasipath_worker.numerics.simd.elementary import LOG2_E, exp2
from quasipath_worker.numerics.simd.jit import kernel
from quasipath_worker.pricers.exercise.base import ExercisePricer
from quasipath_worker.pricers.exercise.regression import basis_of
from quasipath_worker.pricers.exercise.rule import Choices

# This makes a normal about as large as the move of a swap, as a share of its notional.
_USUAL_MOVE = 0.01


class _Market(NamedTuple):
    bonds: Floats
    """Each payment time's bond at each date where y is 0, [date, payment]."""
    exposures: Floats
    """[date, payment, factor]"""
    rolled: Floats
    """The logarithm of each step's bond where y is 0, [step]."""
    rolled_exposures: Floats
    kept: Floats
    drifts: Floats
    """[step, factor]"""
    roots: Floats
    """[step, factor, normal]"""


class BermudanSwaptionPricer(ExercisePricer):
    """Regresses on the swap's value, and hedges with each step's normals and their squares."""

    spec_type = Swaption
    columns = ("notional", "fixed_rate")
    tail_power = 0.0

    def __init__(self, specs: Sequence[Swaption], model: GaussianRateModel) -> None:
        super().__init__(specs, model)
        terms, factors = specs[0], len(model.factors.mean_reversions)
        self.may_exercise_today = terms.exercise[0] == 0
        self._dates = np.union1d(0.0, terms.exercise)
        self._payments = np.linspace(terms.first_reset, terms.end, terms.periods + 1)
        self._period = (terms.end - terms.first_reset) / terms.periods
        starts = np.round((self._dates - terms.first_reset) / self._period)
        self._starts = np.maximum(starts, 0).astype(np.int64)
        self._side = 1.0 if terms.type == "receiver" else -1.0
        self.sizes, self.known_steps = self.column("notional")[:, 0], month_from(self._dates)
        self.basis = basis_of([3] * (factors - 1), 2 * factors, 2 * factors + (factors > 1))
        self.fit_paths = 8192 * factors

    @classmethod
    def observation_times(cls, spec: Swaption) -> Floats:
        return np.array([(month_from(np.array(spec.exercise))[-1] + 1) * MONTH])

    @classmethod
    def reads_per_path(cls, spec: Swaption, assets: int) -> int:
        return len(spec.exercise) * (spec.periods // 2 + 20)

    def tail_variance(self) -> float:
        """Return the largest variance of a bond's logarithm at an exercise time, today."""
        tenors = (self._payments[-1] - self._dates)[:, None]
        return float(np.square(self.model.bond_loadings(self._dates, tenors)).sum(axis=-1).max())

    def choices(
        self, product: int, model: GaussianRateModel, state: Any, compiled: bool
    ) -> Choices:
        market, normals = self._market(model), model.step_normals(state, self.known_steps)
        levels = np.zeros((len(self._dates), *normals.shape[1:]))
        levels[1:] = market.roots @ normals
        for step, (kept, drift) in enumerate(zip(market.kept, market.drifts, strict=True)):
            levels[step + 1] += kept[:, None] * (levels[step] + drift[:, None])
        logs = np.zeros(levels[:, 0].shape)
        rolled = market.rolled[:, None] - (market.rolled_exposures[:, None] @ levels[:-1])[:, 0]
        np.cumsum(rolled, axis=0, out=logs[1:])
        sums = _bond_sums_compiled if compiled else _bond_sums_numpy
        swaps = sums(levels, self._amounts(product) * market.bonds, market.exposures, self._starts)
        own = normals.swapaxes(0, 1)
        moves, variables = [*own, *(own * own - 1)], [swaps]
        if len(own) > 1:
            moves.append(own[0] * own[1])
            variables.append((self._across_the_swap()[:, None] @ levels)[:, 0])
        # A normal that the model does not use is zero, so its square has no mean to take away.
        is_used = np.asarray(market.roots.any(axis=1)).T[..., None]
        hedges = _USUAL_MOVE * np.array(moves)
        hedges[len(own) : 2 * len(own)] *= is_used
        return Choices(swaps, np.array(variables), hedges, np.exp(logs))

    @cached
    def _amounts(self, product: int) -> Floats:
        """Return what the swap entered at each date pays, with its notional, [date, payment]."""
        since = np.arange(len(self._payments)) - self._starts[:, None]
        amounts = self.specs[product].fixed_rate * self._period * (since > 0) - (since == 0)
        amounts[:, -1] += 1
        signed: Floats = self._side * amounts
        return signed

    @cached
    def _across_the_swap(self) -> Floats:
        """Return the mix of two factors that is uncorrelated with the last bond, [date, factor]."""
        factors = self.model.factors
        exposures = factors.exposures(self._payments[-1] - self._dates)[..., None]
        along = (factors.covariance(self._dates) @ exposures)[..., 0]
        lengths = np.linalg.norm(along, axis=1, keepdims=True)
        across: Floats = along[:, ::-1] * [1, -1] / np.where(lengths > 0, lengths, 1)
        return across

    @cached
    def _market(self, model: GaussianRateModel) -> _Market:
        factors, dates, scale = model.factors, self._dates, model.volatility_scale
        covariances, logs = scale**2 * factors.covariance(dates), model.log_discounts(dates)
        exposures = factors.exposures(np.maximum(self._payments - dates[:, None], 0))
        convexity = (exposures @ covariances * exposures).sum(axis=-1) / 2
        bonds = np.exp(model.log_discounts(self._payments) - logs[:, None] - convexity)
        years = np.diff(dates)
        of_a_step = factors.exposures(years)
        drifts = (covariances[:-1] @ of_a_step[..., None])[..., 0]
        rolled = np.diff(logs) - (of_a_step * drifts).sum(axis=1) / 2
        kept = np.exp(-np.outer(years, factors.mean_reversions))
        roots = scale * factors.roots(years)
        return _Market(bonds, exposures, rolled, of_a_step, kept, drifts, roots)


def _bond_sums_numpy(levels: Floats, values: Floats, exposures: Floats, starts: Integers) -> Floats:
    """Return Σ values·exp(−exposures·y) over each date's payments from its start, [date, path]."""
    return np.array(
        [
            own[start:] @ np.exp(-slopes[start:] @ y)
            for y, own, slopes, start in zip(levels, values, exposures, starts, strict=True)
        ]
    )


@kernel
def _bond_sums_compiled(
    levels: Floats, values: Floats, exposures: Floats, starts: Integers
) -> Floats:
    dates, factors, width = levels.shape
    sums = np.zeros((dates, width))
    for date in range(dates):
        first, last, total = levels[date, 0], levels[date, factors - 1], sums[date]
        for payment in range(starts[date], values.shape[1]):
            value, slope = values[date, payment], exposures[date, payment]
            a, b = -LOG2_E * slope[0], -LOG2_E * slope[1] if factors > 1 else 0.0
            for j in range(width):
                total[j] += value * exp2(a * first[j] + b * last[j])
    return sums
