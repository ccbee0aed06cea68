"""Heston beside QuantLib, by CPU time on one core at equal accuracy, and our coverage."""

import argparse
import sys
import time
from statistics import mean

import QuantLib as ql  # noqa: N813
from jobs import ONE_THREAD
from manual import judged, publish
from peers import HEADER, agree, row
from timing import on_one_core

import quasipath as qp

MUST, AIM, LEAST_COVERAGE = 20, 100, 0.93
TOLERANCE, LOOSE_TOLERANCE = 0.001, 0.01
TODAY = ql.Date(1, 1, 2025)
PARAMETERS = ("variance", "mean_reversion", "long_term_variance", "variance_volatility")


def job(dynamics, correlation, market, kind, side, strike, expiry, **terms):
    model = {"kind": "heston", "spot": 100, "rate": 0, "correlation": correlation, **market}
    product = {"kind": kind, "type": side, "strike": strike, "expiry": expiry, **terms}
    model |= zip(PARAMETERS, dynamics, strict=True)
    return qp.Job(model=model, products=[product], distribution=ONE_THREAD)


MILD = (0.05, 2, 0.04, 0.3), -0.7, {"rate": 0.03, "dividend_yield": 0.01}
PUT = job(*MILD, "european", "put", 95, 1), 5.10345610146
# Ballestra, Pacelli and Zirilli's, known to 0.0008.
QUICK_TO_REVERT = (0.09, 11.35, 0.022, 0.618), -0.5, {"rate": 0.05, "spot": 120}
ASIAN = job(*QUICK_TO_REVERT, "asian", "call", 100, 1, fixings=12), 22.5015435807
SKEWED = (0.09, 1.15, 0.0348, 0.39), -0.64, {"rate": 0.05}
GEOMETRIC = job(*SKEWED, "asian", "call", 100, 1, fixings=12, average="geometric"), 7.59143572367
CASE_1 = job((0.04, 0.5, 0.04, 1), -0.9, {}, "european", "call", 100, 10), 13.084670137
CASE_2 = job((0.04, 0.3, 0.04, 0.9), -0.5, {}, "european", "call", 140, 15), 5.13819049378
CASE_3 = job((0.09, 1, 0.09, 1), -0.3, {}, "european", "call", 70, 5), 38.772044103
FEW_PATHS = {"paths": 4096}
COVERED = {
    "A one-year put, to ±0.02": (*PUT, {"tolerance": 0.02}),
    "An arithmetic Asian call, to ±0.01": (*ASIAN, {"tolerance": 0.01}),
    "A geometric Asian call, on 4,096 paths": (*GEOMETRIC, FEW_PATHS),
    "Andersen's case I (10 years), on 4,096 paths": (*CASE_1, FEW_PATHS),
    "Andersen's case II (15 years), on 4,096 paths": (*CASE_2, FEW_PATHS),
    "Andersen's case III (5 years), on 4,096 paths": (*CASE_3, FEW_PATHS),
}


def in_quantlib(ours):
    """The process, whose default is Andersen's scheme with its correction, and the option."""
    ql.Settings.instance().evaluationDate = TODAY
    model, (product,) = ours.model, ours.products
    days = ql.Thirty360(ql.Thirty360.BondBasis)
    rates = (model.rate, model.dividend_yield)
    curves = [ql.YieldTermStructureHandle(ql.FlatForward(TODAY, rate, days)) for rate in rates]
    dynamics = [getattr(model, name) for name in (*PARAMETERS, "correlation")]
    process = ql.HestonProcess(*curves, ql.QuoteHandle(ql.SimpleQuote(model.spot)), *dynamics)
    payoff = ql.PlainVanillaPayoff(getattr(ql.Option, product.type.title()), product.strike)
    months = [TODAY + ql.Period(n, ql.Months) for n in range(1, 13)]
    exercise = ql.EuropeanExercise(months[-1])
    if product.kind == "european":
        return process, ql.VanillaOption(payoff, exercise)
    average = ql.Average.Arithmetic
    return process, ql.DiscreteAveragingAsianOption(average, 0.0, 0, months, payoff, exercise)


def priced(option, engine):
    """The CPU seconds of a valuation, and its value."""
    clock = time.process_time()
    option.setPricingEngine(engine)
    value = option.NPV()
    return time.process_time() - clock, value


