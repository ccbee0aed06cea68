"""European and digital options, which observe one price at expiry."""

import numpy as np

from quasipath_shared.specs.products.options import Digital, European
from quasipath_worker.models.base import AssetPaths
from quasipath_worker.numerics.arrays import Floats
from quasipath_worker.pricers.options.base import OptionPricer
from quasipath_worker.pricers.options.preintegration import MeanPayoff, break_even, mean_above


class EuropeanPricer(OptionPricer):
    spec_type = European

    def payoff(self, state: AssetPaths, compiled: bool) -> Floats:
        return self.intrinsic(state.prices[self.final_row], self.strikes)

    def mean_payoff(self, slopes: Floats) -> MeanPayoff | None:
        row, strikes = self.final_row, (self.strikes, 0.0)
        if not (slope := slopes[row]):
            return None
        return lambda state, _: self.mean_intrinsic((state.prices[row], slope), strikes)


class DigitalPricer(OptionPricer):
    spec_type = Digital
    is_continuous = False

    def payoff(self, state: AssetPaths, compiled: bool) -> Floats:
        final = state.prices[self.final_row]
        amount = final if self.terms.pays == "asset" else self.terms.cash
        return np.where(self.intrinsic(final, self.strikes) > 0, amount, 0.0)

    def mean_payoff(self, slopes: Floats) -> MeanPayoff | None:
        # The sign of z is chosen so that the option pays above the root.
        if not (slope := self.sign * abs(slopes[self.final_row])):
            return None

        def mean(state: AssetPaths, compiled: bool) -> Floats:
            final = state.prices[self.final_row], slope
            paid = final if self.terms.pays == "asset" else (self.terms.cash, 0.0)
            return mean_above(paid, break_even(final, (self.strikes, 0.0)))

        return mean
