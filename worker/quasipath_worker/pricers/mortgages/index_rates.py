"""The indexes to which adjustable loans and floating tranches are reset.

An index is the zero rate of its tenor on the path, as the market quotes it: at simple interest up
to six months, like a money-market rate, and beyond that bond-equivalent, like a Treasury yield.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from quasipath_worker.models.base import CurveModel
from quasipath_worker.numerics.arrays import Floats
from quasipath_worker.numerics.caching import cached

CONVENTION = (
    "an index is the curve's zero rate of its tenor at the reset, at simple interest up to six "
    "months and bond-equivalent beyond; add any basis between the curve and the real index to "
    "the margin"
)


class IndexRates:
    """The indexes in one market: on a tile of paths, or without a state on the forward curve."""

    def __init__(self, model: CurveModel, state: Any = None) -> None:
        self._model, self._state = model, state

    @cached
    def of(self, tenor: float) -> Floats:
        """Return the index of a tenor in years as each month starts, [month, path]."""
        mix, period = ((tenor, 1.0),), min(tenor, 0.5)
        continuous = self._model.forward_rates(mix, 0.0)[:, None]
        if self._state is not None:
            convexity, slope, factor = self._model.rate_deviations(self._state, mix)
            continuous = continuous + convexity[:, None] + slope * factor
        quoted: Floats = np.expm1(period * continuous) / period
        return quoted


class JoinedIndexRates(IndexRates):
    """The indexes of several markets, with their paths side by side."""

    def __init__(self, markets: Sequence[IndexRates]) -> None:
        self._markets = markets

    @cached
    def of(self, tenor: float) -> Floats:
        return np.hstack([market.of(tenor) for market in self._markets])
