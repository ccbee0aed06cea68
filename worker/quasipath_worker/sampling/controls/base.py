"""What a control variate must supply."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, ClassVar

from quasipath_shared.specs.method import Method
from quasipath_worker.numerics.arrays import Floats, Tables
from quasipath_worker.pricers.base import Pricer


class Control(ABC):
    """A function of the Gaussian path that tracks a product's price, and has mean zero.

    It is subtracted with a coefficient of 1, because one fitted to the same paths would be biased.
    """

    suits: ClassVar[str]
    """The products that the control is for, in words."""

    leaves_a_smooth_residual: ClassVar[bool] = False
    """If set, the gradient rotation aims at the residual, and a second direction is widened."""

    takes_a_batch: ClassVar[bool] = False
    """If set, one control and one set of tables serve all the securities of a batch."""

    count = 1
    """How many securities it serves."""

    @staticmethod
    @abstractmethod
    def applies_to(pricer: Pricer) -> bool: ...

    @staticmethod
    @abstractmethod
    def plan(pricer: Pricer, model: Any) -> Iterator[Tables]:
        """Yield the tables of a batch, or of each of its securities, in this market."""

    def __init__(self, tables: Tables, method: Method, along: Floats | None) -> None:
        """`along` is the move of the path that the product integrates out, if it does."""
        self._tables, self._method = tables, method

    @abstractmethod
    def __call__(self, paths: Floats) -> Floats:
        """Return the control, [path] or [security, path], averaged over each path's antithetic
        twin and any `along`."""
