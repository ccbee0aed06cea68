"""Mortgage pools and their loans."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Annotated, Any, Literal, Self, cast

from pydantic import AfterValidator, BeforeValidator, Field

from quasipath_shared.base import limits
from quasipath_shared.base.errors import Problem
from quasipath_shared.base.fields import Integer, ListOf, Number, Positive, Text, decimal_between
from quasipath_shared.base.slips import percent_slips
from quasipath_shared.specs.base import ProductSpec, Spec
from quasipath_shared.specs.curve import years_of
from quasipath_shared.specs.file_settings import Tape
from quasipath_shared.specs.measures import UNITS
from quasipath_shared.specs.models.base import MortgageModel
from quasipath_shared.specs.prepayment import Agency
from quasipath_shared.specs.quote import Quoted

COUPON_RANGE = (0.0, 0.5)
USUAL_DELAY = 24

STATED_DELAYS = {45: 14, 49: 19, 50: 19, 54: 24, 55: 24, 74: 44, 75: 44}
"""The actual delay for each stated one, which counts the month of accrual and may count its 1st."""

HOME_LOAN_SIZES = (5_000, 5_000_000)
"""The least and the most that one home loan plausibly owes."""

DOUBTFUL_MARGIN = 0.1
DOUBTFUL_CAP = 0.25

Balance = Annotated[Positive, Field(le=1e18)]
Coupon = Annotated[Number, decimal_between(*COUPON_RANGE)]
_Remaining = Annotated[Integer, Field(ge=1, le=limits.MAX_LOAN_MONTHS)]
_Age = Annotated[Integer, Field(ge=0, le=limits.MAX_LOAN_MONTHS)]


def _as_settings(tape: Any) -> Any:
    return {"file": tape} if isinstance(tape, str) or hasattr(tape, "__fspath__") else tape


def _tenor(index: str) -> str:
    # A bare number is more often a vendor's code, or the index's level, than a count of years.
    if years_of(index) is None or not any(character.isalpha() for character in index):
        raise ValueError(
            "must be the index's tenor, such as 1M for one-month SOFR or 1Y for the one-year CMT"
        )
    return index


Index = Annotated[Text, AfterValidator(_tenor)]


class Adjustable(Spec):
    """The terms on which a loan's gross coupon is reset to an index plus a margin."""

    index: Index = Field(description="the tenor of the index, such as 1Y")
    margin: Annotated[Number, decimal_between(-0.1, 0.5)] = Field(
        description="what is added to the index to give the gross coupon, such as 0.0275"
    )
    months_to_reset: _Age = Field(description="the payments left at today's coupon, such as 57")
    reset_months: _Remaining = Field(description="the months between resets, such as 12")
    first_cap: Coupon | None = None
    """The most that the coupon can move at its next reset. It defaults to `periodic_cap`."""
    periodic_cap: Coupon | None = None
    ceiling: Coupon | None = None
    floor: Coupon | None = None
    """The highest and the lowest gross coupon that a reset can give."""

    def problems(self) -> Iterator[Problem]:
        if self.floor is not None and self.ceiling is not None and self.floor > self.ceiling:
            yield Problem(
                "floor", self.floor, f"is above the ceiling of {self.ceiling:g}; lower it"
            )

    def slips(self) -> Iterator[str]:
        """Yield a warning for each term that was probably typed in percent."""
        yield from percent_slips("adjustable.margin", self.margin, DOUBTFUL_MARGIN)
        for name in ("first_cap", "periodic_cap", "floor"):
            yield from percent_slips(f"adjustable.{name}", getattr(self, name), DOUBTFUL_CAP)


class Loan(Spec):
    """A loan with monthly payments, which are level at a fixed rate unless it says otherwise."""

    balance: Balance = Field(description="what is owed now, such as 1000000")
    gross_coupon: Coupon = Field(description="the borrowers' rate, such as 0.065")
    net_coupon: Coupon = Field(description="the investors' rate, such as 0.06")
    remaining_months: _Remaining = Field(description="the payments left, such as 357")
    age_months: _Age = Field(description="the payments made, such as 3")
    loan_size: Balance | None = Field(
        None, description="the average loan's balance, such as 300000"
    )
    interest_only_months: _Age = 0
    """The payments of interest alone that are still to come."""
    amortization_months: _Remaining | None = None
    """The months over which the payment is level, from the end of the interest-only months that
    are still to come, or else from today. What is left at maturity is a balloon."""
    adjustable: Adjustable | None = None

    def problems(self) -> Iterator[Problem]:
        yield from _coupon_problems(self)
        yield from _term_problems(self)


def _coupon_problems(loan: Loan) -> Iterator[Problem]:
    if loan.net_coupon > loan.gross_coupon:
        fault = (
            f"is above the gross coupon of {loan.gross_coupon:g}, from which it is paid; lower it"
        )
        yield Problem("net_coupon", loan.net_coupon, fault)
    ceiling = loan.adjustable.ceiling if loan.adjustable else None
    if ceiling is not None and ceiling < loan.gross_coupon:
        fault = (
            f"is below the gross coupon of {loan.gross_coupon:g}; give the highest coupon itself, "
            "which is the loan's first coupon plus its lifetime cap"
        )
        yield Problem("adjustable.ceiling", ceiling, fault)


