"""How often the 95% intervals of weighted paths hold a long plain run. The target is 93%."""

import argparse
import sys
from pathlib import Path

import numpy as np
import pyarrow as pa
from manual import judged, publish

import quasipath as qp

sys.path.append(str(Path(__file__).parents[1]))
from tests.books import RISK, book_job, model, pools

TARGET, POOLS, WATCHED = 0.93, 5000, 200
# Each is a kind of book, its model and method, and how many times as much a seed costs.
CASES = {
    "One vintage": ("one vintage", model(), {}, 1),
    "A wide mix": ("wide mix", model(), {}, 1),
    "A few odd pools among many alike": ("a few odd", model(), {}, 1),
    "Adjustable loans": ("adjustable", model(), {}, 4),
    "A wide mix under `g2`": ("wide mix", model(kind="g2"), {}, 1),
    "A wide mix, to an OAS within 0.3 bp": ("wide mix", model(), {"tolerance": 3e-5}, 2),
}


def totals(result, part="value"):
    return np.array([getattr(result.estimate(measure, "total"), part) for measure in RISK])


def truths(table, chosen, odd, market, cost):
    """Returns the long run's values of the chosen pools and the odd ones, and the book's totals.

    A long run of every pool would take hours. So the totals are those of a short run, plus what
    the long run adds to the chosen pools' totals on the same points. They must be a fair sample.
    """

    def plain(rows, paths):
        return qp.value(book_job(rows, market=market, paths=paths, seed=2**40))

    paths = 2**11 // min(cost, 2)
    long, short, whole = (
        plain(table.take(chosen), 16 * paths),
        plain(table.take(chosen), paths),
        plain(table, paths),
    )
    watched = pa.concat_tables([long.table, plain(table.take(odd), 16 * paths).table])
    return watched, totals(whole) + totals(long) - totals(short)


def coverage(kind, market, method, cost, seeds):
    table, odd = pools(POOLS, kind), np.arange(0, POOLS, 625)  # Any odd pools are these.
    chosen = np.random.default_rng(0).choice(POOLS, WATCHED - len(odd), replace=False)
    truth, total = truths(table, chosen, odd, market, cost if kind == "adjustable" else 1)
    of_pools, of_totals, weighted = [], [], []
    for seed in range(max(seeds // cost, 1)):
        result = qp.value(book_job(table, market=market, seed=seed, **method))
        found = result.table.take(np.append(chosen, odd))
        low, high = (np.array([found[m + end] for m in RISK]) for end in ("_low", "_high"))
        expected = np.array([truth[m] for m in RISK])
        of_pools.append((low <= expected) & (expected <= high))
        of_totals.append((totals(result, "low") <= total) & (total <= totals(result, "high")))
        weighted.append(result.book.weighted_pools / POOLS)
    shares = [*np.mean(of_pools, axis=(0, 2)), np.mean(of_totals)]
    return [
        len(weighted),
        f"{np.mean(weighted):.1%}",
        *(judged(f"{s:.1%}", s >= TARGET) for s in shares),
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=40)
    seeds, rows = parser.parse_args().seeds, []
    for name, case in CASES.items():
        rows.append([name, *coverage(*case, seeds)])
        print(*rows[-1], sep=" | ", flush=True)
    header = [
        "Book",
        "Seeds",
        "On weighted paths",
        "OAS",
        "Duration",
        "Convexity",
        "The three totals",
    ]
    sys.exit(publish("book coverage", header, rows))


if __name__ == "__main__":
    main()
