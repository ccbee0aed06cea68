"""A fixed-coupon bond: its payments times the model's discount factors."""

import numpy as np

from quasipath_shared.products.coupon_bond import CouponBond
from quasipath_worker.arrays import Floats, Integers
from quasipath_worker.models.vasicek import VasicekKernel
from quasipath_worker.products.product import ProductKernel
from quasipath_worker.products.reductions import weighted_sum


def bond_payments(spec: CouponBond) -> tuple[Integers, Floats]:
    """The months, from 0, at whose end it pays, counted back from maturity; and the amounts."""
    months = np.arange(spec.months, 0, -12 // spec.payments_per_year)[::-1] - 1
    amounts = np.full(len(months), spec.face * spec.coupon_rate / spec.payments_per_year)
    amounts[-1] += spec.face
    return months, amounts


class CouponBondKernel(ProductKernel):
    spec_type = CouponBond

    @staticmethod
    def observation_times(spec: CouponBond) -> Floats:
        return (bond_payments(spec)[0] + 1) / 12

    def __init__(self, spec: CouponBond, model: VasicekKernel) -> None:
        self._model = model
        self._rows, self._payments = bond_payments(spec)

    def evaluate(self, state: Floats) -> Floats:
        return weighted_sum(state, self._rows, self._payments, compiled=False)

    def evaluate_compiled(self, state: Floats) -> Floats:
        return weighted_sum(state, self._rows, self._payments, compiled=True)

    def derivatives(self) -> tuple[Floats, Floats]:
        mean_path = np.zeros((self._model.process.dimensions, 1))
        values = self._payments * self._model.evolve(mean_path, 1.0, compiled=False)[self._rows, 0]
        exposures = self._model.exposures()[self._rows]
        return -values @ exposures, (exposures.T * values) @ exposures
