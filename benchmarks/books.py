"""Large books from file to file: speed beside the previous release, accuracy, growth and memory."""

import json
import subprocess
import sys
import tempfile
import time
from contextlib import closing, suppress
from pathlib import Path
from statistics import median

import numpy as np
import previous_release
import psutil
import pyarrow.csv
import pyarrow.parquet as pq
from manual import judged, publish
from timing import peak_memory

import quasipath as qp

sys.path.append(str(previous_release.REPOSITORY))
from tests.books import RISK, book_job, model, pools

MILLION, OF_THE_OLD = 1_000_000, 5000
LOAN_COLUMNS = ["balance", "gross_coupon", "net_coupon", "remaining_months", "age_months"]
rows = []


def report(measure, text, must=None, is_met=True):
    rows.append([measure, text, judged(must, is_met) if must else ""])
    print(*rows[-1], sep=" | ", flush=True)


def write_job(folder, name, table, prepayment, quote=None, **method):
    """Writes a CSV tape in a desk's units, and the job that names it."""
    for column in ("gross_coupon", "net_coupon"):
        percent = (100 * table[column].to_numpy()).round(3)
        table = table.set_column(table.column_names.index(column), column, [percent])
    pyarrow.csv.write_csv(table, folder / f"{name}.csv")
    product = {"kind": "pool", "tape": f"{name}.csv", **(quote or {})}
    job = book_job(None, market=model(prepayment), **method) | {"products": [product]}
    (folder / f"{name}.json").write_text(json.dumps(job))
    return folder / f"{name}.json"


def run(job, output, *options, environment=None, watched=None):
    """Returns a whole command's seconds, and the most memory of it or of `watched`'s processes."""
    command = [sys.executable, "-P", "-m", "quasipath", "value", job, "-o", output, *options]
    clock, most = time.perf_counter(), 0
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with psutil.Popen(command, env=environment, **quiet) as process:
        while process.poll() is None:
            for each in [process, *(watched.children(recursive=True) if watched else ())]:
                with suppress(psutil.Error, OSError, IndexError):
                    most = max(most, peak_memory(each))
            with suppress(psutil.TimeoutExpired):
                process.wait(0.5)
    assert process.returncode == 0, command
    return time.perf_counter() - clock, most


def errors(table, output, prepayment):
    """Returns the root mean square errors of 200 pools, against 32,768 plain paths."""
    chosen = np.arange(0, table.num_rows, table.num_rows // 200)
    long = book_job(table.take(chosen), market=model(prepayment), paths=2**15, seed=1)
    truth, found = qp.value(long).table, pq.read_table(output).take(chosen)
    gaps = (found[m].to_numpy() - truth[m].to_numpy() for m in RISK)
    return [float(np.sqrt(np.mean(np.square(gap)))) for gap in gaps]


def report_errors(table, output, prepayment):
    oas, duration, _ = errors(table, output, prepayment)
    report("… root mean square error of OAS", f"{1e4 * oas:.3f} bp", "0.15 bp", oas <= 0.15e-4)
    report("… and of duration", f"{duration:.4f}", "0.01", duration <= 0.01)


def whole_books(folder):
    # The previous release knows no loan size, and richard_roll reads none.
    table, output = pools(MILLION), folder / "out.parquet"
    plain = table.drop_columns("loan_size")
    old = write_job(folder, "old", plain[:OF_THE_OLD], "richard_roll", paths=1024)
    tiny = write_job(folder, "tiny", plain[:10], "richard_roll", paths=1024)
    tenth = write_job(folder, "tenth", plain[: MILLION // 10], "richard_roll")
    whole = write_job(folder, "whole", plain, "richard_roll")

    def previous(job):
        return run(job, folder / "old.out.csv", environment=previous_release.environment())[0]

    previous(tiny), run(tenth, output)
    start_up, before = previous(tiny), previous(old)
    of_a_tenth, (seconds, memory) = run(tenth, output)[0], run(whole, output)
    then = ((before + previous(old)) / 2 - start_up) / OF_THE_OLD
    report("1,000,000 pools under `richard_roll`, from CSV to Parquet", f"{seconds:.0f} s")
    ratio = then * MILLION / seconds
    against = f"… a pool, against {1e3 * then:.2f} ms in {previous_release.NAME} at 1,024 paths"
    report(against, f"{ratio:.0f} times as fast", "20", ratio >= 20)
    report_errors(plain, output, "richard_roll")
    growth = seconds / of_a_tenth
    report("… over the time for 100,000", f"{growth:.1f} times", "11", growth <= 11)
    report("… the most memory", f"{memory / 1e9:.2f} GB", "2 GB", memory <= 2e9)
    with qp.LocalCluster(2) as cluster:
        served, server = f"--server={cluster.url}", psutil.Process(cluster._server.pid)
        run(tenth, output, served)
        on_a_server, memory = run(whole, output, served, watched=server)
    ratio = on_a_server / seconds
    report(
        "… on a running server with two workers", f"{ratio:.2f} times as long", "1.3", ratio <= 1.3
    )
    report("… and its largest process", f"{memory / 1e9:.2f} GB", "2 GB", memory <= 2e9)

    seconds, _ = run(write_job(folder, "agency", table, "agency"), output)
    report("The same pools under `agency`", f"{seconds:.0f} s")
    report_errors(table, output, "agency")
    loans = write_job(folder, "loans", table.select(LOAN_COLUMNS), "agency", {"price": 99})
    report("1,000,000 loans as one pool, under `agency`", f"{run(loans, output)[0]:.0f} s")


def key_rates():
    table = pools(300).drop_columns("loan_size")
    job = book_job(table, [*RISK, "key_rate_durations"], market=model("richard_roll"), paths=1024)
    document = qp.load_job(job).with_books_as_pools().to_document()
    text = json.dumps(document)
    with (
        closing(previous_release.Valuer(is_previous=True)) as before,
        closing(previous_release.Valuer(is_previous=False)) as now,
    ):
        ratio = median([before.seconds(text) / now.seconds(text) for _ in range(4)][1:])
    what = f"300 pools with key rates on 1,024 plain paths, against {previous_release.NAME}"
    report(what, f"{ratio:.1f} times as fast", "2.5", ratio >= 2.5)


def main():
    with tempfile.TemporaryDirectory() as folder:
        whole_books(Path(folder))
    key_rates()
    sys.exit(publish("books", ["Measure", "Result", "Target"], rows))


if __name__ == "__main__":
    main()
