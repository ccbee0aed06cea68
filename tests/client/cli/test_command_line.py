import csv
import json
import socket

import pytest

import quasipath as qp
from quasipath._cli.display import result_text
from tests.jobs import endless, mbs
from tests.processes import run


@pytest.fixture
def job_file(tmp_path):
    (tmp_path / "job.json").write_text(json.dumps(mbs()))
    return tmp_path / "job.json"


def only_line(done, code):
    assert (done.returncode, done.stdout) == (code, "")
    (line,) = done.stderr.splitlines()
    return line


def test_json_is_one_document_or_a_list(job_file):
    one = qp.Result.model_validate_json(run("value", job_file, "--json").stdout)
    assert one.estimates == qp.value(job_file).estimates
    several = run("value", job_file, "-", "--json", stdin=json.dumps(mbs(paths=64)))
    assert [result["paths"] for result in json.loads(several.stdout)] == [1024, 64]


def test_an_example_can_be_printed_valued_and_written_as_csv(tmp_path):
    assert "mbs-nonlinear" in run("example").stdout
    job = {**json.loads(run("example", "mbs-nearly-linear").stdout), "name": "=1+1"}
    done = run("value", "-", "--output", tmp_path / "out.csv", stdin=json.dumps(job))
    assert "131.78" in done.stdout
    assert "32/32 blocks" in done.stderr
    rows = list(csv.DictReader((tmp_path / "out.csv").read_text().splitlines()))
    assert [(row["name"], row["unit"]) for row in rows] == [
        ("'=1+1", "currency"),
        ("'=1+1", "years"),
    ]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("value missing.json", "cannot be read"),
        ("value mbs-nonlinar", "did you mean 'mbs-nonlinear'"),
        ("value job.json bad.json --workers 2", "bad.json: method.paths = 0: must be at least 1"),
        ("value job.json long.json --workers 2", "long.json: method.sequence"),
        ("value job.json --workers 1 --server 127.0.0.1", "clashes"),
        ("value job.json --output out.xyz", "must end in .json, .csv, .parquet, .xlsx or .html"),
        ("value job.json --output nowhere/out.json", "folder does not exist"),
        ("value job.json --output job.json", "is one of the input files"),
        ("scale --paths 1,024", "commas only between"),
        ("scale --workers 1,999", "would not measure scaling"),
        ("scale --kernel numba", "method.kernel"),
        ("scale pool-static", "has no paths to vary"),
        ("converge pool-static", "has no paths to vary"),
        ("dimension pool-static", "error: job: must be one security"),
        ("serve --port 70000", "port = 70000: must be at most 65,535"),
        ("serve --port 0 --data-dir job.json", "cannot be used"),
        ("serve --host 0.0.0.0", "set QUASIPATH_TOKEN"),
        ("example nothing", "use one of"),
    ],
)
def test_bad_input_is_one_line_before_any_work(job_file, arguments, words):
    job_file.with_name("bad.json").write_text(json.dumps(mbs(paths=0)))
    job_file.with_name("long.json").write_text(json.dumps(mbs(months=30_000)))
    assert words in only_line(run(*arguments.split(), cwd=job_file.parent), 2)


def test_an_unreachable_server_and_a_busy_port_are_one_line(job_file):
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        port = ours.getsockname()[1]
        line = only_line(run("value", job_file, "--server", f"http://127.0.0.1:{port}"), 1)
        assert f"cannot reach a server at http://127.0.0.1:{port}" in line
        ours.listen()
        assert f"port = {port}: is already in use" in only_line(run("serve", "--port", port), 2)


def test_a_result_with_errors_is_printed_and_exits_with_1():
    done = run("value", "-", "--json", stdin=json.dumps(mbs(payment=1e308)))
    assert done.returncode == 1
    assert json.loads(done.stdout)["errors"][0]["measure"] == "price"


def test_jobs_show_and_cancel(cluster, job_file):
    server = {"QUASIPATH_SERVER": cluster.url}
    result = json.loads(run("value", job_file, "--json", env=server).stdout)
    assert json.loads(run("show", result["job"], "--json", env=server).stdout) == result

    handle = cluster.submit({**endless(), "name": "[bold]\x1b[2J"})
    try:
        listing = run("jobs", env=server).stdout
        assert listing.index(handle.id) < listing.index(result["job"])
        assert "[bold] [2J" in listing
        assert "running" in run("show", handle.id, env=server).stdout
        assert "is cancelled" in run("cancel", handle.id, env=server).stdout
        assert run("show", handle.id, "--wait", env=server).returncode == 1
    finally:
        handle.cancel()
    assert "no job 'nope'" in only_line(run("show", "nope", env=server), 2)


def test_progress_is_a_bar_where_the_environment_vouches_for_a_terminal(job_file):
    terminal = {"FORCE_COLOR": "1", "TERM": "xterm", "COLUMNS": "200"}
    assert "━" in run("value", job_file, env=terminal).stderr


def test_settings_come_from_a_file_under_the_environment(cluster, tmp_path):
    file = tmp_path / "settings.toml"
    config = {"QUASIPATH_CONFIG": str(file)}
    file.write_text(f'server = "{cluster.url}"')
    assert run("jobs", env={**config, "QUASIPATH_PORT": "tcp://unused"}).returncode == 0
    assert "ftp://x" in only_line(run("jobs", env={**config, "QUASIPATH_SERVER": "ftp://x"}), 2)
    file.write_text('sever = "x"')
    assert "did you mean 'server'" in only_line(run("jobs", env=config), 2)


@pytest.mark.parametrize(
    ("value", "stderr", "shown"),
    [
        (130.7123704, 1.2e-5, "130.712370 "),
        (286036.4, 520.0, "286036 "),
        (1.23456e-9, 2e-12, "1.2346e-09 "),
    ],
)
def test_a_value_is_shown_to_the_precision_of_its_error(value, stderr, shown):
    result = qp.value(mbs(months=2))
    numbers = {"value": value, "stderr": stderr, "low": value - stderr, "high": value + stderr}
    estimates = [result.estimate().model_copy(update=numbers)]
    assert f" {shown}  " in result_text(result.model_copy(update={"estimates": estimates}))
