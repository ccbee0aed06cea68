"""The mortgage targets, and the coverage of their intervals. It exits with 1 on a miss."""

import sqlite3
import sys
import tempfile
from contextlib import closing
from pathlib import Path
from statistics import median

import hardware
import numpy as np
import plain_scripts
import psutil
from targets import peak_memory, side_by_side, timed, verdict
from threadpoolctl import threadpool_limits

import quasipath as qp

RISK = ["oas", "effective_duration", "effective_convexity"]
METHOD = {"paths": 1024, "construction": "gradient", "replicates": 16}
EXAMPLE = qp.example("pool-oas")


def distinct_pools(count):
    """Thirty-year pools up to five years old: (gross coupon, net coupon, months left, age)."""
    random = np.random.default_rng(0)
    coupons, ages = random.uniform(0.03, 0.075, count), random.integers(0, 61, count)
    return [
        (c, c - 0.005, 360 - a, a) for c, a in zip(coupons.tolist(), ages.tolist(), strict=True)
    ]


def as_product(terms, **more):
    fields = ("gross_coupon", "net_coupon", "remaining_months", "age_months")
    return {"kind": "pool", "balance": 1e6, **dict(zip(fields, terms, strict=True)), **more}


def against_the_script(count, script_paths, our_paths):
    """Price alone, on one core and without antithetics. Both sides share paths between pools."""
    pools = distinct_pools(count)
    model = {**EXAMPLE.to_document()["model"], "settlement": "2025-01-01", "curve": {"flat": 0.04}}
    job = {
        "model": model,
        "products": [as_product(terms, delay_days=0) for terms in pools],
        "method": {"paths": our_paths, "construction": "bridge", "antithetic": False},
        "distribution": {"max_workers": 1},
    }
    values = plain_scripts.pool_values(pools, script_paths)
    ours = [estimate.value for estimate in qp.value(job).estimates[:count]]
    if (np.abs(values.mean(axis=1) - ours) > values.std(axis=1) / script_paths**0.5).any():
        sys.exit("the script and Quasipath disagree")

    def script(chunk):
        return lambda: plain_scripts.pool_values(pools, script_paths, chunk=chunk)

    chunk = min((1024, 4096), key=lambda chunk: timed(script(chunk))[0])
    plain, compiled = side_by_side(script(chunk), lambda: qp.value(job))
    ratios = [(p / script_paths) / (c / our_paths) for p, c in zip(plain, compiled, strict=True)]
    measured = (
        f"{median(ratios):.1f} times the script ({min(ratios):.1f} to {max(ratios):.1f}); µs a "
        f"pool-path: script {1e6 * median(plain) / script_paths / count:.1f}, "
        f"compiled {1e6 * median(compiled) / our_paths / count:.2f}"
    )
    return verdict(f"{count} pool(s) on one core", measured, "15 times", median(ratios) >= 15)


def standard_error():
    product = {**EXAMPLE.to_document()["products"][0], "price": None, "oas": 0}
    job = EXAMPLE.replace(products=[product], measures=["price"], distribution={"blocks": 1})
    runs = [qp.value(job.replace(method=METHOD | {"seed": s})).estimate() for s in range(100)]
    errors = np.array([estimate.stderr for estimate in runs])
    typical = float(np.sqrt(np.square(errors).mean()))
    measured = (
        f"{typical:.4f} as the root mean square of 100 seeds, {(errors <= 0.01).sum()} of which "
        f"report 0.01 or less; their prices spread by {np.std([e.value for e in runs], ddof=1):.4f}"
    )
    return verdict("a 6% pool's standard error at 1,024 paths", measured, "0.01", typical <= 0.01)


def portfolio(count):
    pools = [
        as_product(terms, price=100 + 400 * (terms[0] - 0.06)) for terms in distinct_pools(count)
    ]
    return EXAMPLE.replace(products=pools, measures=RISK, method=METHOD)


def portfolios():
    """From the call to the result, on threads and on a cluster that is already running."""
    small, large = portfolio(1000), portfolio(10_000)
    met = []
    with tempfile.TemporaryDirectory() as folder, qp.LocalCluster(2, data_dir=folder) as cluster:
        stored = [0]

        def measure_checkpoints(_):
            with closing(sqlite3.connect(Path(folder) / "jobs.sqlite")) as store:
                stored.append(
                    store.execute("SELECT 32 * max(length(moments)) FROM blocks").fetchone()[0] or 0
                )

        runs = {
            "threads": qp.value,
            "a cluster": lambda job: cluster.submit(job).result(),
        }
        for where, run in runs.items():
            run(portfolio(20))
            pairs = [
                [timed(lambda j=job, r=run: r(j))[0] for job in (small, large)] for _ in range(3)
            ]
            short, long = (median(times) for times in zip(*pairs, strict=True))
            met.append(verdict(f"1,000 pools on {where}", f"{short:.1f} s", "10 s", short <= 10))
            growth = f"{long:.1f} s, or {long / short:.1f} times as long"
            met.append(verdict(f"10,000 pools on {where}", growth, "12 times", long <= 12 * short))
        cluster.submit(large).result(progress=measure_checkpoints)
        size = max(stored)
        met.append(verdict("their checkpoints", f"{size / 1e6:.0f} MB", "200 MB", size < 200e6))
        us = psutil.Process()
        peak = max(map(peak_memory, [us, *us.children(recursive=True)]))
        met.append(verdict("the largest process", f"{peak / 1e6:.0f} MB", "1,000 MB", peak < 1e9))
    return met


def coverage(example, measures, seeds):
    """Of 95% intervals at 1,024 paths, against a run of 2^19."""
    job = qp.example(example).replace(measures=measures, method=METHOD)
    truths = qp.value(job.replace(method={"paths": 2**19, "seed": seeds})).estimates
    job = job.replace(distribution={"blocks": 2})
    runs = [qp.value(job.replace(method={"seed": seed})).estimates for seed in range(seeds)]
    shares = {}
    for truth, found in zip(truths, zip(*runs, strict=True), strict=True):
        if truth.stderr and truth.product != "total":
            shares[truth.product, truth.measure] = np.mean(
                [e.low <= truth.value <= e.high for e in found]
            )
    for measure in measures:
        of_it = {product: share for (product, m), share in shares.items() if m == measure}
        worst = min(of_it, key=of_it.get)
        mean = np.mean(list(of_it.values()))
        print(f"       {example}, {measure}: covers {mean:.1%}; least {of_it[worst]:.1%}, {worst}")


def main():
    print(hardware.describe())
    with threadpool_limits(1):
        met = [against_the_script(100, 4096, 2**15), against_the_script(1, 2**14, 2**19)]
    met += [standard_error(), *portfolios()]
    coverage("pool-oas", RISK, 1000)
    coverage("cmo-ten-tranches", ["price", *RISK[1:]], 400)
    sys.exit(0 if all(met) else 1)


if __name__ == "__main__":
    main()
