"""The mortgage targets, and the coverage of their intervals. It exits with 1 on a miss."""

import sqlite3
import sys
import tempfile
from contextlib import closing
from pathlib import Path
from statistics import median

import numpy as np
import psutil
from jobs import as_product, distinct_pools
from manual import judged, publish
from timing import peak_memory, timed

import quasipath as qp

RISK = ["oas", "effective_duration", "effective_convexity"]
METHOD = {"paths": 1024, "construction": "gradient", "replicates": 16}
EXAMPLE = qp.example("pool-oas")


def standard_error():
    product = {**EXAMPLE.to_document()["products"][0], "price": None, "oas": 0}
    job = EXAMPLE.replace(products=[product], measures=["price"], distribution={"blocks": 1})
    runs = [qp.value(job.replace(method=METHOD | {"seed": s})).estimate() for s in range(100)]
    errors = np.array([estimate.stderr for estimate in runs])
    typical = float(np.sqrt(np.square(errors).mean()))
    measured = f"{typical:.4f}; {(errors <= 0.01).sum()} of 100 seeds report 0.01 or less"
    return ["A 6% pool's price error per 100", measured, judged("0.01", typical <= 0.01)]


def portfolio(count):
    pools = [
        as_product(terms, price=100 + 400 * (terms[0] - 0.06)) for terms in distinct_pools(count)
    ]
    return EXAMPLE.replace(products=pools, measures=RISK, method=METHOD)


def portfolios():
    """From the call to the result, on threads and on a cluster that is already running."""
    small, large = portfolio(1000), portfolio(10_000)
    with tempfile.TemporaryDirectory() as folder, qp.LocalCluster(2, data_dir=folder) as cluster:
        stored = [0]

        def measure_checkpoints(_):
            with closing(sqlite3.connect(Path(folder) / "jobs.sqlite")) as store:
                stored.append(
                    store.execute("SELECT 32 * max(length(moments)) FROM blocks").fetchone()[0] or 0
                )

        runs = {
            "in one process": qp.value,
            "on a running cluster": lambda job: cluster.submit(job).result(),
        }
        for where, run in runs.items():
            run(portfolio(20))
            pairs = [[timed(lambda j=job, r=run: r(j)) for job in (small, large)] for _ in range(3)]
            short, long = (median(times) for times in zip(*pairs, strict=True))
            yield [f"1,000 pools {where}", f"{short:.1f} s", judged("10 s", short <= 10)]
            growth = f"{long:.1f} s, or {long / short:.1f} times that"
            yield [f"10,000 pools {where}", growth, judged("12 times", long <= 12 * short)]
        cluster.submit(large).result(progress=measure_checkpoints)
        size = max(stored)
        yield ["Their checkpoints", f"{size / 1e6:.0f} MB", judged("200 MB", size < 200e6)]
        us = psutil.Process()
        peak = max(map(peak_memory, [us, *us.children(recursive=True)]))
        yield ["The largest process", f"{peak / 1e6:.0f} MB", judged("1,000 MB", peak < 1e9)]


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
    cells = []
    for measure in measures:
        each = [share for (_, m), share in shares.items() if m == measure]
        cells.append(f"{np.mean(each):.1%}" + f" ({min(each):.1%})" * (len(each) > 1))
    return [f"`{example}`", f"{seeds:,}", *cells]


def main():
    missed = publish(
        "mortgages", ["Measure", "Result", "Target"], [*portfolios(), standard_error()]
    )
    header = ["Example", "Seeds", "OAS or price", "Effective duration", "Effective convexity"]
    cases = [("pool-oas", RISK, 1000), ("cmo-ten-tranches", ["price", *RISK[1:]], 400)]
    publish("mortgage coverage", header, (coverage(*case) for case in cases))
    sys.exit(missed)


if __name__ == "__main__":
    main()
