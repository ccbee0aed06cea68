"""What loans pay, compiled. collateral.py is the definition."""

import math

import numpy as np

from quasipath_worker.arrays import Floats
from quasipath_worker.mortgages.loans import Loans
from quasipath_worker.mortgages.speeds import Speeds
from quasipath_worker.simd.coefficients import (
    MONTHLY_DENOMINATOR,
    MONTHLY_EDGE,
    MONTHLY_NUMERATOR,
)
from quasipath_worker.simd.elementary import exp, finite_arctan, larger, log
from quasipath_worker.simd.intrinsics import polynomial, sum_in_any_order
from quasipath_worker.simd.jit import inlined, kernel


@kernel
def add_values(
    loans: Loans,
    speeds: Speeds,
    reciprocal_rates: Floats,
    discounts: Floats,
    weights: Floats,
    by_month: Floats,
    by_path: Floats,
) -> None:
    """Add cash × discount × weight, summed over paths and over months, to each loan's pool."""
    most, paths = discounts.shape
    owed, mdr, performing = np.empty(most + 1), np.empty(most), np.empty((most + 1, paths))
    foreclosed, value = np.empty(paths), np.empty(paths)
    for n in range(len(loans.balance)):
        has_defaults = _project(loans, n, speeds, reciprocal_rates, owed, mdr, performing)
        for j in range(paths):
            foreclosed[j] = value[j] = 0.0
        pool, growth = loans.pool[n], 1 + loans.net_coupon[n] / 12
        for k in range(loans.months[n]):
            weight, total = weights[pool, k], 0.0
            opening, closing = weight * growth * owed[k], weight * owed[k + 1]
            if has_defaults:
                then, liquidating, lost = _liquidation(k, speeds, owed, mdr)
                defaulting, lost = mdr[k], weight * lost
                for j in range(paths):
                    liquidated = liquidating * performing[then, j]
                    before = performing[k, j] + foreclosed[j]
                    foreclosed[j] += defaulting * performing[k, j] - liquidated
                    after = performing[k + 1, j] + foreclosed[j]
                    cash = (opening * before - closing * after - lost * liquidated) * discounts[
                        k, j
                    ]
                    value[j] += cash
                    total = sum_in_any_order(total, cash)
            else:
                for j in range(paths):
                    cash = opening * performing[k, j] - closing * performing[k + 1, j]
                    cash *= discounts[k, j]
                    value[j] += cash
                    total = sum_in_any_order(total, cash)
            by_month[pool, k] += total
        for j in range(paths):
            by_path[pool, j] += value[j]


@kernel
def add_flows(
    loans: Loans,
    speeds: Speeds,
    reciprocal_rates: Floats,
    balance: Floats,
    interest: Floats,
    loss: Floats,
) -> None:
    """Add the loans' flows to those of one pool, [month, path]."""
    most, paths = interest.shape
    owed, mdr, performing = np.empty(most + 1), np.empty(most), np.empty((most + 1, paths))
    foreclosed = np.empty(paths)
    for n in range(len(loans.balance)):
        _project(loans, n, speeds, reciprocal_rates, owed, mdr, performing)
        for j in range(paths):
            foreclosed[j] = 0.0
        for k in range(loans.months[n]):
            then, liquidating, lost = _liquidation(k, speeds, owed, mdr)
            opening, rate, defaulting = owed[k], loans.net_coupon[n] / 12, mdr[k]
            for j in range(paths):
                before = opening * (performing[k, j] + foreclosed[j])
                balance[k, j] += before
                interest[k, j] += rate * before
            for j in range(paths):
                liquidated = liquidating * performing[then, j]
                foreclosed[j] += defaulting * performing[k, j] - liquidated
                loss[k, j] += lost * liquidated


@inlined
def _liquidation(k: int, speeds: Speeds, owed: Floats, mdr: Floats) -> tuple[int, float, float]:
    """The month whose defaults are liquidated in month k, their rate, and the loss on each."""
    then = max(k - speeds.lag, 0)
    return then, mdr[then] * (k >= speeds.lag), min(speeds.severity * owed[then], owed[k])


@kernel
def _project(
    loans: Loans,
    n: int,
    speeds: Speeds,
    reciprocal_rates: Floats,
    owed: Floats,
    mdr: Floats,
    performing: Floats,
) -> bool:
    """Fill in loan n's scheduled balances, default rates and performing shares. Any defaults?"""
    months, age, paths = loans.months[n], loans.age[n], performing.shape[1]
    coupon, discount = loans.gross_coupon[n], 1 / (1 + loans.gross_coupon[n] / 12)
    owed[months] = annuity = 0.0
    for left in range(1, months + 1):
        owed[months - left] = annuity = annuity * discount + discount
    scale, has_defaults = loans.balance[n] / annuity, False
    for k in range(months):
        owed[k] *= scale
        mdr[k] = speeds.default_by_age[age + k] * speeds.default_by_month[k]
        mdr[k] *= k < months - speeds.lag
        has_defaults |= mdr[k] > 0
    for j in range(paths):
        performing[0, j] = 1.0

    if not speeds.follows_rates:
        for k in range(months):
            smm = speeds.prepay_by_age[age + k] * speeds.prepay_by_month[k]
            left = performing[k, 0] * max(1 - mdr[k] - smm, 0.0)
            for j in range(paths):
                performing[k + 1, j] = left
        return has_defaults

    # Refinancing does not depend on earlier months, so one long loop does it for all of them.
    a, b, c, d = speeds.refinancing
    rates, refinancing = reciprocal_rates.reshape(-1), performing[1:].reshape(-1)
    for i in range(months * paths):
        refinancing[i] = larger(a - b * finite_arctan(c * d - c * coupon * rates[i]), 0.0)
    most, factor = a + abs(b) * (math.pi / 2), loans.factor[n] / loans.balance[n]
    for k in range(months):
        pace, staying = speeds.prepay_by_age[age + k] * speeds.prepay_by_month[k], 1 - mdr[k]
        fresh, burnt = pace * speeds.burnout[0], pace * speeds.burnout[1] * factor * owed[k]
        if most * (fresh + burnt) <= MONTHLY_EDGE:
            for j in range(paths):
                cpr = performing[k + 1, j] * (fresh + burnt * performing[k, j])
                kept = 1 - cpr
                smm = cpr * polynomial(kept, MONTHLY_NUMERATOR)
                smm /= polynomial(kept, MONTHLY_DENOMINATOR)
                performing[k + 1, j] = performing[k, j] * larger(staying - smm, 0.0)
        else:
            for j in range(paths):
                cpr = performing[k + 1, j] * (fresh + burnt * performing[k, j])
                smm = 1 - exp(log(larger(1 - cpr, 0.0)) / 12)
                performing[k + 1, j] = performing[k, j] * larger(staying - smm, 0.0)
    return has_defaults
