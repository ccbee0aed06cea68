"""What mixed precision gains: over double precision, and over the previous release."""

import json
import sys
from statistics import mean

from jobs import ONE_THREAD, as_product, distinct_pools, plain, scripts_pools
from manual import judged, publish
from peers import ASIAN, BOND, CONFIDENCE, HEADER, MBS, row
from previous_release import NAME, Valuer
from timing import on_one_core, side_by_side

import quasipath as qp

LEAST_GAIN = 4 / 3


def suited_jobs():
    pool = scripts_pools(distinct_pools(1), [101])
    book = pool.replace(
        model={"prepayment": {"kind": "agency"}},
        products=[as_product(terms, price=100) for terms in distinct_pools(40)],
    )
    return {
        "Nonlinear MBS": plain(MBS, 2**19),
        "Vasicek bond": plain(BOND, 2**19),
        "52-fixing Asian": plain(ASIAN, 2**21),
        "Basket of 55 assets": plain(qp.example("basket-55"), 2**20),
        "OAS of one pool under `richard_roll`": plain(pool, 2**18),
        "OAS of 40 pools under `agency`": plain(book, 2**16),
    }


def gain(name, job):
    both = [job.replace(method={"precision": precision}) for precision in ("double", "mixed")]
    double, mixed = (qp.value(each).estimates[0] for each in both)
    slow, quick = map(min, side_by_side(*(lambda each=each: qp.value(each) for each in both)))
    return [
        name,
        f"{job.method.paths:,}",
        judged(f"{slow / quick:.2f}×", slow / quick >= LEAST_GAIN),
        f"{abs(mixed.value - double.value) / double.stderr:.3f}",
        f"{mixed.stderr / double.stderr:.3f}",
    ]


def beside_the_previous_release():
    valuers = Valuer(is_previous=True), Valuer(is_previous=False)

    def race(pairs_of_jobs):
        """Return the two releases' seconds for each pair of jobs but the first, which warms up."""
        texts = ([json.dumps(job.to_document()) for job in jobs] for jobs in pairs_of_jobs)
        return [tuple(map(Valuer.seconds, valuers, pair)) for pair in texts][1:]

    def a_path(**method):
        pairs = race([(plain(MBS, 2**20), plain(MBS, 2**20, **method))] * 8)
        return [(old / 2**20, new / 2**20) for old, new in pairs]

    def to_tolerances(job, tolerances):
        methods = (
            {"tolerance": tolerance, "confidence": CONFIDENCE, "seed": seed}
            for seed, tolerance in enumerate([1e-4, *tolerances])
        )
        return race([job.replace(method=m, distribution=ONE_THREAD)] * 2 for m in methods)

    peer, spread = f"Release {NAME}", [1e-4 / 2 ** (n / 8) for n in range(16)]
    try:
        yield row(
            "Nonlinear MBS, a path in mixed precision", peer, a_path(precision="mixed"), 1.6, 3
        )
        yield row("The same in double precision", peer, a_path(), 0.95, 1.2)
        yield row("The MBS to ±1e-5", peer, to_tolerances(MBS, [1e-5] * 6), 1.3, 2.5, mean)
        work = "The MBS to 16 tolerances, from ±1e-4 to ±2.7e-5"
        yield row(work, peer, to_tolerances(MBS, spread), typical=mean)
        yield row("The Asian to ±1e-3", peer, to_tolerances(ASIAN, [1e-3] * 100), typical=mean)
    finally:
        for valuer in valuers:
            valuer.close()


def main():
    header = ["Job", "Paths", "Speed", "Change of value, in standard errors", "Ratio of errors"]
    with on_one_core():
        missed = publish("precision", header, (gain(*case) for case in suited_jobs().items()))
        missed |= publish("previous release", HEADER, beside_the_previous_release())
    sys.exit(missed)


if __name__ == "__main__":
    main()
