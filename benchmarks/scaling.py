"""Tables 7.1 to 7.3 of Surkov's thesis, on this machine or on a server, with both kernels."""

import argparse
from pathlib import Path

from manual import hardware, publish

import quasipath as qp

THESIS_PATHS = [2**10, 2**14, 2**15, 2**16, 2**20]
THESIS_WORKERS = [1, 2, 4, 8, 16]
THESIS_ONE_WORKER = [1.584, 4.374, 7.248, 13.201, 188.547]
SIZES = [f"N = {paths:,}" for paths in THESIS_PATHS]


def figures(rows, workers, field):
    return [f"{getattr(row, field):.3f}" for row in rows if row.workers == workers]


def lines_of(kernel, rows, workers):
    for count in workers:
        yield [kernel, f"T(N,{count})", *figures(rows, count, "seconds")]
    yield [kernel, "T(N)", *figures(rows, 1, "serial_seconds")]
    for count in workers[1:]:
        yield [kernel, f"E(N,{count})", *figures(rows, count, "efficiency")]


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

    print(hardware(), flush=True)
    lines = []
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
            lines += lines_of(kernel, table.rows, workers)
    if not options.server and options.paths == THESIS_PATHS:
        lines.append(["Surkov's, on 1.2 GHz Durons", "T(N,1)", *THESIS_ONE_WORKER])
        remark = f"Medians of {options.repeats} after a warm-up."
        publish("scaling", ["Kernel", "", *SIZES], lines, remark)


if __name__ == "__main__":
    main()
