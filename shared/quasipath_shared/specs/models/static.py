"""The static model, which projects one set of cash flows."""

from collections.abc import Iterator, Sequence
from typing import Literal

from quasipath_shared.base.errors import Problem
from quasipath_shared.specs.base import OutsideProduct, ProductSpec
from quasipath_shared.specs.measures import NEEDING_A_CURVE, NEEDING_NO_PRICE, UNITS
from quasipath_shared.specs.models.base import MortgageModel
from quasipath_shared.specs.prepayment import RateDrivenPrepayment

_A_CURVE = 'give the model one, such as "curve": {"flat": 0.04}'


class Static(MortgageModel):
    """A model with no simulation, in which interest rates follow today's forward rates."""

    is_random = False

    kind: Literal["static"] = "static"

    def problems(self) -> Iterator[Problem]:
        if self.curve is None and isinstance(self.prepayment, RateDrivenPrepayment):
            fault = f"follows rates, and so needs a curve; {_A_CURVE}"
            yield Problem("prepayment.kind", self.prepayment.kind, fault)

    def problems_of(
        self, products: Sequence[ProductSpec], measures: Sequence[str]
    ) -> Iterator[Problem]:
        yield from super().problems_of(products, measures)
        if self.curve is not None:
            return
        for position, product in enumerate(products):
            if "prepayment" not in product.observes and not isinstance(product, OutsideProduct):
                fault = f"has no quote, and so needs a curve; {_A_CURVE}"
                yield Problem(f"products[{position}].kind", product.kind, fault)
        can_price = any(getattr(product, "may_be_quoted", True) for product in products)
        for position, measure in enumerate(measures):
            if measure in NEEDING_A_CURVE:
                yield Problem(f"measures[{position}]", measure, f"needs a curve; {_A_CURVE}")
            elif not can_price and measure in UNITS and measure not in NEEDING_NO_PRICE:
                fault = "needs a quote or a curve; give a price or a yield, or the model a curve"
                yield Problem(f"measures[{position}]", measure, fault)

    def problems_of_scenario(self, shift: float, prepayment_multiplier: float) -> Iterator[Problem]:
        yield from super().problems_of_scenario(shift, prepayment_multiplier)
        if shift and self.curve is None:
            yield Problem("shift", shift, f"needs a curve to move; {_A_CURVE}")
