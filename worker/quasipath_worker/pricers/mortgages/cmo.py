"""CMOs: the cash of a pool, divided among tranches by a waterfall."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from quasipath_shared.specs.products.cmo import Cmo
from quasipath_shared.specs.products.pool import Pool
from quasipath_worker.models.base import CurveModel
from quasipath_worker.numerics.arrays import Floats
from quasipath_worker.pricers.bonds.base import Columns, Payments, Security, cash_flow_columns
from quasipath_worker.pricers.mortgages.adjustable_compiled import add_adjustable_flows
from quasipath_worker.pricers.mortgages.base import MortgagePricer, in_short_calls, summed_values
from quasipath_worker.pricers.mortgages.collateral import Flows, collateral_flows
from quasipath_worker.pricers.mortgages.collateral_compiled import add_flows
from quasipath_worker.pricers.mortgages.loans import Loans
from quasipath_worker.pricers.mortgages.mortgage_rate import (
    Conditions,
    burnout_assumption,
    projected_conditions,
    seasoned_without_a_factor,
)
from quasipath_worker.pricers.mortgages.pool import pool_columns
from quasipath_worker.pricers.mortgages.structure import structure_of
from quasipath_worker.pricers.mortgages.tranche_coupons import varying_rates
from quasipath_worker.pricers.mortgages.waterfall import TrancheFlows, waterfall, waterfall_compiled

# An IO's spread can be far below zero.
_LOWEST_TRANCHE_SPREAD = -1.0


class CmoPricer(MortgagePricer):
    """Values one deal. Its securities are the tranches, after the collateral if that is quoted."""

    spec_type = Cmo
    largest_batch = 1
    # A deal holds every tranche's cash for every month of a tile.
    widest_tile = 32

    def __init__(self, specs: Sequence[Cmo], model: CurveModel) -> None:
        (self._deal,) = specs
        super().__init__(specs, model)
        self._structure = structure_of(self._deal, Loans.of(self.pools), model.months)
        self._varying = self._deal.varying()

    @staticmethod
    def securities_of(spec: Cmo) -> Iterator[Security]:
        pool, coupons = spec.collateral, spec.coupons()
        whole, net_coupon = pool.face, pool.average_net_coupon
        faces = [balance or whole for balance in spec.principal_balances()]
        for position in spec.residual_ios():
            taken = sum(coupon * face for coupon, face in zip(coupons, faces, strict=True))
            coupons[position] = max(net_coupon - taken / whole, 0.0)
        if pool.quotes:
            yield Security(str(spec.id), whole, net_coupon, pool.quotes, is_held=False)
        for n, (name, tranche) in enumerate(zip(spec.part_ids(), spec.tranches, strict=True)):
            offset = n + 1 if pool.quotes and not tranche.quotes else 0
            terms = faces[n], coupons[n], tranche.quotes, _LOWEST_TRANCHE_SPREAD, offset
            yield Security(name, *terms, is_notional=tranche.kind == "io")

    @staticmethod
    def pool_of(spec: Cmo) -> Pool:
        return spec.collateral

    @classmethod
    def reads_per_path(cls, spec: Cmo, assets: int) -> int:
        months = round(12 * cls.observation_times(spec)[0])
        # A tranche's month costs about two of a loan's, and twice that if its coupon varies.
        tranches = len(spec.tranches) + len(spec.varying())
        return int(super().reads_per_path(spec, assets) + 2 * tranches * months)

    @classmethod
    def reads_an_index(cls, spec: Cmo) -> bool:
        return super().reads_an_index(spec) or any(tranche.index for tranche in spec.tranches)

    @classmethod
    def assumptions(cls, specs: Sequence[Cmo], model: CurveModel) -> Iterator[str]:
        yield from super().assumptions(specs, model)
        yield from burnout_assumption(
            seasoned_without_a_factor([deal.collateral for deal in specs]), model
        )
        if any(deal.pairs() for deal in specs):
            yield "a floater and an inverse that are listed together share principal pro rata"

    @cached_property
    def current_coupons(self) -> Floats:
        if not self.reads_an_index(self._deal):
            return super().current_coupons
        pool, tranches = self._flows(projected_conditions(self.model))
        coupons: Floats = 12 * self._joined(pool.interest, tranches.interest)[0, :, 0] / self.face
        return coupons

    def present_values(
        self, conditions: Conditions, discounts: Floats, weights: Floats
    ) -> tuple[Floats, Floats]:
        if not conditions.backend.compiled:
            return summed_values(self._payments(*self._flows(conditions)).cash, discounts, weights)
        (months, paths), (speeds, rates, indexes, _) = discounts.shape, conditions
        balance, (interest, loss) = np.zeros((months + 1, paths)), np.zeros((2, months, paths))
        for loans in in_short_calls(self.fixed_loans, conditions):
            add_flows(loans, speeds, rates, balance, interest, loss)
        for tenor, adjustable in self.adjustable_loans.items():
            index = indexes.of(tenor)
            for loans in in_short_calls(adjustable, conditions):
                add_adjustable_flows(loans, speeds, rates, index, balance, interest, loss)
        varying = varying_rates(self._deal, self._varying, indexes, balance, interest)
        cash = waterfall_compiled(self._structure, balance, interest, loss, varying)
        whole = interest - np.diff(balance, axis=0) - loss
        return summed_values(self._joined(whole[:, None], cash), discounts, weights)

    def projected_payments(self, model: CurveModel) -> Payments:
        return Payments(*(part[..., 0].T for part in self._payments(*self._projected_flows(model))))

    def cash_flow_tables(self, model: CurveModel) -> Iterator[tuple[str, Columns]]:
        pool, flows = self._projected_flows(model)
        yield str(self._deal.id), pool_columns(pool, 0)
        for n, name in enumerate(self._deal.part_ids()):
            is_notional = self._structure.is_notional[n]
            balance = pool.balance[:, 0, 0] if is_notional else flows.balance[:, n, 0]
            interest, repaid = flows.interest[:, n, 0], flows.repaid[:, n, 0]
            accretion = np.maximum(-repaid, 0)
            columns = cash_flow_columns(balance, interest - accretion, repaid + accretion)
            yield name, columns | {"accretion": accretion, "loss": flows.loss[:, n, 0]}

    def held_tables(self, model: CurveModel) -> Iterator[Columns]:
        # The tranches share out the collateral's principal, but may leave some of its interest.
        collateral, *tranches = super().held_tables(model)
        cash = np.sum([tranche["cash_flow"] for tranche in tranches], axis=0)
        yield collateral | {"cash_flow": cash, "interest": cash - collateral["principal"]}

    def _projected_flows(self, model: CurveModel) -> tuple[Flows, TrancheFlows]:
        """Return the flows on the path of zero volatility. Today's are kept, being used often."""
        return (
            self._todays_flows if model is self.model else self._flows(projected_conditions(model))
        )

    @cached_property
    def _todays_flows(self) -> tuple[Flows, TrancheFlows]:
        return self._flows(projected_conditions(self.model))

    def _flows(self, conditions: Conditions) -> tuple[Flows, TrancheFlows]:
        """Return the flows of the collateral and of the tranches, in NumPy."""
        conditions.backend.check_cancelled()
        pool = collateral_flows(self.loans_by_coupon, *conditions[:3])
        balance, interest, loss = pool.balance[:, 0], pool.interest[:, 0], pool.loss[:, 0]
        varying = varying_rates(self._deal, self._varying, conditions.indexes, balance, interest)
        return pool, waterfall(self._structure, balance, interest, loss, varying)

    def _payments(self, pool: Flows, tranches: TrancheFlows) -> Payments:
        """Return the securities' payments, [month, security, path], in NumPy."""
        is_notional, repaid = self._structure.is_notional[:, None], tranches.repaid
        principal = np.where(is_notional, -np.diff(pool.balance, axis=0), np.maximum(repaid, 0))
        return Payments(
            self._joined(pool.interest + pool.principal, tranches.interest + repaid),
            self._joined(pool.principal, principal),
        )

    def _joined(self, collateral: Floats, tranches: Floats) -> Floats:
        is_reported = not self.securities[0].is_held
        return np.concatenate((collateral, tranches), axis=1) if is_reported else tranches
