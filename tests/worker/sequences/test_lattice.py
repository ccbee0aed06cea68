"""What is particular to the lattice, and the search that finds its generating vector."""

from pathlib import Path
from runpy import run_path

import numpy as np
import pytest

import quasipath as qp
from quasipath_worker.sequences.lattice import generating_vector
from tests.integrals import INTEGRALS
from tests.jobs import assert_agrees

SEARCH = run_path(str(Path(__file__).parents[3] / "worker" / "search_lattice.py"))


def lattice(count, dimensions, randomization):
    return qp.points(count, dimensions, sequence="lattice", randomization=randomization)


def squared_error(vector, count):
    """The worst case, averaged over shifts, straight from its definition."""
    points = np.outer(np.arange(count), vector) % count / count
    weights = SEARCH["weight"](np.arange(1, len(vector) + 1))
    return (1 + weights * (points**2 - points + 1 / 6)).prod(axis=1).mean() - 1


@pytest.mark.parametrize("count", [1, 8, 1024])
def test_the_first_power_of_two_points_are_a_lattice(count):
    cells = (lattice(count, 40, "none") * count).astype(int)
    expected = np.outer(np.arange(count), generating_vector()[:40]) % count
    np.testing.assert_array_equal(cells[cells[:, 0].argsort()], expected)


def test_the_tent_folds_the_shifted_points_into_mirror_images():
    shifted, folded = lattice(256, 9, "shift"), lattice(256, 9, "tent")
    np.testing.assert_allclose(folded, 1 - np.abs(2 * shifted - 1), rtol=0, atol=2**-33)
    np.testing.assert_allclose(folded[::2] + folded[1::2], 1, rtol=0, atol=2**-32)


def test_the_fast_search_makes_the_choices_of_a_plain_one():
    vector, sizes = list(SEARCH["components"](5, 4, 7)), [16, 32, 64, 128]
    for known in range(1, 5):
        before = vector[:known]
        added = np.array(
            [
                [squared_error([*before, z], n) - squared_error(before, n) for n in sizes]
                for z in range(1, 128, 2)
            ]
        )
        worst = (added / added.min(axis=0)).max(axis=1)
        free = [z // 2 for z in range(1, 128, 2) if z not in before and 128 - z not in before]
        assert worst[vector[known] // 2] == pytest.approx(worst[free].min(), rel=1e-6)


def test_the_vector_has_no_repeats_and_beats_random_ones():
    vector, random = generating_vector().astype(int) % 2**20, np.random.default_rng(0)
    assert (vector % 2).all()
    assert len(set(np.minimum(vector, 2**20 - vector))) == len(vector)
    for count in (2**10, 2**13):
        rivals = [squared_error(random.integers(count, size=30) | 1, count) for _ in range(10)]
        assert squared_error(vector[:30], count) < min(rivals)


def test_the_default_is_a_shift_and_a_named_scramble_is_warned_of():
    def run(**method):
        return qp.integrate(lambda x: x.prod(axis=1), 3, sequence="lattice", paths=1024, **method)

    default = run()
    assert (default.method["randomization"], default.warnings) == ("shift", [])
    for named in (run(randomization="owen"), run(randomization="linear")):
        assert (named.method, named.estimates) == (default.method, default.estimates)
        assert "would destroy a lattice" in named.warnings[0]
    assert "for nothing" in run(randomization="tent", antithetic=True).warnings[0]


def test_the_tent_helps_a_smooth_integrand_and_auto_adds_no_pairs_to_it():
    function, dimensions, over, truth = INTEGRALS["Genz, oscillatory"]
    shifted, folded = (
        qp.integrate(function, dimensions, over, sequence="lattice", randomization=how)
        for how in ("shift", "tent")
    )
    assert_agrees(shifted.estimate(), truth)
    assert_agrees(folded.estimate(), truth)
    assert folded.estimate().stderr < shifted.estimate().stderr / 2
    assert folded.method["antithetic"] is False
    document = qp.example("asian-morohosi").replace(
        method={"sequence": "lattice", "randomization": "tent", "antithetic": "auto"}
    )
    assert qp.value(document).method["antithetic"] is False


def test_its_limits_are_stated():
    def first(x):
        return x[:, 0]

    with pytest.raises(qp.InvalidJobError, match="has 2,560 dimensions"):
        qp.integrate(first, 2561, sequence="lattice")
    with pytest.raises(qp.InvalidJobError, match="only for sequence 'lattice'"):
        qp.integrate(first, 1, randomization="tent")
    long = qp.integrate(first, 1, sequence="lattice", paths=2**21, replicates=1, antithetic=False)
    assert any("chosen for up to 1,048,576 points" in warning for warning in long.warnings)
