"""One contract for every sequence, then what is particular to each."""

import json
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from scipy.stats import qmc

import quasipath as qp
from quasipath_worker.sequences import MAX_DIMENSIONS, make_sequence
from quasipath_worker.sequences.niederreiter import irreducible_polynomials
from quasipath_worker.sequences.philox import philox
from quasipath_worker.sequences.prime_base import digits_needed
from quasipath_worker.sequences.sobol import random_directions, random_starts

HALF_CELL = 2.0**-33
DIGITAL = ["sobol", "niederreiter", "faure", "halton", "sobol_random_init", "van_der_corput"]
RANDOMIZED = [*product(DIGITAL, ["owen", "linear", "shift"]), ("pseudo", "none")]
RANDOMIZED += [("lattice", "shift"), ("lattice", "tent")]
EVERY = [*RANDOMIZED, *product(DIGITAL, ["none"]), ("lattice", "none")]
PUBLISHED = json.loads(Path(__file__).with_name("published_points.json").read_text())


def sequence(name, randomization, dimensions, **method):
    method = qp.Method(sequence=name, randomization=randomization, **method)
    return make_sequence(method, dimensions, particles=1024)


def bases_of(name, dimensions):
    primes = [p for p in range(2, 200) if all(p % k for k in range(2, p))]
    faure = next(p for p in primes if p >= dimensions)
    return (
        primes[:dimensions] if name == "halton" else [faure if name == "faure" else 2] * dimensions
    )


@pytest.mark.parametrize("kernel", ["compiled", "numpy"])
@pytest.mark.parametrize("kind", EVERY, ids="-".join)
def test_any_range_is_a_slice_of_the_whole(kind, kernel):
    whole = sequence(*kind, 11, kernel="numpy").uniforms(3, range(1500))
    points = sequence(*kind, 11, kernel=kernel)
    ranges = [(0, 1, 1), (128, 256, 1), (256, 300, 1), (37, 211, 1), (5, 1029, 32), (2, 1500, 7)]
    for bounds in [*ranges, (1027, 1500, 16), (96, 1500, 32), (1499, 1500, 64)]:
        np.testing.assert_array_equal(points.uniforms(3, range(*bounds)), whole[:, slice(*bounds)])


@pytest.mark.parametrize("kind", EVERY, ids="-".join)
def test_a_coordinate_does_not_depend_on_the_dimensions_after_it(kind):
    """Both counts give Faure the base 29."""
    few, many = (sequence(*kind, d).uniforms(1, range(64)) for d in (24, 29))
    np.testing.assert_array_equal(few, many[:24])


@pytest.mark.parametrize("name", MAX_DIMENSIONS)
@pytest.mark.parametrize("randomization", ["owen", "linear"])
def test_the_last_dimension_is_reachable(name, randomization):
    most = MAX_DIMENSIONS[name]
    compiled, plain = (sequence(name, randomization, most, kernel=k) for k in ("compiled", "numpy"))
    points = compiled.uniforms(0, range(2**32 - 8, 2**32))
    assert points.shape == (most, 8)
    assert most >= 2500
    np.testing.assert_array_equal(points, plain.uniforms(0, range(2**32 - 8, 2**32)))
    assert stats.kstest(points[:, 0], "uniform").pvalue > 1e-4


@pytest.mark.parametrize("kind", EVERY, ids="-".join)
def test_the_ends_are_reachable_and_inside_the_open_cube(kind):
    compiled, plain = (sequence(*kind, 9, kernel=k, seed=2**64 - 1) for k in ("compiled", "numpy"))
    for indices in (range(256), range(2**32 - 256, 2**32)):
        points = compiled.uniforms(0, indices)
        assert 0 < points.min() < points.max() < 1
        np.testing.assert_array_equal(points, plain.uniforms(0, indices))
    with pytest.raises(qp.InvalidInputError, match="indices"):
        compiled.uniforms(0, range(2**32 - 1, 2**32 + 1))


@pytest.mark.parametrize("kind", RANDOMIZED, ids="-".join)
def test_a_randomised_point_is_uniform_with_independent_coordinates(kind):
    over_replicates = sequence(*kind, 3)
    for points in (
        [over_replicates.uniforms(r, range(0, 6, 5)) for r in range(800)],
        [sequence(*kind, 3, seed=seed).uniforms(0, range(0, 6, 5)) for seed in range(800)],
    ):
        for point in np.moveaxis(np.array(points), 2, 0):
            counts, _ = np.histogramdd(point, bins=4, range=[(0, 1)] * 3)
            assert stats.chisquare(counts.ravel()).pvalue > 1e-4
            assert stats.kstest((point * 2**20 % 1).ravel(), "uniform").pvalue > 1e-4


