"""The Gaussian process, Brownian or Ornstein-Uhlenbeck, that drives a model's paths."""

from dataclasses import dataclass, field

import numpy as np

from quasipath_worker.numerics.arrays import Floats
from quasipath_worker.numerics.simd.jit import kernel
from quasipath_worker.numerics.special import exprel


@dataclass(frozen=True)
class GaussianProcess:
    """The process dx = −mean_reversion·x·dt + volatility·dW, which starts from 0.

    It is observed at increasing positive `times`, and has a factor for each of `volatilities`. Row
    `step * factors + factor` of a tile of paths is that factor at that step.
    """

    times: Floats
    volatilities: Floats
    correlation: Floats = field(default_factory=lambda: np.ones((1, 1)))
    mean_reversion: float = 0.0
    is_independent: bool = False
    """Set if the rows are the independent normals themselves, as for an integral."""

    @property
    def steps(self) -> int:
        return len(self.times)

    @property
    def factors(self) -> int:
        return len(self.volatilities)

    @property
    def dimensions(self) -> int:
        return self.steps * self.factors

    def transition(self, elapsed: Floats) -> tuple[Floats, Floats]:
        """Return the share of x left after `elapsed`, and the variance gained at volatility 1."""
        decay = -self.mean_reversion * elapsed
        return np.exp(decay), elapsed * exprel(2 * decay)

    def time_covariance(self) -> Floats:
        """Return the covariance of one factor at volatility 1, [step, step]."""
        left, _ = self.transition(np.abs(np.subtract.outer(self.times, self.times)))
        return left * self.transition(np.minimum.outer(self.times, self.times))[1]

    def factor_covariance(self) -> Floats:
        return self.correlation * np.outer(self.volatilities, self.volatilities)

    def covariance_of(self, weights: Floats) -> Floats:
        """Return the covariance of the combinations `weights @ x`, in time linear in the steps."""
        left, gained = self.transition(np.diff(self.times, prepend=0.0))
        exposure = weights.reshape(len(weights), self.steps, self.factors).copy()
        if self.mean_reversion:
            for step in range(self.steps - 1, 0, -1):
                exposure[:, step - 1] += left[step] * exposure[:, step]
        else:
            exposure[:, ::-1] = np.cumsum(exposure[:, ::-1], axis=1)
        shocks = exposure @ self.factor_covariance() * gained[:, None]
        covariance: Floats = np.einsum("asf,bsf->ab", shocks, exposure)
        return covariance

    def covariance_with(self, weights: Floats) -> Floats:
        """Return the covariance of every row of x with the one combination `weights @ x`."""
        left, gained = self.transition(np.diff(self.times, prepend=0.0))
        by_step = weights.reshape(self.steps, self.factors) @ self.factor_covariance()
        return _times_the_time_covariance(by_step, left, gained).ravel()


@kernel
def _times_the_time_covariance(weights: Floats, left: Floats, gained: Floats) -> Floats:
    """Multiply `weights[step, factor]` by the time covariance, in place, and return it.

    Each shock's weight is gathered from the later steps, and then the shocks are carried forward.
    """
    for factor in range(weights.shape[1]):
        for step in range(len(weights) - 1, 0, -1):
            weights[step - 1, factor] += left[step] * weights[step, factor]
        carried = 0.0
        for step in range(len(weights)):
            carried = left[step] * carried + gained[step] * weights[step, factor]
            weights[step, factor] = carried
    return weights
