"""Rates, yields and variances that are constant between their knots, and their integrals."""

from typing import Any, NamedTuple, Self

import numpy as np

from quasipath_shared.specs.curve import Curve
from quasipath_shared.specs.market_data import TermStructure
from quasipath_worker.market.curve import discount_curve
from quasipath_worker.numerics.arrays import Floats


class Piecewise(NamedTuple):
    """A function of time with one more of `values` than of `knots`, at which it changes."""

    knots: Floats
    values: Floats

    @classmethod
    def of(cls, data: float | TermStructure | Curve) -> Self:
        """Return a constant, a term structure, or the forward rates of a curve."""
        if isinstance(data, TermStructure):
            return cls(np.array(data.until[:-1]), np.array(data.values))
        if isinstance(data, Curve):
            curve = discount_curve(data)
            return cls(curve.times[1:-1], -np.diff(curve.logs) / np.diff(curve.times))
        return cls(np.empty(0), np.array([data], float))

    @classmethod
    def for_each_asset(cls, data: Any, assets: int) -> list[Self]:
        return [cls.of(entry) for entry in (data if isinstance(data, tuple) else [data] * assets)]

    def plus(self, shift: float) -> "Piecewise":
        return Piecewise(self.knots, self.values + shift)

    def squared(self) -> "Piecewise":
        return Piecewise(self.knots, self.values**2)

    def integral(self, since: float, times: Any) -> Floats:
        """Return the integrals from one time to others. The first value also holds before today."""
        if not len(self.knots):
            return np.asarray(self.values[0] * (times - since))
        starts = np.append(0.0, self.knots)
        at_starts = np.append(0.0, np.cumsum(self.values[:-1] * np.diff(starts)))

        def from_today(time: Any) -> Any:
            piece = np.searchsorted(self.knots, time)
            return at_starts[piece] + self.values[piece] * (time - starts[piece])

        return np.asarray(from_today(times) - from_today(since))