@pytest.mark.parametrize("name", [*DIGITAL, "lattice"])
def test_a_shift_moves_all_points_alike(name):
    plain, shifted = (sequence(name, r, 14).uniforms(2, range(500)) for r in ("none", "shift"))
    assert np.ptp((shifted - plain) % 1, axis=1).max() < 1e-15


@pytest.mark.parametrize("randomization", ["owen", "linear", "none"])
@pytest.mark.parametrize("name", [*DIGITAL, "lattice"])
def test_each_axis_has_one_point_in_each_stratum(name, randomization):
    """The test takes b^m points from a multiple of b^m; for Niederreiter, the degree divides m."""
    points = sequence(name, randomization, 14)
    for axis, base in enumerate(bases_of(name, 14)):
        degree = irreducible_polynomials()[axis].bit_length() - 1 if name == "niederreiter" else 1
        count = max(base**m for m in range(0, 11, degree) if base**m <= 2000)
        start = count - (random_starts(14, 0)[axis] % count if name == "sobol_random_init" else 0)
        tile = points.uniforms(2, range(start, start + count))
        assert sorted((tile[axis] * count).astype(int)) == list(range(count))


@pytest.mark.parametrize("randomization", ["owen", "linear", "none"])
@pytest.mark.parametrize(
    ("name", "dimensions", "base", "digits"),
    [("sobol", 2, 2, 10), ("niederreiter", 2, 2, 10), ("faure", 5, 5, 4)],
)
def test_scrambling_keeps_the_net(name, dimensions, base, digits, randomization):
    """Every box of volume b^-m with b-adic sides holds exactly one point."""
    points = sequence(name, randomization, dimensions).uniforms(5, range(base**digits)).T
    for shape in product(range(digits + 1), repeat=dimensions):
        if sum(shape) == digits:
            boxes = (points * base ** np.array(shape)).astype(int)
            assert len(np.unique(boxes, axis=0)) == base**digits


@pytest.mark.parametrize("kernel", ["compiled", "numpy"])
@pytest.mark.parametrize("case", PUBLISHED, ids=lambda c: f"{c['sequence']}-{len(c['points'][0])}")
def test_unrandomised_points_are_the_published_ones(case, kernel):
    name, dimensions = case["sequence"], len(case["points"][0])
    ours = sequence(name, "none", dimensions, kernel=kernel)
    half_cells = [0.5 / base ** digits_needed(base) for base in bases_of(name, dimensions)]
    points = [ours.uniforms(0, range(i, i + 1))[:, 0] - half_cells for i in case["indices"]]
    np.testing.assert_allclose(points, case["points"], rtol=0, atol=case["tolerance"])


def test_unscrambled_halton_equals_scipys():
    ours = sequence("halton", "none", 2500).uniforms(0, range(300))
    theirs = qmc.Halton(2500, scramble=False).random(300)
    np.testing.assert_allclose(ours.T, theirs, rtol=0, atol=HALF_CELL + 1e-15)


@pytest.mark.parametrize("randomization", ["owen", "linear"])
def test_scrambling_in_an_odd_base_has_the_variance_of_nested_scrambling(randomization):
    """The variance is 1/(12n³). Points are few: the linear scramble's errors are heavy-tailed."""
    points = sequence("faure", randomization, 3)
    errors = np.array([points.uniforms(r, range(9)).mean(axis=1) - 0.5 for r in range(2000)])
    scaled = errors.ravel() ** 2 * 12 * 9**3
    assert abs(scaled.mean() - 1) < 4 * stats.sem(scaled)


def test_there_are_as_many_irreducible_polynomials_as_gauss_counts():
    degrees = [polynomial.bit_length() - 1 for polynomial in irreducible_polynomials()]
    counts = [2, 1, 2, 3, 6, 9, 18, 30, 56, 99, 186, 335, 630, 1161, 2182]
    assert np.bincount(degrees)[1:].tolist() == counts


def test_randomly_initialised_sobol_starts_each_dimension_at_its_own_index():
    directions, starts = random_directions(40, 7), random_starts(40, 7)
    points = sequence("sobol_random_init", "none", 40, seed=7).uniforms(0, range(3, 4))[:, 0]
    for axis, index in enumerate(int(start) + 3 for start in starts):
        picked = [directions[k, axis] for k in range(32) if (index ^ index >> 1) >> k & 1]
        assert points[axis] - HALF_CELL == np.bitwise_xor.reduce(picked) / 2**32
    assert len(set(starts)) == 40


