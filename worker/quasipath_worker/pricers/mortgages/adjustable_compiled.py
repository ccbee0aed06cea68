"""The monthly cash flows of adjustable loans, compiled.

adjustable.py, collateral.py and prepayment.py define them. Each path has its own coupon and
scheduled balance, so these loans cannot share the tables that collateral_compiled.py builds.
The loans of one call have the same `index`, [month, path].
"""

import math

import numpy as np

from quasipath_worker.numerics.arrays import Floats, Integers
from quasipath_worker.numerics.simd.elementary import LOG2_E, arctan, exp2, larger, log, smaller
from quasipath_worker.numerics.simd.intrinsics import sum_in_any_order
from quasipath_worker.numerics.simd.jit import inlined, kernel
from quasipath_worker.pricers.mortgages.loans import Loans
from quasipath_worker.pricers.mortgages.prepayment import Speeds


@kernel
def add_adjustable_values(
    loans: Loans,
    speeds: Speeds,
    reciprocal_rates: Floats,
    index: Floats,
    discounts: Floats,
    weights: Floats,
    periods: Integers,
    by_month: Floats,
    by_period: Floats,
) -> None:
    """Do for adjustable loans what `add_values` of collateral_compiled.py does."""
    most, paths = discounts.shape
    balance, interest = np.zeros((most + 1, paths)), np.zeros((most, paths))
    loss, first = np.zeros((most, paths)), 0
    for n in range(len(loans.pool)):
        pool = loans.pool[n]
        if n + 1 < len(loans.pool) and loans.pool[n + 1] == pool:
            continue
        _add_loans(loans, first, n + 1, speeds, reciprocal_rates, index, balance, interest, loss)
        for k in range(loans.months[first : n + 1].max()):
            weight, period, total = weights[pool, k], periods[k], 0.0
            for j in range(paths):
                cash = interest[k, j] + balance[k, j] - balance[k + 1, j] - loss[k, j]
                value = weight * cash * discounts[k, j]
                by_period[pool, period, j] += value
                total = sum_in_any_order(total, value)
            by_month[pool, k] += total
            for j in range(paths):
                balance[k, j] = interest[k, j] = loss[k, j] = 0.0
        first = n + 1


@kernel
def add_adjustable_flows(
    loans: Loans,
    speeds: Speeds,
    reciprocal_rates: Floats,
    index: Floats,
    balance: Floats,
    interest: Floats,
    loss: Floats,
) -> None:
    """Add the loans' flows to those of one pool, [month, path]."""
    _add_loans(loans, 0, len(loans.pool), speeds, reciprocal_rates, index, balance, interest, loss)


@kernel
def _add_loans(
    loans: Loans,
    first: int,
    stop: int,
    speeds: Speeds,
    reciprocal_rates: Floats,
    index: Floats,
    balance: Floats,
    interest: Floats,
    loss: Floats,
) -> None:
    """Add the flows of the loans from `first` up to `stop`."""
    paths, lag = interest.shape[1], speeds.lag
    coupon, owed, principal = np.empty(paths), np.empty(paths), np.empty(paths)
    performing, foreclosed, smm = np.empty(paths), np.empty(paths), np.empty(paths)
    # These ring buffers hold each recent month's new defaults, and what a loan then owed.
    defaulted, owed_then = np.empty((lag + 1, paths)), np.empty((lag + 1, paths))
    for n in range(first, stop):
        months, age, terms = loans.months[n], loans.age[n], loans.resets[n]
        servicing, has_defaults = loans.gross_coupon[n] - loans.net_coupon[n], False
        for j in range(paths):
            coupon[j], owed[j], principal[j] = loans.gross_coupon[n], loans.balance[n], 0.0
            performing[j], foreclosed[j] = 1.0, 0.0
        for k in range(months):
            since, amortized = k - terms["first"], k - loans.interest_only[n]
            is_reset = since >= 0 and since % terms["period"] == 0
            if is_reset:
                cap = terms["periodic_cap"] if since else terms["first_cap"]
                _reset(coupon, index[k], terms["margin"], cap, terms["floor"], terms["ceiling"])
            if amortized == 0 or (is_reset and amortized > 0):
                _recast(principal, owed, coupon, loans.amortization[n] - amortized)
            if speeds.is_agency:
                _set_agency_smm(smm, loans, n, k, speeds, reciprocal_rates[k], coupon, performing)
            else:
                _set_smm(smm, loans, n, k, speeds, reciprocal_rates[k], coupon, performing, owed)
            for j in range(paths):
                before = owed[j] * (performing[j] + foreclosed[j])
                balance[k, j] += before
                interest[k, j] += before * ((coupon[j] - servicing) * (1 / 12))
            mdr = speeds.default_by_age[age + k] * speeds.default_by_month[k] * (k < months - lag)
            if mdr > 0 and not has_defaults:
                has_defaults, defaulted[:], owed_then[:] = True, 0.0, 0.0
            if has_defaults:
                now, then = k % (lag + 1), (k + 1) % (lag + 1)
                for j in range(paths):
                    defaulted[now, j], owed_then[now, j] = mdr * performing[j], owed[j]
                for j in range(paths):
                    foreclosed[j] += defaulted[now, j] - defaulted[then, j]
                for j in range(paths):
                    lost = smaller(speeds.severity * owed_then[then, j], owed[j])
                    loss[k, j] += lost * defaulted[then, j]
            for j in range(paths):
                performing[j] *= larger(1 - mdr - smm[j], 0.0)
                owed[j] -= principal[j]
                principal[j] *= 1 + coupon[j] * (1 / 12)


