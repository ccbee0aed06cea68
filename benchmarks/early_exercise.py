"""Early exercise: speed beside QuantLib's least-squares engine, and the coverage of intervals.

Times are of the CPU, on one core.
"""

import argparse
import itertools
import time
from unittest import mock

import numpy as np
import QuantLib as ql  # noqa: N813
from manual import judged, publish
from timing import on_one_core

import quasipath as qp
from quasipath_worker.engine import fits, preparation

ONE = {"kind": "black_scholes", "spot": 36, "rate": 0.06, "volatility": 0.2}
TWO = ONE | {"spot": [100, 100], "rate": 0.05, "dividend_yield": 0.1, "correlation": 0}
RATES = {"kind": "hull_white", "curve": {"flat": 0.04}, "mean_reversion": 0.1, "volatility": 0.01}
PUT = {"kind": "bermudan", "type": "put", "strike": 40, "expiry": 1, "exercise": 50}
AMERICAN = {"kind": "american", "type": "put", "strike": 40, "expiry": 1}
MAX_CALL = PUT | {"type": "call", "strike": 100, "expiry": 3, "exercise": 9, "aggregate": "max"}
SWAPTION = {"kind": "swaption", "type": "payer", "notional": 100, "fixed_rate": 0.04} | {
    "exercise": list(range(1, 10)),
    "end": 10,
    "period": 1,
}
# By backward convolution on fine grids.
PUT_VALUE, MAX_CALL_VALUE = 4.477811, 13.901829
# A year of 350 days has 50 equal steps.
TODAY, DAYS, STRETCH = ql.Date(15, 1, 2025), ql.Actual360(), 360 / 350


def ours(model, product, seed, paths, measures=("price",)):
    job = {"model": model, "products": [product], "measures": measures}
    return qp.value(job | {"method": {"paths": paths, "seed": seed}}).estimates


def theirs(engine, exercise):
    ql.Settings.instance().evaluationDate = TODAY
    level = ql.BlackConstantVol(TODAY, ql.NullCalendar(), 0.2 * STRETCH**0.5, DAYS)
    process = ql.BlackScholesProcess(
        ql.QuoteHandle(ql.SimpleQuote(36)),
        ql.YieldTermStructureHandle(ql.FlatForward(TODAY, 0.06 * STRETCH, DAYS)),
        ql.BlackVolTermStructureHandle(level),
    )
    option = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Put, 40), exercise)
    option.setPricingEngine(engine(process))
    return option.NPV()


def least_squares(points, seed):
    settings = {"timeSteps": 50, "antitheticVariate": True, "polynomOrder": 3, "seed": seed}
    settings |= {"requiredSamples": 2**15, "nCalibrationSamples": 2**13}
    exercise = ql.AmericanExercise(TODAY, TODAY + 350)
    return theirs(lambda process: ql.MCAmericanEngine(process, points, **settings), exercise)


def finite_differences(seed):
    exercise = ql.BermudanExercise([TODAY + 7 * week for week in range(1, 51)])
    return theirs(lambda process: ql.FdBlackScholesVanillaEngine(process, 100, 100), exercise)


def measured(price, seeds):
    """Returns the mean seconds and the root mean square error."""
    clock = time.process_time()
    errors = [price(seed) - PUT_VALUE for seed in range(1, seeds + 1)]
    return (time.process_time() - clock) / seeds, np.sqrt(np.mean(np.square(errors)))


def speed():
    ours(ONE, PUT, 0, 4096)
    seconds, error = measured(lambda seed: ours(ONE, PUT, seed, 4096)[0].value, 20)
    rows = [["Quasipath, 4,096 paths, with its fit", f"{seconds:.3f}", f"{error:.4f}", "1", "1"]]
    for points, name in (("pseudorandom", "pseudo-random"), ("lowdiscrepancy", "Sobol'")):
        taken, missed = measured(lambda seed, points=points: least_squares(points, seed), 5)
        # This supposes that even its bias falls with its work, and as 1/N on Sobol' points.
        power = 2 if points == "pseudorandom" else 1
        equal = taken / seconds * (missed / error) ** power
        ratios = f"{taken / seconds:,.0f}", judged(f"{equal:,.0f}", equal >= 15)
        label = f"QuantLib's least squares, 32,768 {name} pairs"
        rows.append([label, f"{taken:.3f}", f"{missed:.4f}", *ratios])
    taken, missed = measured(finite_differences, 10)
    label = "QuantLib's finite differences, 100 × 100"
    rows.append([label, f"{taken:.3f}", f"{missed:.4f}", f"{taken / seconds:.2f}", ""])
    return ["Engine", "Seconds", "RMS error", "Time over ours", "At our error"], rows


def under_one_rule(seconds, *job):
    """Returns the estimates of as many seeds as the time allows, [seed, measure, value/low/high].

    An interval claims to hold a mean under its own rule, so all the seeds share one fit.
    """
    tables = {}

    def fit_once(portfolio, seed, cancelled):
        tables.update(tables or fits.fit_pricers(portfolio, seed, cancelled))
        fits.use_fits(portfolio, tables)
        return tables

    model, product, *rest = job
    end = time.process_time() + seconds
    seeds = itertools.takewhile(lambda _: time.process_time() < end, itertools.count())
    with mock.patch.object(preparation, "fit_pricers", fit_once):
        runs = [ours(model, product, seed, *rest) for seed in seeds]
    return np.array([[(e.value, e.low, e.high) for e in run] for run in runs])


def coverage(seconds):
    cases = [
        ("Bermudan put", 3, ONE, PUT, 2048, ["price"]),
        ("American put", 6, ONE, AMERICAN, 1024, ["price"]),
        ("Bermudan max-call", 3, TWO, MAX_CALL, 2048, ["price"]),
        ("Bermudan swaption", 3, RATES, SWAPTION, 2048, ["price"]),
        ("Bermudan put, 12 dates", 7, ONE, PUT | {"exercise": 12}, 8192, ["gamma", "vega", "rho"]),
        ("Bermudan max-call", 18, TWO, MAX_CALL, 512, ["price", "upper_bound"]),
    ]
    rows = []
    for name, share, *job in cases:
        runs = under_one_rule(seconds * share / 40, *job)
        values, lows, highs = runs.T
        others = (values.sum(axis=1, keepdims=True) - values) / (len(runs) - 1)
        held = dict(zip(job[-1], (lows <= others) & (others <= highs), strict=True))
        if "upper_bound" in held:
            held["the true value, by both bounds"] = (lows[0] <= MAX_CALL_VALUE) & (
                highs[1] >= MAX_CALL_VALUE
            )
        for what, hits in held.items():
            rate = judged(f"{hits.mean():.1%}", hits.mean() >= 0.93)
            rows.append([name, what, f"{job[2]:,}", f"{len(runs):,}", rate])
    return ["Product", "Interval of", "Paths", "Seeds", "Coverage"], rows


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=40, help="of CPU for coverage, or 0")
    seconds = parser.parse_args().seconds
    with on_one_core():
        missed = publish("early exercise", *speed())
        if seconds:
            missed |= publish("exercise coverage", *coverage(seconds))
    raise SystemExit(missed)
