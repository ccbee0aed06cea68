"""The fields and abilities that models of one family share."""

from abc import abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from typing import Annotated, Self

from pydantic import Field, model_validator

from quasipath_shared.base.day_counts import Clock, DayCount
from quasipath_shared.base.errors import Problem
from quasipath_shared.base.fields import Date, Number, decimal_between
from quasipath_shared.base.slips import DOUBTFUL_CURVE_RATE, percent_slips
from quasipath_shared.base.wording import count, listed
from quasipath_shared.specs.base import ModelSpec, ProductSpec, described
from quasipath_shared.specs.curve import Curve
from quasipath_shared.specs.dating import count_market_dates, is_past
from quasipath_shared.specs.defaults import AnyDefaults, Cdr, Mdr, Sda
from quasipath_shared.specs.prepayment import AnyPrepayment, Cpr, Psa, Smm

_DOUBTFUL_SPEEDS = {"cpr": 1.0, "smm": 0.2, "cdr": 0.5, "mdr": 0.05}


class AssetModel(ModelSpec):
    """A model of the prices of one or more assets."""

    provides = frozenset({"spot"})
    date_field = "valuation_date"

    valuation_date: Date | None = Field(
        None, description="the day that prices are for, such as 2026-01-15"
    )
    day_count: DayCount = "act/365f"

    @model_validator(mode="after")
    def _in_years(self) -> Self:
        count_market_dates(self)
        return self

    @property
    def clock(self) -> Clock | None:
        return Clock(self.valuation_date, self.day_count) if self.valuation_date else None

    @property
    def rate_curve(self) -> Curve | None:
        """The model's `rate`, if that is a curve."""
        rate = getattr(self, "rate", None)
        return rate if isinstance(rate, Curve) else None

    def unread_files(self) -> Iterator[tuple[str, str]]:
        if self.rate_curve and self.rate_curve.file:
            yield "rate.file", self.rate_curve.file

    def assumptions(self) -> Iterator[str]:
        empty = [name for name, value in self if value == ()]
        yield described(self, without=("valuation_date", "day_count", *empty))
        if self.valuation_date:
            yield f"valued on {self.valuation_date}, with dates counted by {self.day_count}"
        elif "day_count" in self.model_fields_set:
            yield f"day_count {self.day_count} is not used, since there is no valuation_date"
        dividends = self.dates_given().get("dividends", ())
        if past := [paid.in_words() for paid in dividends if is_past(paid, self.clock)]:
            yield f"left out {count(len(past), 'dividend')} dated today or before: {listed(past)}"

    @property
    def is_lognormal(self) -> bool:
        """Whether log prices are Brownian between dates, as continuous monitoring assumes."""
        return False

    @abstractmethod
    def spot_of(self, asset: int | None) -> float: ...


class MortgageModel(ModelSpec):
    """A model of interest rates from a settlement date, and of how borrowers respond to them."""

    provides = frozenset({"discount", "zero_rate", "prepayment"})
    date_field = "settlement"

    settlement: Date | None = Field(
        None, description="the day that prices are for, such as 2025-10-14"
    )
    prepayment: AnyPrepayment | None = Field(
        None, description='such as {"kind": "psa", "speed": 150}'
    )
    defaults: AnyDefaults | None = None
    curve: Curve | None = None
    risk_shift: Annotated[Number, decimal_between(1e-5, 0.02)] = 0.0025

    @property
    def clock(self) -> Clock | None:
        """Dates count by 30/360, as the model's months and its curve's tenors do."""
        return Clock(self.settlement, "30/360") if self.settlement else None

    @property
    def accrued_days(self) -> int:
        """The days since the first of the settlement month, by 30/360 US."""
        return self.settlement.day - 1 if self.settlement else 0

    def problems_of(
        self, products: Sequence[ProductSpec], measures: Sequence[str]
    ) -> Iterator[Problem]:
        if any("prepayment" in product.observes for product in products):
            for name in ("settlement", "prepayment"):
                if getattr(self, name) is None:
                    remedy = f"add it ({MortgageModel.model_fields[name].description})"
                    yield Problem(f"model.{name}", None, f"is missing; {remedy}")

    def problems_of_scenario(self, shift: float, prepayment_multiplier: float) -> Iterator[Problem]:
        if prepayment_multiplier != 1 and self.prepayment is None:
            fault = "has nothing to move, since the model has no prepayment; remove it"
            yield Problem("prepayment_multiplier", prepayment_multiplier, fault)

    def warnings_over(self, products: Iterable[ProductSpec]) -> Iterator[str]:
        for field, spec in (("prepayment", self.prepayment), ("defaults", self.defaults)):
            if isinstance(spec, Psa | Sda) and 0 < spec.speed < 10:
                name = "a PSA" if isinstance(spec, Psa) else "an SDA"
                yield f"{name} speed of {spec.speed:g} is very slow; the standard is 100"
            elif isinstance(spec, Cpr | Smm | Cdr | Mdr):
                yield from percent_slips(f"{field}.rate", spec.rate, _DOUBTFUL_SPEEDS[spec.kind])
        quoted = getattr(self.prepayment, "mortgage_rate", None)
        yield from percent_slips("prepayment.mortgage_rate", quoted, DOUBTFUL_CURVE_RATE)
        for form in ("flat", "par_yields", "zero_rates") if self.curve else ():
            rates = getattr(self.curve, form)
            yield from percent_slips(f"curve.{form}", rates, DOUBTFUL_CURVE_RATE)

    def assumptions(self) -> Iterator[str]:
        yield self._dynamics()
        if self.curve:
            yield self.curve.description()
        if self.prepayment:
            yield self.prepayment.description()
            yield f"defaults {described(self.defaults)}" if self.defaults else "no defaults"

    @property
    def _settling(self) -> str:
        return f", settling {self.settlement}" if self.settlement else ""

    def _dynamics(self) -> str:
        return f"static cash flows{self._settling}"

    def unread_files(self) -> Iterator[tuple[str, str]]:
        if self.curve and self.curve.file:
            yield "curve.file", self.curve.file
