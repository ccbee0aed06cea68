"""How often nominal 95% intervals hold the truth, over many seeds. The target is 93%.

A run that warns of too few paying paths, or of heavy tails, abstains, and is counted apart.
"""

import argparse
import math
import multiprocessing
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from runpy import run_path
from statistics import median

import mpmath as mp
from function_jobs import asian
from manual import judged, publish

import quasipath as qp
from quasipath_worker.engine import sizing

TARGET = 0.93
USUAL_HALF_ROUND = sizing._SHORTEST_HALF_ROUND_SECONDS
PATHS = {
    "intervals": 2**13,
    "heavy tails": 2**11,
    "function coverage": 2**13,
    "mixed coverage": 2**13,
}
DOUBTS = ("too few paying paths", "heavy tails")
STOCK = {"kind": "black_scholes", "rate": 0.05, "spot": 100, "volatility": 0.25}
NAMED = {"construction": "bridge", "antithetic": True, "control_variate": "none"}
LARGE = {"construction": "gradient", "control_variate": "taylor", "widening": 1.5}


def option(kind, strike, model=STOCK, method=None, **terms):
    product = {"kind": kind, "type": "call", "strike": strike, "expiry": 1, **terms}
    return {"model": model, "products": [product], "method": method or {"closed_form": False}}


def ten_years_of(example, **method):
    document = qp.example(example).to_document()
    product = {**document["products"][0], "months": 120}
    return {"model": document["model"], "products": [product], "method": method}


def black_scholes(kind, strike):
    rate, volatility = mp.mpf(0.05), mp.mpf(0.25)
    d2 = (mp.log(100 / mp.mpf(strike)) + rate) / volatility - volatility / 2
    digital = mp.exp(-rate) * mp.ncdf(d2)
    return float(
        digital if kind == "digital" else 100 * mp.ncdf(d2 + volatility) - strike * digital
    )


THREE = {**STOCK, "spot": [100, 90, 80], "correlation": 0.4}
CASES = {
    "Nonlinear MBS": ten_years_of("mbs-nonlinear"),
    "Vasicek bond": ten_years_of("bond-morokoff"),
    "The MBS, by a large job's method": ten_years_of("mbs-nonlinear", **LARGE),
    "The bond, by the same": ten_years_of("bond-morokoff", **LARGE),
    "European call": option("european", 100),
    "European call at 2.5 × spot": option("european", 250),
    "Digital": option("digital", 110),
    "Digital in 8 Euler steps": option("digital", 110, {**STOCK, "euler_steps": 8}),
    "Asian": option("asian", 100, fixings=12),
    "Asian at 1.8 × spot": option("asian", 180, fixings=12),
    "Asian at 0.6 × spot": option("asian", 60, fixings=12),
    "Asian put, 52 fixings": option("asian", 100, fixings=52, type="put"),
    "Barrier, 12 dates": option("barrier", 100, barrier=140, style="up_out", monitoring=12),
    "Barrier, continuous": option(
        "barrier", 100, barrier=85, style="down_out", monitoring="continuous"
    ),
    "Lookback, 12 dates": option("lookback", None, monitoring=12),
    "Lookback at 2 × spot": option("lookback", 200, monitoring=12),
    "Basket, sum": option("basket", 270, THREE, weights=[1, 1, 1]),
    "Basket, maximum": option("basket", 100, THREE, aggregate="max"),
    "European call, named method": option("european", 100, method=NAMED),
    "The same at 1.7 × spot": option("european", 170, method=NAMED),
    "The same at 2.5 × spot": option("european", 250, method=NAMED),
    "Digital, named method": option("digital", 110, method=NAMED),
}


def under_hull_white(mean_reversion, volatility, product):
    model = {
        "kind": "hull_white",
        "settlement": "2026-01-01",
        "curve": {"flat": 0.04},
        "mean_reversion": mean_reversion,
        "volatility": volatility,
        "prepayment": {"kind": "psa", "speed": 100},
    }
    return {"model": model, "products": [product]}


def zero(years):
    return {"kind": "coupon_bond", "face": 1, "coupon_rate": 0, "months": 12 * years}


def vasicek_zero(volatility):
    level = {"rate": 0.04, "long_term_rate": 0.04, "mean_reversion": 0}
    job = {"model": {"kind": "vasicek", **level, "volatility": volatility}, "products": [zero(30)]}
    return job, math.exp(-1.2 + volatility**2 * 30**3 / 6)


TERMS = {"gross_coupon": 0.065, "net_coupon": 0.06, "remaining_months": 357, "age_months": 3}
POOL = {"kind": "pool", "balance": 1e6, **TERMS}
WILD = {"kind": "black_scholes", "rate": 0.0022, "spot": 1, "volatility": 2}
WATCHED = {"expiry": 30, "monitoring": "continuous"}
# Each job with its true price: a closed form, or a job whose price is the same and exact.
HEAVY_TAILS = {
    "Hull-White zero, 30 years, volatility 5%": (
        under_hull_white(0, 0.05, zero(30)),
        math.exp(-1.2),
    ),
    "Hull-White zero, 100 years, volatility 1%": (
        under_hull_white(0.01, 0.01, zero(100)),
        math.exp(-4),
    ),
    "Pool at 100 PSA, volatility 10%": (
        under_hull_white(0, 0.1, POOL),
        under_hull_white(0, 0, POOL),
    ),
    "Vasicek zero, 30 years, volatility 5%": vasicek_zero(0.05),
    "The same at 1.25%, just too light to shift": vasicek_zero(0.0125),
    "Barrier, continuous, 30 years, volatility 200%": (
        option("barrier", 1, WILD, barrier=0.5, style="down_out", **WATCHED),
        0.5003810853,
    ),
    "Lookback, the same": (option("lookback", None, WILD, type="put", **WATCHED), 58.99898151),
    "Asian, 30 years, volatility 100%": (
        option("asian", 1, {**WILD, "volatility": 1}, expiry=30, fixings=12),
        None,
    ),
}

