"""Surkov's table 7.3 up to 16 workers, emulated: the real cluster, with blocks that sleep."""

import argparse
import sys
from pathlib import Path

from manual import judged, publish
from scaling import SIZES, THESIS_PATHS, THESIS_WORKERS, figures

import quasipath as qp

# Tables 7.2 and 7.3 of "Valuation of Mortgage-Backed Securities in a Distributed Environment".
THESIS_SERIAL_SECONDS = [0.181, 2.988, 5.887, 11.666, 186.908]
THESIS_EFFICIENCY = {
    2: [0.841, 0.944, 0.986, 0.997, 0.999],
    4: [0.510, 0.735, 0.857, 0.960, 0.994],
    8: [0.228, 0.473, 0.576, 0.708, 0.955],
    16: [0.115, 0.334, 0.457, 0.598, 0.926],
}


def beside_the_thesis(row):
    thesis = THESIS_EFFICIENCY[row.workers][THESIS_PATHS.index(row.paths)]
    target = 0.98 if (row.paths, row.workers) == (2**20, 16) else thesis
    return judged(f"{row.efficiency:.3f} ({thesis:.3f})", thesis >= 0.99 or row.efficiency > target)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output-dir", type=Path, default=Path(__file__).parent / "results")
    parser.add_argument("--own-speed", action="store_true", help="only the quicker table")
    options = parser.parse_args()
    options.output_dir.mkdir(parents=True, exist_ok=True)

    with qp.LocalCluster(max(THESIS_WORKERS)) as cluster:

        def table(name, sizes, repeats, serial_seconds=None):
            found = qp.scaling(
                cluster,
                qp.example("mbs-thesis"),
                THESIS_PATHS[sizes],
                THESIS_WORKERS,
                repeats=repeats,
                emulate=True,
                serial_seconds=serial_seconds and serial_seconds[sizes],
            )
            print(f"\n{found}", flush=True)
            (options.output_dir / f"emulated-{name}.csv").write_text(found.to_csv())
            return found.rows

        rows = table("own-speed", slice(None), 5)
        lines = [[f"M = {m}", *figures(rows, m, "efficiency")] for m in THESIS_EFFICIENCY]
        serial = ["T(N), measured", *figures(rows, 1, "serial_seconds")]
        publish("emulated at our speed", ["Emulated", *SIZES], [serial, *lines])
        if options.own_speed:
            return
        # A short run needs more repeats to see past the machine's hiccups.
        rows = table("thesis-smallest", slice(1), 25, THESIS_SERIAL_SECONDS)
        rows += table("thesis", slice(1, 4), 3, THESIS_SERIAL_SECONDS)
        rows += table("thesis-largest", slice(4, None), 1, THESIS_SERIAL_SECONDS)
    lines = [
        [f"M = {m}", *(beside_the_thesis(row) for row in rows if row.workers == m)]
        for m in THESIS_EFFICIENCY
    ]
    serial = ["T(N), given", *THESIS_SERIAL_SECONDS]
    sys.exit(publish("emulated at the thesis's speed", ["Emulated", *SIZES], [serial, *lines]))


if __name__ == "__main__":
    main()
