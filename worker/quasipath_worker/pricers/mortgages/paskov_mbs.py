"""Paskov's mortgage-backed security, as in section 5 of Caflisch and Morokoff.

In month k a share r_k of the pool is left. It pays its instalment, except that a share w_k of it
pays off all remaining instalments, worth the annuity c_k. The rates i_0 ... i_(k-1) discount that.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from quasipath_shared.specs.products.paskov_mbs import PaskovMbs
from quasipath_worker.models.base import Model, Observations
from quasipath_worker.numerics.arrays import Floats, Reals
from quasipath_worker.numerics.caching import cached
from quasipath_worker.numerics.simd.elementary import arctan
from quasipath_worker.numerics.simd.jit import kernel
from quasipath_worker.pricers.base import Derivatives, Outputs, Pricer, Request, RunningHessian


class _Terms(NamedTuple):
    """What depends on the market: today's rate, and the prepayment multiplier."""

    annuity: Floats
    first_payments: Floats
    """The present value of each product's first instalment, [product, 1]."""
    prepayment: tuple[float, float, float, float]


class PaskovMbsPricer(Pricer):
    spec_type = PaskovMbs
    columns = ("payment",)
    outputs: tuple[str, ...] = ("price", "average_life")
    is_smooth = True
    gains_from_single_precision = True
    tail_power = 0.0  # The price is smooth and bounded, whatever the rate.

    @classmethod
    def observation_times(cls, spec: PaskovMbs) -> Floats:
        return np.arange(1.0, spec.months + 1) / 12

    def expect(self, requests: Sequence[Request], paths: int | None) -> None:
        if not any("average_life" in request.measures for request in requests):
            self.outputs = ("price",)

    @cached
    def _terms(self, model: Model) -> _Terms:
        rate, speed = model.spec.monthly_rate, model.bump.prepayment_multiplier
        annuity = np.cumsum((1 + rate) ** -np.arange(float(self.specs[0].months)))[::-1].copy()
        k1, k2, k3, k4 = self.specs[0].prepayment
        return _Terms(
            annuity, self.column("payment") / (1 + rate), (speed * k1, speed * k2, k3, k4)
        )

    def evaluate(self, observations: Observations[Model, Floats]) -> Outputs:
        annuity, first_payments, prepayment = self._terms(observations.model)
        has_life = len(self.outputs) > 1
        # A K2 above 1 would magnify the error of the quick arctan near 0.
        if observations.backend.compiled and abs(prepayment[1]) <= 1:
            terms = annuity, observations.model.spec.monthly_rate, prepayment
            price, life = _price_and_life_compiled(observations.state, *terms, has_life)
        else:
            price, life = _price_and_life_numpy(observations.state, annuity, *prepayment)
        prices = first_payments * price
        return Outputs(np.vstack((prices, *[life] * len(prices))) if has_life else prices)

    def derivatives(self, model: Model) -> Iterator[Derivatives]:
        # Month k's rate sets its own cash, and a factor g_k on all later cash.
        annuity, first_payments, (k1, k2, k3, k4) = self._terms(model)
        months, steps = len(annuity), model.process.steps
        i = model.simulate(np.zeros((steps, 1)), 1.0, compiled=False)[:months, 0]
        # A suffix of 1 or 2 marks that derivative with respect to the log rate.
        y, y1 = k3 * i + k4, k3 * i
        w, w1 = k1 + k2 * np.arctan(y), k2 * y1 / (1 + y * y)
        w2 = w1 * (1 - 2 * y * y1 / (1 + y * y))
        g = (1 - w) / (1 + i)
        g1 = -(w1 + g * i) / (1 + i)
        g2 = -(w2 + 2 * g1 * i + g * i) / (1 + i)
        later_payments = annuity - 1
        to_come = np.zeros(months)
        for k in range(months - 1, 0, -1):
            to_come[k - 1] = 1 + w[k] * later_payments[k] + g[k] * to_come[k]
        for first_payment in first_payments:
            reaching = first_payment * _product_of_earlier(g)
            gradient = reaching * (w1 * later_payments + g1 * to_come)
            diagonal = reaching * (w2 * later_payments + g2 * to_come)
            gradient, diagonal, earlier = np.pad(
                [gradient, diagonal, g1 / np.where(g == 0, 1, g)], ((0, 0), (0, steps - months))
            )
            yield Derivatives(gradient, RunningHessian(diagonal, earlier, gradient))


def _price_and_life_numpy(
    rates: Floats, annuity: Floats, k1: float, k2: float, k3: float, k4: float
) -> tuple[Floats, Floats]:
    """Return each path's price, in units of the first instalment's value, and its average life."""
    rates, years = rates[: len(annuity)], np.arange(1.0, len(annuity) + 1) / 12
    prepaying = k1 + k2 * np.arctan(k3 * rates + k4)
    left = _product_of_earlier(1 - prepaying)
    discounted = left / _product_of_earlier(1 + rates)
    later_payments = np.einsum("k,kp,kp->p", annuity - 1, discounted, prepaying)
    return discounted.sum(axis=0) + later_payments, np.einsum("k,kp,kp->p", years, left, prepaying)


def _product_of_earlier(factors: Floats) -> Floats:
    products = np.empty_like(factors)
    products[0] = 1
    np.cumprod(factors[:-1], axis=0, out=products[1:])
    return products


@kernel
def _price_and_life_compiled(
    rates: Reals,
    annuity: Floats,
    today: float,
    prepayment: tuple[float, float, float, float],
    has_life: bool,
) -> tuple[Reals, Reals]:
    """Return what `_price_and_life_numpy` does, working back from the last month.

    It follows the price less the annuity, which is small and so keeps its digits in single
    precision. Each month that gap loses the later instalments' interest at the month's rate less
    `today`'s, and then only the survivors' share is left. Months go in pairs, which share a
    division.
    """
    months, paths, real = len(annuity), rates.shape[1], rates.dtype.type
    k1, k2 = real(prepayment[0]), real(prepayment[1])
    k3, k4, one, usual = real(prepayment[2]), real(prepayment[3]), real(1), real(today)
    gap, life = np.zeros(paths, rates.dtype), np.zeros(paths, rates.dtype)
    shares = np.empty((2, paths), rates.dtype)
    if months % 2:
        for j in range(paths):
            life[j] = (k1 + k2 * arctan(k3 * rates[months - 1, j] + k4)) * real(months / 12)
    for pair in range(months // 2):
        k = 2 * (months // 2 - 1 - pair)
        for m in range(2):
            for j in range(paths):
                shares[m, j] = k1 + k2 * arctan(k3 * rates[k + m, j] + k4)
        owed, owed_next = real(annuity[k] - 1), real(annuity[k + 1] - 1)
        year, year_next = real((k + 1) / 12), real((k + 2) / 12)
        for j in range(paths):
            w, w_next, growth = shares[0, j], shares[1, j], one + rates[k + 1, j]
            later = gap[j] - owed_next * (rates[k + 1, j] - usual)
            grown = later - w_next * later - owed * (rates[k, j] - usual) * growth
            gap[j] = (grown - w * grown) / (growth + growth * rates[k, j])
        for j in range(paths if has_life else 0):
            life_next = life[j] + shares[1, j] * (year_next - life[j])
            life[j] = life_next + shares[0, j] * (year - life_next)
    return annuity[0] + gap, life
