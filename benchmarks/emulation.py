"""Scaling to 16 and to 64 workers, emulated: the real cluster, with blocks that sleep."""

import argparse
import csv
import sys
from pathlib import Path

from manual import judged, publish
from scaling import SIZES, THESIS_PATHS, THESIS_WORKERS, figures
from server import api_process
from timing import timed

import quasipath as qp

# Tables 7.2 and 7.3 of "Valuation of Mortgage-Backed Securities in a Distributed Environment".
THESIS_SERIAL_SECONDS = [0.181, 2.988, 5.887, 11.666, 186.908]
THESIS_EFFICIENCY = {
    2: [0.841, 0.944, 0.986, 0.997, 0.999],
    4: [0.510, 0.735, 0.857, 0.960, 0.994],
    8: [0.228, 0.473, 0.576, 0.708, 0.955],
    16: [0.115, 0.334, 0.457, 0.598, 0.926],
}
# The compiled kernel's times in release 0.1.0. They are fixed, so that a faster kernel does not
# make the cluster look worse.
OWN_SERIAL_SECONDS = [0.011, 0.040, 0.071, 0.133, 2.015]
OWN_MUST, OWN_AIM = 0.85, 0.95

MANY_WORKERS = 64
# Blocks of 0.06 s are about the shortest that do not travel in batches: the server's worst case.
BLOCK_SECONDS = [0.06, 0.25, 1.0]
SECONDS_FOR_EACH_WORKER = 6

JOB = qp.example("mbs-thesis")


def beside_the_thesis(row):
    thesis = THESIS_EFFICIENCY[row.workers][THESIS_PATHS.index(row.paths)]
    target = 0.98 if (row.paths, row.workers) == (2**20, 16) else thesis
    return judged(f"{row.efficiency:.3f} ({thesis:.3f})", thesis >= 0.99 or row.efficiency > target)


def emulated(cluster, file, sizes, repeats, serial_seconds):
    found = qp.scaling(
        cluster,
        JOB,
        THESIS_PATHS[sizes],
        THESIS_WORKERS,
        repeats=repeats,
        emulate=True,
        serial_seconds=serial_seconds[sizes],
    )
    print(f"\n{found}", flush=True)
    file.write_text(found.to_csv())
    return found.rows


def own_speed(folder):
    with qp.LocalCluster(max(THESIS_WORKERS)) as cluster:
        file = folder / "emulated-own-speed.csv"
        rows = emulated(cluster, file, slice(None), 5, OWN_SERIAL_SECONDS)
    largest = rows[-1].efficiency
    print(f"E(2^20, 16), emulated: {largest:.3f}; it must reach {OWN_MUST}, and aims at {OWN_AIM}")
    lines = [[f"M = {m}", *figures(rows, m, "efficiency")] for m in THESIS_EFFICIENCY]
    lines[-1][-1] = judged(lines[-1][-1], largest >= OWN_MUST)
    serial = ["T(N), given", *figures(rows, 1, "serial_seconds")]
    return publish("emulated at our speed", ["Emulated", *SIZES], [serial, *lines])


def thesis_speed(folder):
    # A short run needs more repeats to see past the machine's hiccups.
    runs = [("-smallest", slice(1), 25), ("", slice(1, 4), 3), ("-largest", slice(4, None), 1)]
    rows = []
    with qp.LocalCluster(max(THESIS_WORKERS)) as cluster:
        for name, sizes, repeats in runs:
            file = folder / f"emulated-thesis{name}.csv"
            rows += emulated(cluster, file, sizes, repeats, THESIS_SERIAL_SECONDS)
    lines = [
        [f"M = {m}", *(beside_the_thesis(row) for row in rows if row.workers == m)]
        for m in THESIS_EFFICIENCY
    ]
    serial = ["T(N), given", *THESIS_SERIAL_SECONDS]
    return publish("emulated at the thesis's speed", ["Emulated", *SIZES], [serial, *lines])


def on_many_workers(cluster, block_seconds, blocks_each):
    """Run one job, and return its row of the table."""
    blocks, server = MANY_WORKERS * blocks_each, api_process(cluster)
    job = JOB.replace(
        method={"paths": 2**20},
        distribution={"blocks": blocks, "emulated_block_seconds": block_seconds},
    )
    before = sum(server.cpu_times()[:2])
    seconds = timed(lambda: cluster.submit(job).result())
    cpu_for_a_block = (sum(server.cpu_times()[:2]) - before) / blocks
    return [
        f"{block_seconds} s",
        f"{blocks:,}",
        f"{blocks_each * block_seconds / seconds:.3f}",
        f"{1e3 * cpu_for_a_block:.2f} ms",
        f"{0.5 * block_seconds / cpu_for_a_block:,.0f}",
    ]


def many_workers(folder):
    """It needs about 12 GB of memory."""
    with qp.LocalCluster(MANY_WORKERS) as cluster:
        on_many_workers(cluster, 1.0, 1)  # A warm-up.
        lines = [
            on_many_workers(cluster, seconds, round(SECONDS_FOR_EACH_WORKER / seconds))
            for seconds in BLOCK_SECONDS
        ]
    header = [
        "Emulated block",
        "Blocks",
        f"Efficiency of {MANY_WORKERS} workers",
        "The server's CPU time for a block",
        "Workers that would keep the server half busy",
    ]
    with (folder / "emulated-many-workers.csv").open("w", newline="") as file:
        csv.writer(file).writerows([header, *lines])
    return publish("emulated on many workers", header, lines)


def main():
    tables = {table.__name__: table for table in (own_speed, many_workers, thesis_speed)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output-dir", type=Path, default=Path(__file__).parent / "results")
    parser.add_argument("--only", nargs="+", choices=tables, help="measure only these tables")
    parser.add_argument(
        "--own-speed",
        action="store_const",
        const=["own_speed"],
        dest="only",
        help="the same as --only own_speed",
    )
    options = parser.parse_args()
    options.output_dir.mkdir(parents=True, exist_ok=True)
    missed = [tables[name](options.output_dir) for name in options.only or tables]
    sys.exit(any(missed))


if __name__ == "__main__":
    main()
