"""What the pricers of pools and CMOs share.

Their cash flows do not depend on the spread, so one pass over the paths serves to solve for the
OAS after the merge. For that they keep each security's mean payments, discounted at its Z-spread
and compressed to a few dates. An array of [security, month, path] is never built for a book.

For a horizon return, further means follow those: the payments of the months held, compressed in
the same way, and last what they come to at the horizon.
"""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any, Self

import numpy as np

from quasipath_shared.base.wording import count
from quasipath_shared.specs.horizon import Horizon
from quasipath_shared.specs.products.pool import USUAL_DELAY, Pool
from quasipath_worker.models.base import CurveModel, Observations, RatePaths
from quasipath_worker.numerics.arrays import Floats
from quasipath_worker.numerics.caching import cached, unlocked_property
from quasipath_worker.pricers.base import Outputs
from quasipath_worker.pricers.bonds.base import FixedIncomePricer
from quasipath_worker.pricers.mortgages.compression import CashFlowCompression
from quasipath_worker.pricers.mortgages.index_rates import CONVENTION
from quasipath_worker.pricers.mortgages.loans import Loans
from quasipath_worker.pricers.mortgages.mortgage_rate import (
    Conditions,
    conditions_on,
    loan_terms_assumption,
    rate_assumption,
)

# For a 30-year security these many dates serve an OAS within about 75% and 9% of its Z-spread.
_MANY_DATES, _FEW_DATES = 32, 10
_MOST_WITH_MANY_DATES = 201  # The most securities that a deal can have.

_LOANS_IN_A_SAMPLE = 8
_ADJUSTABLE_COST = 4  # An adjustable loan's month costs about this many of a fixed-rate loan's.

# A compiled call cannot be cancelled, so it takes no more months × loans × paths than this.
_STEPS_IN_A_CALL = 2**25
_NUMPY_NUMBERS = 2**19


