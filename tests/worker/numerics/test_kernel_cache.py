"""Tests of the kernel cache. A run is a new process that calls one small kernel."""

import os
import pickle
import shutil
import subprocess
import sys
from unittest.mock import Mock

import pytest

from quasipath_worker.numerics.simd.cache import _CheckedFiles

PROGRAM = "from quasipath_worker.numerics.special import ndtr; print(ndtr([0.0] * 1000)[0])"
FAILING = """
import numpy as np
from quasipath_worker.numerics.simd.jit import kernel

@kernel
def fill(short, long):
    short[:] = long.copy()

try:
    fill(np.zeros(2), np.zeros(3))
except ValueError as error:
    print(error)
"""
# Root may write anywhere, unless it gives that up.
AS_A_USER = ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"]


def messages(cache, prefix=(), program=PROGRAM):
    environment = {**os.environ, "QUASIPATH_CACHE_DIR": str(cache)}
    command = [*prefix, sys.executable, "-c", program]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
    assert done.stdout == "0.5\n"
    return done.stderr


@pytest.fixture(scope="module")
def filled(tmp_path_factory):
    cache = tmp_path_factory.mktemp("cache")
    return cache, messages(cache)


def test_only_the_first_run_says_that_it_compiles(filled):
    cache, first = filled
    assert first.count("Compiling kernels") == 1
    assert f"kept in {cache}" in first
    assert messages(cache) == ""


@pytest.mark.system
def test_a_local_cluster_says_so_for_its_workers_only_the_first_time(tmp_path):
    program = "import quasipath; quasipath.LocalCluster(1).close(); print(0.5)"
    assert "Compiling kernels" in messages(tmp_path, program=program)
    assert messages(tmp_path, program=program) == ""


def cut_short(content):
    return content[:100]


def with_a_zeroed_page(content):
    """The page lies in the machine code, so the file is still a valid pickle."""
    return content[:200] + bytes(4096) + content[4296:]


def garbled(content):
    return content.replace(b"numba.core", b"numbx.core")


@pytest.mark.parametrize(
    ("suffix", "damage"),
    [(".nbi", cut_short), (".nbi", garbled), (".nbc", cut_short), (".nbc", with_a_zeroed_page)],
)
def test_a_damaged_file_is_compiled_again_and_repaired(filled, tmp_path, suffix, damage):
    cache = shutil.copytree(filled[0], tmp_path / "cache")
    (file,) = cache.rglob(f"*{suffix}")
    file.write_bytes(damage(file.read_bytes()))
    assert "Compiling kernels" in messages(cache)
    assert messages(cache) == ""


def test_a_damaged_cache_that_cannot_be_repaired_still_gives_the_answer(filled, tmp_path):
    cache = shutil.copytree(filled[0], tmp_path / "cache")
    (file,) = cache.rglob("*.nbc")
    file.write_bytes(with_a_zeroed_page(file.read_bytes()))
    subprocess.run(["chmod", "-R", "a-w", cache], check=True)
    assert "set QUASIPATH_CACHE_DIR" in messages(cache, AS_A_USER if os.geteuid() == 0 else ())


@pytest.fixture
def files(tmp_path):
    files = _CheckedFiles(str(tmp_path), "kernel", "source")
    files.save("signature", "code")
    assert files.load("signature") == "code"
    return files


@pytest.mark.parametrize("suffix", [".nbi", ".nbc"])
def test_a_file_with_any_byte_changed_is_not_unpickled(files, tmp_path, monkeypatch, suffix):
    (file,) = tmp_path.glob(f"*{suffix}")
    sound, loads = file.read_bytes(), Mock(wraps=pickle.loads)
    monkeypatch.setattr(pickle, "loads", loads)
    for place, byte in enumerate(sound):
        file.write_bytes(sound[:place] + bytes([byte ^ 1]) + sound[place + 1 :])
        assert files.load("signature") is None
    # Only the sound index is read, on the way to a damaged data file.
    assert loads.call_count == (len(sound) if suffix == ".nbc" else 0)


def test_a_file_that_two_signatures_took_at_once_serves_only_its_own(files, tmp_path):
    index = (tmp_path / "kernel.nbi").read_bytes()
    (tmp_path / "kernel.nbi").unlink()
    files.save("another signature", "other code")
    (tmp_path / "kernel.nbi").write_bytes(index)
    assert files.load("signature") is None


def test_a_save_that_stops_after_the_index_does_not_revive_the_old_code(files, tmp_path):
    edited = _CheckedFiles(str(tmp_path), "kernel", "edited source")
    edited._save_index(files._load_index())
    assert edited.load("signature") is None


def test_a_save_that_fails_leaves_the_earlier_files_as_they_were(files, tmp_path, monkeypatch):
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    monkeypatch.setattr(os, "replace", Mock(side_effect=OSError("No space left on device")))
    with pytest.raises(OSError, match="No space"):
        files.save("signature", "new code")
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before


def test_a_read_only_cache_is_read(filled, tmp_path):
    cache = shutil.copytree(filled[0], tmp_path / "cache")
    subprocess.run(["chmod", "-R", "a-w", cache], check=True)
    assert messages(cache, AS_A_USER if os.geteuid() == 0 else ()) == ""


def test_with_nowhere_to_write_it_still_runs_and_names_the_remedy(tmp_path):
    (tmp_path / "a file").touch()
    assert "set QUASIPATH_CACHE_DIR" in messages(tmp_path / "a file" / "cache")


def test_a_loaded_kernel_allocates_and_fails_as_it_did_when_compiled(tmp_path, monkeypatch):
    monkeypatch.setenv("QUASIPATH_CACHE_DIR", str(tmp_path))
    (tmp_path / "failing.py").write_text(FAILING)
    command = [sys.executable, tmp_path / "failing.py"]
    compiled, loaded = (subprocess.run(command, capture_output=True, text=True) for _ in range(2))
    assert "cannot assign slice" in compiled.stdout
    assert (loaded.stdout, loaded.stderr) == (compiled.stdout, "")
