from abc import ABC, abstractmethod
from typing import Any, ClassVar

from quasipath_worker.arrays import Floats


class ProductKernel(ABC):
    """Turns a model's state into one number a path for each of `outputs`."""

    outputs: ClassVar[tuple[str, ...]] = ("price",)

    @staticmethod
    @abstractmethod
    def observation_times(spec: Any) -> Floats:
        """The times, in years, at which the payoff looks at the model."""

    @abstractmethod
    def __init__(self, spec: Any, model: Any) -> None:
        """`model` is the job's model kernel."""

    @abstractmethod
    def evaluate(self, state: Floats) -> Floats:
        """The definition, in NumPy: [output, path]. Prices are discounted."""

    def evaluate_compiled(self, state: Floats) -> Floats:
        """The same, faster. A product that is not hot need not override it."""
        return self.evaluate(state)
