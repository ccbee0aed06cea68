"""Tables 7.1 to 7.3 of Surkov's thesis, on this machine or on a server, with both kernels."""

import argparse
from pathlib import Path

import hardware

import quasipath as qp

THESIS_PATHS = [2**10, 2**14, 2**15, 2**16, 2**20]
THESIS_WORKERS = [1, 2, 4, 8, 16]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--server", help="a running server; by default one is started here")
    parser.add_argument("--kernel", choices=["compiled", "numpy"], help="by default both")
    parser.add_argument(
        "--paths", type=lambda text: [*map(int, text.split(","))], default=THESIS_PATHS
    )
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--output-dir", type=Path, default=Path(__file__).parent / "results")
    options = parser.parse_args()
    options.output_dir.mkdir(parents=True, exist_ok=True)

    print(hardware.describe(), flush=True)
    with qp.Client(options.server) if options.server else qp.LocalCluster() as client:
        at_hand = len(client.workers())
        workers = [count for count in THESIS_WORKERS if count <= at_hand] or [1]
        if beyond := THESIS_WORKERS[len(workers) :]:
            print(f"Not measured: M = {', '.join(map(str, beyond))}; there are {at_hand} workers.")
        for kernel in [options.kernel] if options.kernel else ["compiled", "numpy"]:
            job = qp.example("mbs-thesis").replace(method={"kernel": kernel})
            table = qp.scaling(client, job, options.paths, workers, repeats=options.repeats)
            print(f"\n{table}", flush=True)
            (options.output_dir / f"scaling-{kernel}.csv").write_text(table.to_csv())
            (options.output_dir / f"scaling-{kernel}.json").write_text(table.to_json())


if __name__ == "__main__":
    main()
