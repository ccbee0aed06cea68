"""The lognormal quantities of a model, whose variances say how heavy its tails are."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from quasipath_worker.numerics.arrays import Floats
from quasipath_worker.paths.process import GaussianProcess

# Variances of a weight's logarithm. Without a shift, 95% intervals for a zero-coupon bond covered
# 95% at a variance of 1, 93% at 2, 92% at 3 and 88% at 5.
LIGHT_TAIL, HEAVY_TAIL = 1.5, 3.0


@dataclass(frozen=True)
class LognormalWeights(ABC):
    """Prices or discount factors. A payoff is taken to grow no faster than a sum of them."""

    process: GaussianProcess

    @abstractmethod
    def logs(self, path: Floats) -> Floats:
        """Return the logarithm of every weight on one path, without its constant."""

    @abstractmethod
    def exposure(self, row: int) -> Floats:
        """Return the coefficients of the path in the logarithm of one weight."""

    @cached_property
    @abstractmethod
    def variances(self) -> Floats:
        """The variance of the logarithm of each weight."""


@dataclass(frozen=True)
class TailWeights(LognormalWeights):
    """One weight for each row of the Gaussian path x.

    Up to a constant, the logarithm of weight k is own·x_k + earlier·(x_0 + ... + x_(k−1)).
    `earlier` must be 0 unless the process has one factor.
    """

    own: float
    earlier: float = 0.0

    def logs(self, path: Floats) -> Floats:
        return self.own * path + self.earlier * (np.cumsum(path) - path)

    def exposure(self, row: int) -> Floats:
        exposure = np.zeros(self.process.dimensions)
        exposure[:row], exposure[row] = self.earlier, self.own
        return exposure

    @cached_property
    def variances(self) -> Floats:
        process = self.process
        of_steps = np.outer(process.transition(process.times)[1], process.volatilities**2).ravel()
        if not self.earlier:
            return self.own**2 * of_steps
        kept = process.transition(np.diff(process.times))[0]
        covariances = [0.0]  # Of each step with the sum of the steps before it.
        for share, variance in zip(kept.tolist(), of_steps.tolist(), strict=False):
            covariances.append(share * (covariances[-1] + variance))
        with_sums = np.array(covariances)
        gained = 2 * with_sums + of_steps
        of_sums = np.cumsum(gained) - gained
        own, earlier = self.own, self.earlier
        variances: Floats = own**2 * of_steps + 2 * own * earlier * with_sums + earlier**2 * of_sums
        return variances


@dataclass(frozen=True)
class LaggedTailWeights(LognormalWeights):
    """One weight for each of the equal steps of a process whose factors are independent."""

    responses: Floats
    """What a unit shock adds to the logarithm of the weight so many steps later, [lag, factor]."""

    def logs(self, path: Floats) -> Floats:
        pairs = zip(path.reshape(self.responses.shape).T, self._by_lag.T, strict=True)
        logs: Floats = np.sum([np.convolve(*pair) for pair in pairs], axis=0)
        return logs[: self.process.steps]

    def exposure(self, row: int) -> Floats:
        exposure = np.zeros(self.responses.shape)
        exposure[: row + 1] = self._by_lag[row::-1]
        return exposure.ravel()

    @cached_property
    def variances(self) -> Floats:
        gained = self.process.transition(self.process.times[:1])[1]
        return np.cumsum(np.square(self.responses * self.process.volatilities).sum(axis=1) * gained)

    @cached_property
    def _by_lag(self) -> Floats:
        """The coefficients of the path itself. A shock is a step less what is kept of the last."""
        by_lag = self.responses.copy()
        by_lag[1:] -= self.process.transition(self.process.times[:1])[0] * self.responses[:-1]
        return by_lag
