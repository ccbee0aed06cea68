from abc import ABC, abstractmethod
from typing import Any

from quasipath_worker.arrays import Floats
from quasipath_worker.paths.process import GaussianProcess


class ModelKernel(ABC):
    """Turns paths of a Gaussian process into the state that products read."""

    process: GaussianProcess

    @abstractmethod
    def __init__(self, spec: Any, times: Floats) -> None:
        """`times` is every time, in years, at which some product looks at the model."""

    @abstractmethod
    def evolve(self, paths: Floats, sign: float) -> Floats:
        """The state on `sign * paths`, [step, path]; a sign of -1 gives the antithetic twins."""

    def evolve_compiled(self, paths: Floats, sign: float) -> Floats:
        return self.evolve(paths, sign)
