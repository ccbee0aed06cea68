"""The cash flows of fixed-rate loans, compiled. collateral.py and prepayment.py define them.

`incentives` holds what a refinancing curve needs of each month and path. Under the agency model
that is a power of the mortgage rate, which all loans share. Under Richard and Roll's it is an
angle (an arctangent) for which each loan starts from the one before, so order them by coupon.
"""

import math
from collections.abc import Callable

import numpy as np

from quasipath_worker.numerics.arrays import Floats, Integers, Reals
from quasipath_worker.numerics.simd import single
from quasipath_worker.numerics.simd.coefficients import (
    MONTHLY_DENOMINATOR,
    MONTHLY_EDGE,
    MONTHLY_NUMERATOR,
    SINGLE_MONTHLY_DENOMINATOR,
    SINGLE_MONTHLY_NUMERATOR,
    SMALL_ANGLE,
    SMALL_ARCTAN,
)
from quasipath_worker.numerics.simd.elementary import LOG2_E, arctan, exp2, larger, log, smaller
from quasipath_worker.numerics.simd.intrinsics import polynomial, sum_in_any_order
from quasipath_worker.numerics.simd.jit import by_precision, inlined, kernel
from quasipath_worker.pricers.mortgages.loans import Loans
from quasipath_worker.pricers.mortgages.prepayment import Speeds

# The columns of a loan's schedule, which has a row for each month. `Schedules` in
# key_rates_compiled.py names them in the same order.
_OWED, _DEFAULTING, _STAYING, _FRESH, _BURNT, _LIQUIDATING, _LOST = range(7)
_TURNOVER, _LOCKED, _UNLOCKING, _ODDS = range(7, 11)
_COLUMNS = 11

# Rates are divided by this before they are raised to a high power, lest that underflow.
USUAL_RATE = 0.05


@kernel
def add_values(
    loans: Loans,
    speeds: Speeds,
    reciprocal_rates: Floats,
    discounts: Floats,
    weights: Floats,
    periods: Integers,
    by_month: Floats,
    by_period: Floats,
) -> None:
    """Add cash × discount × weight to each loan's pool: summed over paths, [pool, month], and over
    the months of each of the `periods[month]`, [pool, period, path].

    It works in the precision of `discounts`, but sums over the paths in double precision.
    """
    most, paths = discounts.shape
    kind, real = discounts.dtype, discounts.dtype.type
    schedule, incentives = np.empty((most + 1, _COLUMNS)), np.empty((most, paths), kind)
    performing, last = _recent_months(speeds.lag, discounts)
    foreclosed, value = np.empty(paths, kind), np.empty(paths, kind)
    (level, swing), is_agency = speeds.refinancing[:2], speeds.is_agency
    for n in range(len(loans.balance)):
        has_defaults = _prepare_loan(loans, n, speeds, reciprocal_rates, schedule, incentives)
        for j in range(paths):
            performing[0, j], foreclosed[j], value[j] = 1.0, 0.0, 0.0
        pool, growth = loans.pool[n], 1 + loans.net_coupon[n] / 12
        for k in range(loans.months[n]):
            now, later = k & last, (k + 1) & last
            if is_agency:
                _survive_agency(schedule, incentives, reciprocal_rates, k, performing, now, later)
            else:
                _survive(schedule, incentives, level, swing, k, performing, now, later)
            weight, total = weights[pool, k], 0.0
            opening = real(weight * growth * schedule[k, _OWED])
            closing = real(weight * schedule[k + 1, _OWED])
            if has_defaults:
                then, lost = max(k - speeds.lag, 0) & last, real(weight * schedule[k, _LOST])
                defaulting = real(schedule[k, _DEFAULTING])
                liquidating = real(schedule[k, _LIQUIDATING])
                for j in range(paths):
                    liquidated = liquidating * performing[then, j]
                    before = performing[now, j] + foreclosed[j]
                    foreclosed[j] += defaulting * performing[now, j] - liquidated
                    after = performing[later, j] + foreclosed[j]
                    cash = opening * before - closing * after - lost * liquidated
                    value[j] += cash * discounts[k, j]
                    total = sum_in_any_order(total, cash * discounts[k, j])
            else:
                for j in range(paths):
                    cash = opening * performing[now, j] - closing * performing[later, j]
                    cash *= discounts[k, j]
                    value[j] += cash
                    total = sum_in_any_order(total, cash)
            by_month[pool, k] += total
            if k + 1 == loans.months[n] or periods[k + 1] != periods[k]:
                period = periods[k]
                for j in range(paths):
                    by_period[pool, period, j] += value[j]
                    value[j] = 0.0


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
    schedule, incentives = np.empty((most + 1, _COLUMNS)), np.empty((most, paths))
    performing, last = _recent_months(speeds.lag, interest)
    foreclosed = np.empty(paths)
    (level, swing), is_agency = speeds.refinancing[:2], speeds.is_agency
    for n in range(len(loans.balance)):
        _prepare_loan(loans, n, speeds, reciprocal_rates, schedule, incentives)
        for j in range(paths):
            performing[0, j], foreclosed[j] = 1.0, 0.0
        for k in range(loans.months[n]):
            now, later, then = k & last, (k + 1) & last, max(k - speeds.lag, 0) & last
            if is_agency:
                _survive_agency(schedule, incentives, reciprocal_rates, k, performing, now, later)
            else:
                _survive(schedule, incentives, level, swing, k, performing, now, later)
            opening, rate, lost = schedule[k, _OWED], loans.net_coupon[n] / 12, schedule[k, _LOST]
            defaulting, liquidating = schedule[k, _DEFAULTING], schedule[k, _LIQUIDATING]
            for j in range(paths):
                before = opening * (performing[now, j] + foreclosed[j])
                balance[k, j] += before
                interest[k, j] += rate * before
            for j in range(paths):
                liquidated = liquidating * performing[then, j]
                foreclosed[j] += defaulting * performing[now, j] - liquidated
                loss[k, j] += lost * liquidated


