"""How often the 95% intervals of weighted paths hold a long plain run. The target is 93%."""

import argparse
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
from manual import judged, publish

import quasipath as qp

sys.path.append(str(Path(__file__).parents[1]))
from tests.books import RISK, book_job, in_independent_parts, model, pools, totals

TARGET, POOLS, WATCHED = 0.93, 5000, 200


class Case(NamedTuple):
    book: str
    rates: str = "hull_white"
    tolerance: float | None = None
    seed_share: float = 1
    """A slow case gets fewer seeds. Pools that are alike hit or miss together, and need more."""


CASES = {
    "One vintage": Case("one vintage", seed_share=8),
    "A wide mix": Case("wide mix"),
    "A few odd pools among many alike": Case("a few odd", seed_share=2),
    "Adjustable loans": Case("adjustable", seed_share=0.25),
    "A wide mix under `g2`": Case("wide mix", "g2"),
    "A wide mix, to an OAS within 0.3 bp": Case("wide mix", tolerance=3e-5, seed_share=0.25),
}


def watched_rows():
    odd = np.arange(0, POOLS, 625)  # Any odd pools are these.
    others = np.setdiff1d(np.arange(POOLS), odd)
    return np.append(odd, np.random.default_rng(0).choice(others, WATCHED - len(odd), False))


def truth_of(case, folder):
    """Returns the watched pools' values, [measure, pool], and the totals, with standard errors."""
    file = folder / f"{case.book} under {case.rates}.npz"
    if not file.exists():
        table, market = pools(POOLS, case.book), model(kind=case.rates)
        paths = 2048 if case.book == "adjustable" else 4096
        watched = in_independent_parts(table.take(watched_rows()), 4, 16 * paths, market)
        whole = in_independent_parts(table, 50, paths, market)
        np.savez(
            file,
            pools=[watched.table[measure] for measure in RISK],
            pool_errors=[watched.table[f"{measure}_stderr"] for measure in RISK],
            totals=whole.totals,
            total_errors=whole.total_errors,
        )
    return np.load(file)


def intervals(case, seed):
    """Returns the low and high ends, [end, measure, watched pool and then the total], and the
    share of the pools that had weighted paths."""
    method = {"tolerance": case.tolerance} if case.tolerance else {}
    job = book_job(pools(POOLS, case.book), market=model(kind=case.rates), seed=seed, **method)
    result = qp.value(job)
    watched = result.table.take(watched_rows())
    ends = [
        np.column_stack(([watched[f"{measure}_{end}"] for measure in RISK], totals(result, end)))
        for end in ("low", "high")
    ]
    return np.array(ends), result.book.weighted_pools / POOLS


def coverage(case, seeds, folder):
    truth = truth_of(case, folder)
    expected = np.column_stack((truth["pools"], truth["totals"]))
    ends, weighted = zip(*(intervals(case, seed) for seed in range(seeds)), strict=True)
    low, high = np.swapaxes(ends, 0, 1)
    holds, half_widths = (low <= expected) & (expected <= high), (high - low).mean(axis=0) / 2
    shares = [*holds[..., :-1].mean(axis=(0, 2)), holds[..., -1].mean()]
    of_pools = np.median(truth["pool_errors"] / half_widths[:, :-1], axis=1)
    of_totals = truth["total_errors"] / half_widths[:, -1]
    return [
        seeds,
        f"{np.mean(weighted):.1%}",
        *(judged(f"{share:.1%}", share >= TARGET) for share in shares),
        f"{max(*of_pools, *of_totals):.2f}",
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=32)
    parser.add_argument("--truths", type=Path, help="a folder that keeps the long runs for reuse")
    options, rows = parser.parse_args(), []
    with tempfile.TemporaryDirectory() as temporary:
        folder = options.truths or Path(temporary)
        folder.mkdir(parents=True, exist_ok=True)
        for name, case in CASES.items():
            seeds = max(round(options.seeds * case.seed_share), 1)
            rows.append([name, *coverage(case, seeds, folder)])
            print(*rows[-1], sep=" | ", flush=True)
    header = [
        "Book",
        "Seeds",
        "On weighted paths",
        "OAS",
        "Duration",
        "Convexity",
        "The three totals",
        "The reference's error",
    ]
    sys.exit(publish("book coverage", header, rows))


if __name__ == "__main__":
    main()
