"""Books of options and their Greeks: speed on one core, and how often intervals hold the truth."""

import argparse
import json
import multiprocessing
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from statistics import median

import QuantLib as ql  # noqa: N813
from intervals import DOUBTS, NAMED, STOCK, TARGET, THREE, option
from manual import judged, publish
from peers import HEADER, duration, row
from previous_release import NAME, Valuer
from timing import on_one_core, timed

import quasipath as qp

GREEKS = ["price", "delta", "gamma", "vega", "rho", "theta"]
EUROPEANS = [
    {"kind": "european", "type": "call", "strike": 60 + n * 0.08, "expiry": (1 + n % 24) / 12}
    for n in range(1000)
]
ASIAN = {"kind": "asian", "type": "call", "strike": 100, "expiry": 1, "fixings": 52}
LADDER = [ASIAN | {"strike": 75 + n / 20} for n in range(1000)]


def document(products, **method):
    return {"model": STOCK, "products": products, "method": method}


def quantlibs_formula():
    today = ql.Settings.instance().evaluationDate = ql.Date(1, 1, 2026)
    days = ql.Actual360()
    process = ql.BlackScholesProcess(
        ql.QuoteHandle(ql.SimpleQuote(STOCK["spot"])),
        ql.YieldTermStructureHandle(ql.FlatForward(today, STOCK["rate"], days)),
        ql.BlackVolTermStructureHandle(
            ql.BlackConstantVol(today, ql.NullCalendar(), STOCK["volatility"], days)
        ),
    )
    engine = ql.AnalyticEuropeanEngine(process)
    for terms in EUROPEANS:
        exercise = ql.EuropeanExercise(today + round(360 * terms["expiry"]))
        call = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Call, terms["strike"]), exercise)
        call.setPricingEngine(engine)
        call.NPV()


def speed_rows(rounds):
    previous, ours = Valuer(is_previous=True), Valuer(is_previous=False)

    def race(theirs, job):
        text = json.dumps(job)
        return [(theirs(text), ours.seconds(text)) for _ in range(1 + rounds)][1:]

    try:
        work, book = "1,000 Europeans on 24 dates", document(EUROPEANS)
        yield row(work, f"Release {NAME}", race(previous.seconds, book), 30)
        yield row(work, "QuantLib's formula", race(lambda _: timed(quantlibs_formula), book), aim=1)
        pairs = race(previous.seconds, document(LADDER, tolerance=1e-3))
        yield row("1,000 strikes of a 52-fixing Asian to ±0.001", f"Release {NAME}", pairs, 5, 20)
        price = document([ASIAN], paths=2**18)
        pairs = race(lambda _: ours.seconds(json.dumps(price)), price | {"measures": GREEKS})
        ratio, times = median(b / a for a, b in pairs), map(median, zip(*pairs, strict=True))
        work = "That Asian's price and five Greeks, on 2^18 paths"
        limits = judged("5 times", ratio <= 5), "3 times"
        yield [
            work,
            "Its price alone",
            *map(duration, times),
            f"{ratio:.1f} times as long",
            *limits,
        ]
    finally:
        previous.close()
        ours.close()


STEPS = {"until": [0.25, 0.75, 2], "values": [0.35, 0.25, 0.18]}
PAYING = STOCK | {"dividends": [{"time": 0.4, "amount": 3}]}
CONTINUOUS = {"barrier": 85, "style": "down_out", "monitoring": "continuous"}
CASES = {
    "European, named method": option("european", 100, method=NAMED),
    "Digital, named method": option("digital", 110, method=NAMED),
    "Asian": option("asian", 100, fixings=12),
    "Asian, changing volatility": option("asian", 100, STOCK | {"volatility": STEPS}, fixings=12),
    "European, cash dividend": option("european", 100, PAYING),
    "Barrier, 12 dates": option("barrier", 100, barrier=140, style="up_out", monitoring=12),
    "Barrier, continuous": option("barrier", 100, **CONTINUOUS),
    "Lookback, 12 dates": option("lookback", None, monitoring=12),
    "Basket, maximum": option("basket", 100, THREE, aggregate="max"),
}


def valued(name, **method):
    case = CASES[name]
    job = case | {"measures": GREEKS, "distribution": {"blocks": 1}}
    return qp.value(job | {"method": case["method"] | method})


def truths(name):
    """A closed form, or else a run 500 times as long on a seed of its own."""
    job = CASES[name] | {"measures": GREEKS, "method": {"paths": 2**21, "seed": 2**40}}
    return [estimate.value for estimate in qp.value(job).estimates]


def verdicts(name, truth, seed):
    result = valued(name, paths=2**12, seed=seed)
    if any(doubt in warning for warning in result.warnings for doubt in DOUBTS):
        return []
    return [(e.measure, e.low <= t <= e.high) for e, t in zip(result.estimates, truth, strict=True)]


def coverage_rows(pool, seeds):
    for name in CASES:
        runs = pool.map(partial(verdicts, name, truths(name)), range(seeds), chunksize=25)
        found = [verdict for run in runs for verdict in run]
        by_measure = ([held for measure, held in found if measure == m] for m in GREEKS)
        shares = (sum(held) / len(held) for held in by_measure)
        yield [name, *(judged(f"{share:.1%}", share >= TARGET) for share in shares)]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--seeds", type=int, default=1000)
    parser.add_argument("--only", choices=["speed", "coverage"])
    options, misses = parser.parse_args(), []
    if options.only != "coverage":
        with on_one_core():
            rows = speed_rows(options.rounds)
            misses.append(publish("options", HEADER, rows, f"{options.rounds} rounds."))
    if options.only != "speed":
        with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
            header, rows = ["Product", *GREEKS], coverage_rows(pool, options.seeds)
            remark = f"{options.seeds:,} seeds of 4,096 paths."
            misses.append(publish("greek coverage", header, rows, remark))
    sys.exit(any(misses))


if __name__ == "__main__":
    main()
