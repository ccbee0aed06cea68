"""How often nominal 95% intervals hold the truth, over many seeds. The target is 93%.

A run that warns of too few paying paths abstains, and is counted apart.
"""

import argparse
import multiprocessing
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from statistics import median

import mpmath as mp
from manual import judged, publish

import quasipath as qp

TARGET = 0.93
PATHS = 2**13
STOCK = {"kind": "black_scholes", "rate": 0.05, "spot": 100, "volatility": 0.25}
NAMED = {"construction": "bridge", "antithetic": True, "control_variate": "none"}
LARGE = {"construction": "gradient", "control_variate": "taylor", "widening": 1.5}


def option(kind, strike, model=STOCK, method=None, **terms):
    product = {"kind": kind, "type": "call", "strike": strike, "expiry": 1, **terms}
    return {"model": model, "products": [product], "method": method or {}}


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


def truth_of(job):
    """A closed form, or else a run 1,000 times as long on a seed of its own."""
    (product,) = job.products
    if product.kind in ("european", "digital") and not job.model.euler_steps:
        with mp.workdps(30):
            return black_scholes(product.kind, product.strike)
    return qp.value(job.replace(method={"paths": 2**23, "seed": 2**40})).estimate().value


def a_close_call(job):
    """A tolerance that the second round meets about half the time: the worst case for stopping."""
    first_round = qp.value(job.replace(method={"tolerance": 1e9, "max_paths": 2**16})).paths
    method = {"paths": 2 * first_round, "replicates": 32}
    runs = (qp.value(job.replace(method={**method, "seed": 2**41 + n})) for n in range(5))
    return 2.3 * median(run.estimate().stderr for run in runs) or 1e-6


def covers(job, truth, seed):
    """`None` if it abstains."""
    result = qp.value(job.replace(method={"seed": seed}, distribution={"blocks": 1}))
    if not any("too few paying paths" in warning for warning in result.warnings):
        return result.estimate().low <= truth <= result.estimate().high
    return None


def row(name, pool, seeds):
    job, cells = qp.load_job(CASES[name]), []
    truth = truth_of(job)
    for method in ({"paths": PATHS}, {"tolerance": a_close_call(job), "max_paths": 2**18}):
        run = partial(covers, job.replace(method=method), truth)
        verdicts = [v for v in pool.map(run, range(seeds), chunksize=25) if v is not None]
        share = sum(verdicts) / max(len(verdicts), 1)
        cells.append(judged(f"{share:.1%}", share >= TARGET) if verdicts else "")
        cells.append(f"{1 - len(verdicts) / seeds:.1%}")
    return [name, *cells]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=1000)
    seeds = parser.parse_args().seeds
    header = [
        "Product",
        f"{PATHS:,} paths: covers",
        "abstains",
        "To a tolerance: covers",
        "abstains",
    ]
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        rows = (row(name, pool, seeds) for name in CASES)
        sys.exit(publish("intervals", header, rows, f"{seeds:,} seeds."))


if __name__ == "__main__":
    main()
