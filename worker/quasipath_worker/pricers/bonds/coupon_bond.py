"""Fixed-coupon bonds under any short-rate model: their payments times its discount factors."""

from collections.abc import Iterator, Sequence

import numpy as np

from quasipath_shared.specs.products.coupon_bond import CouponBond
from quasipath_worker.models.base import MONTH, Observations, RatePaths, ShortRateModel
from quasipath_worker.models.tail_weights import TailWeights
from quasipath_worker.numerics.arrays import Floats
from quasipath_worker.numerics.caching import cached
from quasipath_worker.numerics.reductions import weighted_sum
from quasipath_worker.pricers.base import Derivatives, Outputs, RunningHessian
from quasipath_worker.pricers.bonds.base import (
    Columns,
    FixedIncomePricer,
    Payments,
    Security,
    cash_flow_columns,
)


class CouponBondPricer(FixedIncomePricer):
    """Values bonds that pay in the same months. Their prices are in currency."""

    spec_type = CouponBond
    columns = ("face", "coupon_rate")
    gains_from_single_precision = True

    def __init__(self, specs: Sequence[CouponBond], model: ShortRateModel) -> None:
        super().__init__(specs, model)
        # With two factors each bond would need a dense Hessian, which costs more than it saves.
        self.is_smooth = isinstance(model.tail_weights, TailWeights)  # type: ignore[misc]
        months, frequency = specs[0].months, specs[0].payments_per_year
        # The months, from 0, at whose ends the coupons are paid, counted back from maturity.
        self._months = np.arange(months, 0, -12 // frequency)[::-1] - 1
        self._faces = self.column("face")
        self._coupon_amounts = self._faces * self.column("coupon_rate") / frequency

    @staticmethod
    def securities_of(spec: CouponBond) -> Iterator[Security]:
        yield Security(str(spec.id), spec.face)

    @classmethod
    def observation_times(cls, spec: CouponBond) -> Floats:
        return np.array([spec.months / 12])

    @classmethod
    def reads_per_path(cls, spec: CouponBond, assets: int) -> int:
        return -(-spec.months * spec.payments_per_year // 12)

    @property
    def quoted_face(self) -> Floats:
        return np.full(len(self.ids), 100.0)

    def evaluate(self, observations: Observations[ShortRateModel, RatePaths]) -> Outputs:
        ratios, months = observations.state.discount_ratios(MONTH), self._months
        compiled = observations.backend.compiled
        factors, redemptions = self._discounted(observations.model)
        values = self._coupon_amounts * weighted_sum(ratios, months, factors, compiled)
        values += redemptions * ratios[months[-1]]
        return Outputs(values)

    @cached
    def _discounted(self, model: ShortRateModel) -> tuple[Floats, Floats]:
        """Return a market's discount factor for each coupon, and each bond's discounted face."""
        factors = model.discount_factors(MONTH)[self._months]
        return factors, self._faces * factors[-1]

    def derivatives(self, model: ShortRateModel) -> Iterator[Derivatives]:
        if not isinstance(weights := model.tail_weights, TailWeights):
            return
        # A step moves the log discount of its own month by `own`, and of later months by `later`.
        steps, own, later = model.process.steps, weights.own, weights.earlier
        ratios = model.simulate(np.zeros((steps, 1)), 1.0, False).discount_ratios(MONTH)[:, 0]
        discounts = model.discount_factors(MONTH) * ratios
        discounts[self._months[-1] + 1 :] = 0  # Those of a longer bond's months may overflow.
        for cash in self.projected_payments(model).cash:
            values = np.append(cash * discounts, 0.0)[model.first_random_month :][:steps]
            to_come = np.append(np.cumsum(values[:0:-1])[::-1], 0.0)
            gradient = own * values + later * to_come
            diagonal = own * own * values + later * later * to_come
            yield Derivatives(gradient, RunningHessian(diagonal, np.full(steps, later), gradient))

    def projected_payments(self, model: ShortRateModel) -> Payments:
        cash, principal = np.zeros((2, len(self.ids), model.months))
        cash[:, self._months], principal[:, self._months[-1]] = self._coupon_amounts, self.face
        return Payments(cash + principal, principal)

    def cash_flow_tables(self, model: ShortRateModel) -> Iterator[tuple[str, Columns]]:
        payments = self.projected_payments(model)
        for security, cash, repaid in zip(self.securities, *payments, strict=True):
            balance = security.face - np.cumsum([0, *repaid])
            yield security.id, cash_flow_columns(balance, cash - repaid, repaid)

    def payment_day(self) -> tuple[int, int]:
        return 1, self.model.spec.settlement.day