def test_its_initial_numbers_follow_silva_and_barbes_rule():
    """Silva and Barbe's (17) draws the fourth number until max(int(16u - 1), 1) is odd."""
    drawn = np.maximum((np.arange(16) + 0.5 - 1).astype(int), 1)
    weights = np.bincount(drawn[drawn % 2 == 1])[1::2]
    found = np.bincount(random_directions(5000, 0)[3, 10:] >> 28)
    assert not found[::2].any()
    assert stats.chisquare(found[1::2], weights / weights.sum() * found.sum()).pvalue > 1e-4


def test_van_der_corput_gives_each_step_the_next_stretch():
    steps = make_sequence(
        qp.Method(sequence="van_der_corput", randomization="none"), 4, particles=27
    )
    whole = qmc.Sobol(1, scramble=False).random(128)[: 4 * 27, 0]
    np.testing.assert_array_equal(steps.uniforms(0, range(27)).ravel() - HALF_CELL, whole)


@pytest.mark.parametrize("name", ["sobol", "faure"])
def test_a_hybrid_is_quasi_random_and_then_pseudo_random(name):
    hybrid = sequence(name, "owen", 30, quasi_dimensions=7).uniforms(1, range(5, 99, 3))
    np.testing.assert_array_equal(
        hybrid[:7], sequence(name, "owen", 7).uniforms(1, range(5, 99, 3))
    )
    np.testing.assert_array_equal(
        hybrid[7:], sequence("pseudo", "none", 30).uniforms(1, range(5, 99, 3))[7:]
    )


def test_shuffling_permutes_the_leading_coordinates_alike_in_every_replicate():
    plain, shuffled = (sequence("sobol", "owen", 40, shuffle_dimensions=k) for k in (None, 30))

    def origins(replicate):
        before, after = (s.uniforms(replicate, range(8)).tolist() for s in (plain, shuffled))
        return [before.index(row) for row in after]

    assert origins(0) == origins(1) != list(range(40))
    assert sorted(origins(0)[:30]) + origins(0)[30:] == list(range(40))


def test_hashed_scrambling_has_the_error_law_of_true_nested_scrambling():
    """Independent jitter in n strata gives a normal error of variance 1/(12n³)."""
    errors = sequence("sobol", "owen", 8000).uniforms(0, range(256)).mean(axis=1) - 0.5
    assert stats.kstest(errors * np.sqrt(12 * 256**3), "norm").pvalue > 1e-4


@pytest.mark.parametrize("kernel", ["compiled", "numpy"])
@pytest.mark.parametrize(
    ("dimensions", "start", "count"), [(21_201, 0, 64), (360, 2**20 - 70, 200)]
)
def test_unscrambled_sobol_equals_scipys(kernel, dimensions, start, count):
    theirs = qmc.Sobol(dimensions, scramble=False)
    if start:
        theirs.fast_forward(start)
    ours = sequence("sobol", "none", dimensions, kernel=kernel)
    points = ours.uniforms(0, range(start, start + count))
    np.testing.assert_array_equal(points.T - HALF_CELL, theirs.random(count))


def test_every_direction_number_equals_scipys():
    """Gray index 2^(k+1) - 1 is direction number k alone. SciPy cannot walk that far in time."""
    theirs = qmc.Sobol(21_201, scramble=False, bits=32)._sv
    ours = sequence("sobol", "none", 21_201)
    for k in range(32):
        point = ours.uniforms(0, range(2 ** (k + 1) - 1, 2 ** (k + 1)))[:, 0]
        np.testing.assert_array_equal(point - HALF_CELL, theirs[:, k] / 2**32)


@pytest.mark.parametrize(
    ("counter", "key", "words"),
    [  # The known answers of Random123, by D. E. Shaw Research.
        ([0] * 4, 0, [0x6627E8D5, 0xE169C58D, 0xBC57AC4C, 0x9B00DBD8]),
        ([2**32 - 1] * 4, 2**64 - 1, [0x408F276D, 0x41C83B0E, 0xA20BC7C6, 0x6D5451FD]),
        (
            [0x243F6A88, 0x85A308D3, 0x13198A2E, 0x03707344],
            0x299F31D0_A4093822,
            [0xD16CFE09, 0x94FDCCEB, 0x5001E420, 0x24126EA1],
        ),
    ],
)
def test_philox_gives_the_published_words(counter, key, words):
    assert list(philox(*map(np.uint64, counter), np.uint64(key))) == words