class MortgagePricer(FixedIncomePricer):
    """Values securities that are paid by loans. On a path, its outputs are their dirty prices per
    100 at the spreads of their `quotes`."""

    has_total = True
    gradient_points = 16  # Four times as many took only 2% off the errors of pools and tranches.
    _most_loans: int | None = None

    def __init__(self, specs: Sequence[Any], model: CurveModel) -> None:
        super().__init__(specs, model)
        self.pools = [self.pool_of(spec) for spec in specs]
        self.delay_days = self.pools[0].delay_days
        self.keep_payments(for_other_spreads=False, horizon=None)

    @unlocked_property
    def payment_lag(self) -> float:
        return float(30 + self.delay_days - self.model.spec.accrued_days) / 360

    def keep_payments(self, *, for_other_spreads: bool, horizon: Horizon | None) -> None:
        is_priced = any(security.quotes.keys() - {"oas"} for security in self.securities)
        dates = _MANY_DATES if len(self.ids) <= _MOST_WITH_MANY_DATES else _FEW_DATES
        solves = self.model.spec.is_random and is_priced
        self._keep_dates(dates if solves or for_other_spreads else 1, horizon)

    def _keep_dates(self, dates: int, horizon: Horizon | None) -> None:
        self.horizon, model = horizon, self.model
        self.compression = _compression(model, dates, model.months)
        self.means_per_security = len(self.compression.dates)
        if horizon:
            self.held_compression = _compression(model, dates, horizon.months)
            self.means_per_security += len(self.held_compression.dates) + 1

    @staticmethod
    @abstractmethod
    def pool_of(spec: Any) -> Pool:
        """Return the pool whose loans pay a product."""

    @abstractmethod
    def present_values(
        self, conditions: Conditions, discounts: Floats, weights: Floats
    ) -> tuple[Floats, Floats]:
        """Return cash × `discounts[month, path]` × `weights[security, month]`, summed in two ways:
        over the paths, [security, month], and over the months, [security, path]."""

    @classmethod
    def observation_times(cls, spec: Any) -> Floats:
        return np.array([max(loan.remaining_months for loan in cls.pool_of(spec).members) / 12])

    @classmethod
    def reads_per_path(cls, spec: Any, assets: int) -> int:
        loans = cls.pool_of(spec).members
        return sum(m.remaining_months * (_ADJUSTABLE_COST if m.adjustable else 1) for m in loans)

    @classmethod
    def reads_an_index(cls, spec: Any) -> bool:
        return cls.pool_of(spec).is_adjustable

    def cost(self) -> int:
        return int(super().cost() + self.model.months)  # The mortgage rate reads the path too.

    def evaluate(self, observations: Observations[CurveModel, RatePaths]) -> Outputs:
        discounts, conditions = self._discounts(observations), conditions_on(observations)
        by_month, by_path = self.present_values(conditions, discounts, self.spread_discounts)
        return Outputs(by_path, self._compressed(by_month, observations.model) / discounts.shape[1])

    def _discounts(self, observations: Observations[CurveModel, RatePaths]) -> Floats:
        discounts = observations.state.discount_ratios(self.payment_lag)
        return discounts if observations.weights is None else discounts * observations.weights

    def _compressed(self, by_month: Floats, market: CurveModel) -> Floats:
        """Return the sums behind `means`, from a market's payments discounted on today's curve."""
        values = by_month
        if market is not self.model:
            values = by_month * discount_shifts(market, self.payment_lag)
        sums = values @ self.compression.shares
        if self.horizon:
            held = slice(self.horizon.months)
            reinvested = (by_month[:, held] * self._reinvestment).sum(axis=1)
            sums = np.column_stack(
                (sums, values[:, held] @ self.held_compression.shares, reinvested)
            )
        return sums

    def sample(self, specs: Sequence[Any]) -> Self:
        sample = type(self)(specs, self.model)
        sample._most_loans = _LOANS_IN_A_SAMPLE
        return sample

    def payment_day(self) -> tuple[int, int]:
        months, days = divmod(self.delay_days, 30)
        return 1 + months, 1 + days

    @classmethod
    def assumptions(cls, specs: Sequence[Any], model: CurveModel) -> Iterator[str]:
        yield from rate_assumption(model)
        pools = [cls.pool_of(spec) for spec in specs]
        yield from loan_terms_assumption(pools, model)
        if any(map(cls.reads_an_index, specs)):
            yield CONVENTION
        usual = sum("delay_days" not in pool.model_fields_set for pool in pools)
        yield from delay_assumption(usual, len(pools), cls.spec_type.kind_name())

    @unlocked_property
    def loans(self) -> Loans:
        return Loans.of(self.pools).thinned(self._most_loans)

    @unlocked_property
    def loans_by_coupon(self) -> Loans:
        return self.loans.by_coupon()

    @unlocked_property
    def fixed_loans(self) -> Loans:
        """The fixed-rate loans, in the order in which their compiled kernel is quickest."""
        return self.loans_by_coupon.picked(~self.loans_by_coupon.is_adjustable)

    @unlocked_property
    def adjustable_loans(self) -> dict[float, Loans]:
        """The adjustable loans by the tenor of their index, in the order of their pools."""
        return self.loans.by_index()

    @unlocked_property
    def spread_discounts(self) -> Floats:
        """What a unit of cash is worth per 100 of face at the quoted spread, [security, month]."""
        spread = np.nan_to_num(self.quotes.z_spread)[:, None]
        discounts = self.model.discount_factors(self.payment_lag) * np.exp(-spread * self.times)
        weights: Floats = discounts * 100 / self.face[:, None]
        return weights

    @unlocked_property
    def _reinvestment(self) -> Floats:
        """What turns a held month's discounted value into its worth at the horizon."""
        growth = self.growth_to_horizon()
        factors: Floats = (
            growth * 100 / (self.face[:, None] * self.spread_discounts[:, : len(growth)])
        )
        return factors


def delay_assumption(without_a_delay: int, among: int, noun: str) -> Iterator[str]:
    if without_a_delay:
        which = f" for {without_a_delay:,} of {count(among, noun)}" * (without_a_delay < among)
        yield (
            f"no payment delay is given{which}, so it is taken to be {USUAL_DELAY} days, as for "
            "UMBS; set delay_days for others, such as 19 for Ginnie II"
        )


def in_short_calls(loans: Loans, conditions: Conditions) -> Iterator[Loans]:
    """Yield the loans a few at a time, checking in between whether the job was cancelled."""
    most = _STEPS_IN_A_CALL if conditions.backend.compiled else _NUMPY_NUMBERS
    for chunk in loans.chunks(max(most // conditions.reciprocal_rates.size, 1)):
        conditions.backend.check_cancelled()
        yield chunk


def summed_values(cash: Floats, discounts: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Return the two sums of `MortgagePricer.present_values`, from cash[month, security, path]."""
    values = cash * discounts[:, None]
    return values.sum(axis=2).T * weights, np.einsum("kcp,ck->cp", values, weights)


@cached
def _compression(model: CurveModel, dates: int, months: int) -> CashFlowCompression:
    return CashFlowCompression(model.starts[:months], dates)


@cached
def discount_shifts(model: CurveModel, payment_lag: float) -> Floats:
    """Return what a bump of the curve multiplies each month's discount factor by."""
    return np.exp(model.bump.log_discount_shifts(model.starts + payment_lag))