def our_seconds(ours, truth, seed, tolerance=TOLERANCE):
    clock = time.process_time()
    result = qp.value(ours.replace(method={"tolerance": tolerance, "seed": seed}))
    seconds = time.process_time() - clock
    assert result.converged
    agree("our estimate", truth, result.estimate().value, 2 * tolerance + 0.0008)
    return seconds


def random_seconds(option, engine, truth):
    """The time of a short run, scaled to the paths at which its interval would be ours."""
    seconds, value = priced(option, engine)
    agree("QuantLib", value, truth, 4 * option.errorEstimate() + TOLERANCE)
    return seconds * (1.96 * option.errorEstimate() / TOLERANCE) ** 2


def sobol_seconds(option, engine_of, truth):
    """The time of the first of three doublings that are all within the tolerance, if any are.

    These points have no error bar, so only the true value can tell where to stop.
    """
    within = []
    for power in range(10, 18):
        seconds, value = priced(option, engine_of(2**power - 1))
        within = [*within, seconds] if abs(value - truth) <= TOLERANCE else []
        if len(within) == 3:
            break
    return within[0] if within else None


def race(work, ours, truth, simulation, rounds, **settings):
    process, option = in_quantlib(ours)
    our_seconds(ours, truth, 2**40)
    times = [mean(our_seconds(ours, truth, 2 * n + k) for k in range(2)) for n in range(rounds)]
    random = {"antitheticVariate": True, "requiredSamples": 20_000, **settings}
    engines = (simulation(process, "pr", seed=1 + n, **random) for n in range(rounds))
    pairs = [(random_seconds(option, e, truth), t) for e, t in zip(engines, times, strict=True)]
    yield row(work, "QuantLib's simulation", pairs, MUST, AIM, typical=mean)
    loose = [
        (theirs * (TOLERANCE / LOOSE_TOLERANCE) ** 2, our_seconds(ours, truth, n, LOOSE_TOLERANCE))
        for n, (theirs, _) in enumerate(pairs)
    ]

    def sobol(samples):
        return simulation(process, "ld", requiredSamples=samples, **settings)

    if seconds := sobol_seconds(option, sobol, truth):
        peer = "Its Sobol' points, with no error bar, stopped by the true value"
        yield row("The same", peer, [(seconds, t) for t in times], typical=mean)
    if ours.products[0].kind == "european":
        formula = (ql.AnalyticHestonEngine(ql.HestonModel(process)) for _ in range(100))
        seconds = mean(priced(option, engine)[0] for engine in formula)
        cells = row("The same", "QuantLib's formula", [(seconds, t) for t in times], typical=mean)
        yield [*cells[:4], "**the peer wins**: no simulation is as quick", "", ""]
    yield row(f"The same to ±{LOOSE_TOLERANCE}", "QuantLib's simulation", loose, typical=mean)


def speed_rows(rounds):
    """QuantLib is given few steps, and is not charged for their bias."""
    work = f"A Heston European to ±{TOLERANCE}"
    yield from race(work, *PUT, ql.MCEuropeanHestonEngine, rounds, timeSteps=8)
    work, engine = (
        f"A Heston Asian of 12 fixings to ±{TOLERANCE}",
        ql.MCDiscreteArithmeticAPHestonEngine,
    )
    yield from race(work, *ASIAN, engine, rounds, timeSteps=24, controlVariate=True)


def coverage_rows(seconds):
    for name, (ours, truth, method) in COVERED.items():
        end, covered = time.process_time() + seconds / len(COVERED), []
        while time.process_time() < end:
            found = qp.value(ours.replace(method={**method, "seed": len(covered)})).estimate()
            covered.append(found.low <= truth <= found.high)
        share = mean(covered)
        yield [name, f"{len(covered):,}", judged(f"{share:.1%}", share >= LEAST_COVERAGE)]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3, help="of the race; 0 leaves it out")
    parser.add_argument("--seconds", type=float, default=40, help="of CPU for the coverage")
    asked = parser.parse_args()
    with on_one_core():
        remark = f"QuantLib {ql.__version__}. {asked.rounds} rounds."
        is_slow = asked.rounds and publish("heston", HEADER, speed_rows(asked.rounds), remark)
        header = ["Job", "Seeds", "95% intervals that cover"]
        misses = asked.seconds and publish("heston coverage", header, coverage_rows(asked.seconds))
    sys.exit(bool(is_slow or misses))


if __name__ == "__main__":
    main()
