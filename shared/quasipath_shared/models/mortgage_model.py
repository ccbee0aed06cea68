"""What `static` and `hull_white` share."""

from collections.abc import Iterable, Iterator
from typing import Annotated

from pydantic import Field

from quasipath_shared.fields import Date, Number, decimal_between
from quasipath_shared.mortgages.curve import Curve
from quasipath_shared.mortgages.defaults import AnyDefaults
from quasipath_shared.mortgages.prepayment import AnyPrepayment, Psa
from quasipath_shared.spec import ModelSpec, ProductSpec


class MortgageModel(ModelSpec):
    has_scenarios = True

    settlement: Date = Field(description="the day that prices are for, such as 2025-10-14")
    prepayment: AnyPrepayment = Field(description='such as {"kind": "psa", "speed": 150}')
    defaults: AnyDefaults | None = None
    curve: Curve | None = None
    risk_shift: Annotated[Number, decimal_between(1e-5, 0.02)] = 0.0025

    @property
    def accrued_days(self) -> int:
        """Since the first of the settlement month, by 30/360 US."""
        return self.settlement.day - 1

    def warnings_over(self, products: Iterable[ProductSpec]) -> Iterator[str]:
        if isinstance(self.prepayment, Psa) and 0 < self.prepayment.speed < 10:
            yield f"a PSA speed of {self.prepayment.speed:g} is very slow; the standard is 100"

    def unread_files(self) -> Iterator[tuple[str, str]]:
        if self.curve and self.curve.file:
            yield "curve.file", self.curve.file
