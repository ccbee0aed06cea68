"""Pools that are rows of a book's table, priced without an object for each."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from quasipath_shared.specs.book_columns import numbers
from quasipath_shared.specs.curve import years_of
from quasipath_shared.specs.horizon import Horizon
from quasipath_shared.specs.products.pool import USUAL_DELAY, Pool
from quasipath_shared.specs.quote import QUOTES
from quasipath_worker.market.monthly_spreads import monthly_spread_at
from quasipath_worker.models.base import CurveModel
from quasipath_worker.numerics.arrays import Floats
from quasipath_worker.numerics.caching import cached, unlocked_property
from quasipath_worker.pricers.bonds.base import Payments, Security
from quasipath_worker.pricers.mortgages.adjustable_compiled import add_adjustable_flows
from quasipath_worker.pricers.mortgages.base import delay_assumption
from quasipath_worker.pricers.mortgages.collateral_compiled import set_static_payments
from quasipath_worker.pricers.mortgages.index_rates import CONVENTION
from quasipath_worker.pricers.mortgages.loans import RESETS, Loans
from quasipath_worker.pricers.mortgages.mortgage_rate import (
    SEASONED_MONTHS,
    burnout_assumption,
    loan_terms_assumption,
    projected_conditions,
    rate_assumption,
)
from quasipath_worker.pricers.mortgages.pool import PoolPricer

_DATES = 10


class PoolColumnsPricer(PoolPricer):
    """Values the rows of a table, each as a pool. They share a payment delay.

    Its `ids` are the rows' positions, and it has no specs.
    """

    def __init__(self, table: Any, model: Any) -> None:
        self.table, self.model, self.specs = table, model, ()
        self.ids = range(table.num_rows)  # type: ignore[assignment]
        self.face, self._coupons = numbers(table, "balance"), numbers(table, "net_coupon")
        self._lowest_spreads = np.full(len(self.ids), Security._field_defaults["lowest_spread"])
        self.spread_sources = np.arange(len(self.ids))
        self.delay_days = int(numbers(table, "delay_days", USUAL_DELAY)[0])
        self.keep_payments(for_other_spreads=True, horizon=None)

    def keep_payments(self, *, for_other_spreads: bool, horizon: Horizon | None) -> None:
        # Every part of a book keeps the same dates, so that one fit serves them all.
        self._keep_dates(_DATES, horizon)

    def requoted(self, *, by_price: bool) -> Self:
        """Return a pricer of the same pools at the same Z-spreads, all quoted in one way."""
        spreads = np.nan_to_num(self.quotes.z_spread)
        name, quotes = "oas", spreads
        if by_price:
            dirty = (self.payments(self.model).cash * self.spread_discounts).sum(axis=1)
            name, quotes = "price", dirty * self.face / 100 - self.accrued
        unquoted = self.table.drop_columns([q for q in QUOTES if q in self.table.column_names])
        return type(self)(unquoted.append_column(name, [quotes]), self.model)

    @staticmethod
    def assumptions_of_rows(table: Any, examples: Sequence[Pool], model: Any) -> Iterator[str]:
        """Yield what `assumptions` would for all the rows. `examples` has a pool of each kind."""
        yield from rate_assumption(model)
        yield from loan_terms_assumption(examples, model)
        if any(pool.is_adjustable for pool in examples):
            yield CONVENTION
        usual = int(np.isnan(numbers(table, "delay_days")).sum())
        yield from delay_assumption(usual, table.num_rows, "pool")
        is_seasoned = numbers(table, "age_months") > SEASONED_MONTHS
        yield from burnout_assumption(
            int(np.isnan(numbers(table, "factor"))[is_seasoned].sum()), model
        )

    def cost(self) -> int:
        return int(self.loans.months.sum() + self.model.months)

    @property
    def principal_face(self) -> Floats:
        return self.face

    @property
    def is_held(self) -> NDArray[np.bool_]:
        return np.ones(len(self.ids), bool)

    def quoted(self, quote: str, otherwise: float = np.nan) -> Floats:
        return numbers(self.table, quote, otherwise)

    def quotes_of(self, position: int) -> Mapping[str, float]:
        given = {quote: float(self.quoted(quote)[position]) for quote in QUOTES}
        return {quote: value for quote, value in given.items() if not math.isnan(value)}

    def solve_spreads(self, prices: Floats, cash: Floats) -> Floats:
        return monthly_spread_at(prices, cash, self.payment_lag)

    @cached
    def payments(self, model: CurveModel) -> Payments:
        """Return the payments per 100 on the path of zero volatility, from the compiled kernels."""
        speeds, rates, indexes, _ = projected_conditions(model)
        cash, principal = np.zeros((2, len(self.ids), model.months))
        set_static_payments(self.fixed_loans, speeds, rates, cash, principal)
        for tenor, loans in self.adjustable_loans.items():
            for loan in loans.chunks(1):
                balance, interest, loss = np.zeros((3, model.months + 1, 1))
                add_adjustable_flows(
                    loan, speeds, rates, indexes.of(tenor), balance, interest[:-1], loss[:-1]
                )
                row, scale = loan.pool[0], 100 / loan.balance[0]
                principal[row] = scale * (balance[:-1] - balance[1:] - loss[:-1])[:, 0]
                cash[row] = principal[row] + scale * interest[:-1, 0]
        return Payments(cash, principal)

    @unlocked_property
    def current_coupons(self) -> Floats:
        resets_now = self.loans.is_adjustable & (self.loans.resets["first"] == 0)
        if not resets_now.any():
            return np.asarray(self._coupons)
        cash, principal = self.payments(self.model)
        return np.where(resets_now, 12 * (cash - principal)[:, 0] / 100, self._coupons)

    @unlocked_property
    def loans(self) -> Loans:
        def column(name: str, otherwise: float = np.nan) -> Floats:
            return numbers(self.table, name, otherwise)

        months, waiting = column("remaining_months"), column("interest_only_months", 0)
        level = column("amortization_months")
        return Loans.from_columns(
            balance=self.face,
            pool=self.spread_sources,
            factor=column("factor"),
            size=column("loan_size"),
            gross=column("gross_coupon"),
            net=self._coupons,
            months=months,
            age=column("age_months"),
            interest_only=waiting,
            amortization=np.where(np.isnan(level), np.maximum(months - waiting, 1), level),
            resets=_resets(self.table),
        )


class TotalOfLoansPricer(PoolColumnsPricer):
    """The one pool that a book of loans makes, from payments that its blocks have added up.

    Its `table` has one row, with the pool's balance, mean coupon and quote.
    """

    def __init__(self, table: Any, model: Any, payments: Mapping[Any, Payments]) -> None:
        super().__init__(table, model)
        self._payments_by_bump = payments

    def payments(self, model: CurveModel) -> Payments:
        return self._payments_by_bump[model.bump]

    @unlocked_property
    def current_coupons(self) -> Floats:
        return np.asarray(self._coupons)


def _resets(table: Any) -> NDArray[np.void]:
    resets = np.zeros(table.num_rows, RESETS)
    if "index" not in table.column_names or table["index"].null_count == table.num_rows:
        return resets
    indexes = table["index"].fill_null("").combine_chunks().dictionary_encode()
    tenors: Sequence[float] = [years_of(name) or 0.0 for name in indexes.dictionary.to_pylist()]
    periodic, first = numbers(table, "periodic_cap", np.inf), numbers(table, "first_cap")
    resets["tenor"] = np.array(tenors)[indexes.indices.to_numpy()]
    resets["first"] = numbers(table, "months_to_reset", 0)
    resets["period"] = numbers(table, "reset_months", 0)
    resets["margin"] = numbers(table, "margin", 0)
    resets["first_cap"], resets["periodic_cap"] = (
        np.where(np.isnan(first), periodic, first),
        periodic,
    )
    resets["floor"] = numbers(table, "floor", -np.inf)
    resets["ceiling"] = numbers(table, "ceiling", np.inf)
    return resets
