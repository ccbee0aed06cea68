"""How fast borrowers repay early."""

from typing import Annotated, Literal

from pydantic import Field, SerializeAsAny

from quasipath_shared.base import limits
from quasipath_shared.base.fields import (
    ListOf,
    NonNegative,
    Number,
    Positive,
    decimal_between,
    expecting,
    one_or_a_list,
)
from quasipath_shared.specs.base import ByKind, KindSpec, described
from quasipath_shared.specs.curve import WeightsByTenor

Share = Annotated[Number, decimal_between(0, 1)]
SharesByMonth = Annotated[
    Share | Annotated[ListOf[Share], Field(min_length=1, max_length=limits.MAX_LOAN_MONTHS)],
    one_or_a_list(Share, at_most=limits.MAX_LOAN_MONTHS),
]
Percentage = Annotated[NonNegative, Field(le=100_000)]
Multiplier = Annotated[NonNegative, Field(le=100)]
_Constant = Annotated[Number, Field(ge=-1000, le=1000)]
_Fraction = Annotated[NonNegative, Field(le=1)]
_Months = Annotated[Number, Field(ge=1, le=limits.MAX_LOAN_MONTHS)]
_Elasticity = Annotated[Number, Field(ge=-2, le=2)]

LONGEST_LAG = 3
"""The most months by which borrowers may trail the mortgage rate."""


class Prepayment(KindSpec):
    """A speed or a model of prepayment. `multiplier` scales its rate as stated, up to 100%."""

    multiplier: Multiplier = 1.0

    def description(self) -> str:
        return f"prepayment {described(self)}"


class Psa(Prepayment):
    """The PSA ramp. At a speed of 100 the CPR is 0.2% for each month of age, up to 6%."""

    kind: Literal["psa"] = "psa"
    speed: Percentage = Field(description="in percent of the PSA curve, such as 150")


class Cpr(Prepayment):
    """A conditional prepayment rate (CPR): the share of the balance that prepays in a year.

    A list gives a rate for each projected month, and its last entry repeats.
    """

    kind: Literal["cpr"] = "cpr"
    rate: SharesByMonth = Field(
        description="the share that prepays in a year, such as 0.06, or a list by month"
    )


class Smm(Prepayment):
    """A single monthly mortality (SMM): the share of the balance that prepays in a month.

    A list gives a rate for each projected month, and its last entry repeats.
    """

    kind: Literal["smm"] = "smm"
    rate: SharesByMonth = Field(
        description="the share that prepays in a month, such as 0.005, or a list by month"
    )


class RateDrivenPrepayment(Prepayment):
    """A model that follows the mortgage rate, which is an intercept plus a mix of zero rates."""

    rate_intercept: Annotated[Number, decimal_between(-0.2, 0.2)] = 0.024
    rate_weights: WeightsByTenor = {"2Y": 0.2, "10Y": 0.6}  # noqa: RUF012
    rate_floor: Annotated[Number, decimal_between(1e-6, 0.2)] = 0.005
    mortgage_rate: Annotated[Number, decimal_between(0, 0.5)] | None = None

    @property
    def rate_lag(self) -> float:
        """The months by which borrowers trail the mortgage rate."""
        return 0.0

    def _exceptions(self) -> str:
        """Return the words that name the constants that differ from their defaults, if any do."""
        own = [
            name
            for name, field in type(self).model_fields.items()
            if name not in ("multiplier", "mortgage_rate") and getattr(self, name) != field.default
        ]
        return f" except for {', '.join(own)}" if own else ""


class RichardRoll(RateDrivenPrepayment):
    """Richard and Roll's model: CPR = refinancing × seasoning × season × burnout.

    The defaults are textbook values, not fitted to today's borrowers.
    """

    kind: Literal["richard_roll"] = "richard_roll"
    refinancing: Annotated[
        tuple[_Constant, _Constant, _Constant, _Constant],
        expecting("four numbers, [A, B, C, D] of A − B·arctan(C·(D − coupon / mortgage rate))"),
    ] = (0.2406, 0.1389, 5.952, 1.089)
    seasoning_months: Positive = 30.0
    season: Annotated[ListOf[Multiplier], Field(min_length=12, max_length=12)] = (
        *(0.94, 0.76, 0.73, 0.96, 0.98, 0.92),
        *(0.99, 1.10, 1.18, 1.21, 1.23, 0.97),
    )
    burnout: Annotated[
        tuple[Multiplier, Multiplier],
        expecting("two numbers from 0 to 100, [E, F] of E + F × the pool's factor"),
    ] = (0.3, 0.7)

    def description(self) -> str:
        but = self._exceptions()
        return f"Richard-Roll prepayment at {self.multiplier:g}x, with textbook constants{but}"


class Agency(RateDrivenPrepayment):
    """A model of conventional US mortgages: SMM = curtailment + turnover + refinancing.

    The defaults are fitted to Freddie Mac's loans of 2019 to 2024, by worker/fit_agency.py. Speeds
    are given as CPRs, and `multiplier` scales the SMM. `mortgage_rate` is today's 30-year rate.
    """

    kind: Literal["agency"] = "agency"
    rate_intercept: Annotated[Number, decimal_between(-0.2, 0.2)] = 0.0266
    rate_weights: WeightsByTenor = {"2Y": 0.38, "10Y": 0.58}  # noqa: RUF012
    lag_months: Annotated[NonNegative, Field(le=LONGEST_LAG)] = 1.06

    turnover: Share = 0.0743
    turnover_seasoning_months: _Months = 11.5
    lock_in: _Fraction = 0.87
    season_amplitude: _Fraction = 0.231
    season_peak_month: Annotated[NonNegative, Field(le=13)] = 6.54

    refinancing: Share = 0.59
    refinancing_midpoint: Annotated[Number, decimal_between(-1, 1)] = 0.155
    refinancing_width: Annotated[Number, decimal_between(0.01, 1)] = 0.0416
    refinancing_seasoning_months: _Months = 20.1
    early_refinancing: _Fraction = 0.288
    burnout: _Fraction = 0.842
    past_cpr: Share = 0.11

    typical_loan_size: Annotated[Number, Field(ge=1000, le=1e12)] = 325_000.0
    size_turnover: _Elasticity = -0.282
    size_refinancing: _Elasticity = 0.9
    size_midpoint: Annotated[Number, Field(ge=-0.5, le=0.5)] = -0.0504

    # The data cannot give these two, which are set by judgement.
    curtailment: Share = 0.01
    fifteen_year_spread: Annotated[Number, decimal_between(0, 0.05)] = 0.007

    @property
    def rate_lag(self) -> float:
        return self.lag_months

    def description(self) -> str:
        source = "constants fitted to Freddie Mac's loans of 2019-24"
        return f"agency prepayment at {self.multiplier:g}x, with {source}{self._exceptions()}"


PREPAYMENTS = (Psa, Cpr, Smm, RichardRoll, Agency)
AnyPrepayment = Annotated[SerializeAsAny[Prepayment], ByKind(*PREPAYMENTS)]
