import csv
import json

import pytest

import quasipath as qp
from quasipath._studies import scaling as _scaling
from tests.jobs import mbs, sleeping
from tests.processes import run


def test_the_table_has_every_cell_and_the_thesiss_efficiency(cluster):
    table = qp.scaling(cluster, mbs(months=12), paths=[4096, 1024], workers=[2], repeats=1)
    cells = {(row.paths, row.workers): row for row in table.rows}
    assert list(cells) == [(1024, 1), (1024, 2), (4096, 1), (4096, 2)]
    for (paths, workers), row in cells.items():
        assert row.efficiency == cells[paths, 1].seconds / (workers * row.seconds)
        assert row.serial_seconds > 0
    assert qp.ScalingTable.model_validate_json(table.to_json()) == table
    rows = list(csv.DictReader(table.to_csv().splitlines()))
    assert [float(row["seconds"]) for row in rows] == [row.seconds for row in table.rows]


def test_times_are_medians_that_leave_out_the_warm_up(cluster, monkeypatch):
    serial_and_one_worker = [(500, 500), (4, 10), (90, 5), (3, 70)]
    ticks = iter([tick for pair in serial_and_one_worker for t in pair for tick in (0, t)])
    monkeypatch.setattr(_scaling, "perf_counter", lambda: next(ticks))
    (row,) = qp.scaling(cluster, mbs(months=2), paths=[64], workers=[1], repeats=3).rows
    assert (row.serial_seconds, row.seconds) == (4, 10)


def test_more_workers_than_the_cluster_has_are_refused(cluster):
    with pytest.raises(qp.InvalidInputError, match="workers = 4: the cluster has 2"):
        qp.scaling(cluster, mbs(), paths=[64], workers=[1, 4])


def test_more_workers_than_blocks_are_refused(cluster):
    with pytest.raises(qp.InvalidInputError, match="more than the job's number of blocks, 1"):
        qp.scaling(cluster, mbs(split={"blocks": 1}), paths=[64], workers=[1, 2])


def test_more_workers_than_cores_are_marked_in_every_format(cluster, monkeypatch):
    on_one_core = [worker.model_copy(update={"host_cores": 1}) for worker in cluster.workers()]
    monkeypatch.setattr(cluster, "workers", lambda: on_one_core)
    table = qp.scaling(cluster, mbs(months=2), paths=[64], workers=[1, 2], repeats=1)
    assert [row.oversubscribed for row in table.rows] == [False, True]
    assert "M=2 *" in str(table)
    assert "do not measure scaling" in str(table)
    assert table.to_csv().splitlines()[-1].endswith("True,False")


def test_the_command_runs_the_thesiss_job_on_numpy(cluster, tmp_path):
    options = ["--paths=2^8,512", "--repeats=1", "--kernel=numpy", f"--server={cluster.url}"]
    done = run("scale", *options, "--json", "--output", tmp_path / "scale.csv")
    table = json.loads(done.stdout)
    assert table["kernel"] == "numpy"
    assert [(r["paths"], r["workers"]) for r in table["rows"]] == [
        (256, 1),
        (256, 2),
        (512, 1),
        (512, 2),
    ]
    assert len((tmp_path / "scale.csv").read_text().splitlines()) == 5
    method = cluster.job(next(cluster.jobs()).id).result().method
    assert (method["sequence"], method["antithetic"]) == ("pseudo", False)


def test_an_emulation_sleeps_for_the_given_times_and_says_so_everywhere(cluster, tmp_path):
    options = ["--paths=2048,1024", "--serial-seconds=0.64,0.32", "--repeats=1", "--emulate"]
    done = run("scale", *options, f"--server={cluster.url}", "--output", tmp_path / "scale.csv")
    titles = [line for line in done.stdout.splitlines() if ":" in line]
    assert len(titles) == 4
    assert all("emulated" in title for title in titles)
    for row in csv.DictReader((tmp_path / "scale.csv").read_text().splitlines()):
        serial = {"1024": 0.32, "2048": 0.64}[row["paths"]]
        assert (row["emulated"], float(row["serial_seconds"])) == ("True", serial)
        assert float(row["seconds"]) >= serial / int(row["workers"])
    result = cluster.job(next(cluster.jobs()).id).result()
    assert result.estimates == []
    assert "emulated" in result.warnings[0]
    assert all(block.seconds >= 0.02 for block in result.blocks)


def test_an_emulation_measures_the_serial_time_and_needs_no_cores(cluster, monkeypatch):
    on_one_core = [worker.model_copy(update={"host_cores": 1}) for worker in cluster.workers()]
    monkeypatch.setattr(cluster, "workers", lambda: on_one_core)
    table = qp.scaling(cluster, mbs(), paths=[2**14], workers=[2], repeats=1, emulate=True)
    assert (table.emulated, table.serial_given) == (True, False)
    assert not any(row.oversubscribed for row in table.rows)
    slept = sum(b.seconds for b in cluster.job(next(cluster.jobs()).id).result().blocks)
    assert slept >= table.rows[0].serial_seconds > 0


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"serial_seconds": [1]}, "only to an emulation"),
        ({"serial_seconds": [1, 2], "emulate": True}, "2 entries for 1"),
        ({"serial_seconds": [float("nan")], "emulate": True}, "must be seconds"),
    ],
)
def test_bad_serial_times_are_refused(cluster, options, words):
    with pytest.raises(qp.InvalidInputError, match=words):
        qp.scaling(cluster, mbs(), paths=[64], workers=[1], **options)


def test_a_table_made_beside_other_jobs_says_so(cluster):
    other = cluster.submit(sleeping(60, max_workers=1))
    try:
        table = qp.scaling(cluster, mbs(months=2), paths=[64], workers=[1], repeats=1)
    finally:
        other.cancel()
    assert "Other jobs were running" in str(table)
