from dataclasses import dataclass

import numpy as np

from quasipath_worker.arrays import Floats


@dataclass(frozen=True)
class GaussianProcess:
    """Standard Brownian motion from 0, observed at increasing positive `times`."""

    times: Floats

    @property
    def dimensions(self) -> int:
        return len(self.times)

    def covariance(self) -> Floats:
        return np.minimum.outer(self.times, self.times)
