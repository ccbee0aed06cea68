"""A measure's total over the securities of a job, added up one batch at a time."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from quasipath_shared.specs.horizon import Horizon
from quasipath_worker.measures.base import Measure, Valuation
from quasipath_worker.measures.prices import at_quoted_spreads, summed
from quasipath_worker.numerics.arrays import Floats
from quasipath_worker.pricers.bonds.base import FixedIncomePricer

_AMOUNTS = ("price", "vega")


class Terms(NamedTuple):
    """What each security of a batch adds to a total."""

    amounts: Floats
    """[1 + replicate, security, tenor]"""
    weights: Floats
    """What its values were multiplied by, [..., security]."""
    divisors: Floats | None
    """The total is divided by their sum, if there are any, [..., security]."""
    counts: NDArray[np.bool_]
    is_left_out: NDArray[np.bool_]


def terms_of(measure: Measure, valuation: Valuation, values: Floats) -> Terms:
    """Return the terms of a batch's values, [1 + replicate, security, tenor]."""
    pricer = valuation.pricer
    if not (measure.total_weights and isinstance(pricer, FixedIncomePricer)):
        # Amounts in currency add up, unless the total is one of bonds and pools, per 100 of face.
        pricers = valuation.merged.portfolio.pricers
        is_per_100 = any(isinstance(other, FixedIncomePricer) for other in pricers)
        adds = measure.total_weights is summed or (measure.name in _AMOUNTS and not is_per_100)
        counts = np.asarray(np.isfinite(values).all(axis=(0, 2)) & adds)
        units = np.ones(len(pricer.ids)) if measure.is_of_a_position else pricer.quantities
        return Terms(values * units[:, None], units, None, counts, ~counts)
    weights, divisors, additive = measure.total_weights(valuation)
    amounts = (values if additive is None else additive[..., None]) * weights[..., None]
    # A misprinted quote stays out of every total, so that all cover the same pools.
    is_quoted = np.isfinite(pricer.quotes.dirty_price)[pricer.spread_sources]
    is_misquoted = is_quoted & np.isnan(at_quoted_spreads(valuation.merged).oas[0])
    is_known = np.isfinite(amounts).all(axis=(0, 2)) & ~is_misquoted
    return Terms(amounts, weights, divisors, pricer.is_held & is_known, pricer.is_held & ~is_known)


class Total:
    """The total of one measure in one scenario, and the securities that it had to leave out."""

    def __init__(self) -> None:
        self.sum: Floats | float = 0.0
        self.divisor: Floats | None = None
        self.bias: Floats | float = 0.0
        """The sum of the securities' bounds on their bias, before it is divided."""
        self.counted = 0
        self.measure: Measure | None = None
        self.unit: str | None = None
        """What the total is of, and its unit, if any of its products is priced in currency."""
        self.left_out: list[str] = []

    def add(self, measure: Measure, valuation: Valuation, values: Floats, unit: str) -> None:
        """Add a batch's values, [1 + replicate, security, tenor]."""
        amounts, weights, divisors, counts, is_left_out = terms_of(measure, valuation, values)
        sizes = np.abs(weights).reshape(-1, len(counts))[0, :, None] * measure.bias(valuation)
        self.bias = self.bias + sizes[counts].sum(axis=0)
        self.left_out += (valuation.pricer.ids[n] for n in np.flatnonzero(is_left_out))
        self.sum = self.sum + amounts[:, counts].sum(axis=1)
        self.counted += int(counts.sum())
        if counts.any() and not isinstance(valuation.pricer, FixedIncomePricer):
            self.measure, self.unit = measure, unit
        if divisors is not None:
            before = 0.0 if self.divisor is None else self.divisor
            self.divisor = before + divisors[..., counts].sum(axis=-1)[..., None]

    @property
    def bias_bound(self) -> Floats | float:
        return self.bias if self.divisor is None else self.bias / np.ravel(self.divisor)[0]

    def values(self, measure: Measure, horizon: Horizon | None) -> Floats:
        """Return the total, [1 + replicate, tenor], if it has `counted` any security."""
        divisor = 1.0 if self.divisor is None else self.divisor
        return measure.from_total(np.asarray(np.divide(self.sum, divisor)), horizon)