@kernel
def set_static_payments(
    loans: Loans, speeds: Speeds, reciprocal_rates: Floats, cash: Floats, principal: Floats
) -> None:
    """Set each loan's payments per 100 on one path, [pool, month]. Each is a pool of its own."""
    most = len(reciprocal_rates)
    schedule, incentives = np.empty((most + 1, _COLUMNS)), np.empty((most, 1))
    performing = np.ones((most + 1, 1))
    (level, swing), is_agency = speeds.refinancing[:2], speeds.is_agency
    for n in range(len(loans.balance)):
        _prepare_loan(loans, n, speeds, reciprocal_rates, schedule, incentives)
        pool, scale, foreclosed = loans.pool[n], 100 / loans.balance[n], 0.0
        for k in range(loans.months[n]):
            if is_agency:
                _survive_agency(schedule, incentives, reciprocal_rates, k, performing, k, k + 1)
            else:
                _survive(schedule, incentives, level, swing, k, performing, k, k + 1)
            liquidated = schedule[k, _LIQUIDATING] * performing[max(k - speeds.lag, 0), 0]
            before = schedule[k, _OWED] * (performing[k, 0] + foreclosed)
            foreclosed += schedule[k, _DEFAULTING] * performing[k, 0] - liquidated
            after = schedule[k + 1, _OWED] * (performing[k + 1, 0] + foreclosed)
            principal[pool, k] = repaid = scale * (before - after - schedule[k, _LOST] * liquidated)
            cash[pool, k] = repaid + scale * before * (loans.net_coupon[n] / 12)


@kernel
def schedules_of(loans: Loans, speeds: Speeds, months: int) -> Floats:
    """Return the loans' schedules, [loan, month, column], which are the same on every curve."""
    schedules, no_paths = (
        np.zeros((len(loans.balance), months + 1, _COLUMNS)),
        np.empty((months, 0)),
    )
    for n in range(len(loans.balance)):
        _prepare_loan(loans, n, speeds, no_paths, schedules[n], no_paths)
    return schedules


@inlined
def _recent_months(lag: int, tile: Reals) -> tuple[Reals, int]:
    """Return a ring buffer of performing shares that reaches back `lag` months, and its mask."""
    rows = 2
    while rows < lag + 2:
        rows *= 2
    return np.empty((rows, tile.shape[1]), tile.dtype), rows - 1


_log: Callable[[float], float] = by_precision(lambda x: log(x), single.log)
_smm_over_cpr: Callable[[float], float] = by_precision(
    lambda cpr: polynomial(cpr, MONTHLY_NUMERATOR) / polynomial(cpr, MONTHLY_DENOMINATOR),
    lambda cpr: (
        polynomial(cpr, SINGLE_MONTHLY_NUMERATOR) / polynomial(cpr, SINGLE_MONTHLY_DENOMINATOR)
    ),
)