INTEGRALS = run_path(str(Path(__file__).parents[1] / "tests" / "integrals.py"))["INTEGRALS"]


def integral(name, **method):
    function, dimensions, over, truth = INTEGRALS[name]
    return qp.integral(function, dimensions, over, **method), truth


PAYOFF = qp.Payoff(function=asian, times=[month / 12 for month in range(1, 13)])
FUNCTIONS = {
    **{name: integral(name) for name in INTEGRALS},
    "Asian as a `Payoff`": (
        {"model": STOCK, "products": [PAYOFF]},
        option("asian", 100, fixings=12, method={"tolerance": 1e-6, "seed": 2**40}),
    ),
    **{
        f"{name}, lattice with `{how}`": integral(name, sequence="lattice", randomization=how)
        for name, how in (
            ("Keister, 9 dimensions", "shift"),
            ("Genz, oscillatory", "tent"),
            ("Genz, discontinuous", "shift"),
        )
    },
}


def in_mixed_precision(document):
    return {**document, "method": {**document["method"], "precision": "mixed"}}


PREPAYING = under_hull_white(0.03, 0.01, {**POOL, "remaining_months": 120, "oas": 0})
PREPAYING["model"]["prepayment"] = {"kind": "agency"}
MIXED = {
    f"{name}, mixed": in_mixed_precision(document)
    for name, document in {
        "Nonlinear MBS": CASES["Nonlinear MBS"],
        "The MBS, by a large job's method": CASES["The MBS, by a large job's method"],
        "The bond, by the same": CASES["The bond, by the same"],
        "Asian put, 52 fixings": CASES["Asian put, 52 fixings"],
        "Asian at 1.8 × spot, 52 fixings": option("asian", 180, fixings=52),
        "Pool under `agency`": {**PREPAYING, "method": {}},
    }.items()
}
TABLES = {
    "intervals": CASES,
    "heavy tails": HEAVY_TAILS,
    "function coverage": FUNCTIONS,
    "mixed coverage": MIXED,
}


def truth_of(job, known=None):
    """A closed form, or else a run 1,000 times as long on a seed of its own."""
    if known is not None:
        return qp.value(known).estimate().value if isinstance(known, dict) else known
    (product,) = job.products
    if product.kind in ("european", "digital") and not job.model.euler_steps:
        with mp.workdps(30):
            return black_scholes(product.kind, product.strike)
    method = {"paths": 2**23, "seed": 2**40, "precision": "double"}
    return qp.value(job.replace(method=method)).estimate().value


def a_close_call(job):
    """A tolerance that the second round meets about half the time: the worst case for stopping."""
    first_round = qp.value(job.replace(method={"tolerance": 1e9, "max_paths": 2**16})).paths
    method = {"paths": 2 * first_round, "replicates": 32}
    runs = (qp.value(job.replace(method={**method, "seed": 2**41 + n})) for n in range(5))
    return 2.3 * median(run.estimate().stderr for run in runs) or 1e-6


def covers(name, method, truth, seed):
    """`None` if it abstains. It takes the case's name, since `pickle` cannot send a closure."""
    job = case(name)[0]
    # Mixed precision is for long runs, so these short ones get the half rounds of long ones too.
    sizing._SHORTEST_HALF_ROUND_SECONDS = 0 if name in MIXED else USUAL_HALF_ROUND
    result = qp.value(job.replace(method={**method, "seed": seed}, distribution={"blocks": 1}))
    if not any(doubt in warning for warning in result.warnings for doubt in DOUBTS):
        return result.estimate().low <= truth <= result.estimate().high
    return None


def case(name):
    """The job, and its true value if that is known."""
    document, known = HEAVY_TAILS.get(name) or FUNCTIONS.get(name) or ((CASES | MIXED)[name], None)
    return qp.load_job(document), known


def row(name, paths, pool, seeds):
    (job, known), cells = case(name), []
    truth = truth_of(job, known)
    for method in ({"paths": paths}, {"tolerance": a_close_call(job), "max_paths": 2**18}):
        run = partial(covers, name, method, truth)
        verdicts = [v for v in pool.map(run, range(seeds), chunksize=25) if v is not None]
        share = sum(verdicts) / max(len(verdicts), 1)
        cells.append(judged(f"{share:.1%}", share >= TARGET) if verdicts else "")
        cells.append(f"{1 - len(verdicts) / seeds:.1%}")
    return [name, *cells]


def coverage_table(table, pool, seeds):
    """Publish one table, and say whether it missed the target."""
    paths, names = PATHS[table], TABLES[table]
    header = [
        "Product",
        f"{paths:,} paths: covers",
        "abstains",
        "To a tolerance: covers",
        "abstains",
    ]
    rows = (row(name, paths, pool, seeds) for name in names)
    return publish(table, header, rows, f"{seeds:,} seeds.")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=1000)
    parser.add_argument("--only", choices=PATHS)
    options = parser.parse_args()
    tables = [options.only] if options.only else PATHS
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        misses = [coverage_table(table, pool, options.seeds) for table in tables]
    sys.exit(any(misses))


if __name__ == "__main__":
    main()
