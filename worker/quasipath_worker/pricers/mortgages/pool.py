"""Pass-through pools of mortgages."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from quasipath_shared.specs.products.pool import Pool
from quasipath_worker.models.base import CurveModel, Observations, RatePaths
from quasipath_worker.numerics.arrays import Floats, Integers
from quasipath_worker.numerics.caching import cached, unlocked_property
from quasipath_worker.pricers.base import SHARED_KEY_RATE_COST
from quasipath_worker.pricers.bonds.base import Columns, Payments, Security, cash_flow_columns
from quasipath_worker.pricers.mortgages.adjustable_compiled import add_adjustable_values
from quasipath_worker.pricers.mortgages.base import (
    MortgagePricer,
    discount_shifts,
    in_short_calls,
    summed_values,
)
from quasipath_worker.pricers.mortgages.collateral import Flows, collateral_flows
from quasipath_worker.pricers.mortgages.collateral_compiled import add_values
from quasipath_worker.pricers.mortgages.key_rates import (
    LoanVectors,
    can_share,
    in_vectors,
    values_by_market,
)
from quasipath_worker.pricers.mortgages.mortgage_rate import (
    Conditions,
    burnout_assumption,
    conditions_on,
    projected_conditions,
    seasoned_without_a_factor,
)


class PoolPricer(MortgagePricer):
    """Values pools that share a payment delay. Their loans are the columns of `Loans`."""

    spec_type = Pool
    _todays_total: Flows | None = None
    """Kept from the first projection, because a result's charts would otherwise need a second."""

    @staticmethod
    def securities_of(spec: Pool) -> Iterator[Security]:
        yield Security(str(spec.id), spec.face, spec.average_net_coupon, spec.quotes)

    @classmethod
    def batch_key(cls, spec: Pool) -> Hashable:
        return spec.delay_days

    @staticmethod
    def pool_of(spec: Pool) -> Pool:
        return spec

    @classmethod
    def assumptions(cls, specs: Sequence[Pool], model: CurveModel) -> Iterator[str]:
        yield from super().assumptions(specs, model)
        yield from burnout_assumption(seasoned_without_a_factor(specs), model)

    @unlocked_property
    def current_coupons(self) -> Floats:
        if not (self.loans.is_adjustable & (self.loans.resets["first"] == 0)).any():
            return super().current_coupons
        flows = collateral_flows(self.loans, *projected_conditions(self.model)[:3])
        coupons: Floats = 12 * flows.interest[0, :, 0] / self.face
        return coupons

    @property
    def gains_from_single_precision(self) -> bool:  # type: ignore[override]
        return not self.adjustable_loans

    def present_values(
        self, conditions: Conditions, discounts: Floats, weights: Floats
    ) -> tuple[Floats, Floats]:
        if conditions.backend.compiled:
            whole = np.zeros(len(discounts), np.int64)
            by_month, by_period = self.values_by_period(conditions, discounts, weights, whole)
            return by_month, by_period[:, 0]
        by_month, by_path = np.zeros(weights.shape), np.zeros((len(weights), discounts.shape[1]))
        for loans in in_short_calls(self.loans, conditions):
            held = slice(loans.pool[0], loans.pool[-1] + 1)
            flows = collateral_flows(loans._replace(pool=loans.pool - held.start), *conditions[:3])
            cash = flows.interest + flows.principal
            months, paths = summed_values(cash, discounts, weights[held])
            by_month[held] += months
            by_path[held] += paths
        return by_month, by_path

    def values_by_period(
        self, conditions: Conditions, discounts: Floats, weights: Floats, periods: Integers
    ) -> tuple[Floats, Floats]:
        """Return `present_values` from the compiled kernels, with the sums by path kept apart for
        each of the `periods[month]`, as [security, period, path]."""
        by_month = np.zeros(weights.shape)
        by_period = np.zeros((len(weights), periods[-1] + 1, discounts.shape[1]))
        sums = discounts, weights, periods, by_month, by_period
        for loans in in_short_calls(self.fixed_loans, conditions):
            add_values(loans, conditions.speeds, conditions.reciprocal_rates, *sums)
        self._add_adjustable_values(conditions, *sums)
        return by_month, by_period

    def _add_adjustable_values(self, conditions: Conditions, *sums: Any) -> None:
        speeds, rates, indexes, _ = conditions
        for tenor, adjustable in self.adjustable_loans.items():
            for loans in in_short_calls(adjustable, conditions):
                add_adjustable_values(loans, speeds, rates, indexes.of(tenor), *sums)

    @cached
    def shares_key_rates(self, market: CurveModel) -> bool:
        return can_share(self.fixed_loans, market)

    def key_rate_cost(self) -> float:
        return self.cost() - (1 - SHARED_KEY_RATE_COST) * float(self.fixed_loans.months.sum())

    def key_rate_means(
        self, observations: Observations[CurveModel, RatePaths], markets: tuple[CurveModel, ...]
    ) -> Floats:
        discounts, weights = self._discounts(observations), self.spread_discounts
        sums = np.zeros((len(markets), len(weights), self.means_per_security))
        shares, paths = self._shifted_shares(markets), observations.path_count
        fixed = values_by_market(self._vectors, observations, markets, discounts, weights)
        for pools, values in fixed:
            found = shares @ values
            if self.horizon:
                held = values[:, : self.horizon.months]
                found[:, -1] = (held * self._reinvestment[pools].T).sum(axis=1)
            for loan, pool in enumerate(pools):
                sums[:, pool] += found[..., loan]
        for own, market in zip(sums, markets, strict=True) if self.adjustable_loans else ():
            by_month, by_path = np.zeros(weights.shape), np.zeros((len(weights), 1, paths))
            conditions = conditions_on(replace(observations, model=market))
            whole = np.zeros(len(discounts), np.int64)
            self._add_adjustable_values(conditions, discounts, weights, whole, by_month, by_path)
            own += self._compressed(by_month, market)
        return sums / paths

    @unlocked_property
    def _vectors(self) -> list[LoanVectors]:
        return in_vectors(self.fixed_loans)

    def _shifted_shares(self, markets: tuple[CurveModel, ...]) -> Floats:
        """Return the part of `_compressed` that all pools share, [market, mean, month]."""
        shares = np.zeros((self.model.months, self.means_per_security))
        dates = len(self.compression.dates)
        shares[:, :dates] = self.compression.shares
        if self.horizon:
            shares[: self.horizon.months, dates:-1] = self.held_compression.shares
        shifts = np.array([discount_shifts(market, self.payment_lag) for market in markets])
        shifted: Floats = shifts[:, None] * np.ascontiguousarray(shares.T)
        return shifted

    def projected_payments(self, model: CurveModel) -> Payments:
        flows = self._projected_flows(model)
        return Payments((flows.interest + flows.principal)[..., 0].T, flows.principal[..., 0].T)

    def cash_flow_tables(self, model: CurveModel) -> Iterator[tuple[str, Columns]]:
        flows = self._projected_flows(model)
        return ((name, pool_columns(flows, n)) for n, name in enumerate(self.ids))

    def held_tables(self, model: CurveModel) -> Iterator[Columns]:
        total = self._todays_total if model is self.model else None
        yield pool_columns(total or _summed(self._projected_flows(model)), 0)

    def _projected_flows(self, model: CurveModel) -> Flows:
        flows = collateral_flows(self.loans, *projected_conditions(model)[:3])
        if model is self.model and self._todays_total is None:
            self._todays_total = _summed(flows)
        return flows


def _summed(flows: Flows) -> Flows:
    """Return the flows of all the pools as those of one."""
    return Flows(*(part.sum(axis=1, keepdims=True) for part in flows))


def pool_columns(flows: Flows, position: int) -> Columns:
    """Return the monthly table of the pool at a position, from flows on one path."""
    pool = Flows(*(part[:, position, 0] for part in flows))
    smm = np.divide(pool.prepaid, pool.exposed, out=0 * pool.prepaid, where=pool.exposed > 0)
    return cash_flow_columns(pool.balance, pool.interest, pool.principal) | {
        "scheduled_principal": pool.scheduled,
        "prepayment": pool.prepaid,
        "recovery": pool.recovered,
        "loss": pool.loss,
        "defaults": pool.defaulted,
        "advanced_principal": pool.advanced,
        "servicing": pool.servicing,
        "cpr": 1 - (1 - smm) ** 12,
    }
