"""The demo, and what it leaves behind however it ends."""

import os
import re
import signal
import subprocess
import time
from contextlib import contextmanager, suppress

import psutil
import pytest

from tests.processes import QUASIPATH, alive, eventually, started

pytestmark = pytest.mark.system


@contextmanager
def demo():
    """Yields the process, and a function that gathers every process that it has started."""
    seen = set()
    with started([QUASIPATH, "demo"], stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        parent = psutil.Process(process.pid)

        def family():
            with suppress(psutil.NoSuchProcess):
                seen.update(parent.children(recursive=True))
            return seen

        yield process, family


def wait_watching(process, family):
    while process.poll() is None:
        family()
        time.sleep(0.1)
    return process.communicate()


def test_the_demo_prints_the_price_and_the_tables_and_leaves_nothing():
    with demo() as (process, family):
        output, progress = wait_watching(process, family)
        assert process.returncode == 0
        assert len(family()) > 4
        assert alive(family()) == []
    low, high = map(float, re.search(r"(\S+) to (\S+)   currency", output).groups())
    assert 130.7123 < low < 130.712375 < high < 130.7125
    assert re.search(r"1,048,576 paths .* 32 blocks on 2 workers", output)
    assert re.search(r"T\(N,M\):.*T\(N\):.*E\(N,M\).*M=2", output, re.DOTALL)
    assert "32/32 blocks" in progress


@pytest.mark.parametrize("moment", ["while Ray starts", "mid-job", "twice"])
def test_ctrl_c_leaves_no_process(moment):
    with demo() as (process, family):
        if moment != "while Ray starts":
            next(line for line in process.stderr if "Valuing" in line)
        eventually(lambda: len(family()) >= 3)
        os.killpg(process.pid, signal.SIGINT)
        if moment == "twice":
            time.sleep(0.3)
            os.killpg(process.pid, signal.SIGINT)
        _, errors = wait_watching(process, family)
        assert process.returncode == 130
        assert "Traceback" not in errors
        assert alive(family()) == []


def test_a_cluster_does_not_outlive_an_owner_that_is_killed():
    with demo() as (process, family):
        next(line for line in process.stderr if "Valuing" in line)
        assert len(family()) > 4
        process.kill()
        eventually(lambda: not alive(family()))
