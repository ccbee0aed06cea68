"""A pool under Hull-White, one number at a time. It shares no code or formula layout with ours.

Cash flows follow the Standard Formulas' balances, and rates the textbook's A(t, T) and B(t, T).
"""

from math import atan, exp, log, tanh

SEASON = [0.94, 0.76, 0.73, 0.96, 0.98, 0.92, 0.99, 1.10, 1.18, 1.21, 1.23, 0.97]


class Rates:
    """`discount` is today's curve, as a function of time."""

    def __init__(self, discount, a, sigma):
        self.discount, self.a, self.sigma = discount, a, sigma

    def variance(self, t):
        """Of the integral of the short rate over t years."""
        a = self.a
        bracket = t + 2 / a * exp(-a * t) - exp(-2 * a * t) / (2 * a) - 3 / (2 * a)
        return (self.sigma / a) ** 2 * bracket

    def bond(self, t, maturity, x):
        b = (1 - exp(-self.a * (maturity - t))) / self.a
        spread = self.variance(maturity - t) - self.variance(maturity) + self.variance(t)
        return self.discount(maturity) / self.discount(t) * exp(spread / 2 - b * x)

    def accumulated(self, path):
        """The expected discount to each month's start, given the path's values there."""
        a, month = self.a, 1 / 12
        weight = tanh(a * month / 2) / a
        unseen = (self.sigma / a) ** 2 * (month - 2 * weight)
        integral = 0.0
        for k, x in enumerate(path):
            if k:
                integral += weight * (path[k - 1] + x) - unseen / 2
            yield self.discount(k / 12) * exp(-integral - self.variance(k / 12) / 2)


def sda(age):
    if age <= 60:
        return 0.0002 * min(age, 30)
    return max(0.006 - 0.000095 * (age - 60), 0.0003)


def discounted_cash(pool, settlement, rates, path, defaults=None, multiplier=1):
    """Each payment's time and present value, per 100, on a path that starts at zero."""
    gross, term, age = pool["gross_coupon"], pool["remaining_months"], pool["age_months"]
    speed, severity, lag = (defaults or {}).get("speed", 0), 0, 0
    if defaults:
        severity, lag = defaults["severity"], defaults["lag_months"]

    def schedule(k):
        return 1 - (1 + gross / 12) ** (k - term)

    factor = pool.get("factor", schedule(0) / schedule(-age))
    performing, foreclosed, new_defaults, flows = 100.0, 0.0, {}, []
    for k, (x, discount) in enumerate(zip(path[:term], rates.accumulated(path), strict=False), 1):
        now = (k - 1) / 12
        two, ten = (-log(rates.bond(now, now + years, x)) / years for years in (2, 10))
        mortgage_rate = max(0.024 + 0.2 * two + 0.6 * ten, 0.005)
        cpr = 0.2406 - 0.1389 * atan(5.952 * (1.089 - gross / mortgage_rate))
        cpr *= min(1, (age + k) / 30) * SEASON[(settlement.month + k - 2) % 12]
        cpr *= multiplier * (0.3 + 0.7 * factor * performing / 100)
        mdr = 1 - (1 - sda(age + k) * speed / 100) ** (1 / 12) if k <= term - lag else 0
        smm, ratio = min(1 - (1 - min(cpr, 1)) ** (1 / 12), 1 - mdr), schedule(k) / schedule(k - 1)

        new_defaults[k] = performing * mdr
        liquidated = new_defaults.get(k - lag, 0) * schedule(k - 1) / schedule(k - 1 - lag)
        loss = min(new_defaults.get(k - lag, 0) * severity, liquidated)
        amortised = (performing + foreclosed - liquidated) * (1 - ratio)
        prepaid = performing * ratio * smm
        interest = (performing + foreclosed) * pool["net_coupon"] / 12
        foreclosed = (new_defaults[k] + foreclosed - liquidated) * ratio
        performing = (performing - new_defaults[k]) * ratio - prepaid

        time = (30 * k + pool.get("delay_days", 24) - (settlement.day - 1)) / 360
        cash = interest + amortised + prepaid + liquidated - loss
        flows.append((time, cash * discount * rates.bond(now, time, x)))
    return flows
