"""What Windows and macOS need, as far as it can be shown on Linux."""

import ctypes
import json
import subprocess
import sys
import threading
from types import SimpleNamespace

import psutil
import pytest

import quasipath as qp
from quasipath_worker.engine import evaluation, preparation, summary
from quasipath_worker.numerics import accelerate
from tests.jobs import mbs
from tests.processes import REPOSITORY

COMMAND_LINE = "from quasipath._cli import main; main()"
TAPE = [REPOSITORY / "examples/desk/pools.csv", "--curve", REPOSITORY / "examples/desk/yields.csv"]


def without_unix(script, *arguments, cwd=None):
    command = [sys.executable, "-P", REPOSITORY / "tests/without_unix.py", script, *arguments]
    return subprocess.run(command, capture_output=True, text=True, cwd=cwd)


def test_the_library_compiles_and_values_without_unix(tmp_path, monkeypatch):
    expected = qp.value(mbs()).estimates
    monkeypatch.setenv("QUASIPATH_CACHE_DIR", str(tmp_path))
    script = f"from quasipath import *; print(value({mbs()!r}).model_dump_json())"
    done = without_unix(script)
    assert done.returncode == 0, done.stderr
    assert "Compiling kernels" in done.stderr
    assert qp.Result.model_validate_json(done.stdout).estimates == expected


@pytest.mark.parametrize(
    "arguments",
    [
        ["value", "option-book", "-o", "result.html", "-o", "result.csv"],
        ["risk", *TAPE, "--mortgage-rate=6.3", "-o", "risk.xlsx"],
        ["cashflows", "pool-static"],
        ["backtest", "simulated"],
        ["converge", "asian-morohosi", "--methods=pseudo", "--paths=2^8,2^9", "-o", "errors.png"],
        ["dimension", "asian-morohosi", "--points=256"],
        ["points", "sobol", "--count=64", "-o", "points.csv"],
    ],
    ids=lambda arguments: arguments[0],
)
def test_a_command_runs_in_process_without_unix(tmp_path, arguments):
    done = without_unix(COMMAND_LINE, *arguments, cwd=tmp_path)
    assert done.returncode == 0, done.stderr


def test_a_server_is_used_without_unix(cluster, tmp_path):
    (tmp_path / "job.json").write_text(json.dumps(mbs()))
    options = [f"--server={cluster.url}", "--json"]
    done = without_unix(COMMAND_LINE, "value", tmp_path / "job.json", *options)
    assert done.returncode == 0, done.stderr
    assert qp.Result.model_validate_json(done.stdout).estimates == qp.value(mbs()).estimates
    assert json.loads(without_unix(COMMAND_LINE, "workers", *options).stdout)


@pytest.mark.parametrize(
    "command",
    ["serve --port=0", "worker", "demo", "value option-book --workers=1", "scale mbs-nonlinear"],
)
def test_a_command_that_needs_unix_says_what_to_do(command):
    done = without_unix(COMMAND_LINE, *command.split())
    (line,) = done.stderr.splitlines()
    assert done.returncode == 1
    assert "needs Linux or macOS; on Windows, run it under WSL 2" in line


def test_a_local_cluster_says_what_to_do_without_unix():
    done = without_unix("import quasipath; quasipath.LocalCluster()")
    assert "ServerError: LocalCluster needs Linux or macOS; on Windows" in done.stderr


@pytest.mark.parametrize(("platform", "threads"), [("darwin", "1"), ("linux", "8")])
def test_importing_limits_accelerate_before_numpy_loads(monkeypatch, platform, threads):
    monkeypatch.setenv("VECLIB_MAXIMUM_THREADS", "8")
    script = (
        f"import os, sys; sys.platform = {platform!r}; import quasipath; "
        "print(os.environ['VECLIB_MAXIMUM_THREADS'], 'numpy' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).split() == [
        threads,
        "False",
    ]


def test_rays_workers_start_with_accelerate_limited(cluster):
    pids = {worker.pid for worker in cluster.workers()}
    raylets = {psutil.Process(pid).parent() for pid in pids}
    assert {raylet.environ()["VECLIB_MAXIMUM_THREADS"] for raylet in raylets} == {"1"}


class FakeAccelerate(threading.local):
    """Like Apple's library, this keeps one setting for each thread."""

    setting = 0

    def BLASGetThreading(self):  # noqa: N802
        return self.setting

    def BLASSetThreading(self, setting):  # noqa: N802
        self.setting = setting


@pytest.fixture
def on_a_mac_with(monkeypatch):
    def load(library):
        monkeypatch.setattr(accelerate, "sys", SimpleNamespace(platform="darwin"))
        monkeypatch.setattr(accelerate, "ctypes", SimpleNamespace(CDLL=library))
        accelerate._accelerate.cache_clear()

    yield load
    accelerate._accelerate.cache_clear()


def test_each_step_holds_accelerate_on_whichever_thread_runs_it(on_a_mac_with, monkeypatch):
    library, settings = FakeAccelerate(), {}
    on_a_mac_with(lambda path: library)

    def watch(owner, name):
        function = getattr(owner, name)

        def watched(*arguments):
            settings.setdefault(name, set()).add(library.setting)
            return function(*arguments)

        monkeypatch.setattr(owner, name, watched)

    watch(preparation, "calibrate")
    watch(evaluation, "make_sequence")
    watch(evaluation.BlockEvaluator, "_moments")
    watch(summary, "paths_a_point")
    # First as a server and its workers call the steps, and then on this process's threads.
    job = qp.load_job(mbs(paths=2**16))
    prepared = preparation.prepare(job)
    evaluator, blocks = evaluation.BlockEvaluator(prepared), range(prepared.plan.blocks[0])
    checkpoints = [evaluation.run_block(evaluator, b, "", 1, lambda: False) for b in blocks]
    summary.summarize("job", prepared, checkpoints, 1)
    assert len(qp.value(job).blocks) > 1
    assert list(settings.values()) == [{1}] * 4
    assert library.setting == 0


@pytest.mark.parametrize("load", [lambda path: object(), ctypes.CDLL], ids=["old", "missing"])
def test_a_mac_that_cannot_set_the_threading_still_values(on_a_mac_with, load):
    on_a_mac_with(load)
    assert qp.value(mbs()).estimates
