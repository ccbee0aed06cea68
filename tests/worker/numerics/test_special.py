import subprocess
import sys

import numpy as np
import pytest
from scipy import special

from quasipath_shared.base.limits import MAX_REPLICATES
from quasipath_worker.numerics import special as ours
from quasipath_worker.numerics.normal import quantile_numpy

SIZES = np.concatenate([[0, np.inf], np.geomspace(1e-300, 700, 2000), np.linspace(0, 37, 2000)])


def test_exprel_matches_scipy():
    x = np.concatenate([-SIZES, SIZES[2:]])
    np.testing.assert_allclose(ours.exprel(x), special.exprel(x), rtol=1e-15)


@pytest.mark.parametrize("compiled", [True, False])
def test_the_normal_distribution_matches_scipy_and_keeps_its_argument(compiled):
    x = np.stack([-SIZES, SIZES])
    np.testing.assert_allclose(ours.ndtr(x, compiled), special.ndtr(x), rtol=5e-13, atol=1e-300)
    assert ours.ndtr(0.0) == 0.5
    assert (x[1] == SIZES).all()


def test_the_normal_distribution_of_a_few_values_and_its_logarithm_match_scipy():
    for x in np.concatenate([-SIZES, SIZES, [np.nan] * 6]).reshape(-1, 10):
        np.testing.assert_allclose(ours.ndtr(x), special.ndtr(x), rtol=5e-13, atol=1e-300)
        np.testing.assert_allclose(ours.log_ndtr(x), special.log_ndtr(x), rtol=5e-13, atol=1e-300)


def test_the_numpy_quantile_matches_scipy_to_the_ends_of_the_interval():
    low = np.concatenate([[0], np.geomspace(1e-300, 0.5, 20_000), np.linspace(0, 0.5, 20_000)])
    u = np.stack([low, 1 - low])
    np.testing.assert_allclose(quantile_numpy(u), special.ndtri(u), rtol=1e-14)


@pytest.mark.parametrize("freedom", [1, 2, 3, 4, 15, 31, 32, 1000, MAX_REPLICATES - 1])
@pytest.mark.parametrize("confidence", [0.01, 0.5, 0.95, 0.99, 0.9999, 1 - 1e-13])
def test_students_half_width_matches_scipy(freedom, confidence):
    truth = -special.stdtrit(freedom, (1 - confidence) / 2)
    assert ours.student_half_width(freedom, confidence) == pytest.approx(truth, rel=1e-9)


@pytest.mark.parametrize("example", ["asian-morohosi", "pool-oas"])
def test_a_small_valuation_from_the_shell_loads_no_more_than_it_needs(example, monkeypatch):
    for name in ("FORCE_COLOR", "TTY_COMPATIBLE", "TTY_INTERACTIVE"):
        monkeypatch.delenv(name, raising=False)
    command = [sys.executable, "-X", "importtime", "-m", "quasipath", "value", example]
    for _ in ("compiling", "warm"):
        imports = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    loaded = {line.rpartition("|")[2].strip() for line in imports.splitlines()}
    assert "numba" in loaded
    assert not loaded & {"scipy.special", "scipy.linalg", "httpx", "ray", "matplotlib"}
    assert not loaded & {"asyncio", "rich.console", "numba.cpython.unicode"}