@inlined
def _survive(
    schedule: Floats,
    angles: Floats,
    level: float,
    swing: float,
    k: int,
    performing: Floats,
    now: int,
    later: int,
) -> None:
    """Take month k's defaults and prepayments out of row `now`, into row `later`."""
    real = performing.dtype.type
    staying, fresh = real(schedule[k, _STAYING]), real(schedule[k, _FRESH])
    burnt, middle, slope = real(schedule[k, _BURNT]), real(level), real(swing)
    reach = abs(swing) * (math.pi / 2)
    if fresh + burnt == 0:
        for j in range(performing.shape[1]):
            performing[later, j] = performing[now, j] * staying
    elif reach <= level and (level + reach) * (fresh + burnt) <= MONTHLY_EDGE <= staying:
        # No speed can leave the fitted range, or take more than there is.
        for j in range(performing.shape[1]):
            cpr = (middle - slope * angles[k, j]) * (fresh + burnt * performing[now, j])
            performing[later, j] = performing[now, j] * (staying - cpr * _smm_over_cpr(cpr))
    else:
        for j in range(performing.shape[1]):
            cpr = larger(level - swing * angles[k, j], 0.0) * (fresh + burnt * performing[now, j])
            smm = 1 - exp2(log(larger(1 - cpr, 0.0)) * (LOG2_E / 12))
            performing[later, j] = performing[now, j] * larger(staying - smm, 0.0)


@inlined
def _survive_agency(
    schedule: Floats,
    powers: Floats,
    reciprocal_rates: Floats,
    k: int,
    performing: Floats,
    now: int,
    later: int,
) -> None:
    """Do what `_survive` does, under the agency model."""
    real = performing.dtype.type
    staying, fresh = real(schedule[k, _STAYING]), real(schedule[k, _FRESH])
    burnt, turnover = real(schedule[k, _BURNT]), real(schedule[k, _TURNOVER])
    locked, unlocking = real(schedule[k, _LOCKED]), real(schedule[k, _UNLOCKING])
    odds, zero, one = real(schedule[k, _ODDS]), real(0), real(1)
    for j in range(performing.shape[1]):
        moving = smaller(locked + unlocking * reciprocal_rates[k, j], turnover)
        refinancing = (fresh + burnt * performing[now, j]) / (one + odds * powers[k, j])
        performing[later, j] = performing[now, j] * larger(staying - moving - refinancing, zero)


@kernel
def _prepare_loan(
    loans: Loans,
    n: int,
    speeds: Speeds,
    reciprocal_rates: Floats,
    schedule: Floats,
    incentives: Floats,
) -> bool:
    """Fill in loan n's schedule and incentives. Return whether it has any defaults."""
    months, age, lag = loans.months[n], loans.age[n], speeds.lag
    discount = 1 / (1 + loans.gross_coupon[n] / 12)
    schedule[months, _OWED] = annuity = 0.0
    interest_only = loans.interest_only[n]
    for _ in range(interest_only + loans.amortization[n] - months):  # These make up a balloon.
        annuity = annuity * discount + discount
    for left in range(1, months - interest_only + 1):
        schedule[months - left, _OWED] = annuity = annuity * discount + discount
    for k in range(interest_only):
        schedule[k, _OWED] = annuity
    scale, burning = loans.balance[n] / annuity, speeds.burnout[1] * loans.factor[n] / annuity
    has_defaults = False
    for k in range(months):
        mdr = speeds.default_by_age[age + k] * speeds.default_by_month[k] * (k < months - lag)
        pace = speeds.prepay_by_age[age + k] * speeds.prepay_by_month[k]
        following, fixed = (pace, 0.0) if speeds.follows_rates else (0.0, pace)
        schedule[k, _FRESH] = following * speeds.burnout[0]
        schedule[k, _BURNT] = following * burning * schedule[k, _OWED]
        schedule[k, _DEFAULTING], schedule[k, _STAYING] = mdr, larger(1 - mdr - fixed, 0.0)
        schedule[k, _OWED] = owed = scale * schedule[k, _OWED]
        then = max(k - lag, 0)
        schedule[k, _LIQUIDATING] = schedule[then, _DEFAULTING] * (k >= lag)
        schedule[k, _LOST] = min(speeds.severity * schedule[then, _OWED], owed)
        has_defaults |= mdr > 0
    rates, flat = reciprocal_rates.reshape(-1), incentives.reshape(-1)
    if speeds.is_agency:
        _set_agency_speeds(loans, n, speeds, schedule)
        if n == 0:
            _set_powers(rates, flat[: loans.months.max() * incentives.shape[1]], speeds)
    elif speeds.follows_rates:
        _set_angles(loans, n, speeds, rates, flat, incentives.shape[1])
    return has_defaults