def _term_problems(loan: Loan) -> Iterator[Problem]:
    left, amortizing = loan.remaining_months, loan.remaining_months - loan.interest_only_months
    if amortizing < 0:
        fault = f"is more than the {left} remaining_months; count only those still to come"
        yield Problem("interest_only_months", loan.interest_only_months, fault)
    elif loan.amortization_months is not None and loan.amortization_months < amortizing:
        fault = (
            f"would repay the loan before it matures; give at least the {amortizing} months in "
            "which principal is still to be paid, or remove it"
        )
        yield Problem("amortization_months", loan.amortization_months, fault)
    if loan.adjustable and loan.adjustable.months_to_reset > left:
        fault = f"is more than the {left} remaining_months; lower it, or remove adjustable"
        yield Problem("adjustable.months_to_reset", loan.adjustable.months_to_reset, fault)


def index_without_a_curve(field: str, index: str) -> Problem:
    return Problem(field, index, 'is read from a curve; add model.curve, such as {"flat": 0.04}')


class Pool(Quoted, ProductSpec):
    """A pass-through of mortgages: one set of terms, a list of `loans`, or a `tape`."""

    observes = frozenset({"discount", "zero_rate", "prepayment"})
    units = UNITS

    kind: Literal["pool"] = "pool"
    balance: Balance | None = None
    gross_coupon: Coupon | None = None
    net_coupon: Coupon | None = None
    remaining_months: _Remaining | None = None
    age_months: _Age | None = None
    interest_only_months: _Age = 0
    amortization_months: _Remaining | None = None
    adjustable: Adjustable | None = None
    loans: Annotated[ListOf[Loan], Field(min_length=1)] | None = None
    tape: Annotated[Tape, BeforeValidator(_as_settings)] | None = None
    delay_days: Integer = Field(default=USUAL_DELAY, ge=0, le=120)
    factor: Annotated[Positive, Field(le=1)] | None = None
    loan_size: Balance | None = Field(
        None, description="the average loan's balance, such as 300000"
    )

    @property
    def members(self) -> Sequence[Loan]:
        """The pool's loans, or itself if it has its own terms. It is empty until a tape is read."""
        return self.loans or (() if self.tape else (cast(Loan, self),))

    def loan_size_of(self, loan: Loan) -> float | None:
        """Return a member's own loan size, or else the pool's. `None` means the typical size."""
        return loan.loan_size or self.loan_size

    @property
    def face(self) -> float:
        return math.fsum(loan.balance for loan in self.members)

    @property
    def average_net_coupon(self) -> float:
        return math.fsum(loan.balance * loan.net_coupon for loan in self.members) / self.face

    @property
    def is_adjustable(self) -> bool:
        """Whether any of its loans is."""
        return any(loan.adjustable for loan in self.members)

    @property
    def may_be_quoted(self) -> bool:
        return bool(self.quotes or self.tape)

    def problems(self) -> Iterator[Problem]:
        yield from super().problems()
        if self.tape:
            if self.loans:
                yield Problem("loans", None, "cannot be given as well as tape; keep only one")
            return
        terms = {name: getattr(self, name) for name in _TERMS}
        for name, value in terms.items():
            if self.loans and value is not None:
                yield Problem(
                    name,
                    value,
                    "cannot be given as well as loans, which each have their own; remove it",
                )
            elif not self.loans and value is None:
                remedy = f"add it ({_TERMS[name].description}), or give loans or a tape"
                yield Problem(name, None, f"is missing; {remedy}")
        if self.net_coupon is not None and self.gross_coupon is not None:
            yield from _coupon_problems(cast(Loan, self))
        if self.loans:
            for name in ("interest_only_months", "amortization_months", "adjustable"):
                if value := getattr(self, name):
                    fault = (
                        "cannot be given as well as loans, which each have their own; move it to "
                        "each loan"
                    )
                    yield Problem(name, None if name == "adjustable" else value, fault)
        elif self.remaining_months is not None:
            yield from _term_problems(cast(Loan, self))

    def problems_under(self, model: MortgageModel) -> Iterator[Problem]:
        if model.curve is None:
            yield from self.problems_without_a_curve()
            for position, loan in enumerate(self.members):
                if loan.adjustable:
                    field = f"loans[{position}].adjustable" if self.loans else "adjustable"
                    yield index_without_a_curve(f"{field}.index", loan.adjustable.index)
                    break

    def slips(self) -> Iterator[str]:
        """Yield the warnings of the first loan whose terms were probably typed in percent."""
        found = (list(loan.adjustable.slips()) for loan in self.members if loan.adjustable)
        yield from next(filter(None, found), ())

    def warnings_under(self, model: MortgageModel) -> Iterator[str]:
        yield from self.slips()
        yield from self.delay_warnings()
        yield from self.size_warnings(model)

    def delay_warnings(self) -> Iterator[str]:
        if self.delay_days in STATED_DELAYS:
            yield (
                f"a delay of {self.delay_days} days looks like the stated delay, which counts the "
                f"month of accrual; delay_days would then be {STATED_DELAYS[self.delay_days]}"
            )

    def size_warnings(self, model: MortgageModel) -> Iterator[str]:
        least, most = HOME_LOAN_SIZES
        is_doubtful = self.loan_size is not None and not least <= self.loan_size <= most
        if is_doubtful and isinstance(model.prepayment, Agency):
            yield (
                f"a loan_size of {self.loan_size:,.10g} is not that of a home loan; it is the "
                "average loan's balance in currency, such as 300000"
            )

    def with_tapes_read(self, read: Callable[[Any], list[Any]]) -> list[Self]:
        pools: list[Self] = read(self) if self.tape else [self]
        if self.loan_size is None:
            return pools
        return [p.model_copy(update={"loan_size": p.loan_size or self.loan_size}) for p in pools]

    def unread_files(self) -> Iterator[tuple[str, str]]:
        if self.tape:
            yield "tape", self.tape.file


_TERMS = {name: field for name, field in Loan.model_fields.items() if field.is_required()}