@inlined
def _reset(
    coupon: Floats, index: Floats, margin: float, cap: float, floor: float, ceiling: float
) -> None:
    for j in range(len(coupon)):
        capped = smaller(larger(index[j] + margin, coupon[j] - cap), coupon[j] + cap)
        coupon[j] = smaller(larger(capped, floor), ceiling)


@inlined
def _recast(principal: Floats, owed: Floats, coupon: Floats, months: int) -> None:
    """Set the principal in the first of `months` level payments: owed / (1 + g + g² + ...).

    g is a month's growth. The sum is built by doubling, which is accurate near a zero coupon.
    """
    bit = 1
    while 2 * bit <= months:
        bit *= 2
    for j in range(len(owed)):
        principal[j] = 1.0
    while bit > 1:
        bit //= 2
        one_more = 1.0 if months & bit else 0.0
        for j in range(len(owed)):
            rate = coupon[j] * (1 / 12)
            doubled = principal[j] * (2 + rate * principal[j])
            principal[j] = doubled + one_more * (1 + rate * doubled)
    for j in range(len(owed)):
        principal[j] = owed[j] / principal[j]


@inlined
def _set_smm(
    smm: Floats,
    loans: Loans,
    n: int,
    k: int,
    speeds: Speeds,
    reciprocal_rates: Floats,
    coupon: Floats,
    performing: Floats,
    owed: Floats,
) -> None:
    """Set loan n's SMM in month k, at a stated speed or under Richard and Roll's model."""
    pace = speeds.prepay_by_age[loans.age[n] + k] * speeds.prepay_by_month[k]
    if not speeds.follows_rates:
        for j in range(len(smm)):
            smm[j] = pace
        return
    (a, b, c, d), (fresh, burnt) = speeds.refinancing, speeds.burnout
    burnt *= loans.factor[n] / loans.balance[n]
    for j in range(len(smm)):
        refinancing = larger(a - b * arctan(c * (d - coupon[j] * reciprocal_rates[j])), 0.0)
        smm[j] = pace * refinancing * (fresh + burnt * owed[j] * performing[j])
    for j in range(len(smm)):
        smm[j] = log(larger(1 - smm[j], 0.0))
    for j in range(len(smm)):
        smm[j] = 1 - exp2(smm[j] * (LOG2_E / 12))


@inlined
def _set_agency_smm(
    smm: Floats,
    loans: Loans,
    n: int,
    k: int,
    speeds: Speeds,
    reciprocal_rates: Floats,
    coupon: Floats,
    performing: Floats,
) -> None:
    """Set loan n's SMM in month k, as agency.py defines it."""
    c, age = speeds.agency, loans.age[n]
    shortness = (c.long_term - (loans.months[n] + age)) / (c.long_term - c.short_term)
    spread = c.fifteen_year_spread * min(max(shortness, 0.0), 1.0)
    size, unprepaid = loans.size[n] / c.typical_size, loans.unprepaid[n]
    log_size = 0.0 if math.isnan(size) else log(min(max(size, c.smallest_size), c.largest_size))
    if math.isnan(unprepaid):
        unprepaid = math.pow(1 - c.past_smm, float(age))
    turnover = speeds.prepay_by_age[age + k] * speeds.prepay_by_month[k]
    turnover *= exp2(LOG2_E * c.size_turnover * log_size)
    top = speeds.refinancing_by_age[age + k] * exp2(LOG2_E * c.size_refinancing * log_size)
    fresh, burnt = top * (1 - c.burnout), top * c.burnout * unprepaid
    midpoint = c.midpoint + c.size_midpoint * log_size
    for j in range(len(smm)):
        smm[j] = log(larger(coupon[j] + spread, c.lowest_coupon) * reciprocal_rates[j])
    for j in range(len(smm)):
        smm[j] = exp2(LOG2_E * c.steepness * (midpoint - smm[j]))
    for j in range(len(smm)):
        ratio = larger(coupon[j] + spread, c.lowest_coupon) * reciprocal_rates[j]
        moving = turnover * smaller(1 - c.lock_in * (1 - ratio), 1.0)
        smm[j] = c.curtailment + moving + (fresh + burnt * performing[j]) / (1 + smm[j])
