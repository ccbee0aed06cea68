"""How far an option's value can lie above that of a rule, by nested simulation.

The method is that of Andersen and Broadie, "Primal-dual simulation algorithm for pricing
multidimensional American options". As in Broadie and Cao, "Improved lower and upper bound
algorithms for pricing American options by simulation", dates that cannot gain are skipped.

The gap needs far fewer outer paths than the price does. So one of the job's paths in many, picked
by a digest of its own numbers, seeds an outer path and its branches. Nothing depends on the tile.
"""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from quasipath_worker.models.base import Backend
from quasipath_worker.numerics.arrays import Floats, Integers
from quasipath_worker.paths.process import GaussianProcess
from quasipath_worker.pricers.exercise.rule import (
    Basis,
    Choices,
    Rule,
    follow,
    shares_exercised,
    values_of_waiting,
)

_FEWEST_BRANCHES, _MOST_BRANCHES = 4, 256
# A date gets enough branches for its estimate to be this many standard errors from mattering.
_STANDARD_ERRORS = 4.0
_TILE_NUMBERS = 2**17


def shock_root(process: GaussianProcess) -> Floats:
    """Return a root of the factors' covariance. It is stored, because LAPACK builds differ."""
    variances, directions = np.linalg.eigh(process.factor_covariance())
    root: Floats = directions * np.sqrt(np.maximum(variances, 0))
    return root


@dataclass(frozen=True)
class DualityGap:
    """The gap between the dual bound and the value of a rule, in one market."""

    choices_on: Callable[[Floats], Choices]
    """Returns the choices on Gaussian paths."""
    basis: Basis
    rule: Rule
    process: GaussianProcess
    root: Floats
    known_steps: Integers
    """How many steps of the process have passed at each date."""
    may_exercise_today: bool
    backend: Backend

    def samples(self, choices: Choices, one_in: int) -> Floats:
        """Return a number for each path whose mean is the gap. Most of them are zero."""
        # Single precision lets the NumPy and compiled kernels pick the same paths.
        marks = choices.variables[0, [1, -1]].astype(np.float32).view(np.uint32).astype(np.uint64)
        keys = marks[0] << np.uint64(32) | marks[1]
        for multiplier in (0xBF58476D1CE4E5B9, 0x94D049BB133111EB, 0x9E3779B97F4A7C15):
            keys = (keys ^ keys >> np.uint64(31)) * np.uint64(multiplier)
        gaps = np.zeros(len(keys))
        for key in np.unique(keys[(keys >> np.uint64(32)) % np.uint64(one_in) == 0]):
            self.backend.check_cancelled()
            seed = hashlib.blake2b(int(key).to_bytes(8), digest_size=16).digest()
            generator = np.random.default_rng(int.from_bytes(seed))
            gaps[keys == key] = one_in * self._on_one_path(generator)
        return gaps

    def _on_one_path(self, generator: np.random.Generator) -> float:
        rule, compiled = self.rule, self.backend.compiled
        outer = self._draw(generator, 1)
        choices = self.choices_on(outer.reshape(-1, 1))
        gains = choices.gains[:-1, 0]
        can_gain = gains > 0
        can_gain[0] &= self.may_exercise_today
        if not len(dates := np.flatnonzero(can_gain)):
            return 0.0
        fitted = values_of_waiting(choices, self.basis, rule, compiled)[:, 0]
        shares = shares_exercised(gains, fitted, rule.widths)
        shares[0] = rule.today[0]
        discounts = choices.discounts[dates, 0] if len(choices.discounts) else 1.0
        expected = _regrets(shares[dates], (gains - fitted)[dates] * discounts)
        # An error in the value of an exercised date counts at every later one.
        margins = np.maximum(-expected[:-1], -expected[1:] * (shares[dates] == 1))
        needed = np.square(_STANDARD_ERRORS * rule.noise[dates] / np.maximum(margins, 1e-12))
        pairs = np.clip(np.nan_to_num(needed), _FEWEST_BRANCHES, _MOST_BRANCHES).astype(int) // 2
        waiting = self._waiting(generator, outer, dates, pairs)
        return float(_regrets(shares[dates], gains[dates] * discounts - waiting).max())

    def _waiting(
        self, generator: np.random.Generator, outer: Floats, dates: Integers, pairs: Integers
    ) -> Floats:
        """Return unbiased values of waiting at these dates, from antithetic pairs of branches.

        The dates share their branches' shocks, which leaves each estimate unbiased.
        """
        fresh, times = self._draw(generator, pairs.max()), self.process.times
        counts = 2 * pairs
        ends, width = np.cumsum(counts), max(_TILE_NUMBERS // self.process.dimensions, 1)
        tiles = np.split(np.arange(len(dates)), np.flatnonzero(np.diff(ends // width)) + 1)
        values = []
        for tile in tiles:
            paths, first = np.empty((*outer.shape[:2], counts[tile].sum())), 0
            for known, half in zip(self.known_steps[dates[tile]], pairs[tile], strict=True):
                shocks, centre = fresh[known:, :, :half], np.zeros(())
                if known:
                    kept = self.process.transition(times[known:] - times[known - 1])[0]
                    shocks = shocks - kept[:, None, None] * fresh[known - 1, :, :half]
                    centre = kept[:, None, None] * outer[known - 1]
                paths[:known, :, first : first + 2 * half] = outer[:known]
                np.add(centre, shocks, out=paths[known:, :, first : first + half])
                np.subtract(centre, shocks, out=paths[known:, :, first + half : first + 2 * half])
                first += 2 * half
            choices = self.choices_on(paths.reshape(-1, first))
            held_at = np.repeat(dates[tile], counts[tile]).astype(float)
            values.append(follow(choices, self.basis, self.rule, held_at, self.backend.compiled))
        means: Floats = np.add.reduceat(np.concatenate(values), ends - counts) / counts
        return means

    def _draw(self, generator: np.random.Generator, count: int) -> Floats:
        """Return pseudo-random paths of the process, [step, factor, path]."""
        process = self.process
        kept, gained = process.transition(np.diff(process.times, prepend=0.0))
        paths = self.root @ generator.standard_normal((process.steps, process.factors, count))
        paths *= np.sqrt(gained)[:, None, None]
        if not process.mean_reversion:
            return np.cumsum(paths, axis=0)
        for step in range(1, process.steps):
            paths[step] += kept[step] * paths[step - 1]
        return paths


def _regrets(shares: Floats, advantages: Floats) -> Floats:
    """Return the payoff less the rule's martingale at each date that can gain, and at the last.

    `advantages` are the gains less the values of waiting, and `shares` what the rule exercises.
    """
    taken = np.append(0.0, np.cumsum(shares * advantages))
    regrets: Floats = np.append((1 - shares) * advantages, 0.0) - taken
    return regrets
