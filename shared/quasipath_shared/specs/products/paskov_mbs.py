"""Paskov's mortgage-backed security, the test problem of the papers."""

import math
from collections.abc import Iterator
from typing import Annotated, Literal

from pydantic import Field

from quasipath_shared.base.errors import Problem
from quasipath_shared.base.fields import Number, Positive, Steps, expecting
from quasipath_shared.specs.base import ProductSpec
from quasipath_shared.specs.models.lognormal_rate import LognormalRate


class PaskovMbs(ProductSpec):
    """Paskov's test problem: a pool of level-payment mortgages that prepay as rates move.

    With `prepayment` = (K1, K2, K3, K4), the share K1 + K2·arctan(K3·rate + K4) of the pool prepays
    in each month.
    """

    observes = frozenset({"monthly_rate"})
    units = {**ProductSpec.units, "average_life": "years"}  # noqa: RUF012

    kind: Literal["paskov_mbs"] = "paskov_mbs"
    months: Steps = Field(description="the number of monthly payments, such as 360")
    payment: Positive = Field(description="the monthly payment in currency, such as 1")
    prepayment: Annotated[
        tuple[Number, Number, Number, Number], expecting("four finite numbers, [K1, K2, K3, K4]")
    ] = Field(description="[K1, K2, K3, K4] of the monthly share K1 + K2·arctan(K3·rate + K4)")

    def problems_under(self, model: LognormalRate) -> Iterator[Problem]:
        share = self._prepaying(model.monthly_rate)
        if not 0 <= share <= 1:
            yield Problem(
                "prepayment",
                self.prepayment,
                f"prepays a share of {share:.4g} a month at today's rate; "
                "choose K1 and K2, as decimals, that keep it between 0 and 1",
            )

    def problems_at_speed(self, prepayment_multiplier: float) -> Iterator[str]:
        most = max(self._prepaying(0.0), self._prepaying(1e300))
        if prepayment_multiplier > 1 and prepayment_multiplier * most > 1:
            limit = max(1 / most, 1)
            yield f"could make product {self.id!r} prepay more than all; use {limit:.3g} or less"

    def warnings_under(self, model: LognormalRate) -> Iterator[str]:
        low, high = sorted((self._prepaying(0.0), self._prepaying(1e300)))
        if model.monthly_volatility and model.monthly_rate and (low < 0 or high > 1):
            yield (
                f"its monthly prepayment ranges from {low:.4g} to {high:.4g} as rates move, "
                "and is used as it is, even outside 0 to 1"
            )

    def _prepaying(self, rate: float) -> float:
        k1, k2, k3, k4 = self.prepayment
        return k1 + k2 * math.atan(k3 * rate + k4)
