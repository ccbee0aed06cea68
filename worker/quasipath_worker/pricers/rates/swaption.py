"""European swaptions. With the notional added to both legs, the floating one is worth par."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from quasipath_shared.specs.products.rate_options import Swaption
from quasipath_worker.models.base import CurveModel, Observations
from quasipath_worker.numerics.arrays import Floats
from quasipath_worker.pricers.base import Outputs, Pricer, Request
from quasipath_worker.pricers.rates.base import RateOptionPricer
from quasipath_worker.pricers.rates.bermudan_swaption import BermudanSwaptionPricer


class SwaptionPricer(RateOptionPricer):
    spec_type = Swaption
    columns = ("notional", "fixed_rate")

    @classmethod
    def type_for(cls, spec: Swaption) -> type[Pricer]:
        return BermudanSwaptionPricer if len(spec.exercise) > 1 else cls

    def expect(self, requests: Sequence[Request], paths: int | None) -> None:
        """With one exercise time there is no rule to fall short, so the price is its own bound."""
        if any("upper_bound" in request.measures for request in requests):
            self.outputs = ("price", "upper_bound")

    def evaluate(self, observations: Observations[CurveModel, Any]) -> Outputs:
        return Outputs(np.tile(super().evaluate(observations).by_path, (len(self.outputs), 1)))

    @staticmethod
    def expiries_of(spec: Swaption) -> Floats:
        return np.array(spec.exercise)

    @staticmethod
    def tenors_of(spec: Swaption) -> Floats:
        return np.linspace(0, spec.end - spec.first_reset, spec.periods + 1)

    def amounts(self) -> Floats:
        received = self.column("fixed_rate") * np.diff(self._tenors, prepend=0)
        received[:, 0] -= 1
        received[:, -1] += 1
        side = 1.0 if self.specs[0].type == "receiver" else -1.0
        amounts: Floats = side * self.column("notional") * received
        return amounts
