"""European and digital options, which observe one price at expiry."""

import numpy as np

from quasipath_shared.specs.products.options import Digital, European
from quasipath_worker.models.base import AssetPaths, LognormalModel
from quasipath_worker.numerics.arrays import Floats
from quasipath_worker.numerics.special import ndtr
from quasipath_worker.pricers.options.base import OptionPricer
from quasipath_worker.pricers.options.closed_forms import LEAST_VARIANCE
from quasipath_worker.pricers.options.preintegration import MeanPayoff, break_even, mean_above


class EuropeanPricer(OptionPricer):
    spec_type = European

    @classmethod
    def has_closed_form(cls, spec: European) -> bool:
        return True

    def expected_payoff(self, model: LognormalModel) -> Floats:
        final = self.log_return(model)
        return self.black(model.spots[self.asset] * final.growth, self.strikes, final.variance)

    def payoff(self, state: AssetPaths, compiled: bool) -> Floats:
        return self.intrinsic(state.prices[self.final_row], self.strikes)

    def mean_payoff(self, slopes: Floats) -> MeanPayoff | None:
        row, strikes = self.final_row, (self.strikes, 0.0)
        if not (slope := slopes[row]):
            return None
        return lambda state, compiled: self.mean_intrinsic(
            (state.prices[row], slope), strikes, compiled
        )


class DigitalPricer(OptionPricer):
    spec_type = Digital
    is_continuous = False

    @classmethod
    def has_closed_form(cls, spec: Digital) -> bool:
        return True

    def expected_payoff(self, model: LognormalModel) -> Floats:
        final, spot = self.log_return(model), model.spots[self.asset]
        lead = final.mean - np.log(self.strikes / spot)
        amount = self.terms.cash
        if self.terms.pays == "asset":
            amount, lead = spot * final.growth, lead + final.variance
        # With no volatility, a price that ends at the strike pays nothing.
        is_tied = (final.variance == LEAST_VARIANCE) & (np.abs(lead) <= LEAST_VARIANCE)
        return np.where(is_tied, 0.0, amount * ndtr(self.sign * lead / np.sqrt(final.variance)))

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
            return mean_above(paid, break_even(final, (self.strikes, 0.0)), compiled)

        return mean
