"""Options on the highest or lowest price.

Under continuous monitoring the extreme is replaced by its expectation given the final price. The
payoff is linear in the extreme once the strike is counted among the prices seen, so that is exact.
"""

import math
from collections.abc import Sequence

import numpy as np

from quasipath_shared.specs.products.options import Lookback
from quasipath_worker.models.base import AssetPaths, LognormalModel, SpotModel
from quasipath_worker.numerics.arrays import Floats
from quasipath_worker.numerics.special import erfcx
from quasipath_worker.pricers.options.base import MonitoredPricer
from quasipath_worker.pricers.options.closed_forms import LEAST_VARIANCE


class LookbackPricer(MonitoredPricer):
    spec_type = Lookback

    def __init__(self, specs: Sequence[Lookback], model: SpotModel) -> None:
        terms = specs[0]
        super().__init__(specs, model, side=1.0 if terms.watches_maximum else -1.0)
        self._further = np.maximum if terms.watches_maximum else np.minimum
        # A scenario may move the spot past the record.
        seen = terms.extreme_so_far or self.spot
        if terms.extreme_so_far and seen != self.spot:
            self.widest_spot_step = abs(math.log(seen / self.spot)) / 4
        if terms.monitoring == "continuous":
            seen = self._further(seen, self.spot)
        self._seen = seen if terms.strike is None else self._further(seen, self.strikes)
        if terms.monitoring == "continuous":
            self.bridged_row = int(self.final_row) - len(model.spots)

    def payoff(self, state: AssetPaths, compiled: bool) -> Floats:
        final = state.prices[self.final_row]
        if self.terms.monitoring == "continuous":
            record = self._expected_extreme(final)
        else:
            record = self._further(self._seen, self.extreme_on_dates(state, compiled))
        if self.terms.strike is None:
            return self.intrinsic(final, record)
        return self.intrinsic(record, self.strikes)

    def expected_payoff(self, model: LognormalModel) -> Floats:
        final, seen = self.log_return(model), np.maximum(self._seen, np.finfo(float).tiny)
        excess = self.spot * final.mean_excess(self.side, np.log(seen / self.spot))
        other = self.spot * final.growth if self.terms.strike is None else self.strikes
        return np.asarray(self.side * (self._seen - other) + excess)

    def _expected_extreme(self, final: Floats) -> Floats:
        """Return the mean of the extreme, given the final price.

        A bridge of variance v from 0 to x passes m with probability exp(−2m(m − x)/v). The
        integral of that over the prices beyond the record is a Gaussian one.
        """
        record: Floats = self._further(self._seen, final)
        side, v, tiny = self.side, self.bridge_variance, np.finfo(float).tiny
        if v < LEAST_VARIANCE:
            return record
        m, x = (side * np.log(np.maximum(price / self.spot, tiny)) for price in (record, final))
        tail = math.sqrt(math.pi * v / 8) * erfcx((m - x / 2 - side * v / 4) * math.sqrt(2 / v))
        expected: Floats = record * (1 + side * np.exp(-2 * m * (m - x) / v) * tail)
        return expected
