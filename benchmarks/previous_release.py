"""The previous release, checked out from this repository's history, for timings side by side."""

import os
import subprocess
import sys
import tarfile
from functools import cache
from io import BytesIO
from pathlib import Path

COMMIT = "f817e9b"
NAME = "0.1.0"
REPOSITORY = Path(__file__).parents[1]


@cache
def environment():
    """Returns the variables under which Python imports that release instead of this one."""
    folder = REPOSITORY / "benchmarks" / "results" / COMMIT
    if not folder.exists():
        files = subprocess.check_output(["git", "archive", COMMIT], cwd=REPOSITORY)
        with tarfile.open(fileobj=BytesIO(files)) as archive:
            archive.extractall(folder, filter="data")
    packages = (str(folder / name) for name in ("client", "cluster", "shared", "worker"))
    return {**os.environ, "PYTHONPATH": os.pathsep.join(packages)}


class Valuer:
    """A warm process of that release or of this one, which times the jobs that it is given."""

    _LOOP = """
import json, sys, time, quasipath as qp
for line in sys.stdin:
    job = qp.load_job(json.loads(line))
    clock = time.perf_counter()
    qp.value(job)
    print(time.perf_counter() - clock, flush=True)
"""

    def __init__(self, *, is_previous):
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", self._LOOP],
            env=environment() if is_previous else None,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )

    def seconds(self, text):
        print(text, file=self._process.stdin, flush=True)
        return float(self._process.stdout.readline())

    def close(self):
        self._process.communicate()