@inlined
def _set_agency_speeds(loans: Loans, n: int, speeds: Speeds, schedule: Floats) -> None:
    """Set the columns of loan n's speeds, as agency.py defines them. They read no balance."""
    c, months, age = speeds.agency, loans.months[n], loans.age[n]
    shortness = (c.long_term - (months + age)) / (c.long_term - c.short_term)
    spread = c.fifteen_year_spread * min(max(shortness, 0.0), 1.0)
    coupon = max(loans.gross_coupon[n] + spread, c.lowest_coupon)
    size, unprepaid = loans.size[n] / c.typical_size, loans.unprepaid[n]
    log_size = 0.0 if math.isnan(size) else log(min(max(size, c.smallest_size), c.largest_size))
    if math.isnan(unprepaid):
        unprepaid = math.pow(1 - c.past_smm, float(age))
    midpoint = c.midpoint + c.size_midpoint * log_size
    odds = exp2(LOG2_E * c.steepness * (midpoint - log(coupon / USUAL_RATE)))
    moving = exp2(LOG2_E * c.size_turnover * log_size)
    refinancing = exp2(LOG2_E * c.size_refinancing * log_size)
    for k in range(months):
        turnover = moving * speeds.prepay_by_age[age + k] * speeds.prepay_by_month[k]
        top = refinancing * speeds.refinancing_by_age[age + k]
        schedule[k, _STAYING] = 1 - schedule[k, _DEFAULTING] - c.curtailment
        schedule[k, _TURNOVER], schedule[k, _ODDS] = turnover, odds
        schedule[k, _LOCKED] = turnover * (1 - c.lock_in)
        schedule[k, _UNLOCKING] = turnover * (c.lock_in * coupon)
        schedule[k, _FRESH] = top * (1 - c.burnout)
        schedule[k, _BURNT] = top * (c.burnout * unprepaid)


@inlined
def _set_powers(reciprocal_rates: Floats, powers: Floats, speeds: Speeds) -> None:
    """Set the mortgage rate's part of the odds against refinancing, rate^steepness."""
    real = powers.dtype.type
    exponent, usual = real(-LOG2_E * speeds.agency.steepness), real(USUAL_RATE)
    # Two short loops are quicker than one. No rate reaches the bounds, but they let the compiler
    # drop the logarithm's special cases.
    for start in range(0, len(powers), 1024):
        rates, part = reciprocal_rates[start : start + 1024], powers[start : start + 1024]
        for i in range(len(part)):
            part[i] = _log(smaller(larger(usual * rates[i], real(1e-9)), real(1e9)))
        for i in range(len(part)):
            part[i] = exp2(exponent * part[i])


@inlined
def _set_angles(
    loans: Loans, n: int, speeds: Speeds, rates: Floats, angles: Floats, paths: int
) -> None:
    """Set the angles of the refinancing curve, arctan(C·(D − coupon / mortgage rate)).

    The angles do not depend on earlier months, so one long loop serves all. From a nearby coupon's
    they move by arctan((x − y) / (1 + x·y)), which is small and so quick.
    """
    c, d = speeds.refinancing[2:]
    coupon, earlier = loans.gross_coupon[n], loans.gross_coupon[max(n - 1, 0)]
    # The most that an angle can move for a relative change in the coupon, at any rate.
    steepest = (abs(c * d) + math.sqrt((c * d) ** 2 + 1)) / 2
    is_near = n > 0 and steepest * abs(coupon - earlier) <= SMALL_ANGLE * min(coupon, earlier)
    moved = min(loans.months[n], loans.months[n - 1]) * paths if is_near else 0
    real = angles.dtype.type
    centre, slope, one = real(c * d), real(c * coupon), real(1)
    earlier_slope, change = real(c * earlier), real(c * (earlier - coupon))
    for i in range(moved if coupon != earlier else 0):
        x, y = centre - slope * rates[i], centre - earlier_slope * rates[i]
        t = change * rates[i] / (one + x * y)
        angles[i] += t * polynomial(t * t, SMALL_ARCTAN)
    other_rates, other_angles = rates[moved:], angles[moved:]
    for i in range(loans.months[n] * paths - moved):
        other_angles[i] = arctan(centre - slope * other_rates[i])
