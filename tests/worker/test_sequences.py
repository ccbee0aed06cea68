"""One contract for every sequence, then what is particular to each."""

import numpy as np
import pytest
from scipy import stats
from scipy.stats import qmc

import quasipath as qp
from quasipath_worker.sequences import make_sequence
from quasipath_worker.sequences.philox import philox

HALF_CELL = 2.0**-33
RANDOMIZED = [("sobol", "owen"), ("sobol", "linear"), ("sobol", "shift"), ("pseudo", "none")]
EVERY = [*RANDOMIZED, ("sobol", "none")]


def sequence(name, randomization, dimensions, **method):
    return make_sequence(
        qp.Method(sequence=name, randomization=randomization, **method), dimensions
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
    few, many = (sequence(*kind, d).uniforms(1, range(64)) for d in (5, 70))
    np.testing.assert_array_equal(few, many[:5])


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
        [over_replicates.uniforms(r, range(0, 6, 5)) for r in range(1500)],
        [sequence(*kind, 3, seed=seed).uniforms(0, range(0, 6, 5)) for seed in range(1500)],
    ):
        for point in np.moveaxis(np.array(points), 2, 0):
            counts, _ = np.histogramdd(point, bins=4, range=[(0, 1)] * 3)
            assert stats.chisquare(counts.ravel()).pvalue > 1e-4
            assert stats.kstest((point * 2**20 % 1).ravel(), "uniform").pvalue > 1e-4


@pytest.mark.parametrize("randomization", ["owen", "linear", "shift", "none"])
def test_sobol_has_one_point_in_each_stratum_of_every_axis(randomization):
    points = sequence("sobol", randomization, 400).uniforms(2, range(1024, 2048))
    assert (np.sort((points * 1024).astype(int)) == np.arange(1024)).all()


@pytest.mark.parametrize("randomization", ["owen", "linear", "none"])
def test_scrambling_keeps_the_net(randomization):
    x, y = sequence("sobol", randomization, 2).uniforms(5, range(1024))
    for bits in range(11):
        boxes = set(zip((x * 2**bits).astype(int), (y * 2 ** (10 - bits)).astype(int), strict=True))
        assert len(boxes) == 1024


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
