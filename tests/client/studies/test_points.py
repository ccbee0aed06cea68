import json

import numpy as np
import pytest
from scipy.stats import qmc

import quasipath as qp
from tests.processes import run


def test_unrandomised_sobol_points_are_scipys():
    ours = qp.points(3000, 5, randomization="none", skip=7)
    np.testing.assert_allclose(ours, qmc.Sobol(5, scramble=False).random(4096)[7:3007], atol=2**-32)


@pytest.mark.parametrize("dimensions", [1, 3, 12])
def test_the_star_discrepancy_is_scipys(dimensions):
    points = qp.points(200, dimensions, sequence="halton")
    for row in qp.discrepancy(points, [1, 50, 200]):
        truth = qmc.discrepancy(points[: row.points], method="L2-star")
        assert row.star == pytest.approx(truth, rel=1e-8)


def test_the_discrepancy_over_all_boxes_is_its_definition():
    points, random = qp.points(5, 2, sequence="pseudo"), np.random.default_rng(0)
    low, high = np.sort(random.random((2, 400_000, 1, 2)), axis=0)
    counted = ((low <= points) & (points < high)).all(axis=2).mean(axis=1)
    # The boxes with low < high fill a quarter of all pairs of corners.
    truth = np.sqrt(np.square(counted - (high - low).prod(axis=2)[:, 0]).mean() / 4)
    assert qp.discrepancy(points)[0].l2 == pytest.approx(truth, rel=0.01)


def test_random_points_meet_their_expectation_and_sobols_beat_it():
    sets = (qp.points(32, 3, sequence="pseudo", replicate=r) for r in range(1000))
    ratios = [(row.l2_ratio, row.star_ratio) for points in sets for row in qp.discrepancy(points)]
    assert np.square(ratios).mean(axis=0) == pytest.approx([1, 1], abs=0.08)
    assert qp.discrepancy(qp.points(4096, 3))[0].l2_ratio < 0.3


def test_the_command_exports_and_plots(tmp_path):
    files = [tmp_path / f"points.{suffix}" for suffix in ("csv", "json", "npy", "png")]
    done = run(
        "points", "faure", "--count=100", "--pairs=2:5", "--json", *(f"-o{f}" for f in files)
    )
    points = qp.points(100, 5, sequence="faure")
    assert np.array_equal(np.loadtxt(files[0], delimiter=",", skiprows=1), points)
    assert np.array_equal(json.loads(files[1].read_text()), points)
    assert np.array_equal(np.load(files[2]), points)
    assert files[3].read_bytes().startswith(b"\x89PNG")
    assert json.loads(done.stdout)["discrepancy"][-1] == qp.discrepancy(points)[0].model_dump()


def test_several_replicates_are_returned_and_exported(tmp_path):
    several = qp.points(8, 3, sequence="lattice", replicates=3)
    assert np.array_equal(several[2], qp.points(8, 3, sequence="lattice", replicate=2))
    assert np.array_equal(
        several[1:], qp.points(8, 3, sequence="lattice", replicate=1, replicates=2)
    )
    files = [tmp_path / f"points.{suffix}" for suffix in ("csv", "npy")]
    options = "--count=8", "--dimensions=3", "--replicates=3", "--json"
    done = run("points", "lattice", *options, *(f"-o{f}" for f in files))
    assert json.loads(done.stdout)["randomization"] == "shift"
    table = np.loadtxt(files[0], delimiter=",", skiprows=1)
    assert np.array_equal(table[table[:, 0] == 2, 1:], several[2])
    assert np.array_equal(np.load(files[1]), several)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: qp.points(8, 2, sequence="sobel"), "did you mean 'sobol'"),
        (lambda: qp.points(8, 2, sequence="van_der_corput"), "at most 1 for"),
        (lambda: qp.points(2**27, 2), "take them in parts"),
        (lambda: qp.points(8, 2, skip=2**32 - 4), "at most 4 "),
        (lambda: qp.points(8, 2, replicate=-1), "replicate"),
        (lambda: qp.points(8, 2, replicate=4095, replicates=2), "at most 1"),
        (lambda: qp.points(8, 2, randomization="none", replicates=2), "all be the same"),
        (lambda: qp.discrepancy([[0.5, 1.5]]), "from 0 to 1"),
        (lambda: qp.discrepancy([[0.5]], [2]), "at most 1"),
    ],
)
def test_bad_arguments_are_refused(call, words):
    with pytest.raises(qp.InvalidInputError, match=words):
        call()
