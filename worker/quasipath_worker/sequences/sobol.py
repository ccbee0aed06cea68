"""Direction numbers of the Sobol' sequence, and of two variants of it.

Joe and Kuo, "Constructing Sobol sequences with better two-dimensional projections".
"""

from functools import cache, lru_cache
from importlib.resources import files

import numpy as np

from quasipath_worker.numerics.arrays import Words
from quasipath_worker.sequences.philox import Stream, random_words

SOBOL_DIMENSIONS = 21_201
BITS = 32


@cache
def joe_kuo() -> tuple[Words, Words]:
    """Return the primitive polynomials, [dimension], and initial numbers, [bit, dimension]."""
    # The file is not compressed, because unpacking it would take as long as a small job.
    with files(__package__).joinpath("joe_kuo.npz").open("rb") as file, np.load(file) as table:
        return table["polynomials"], table["initial"]


@lru_cache(maxsize=4)
def sobol_directions(dimensions: int) -> Words:
    """Return Joe and Kuo's direction numbers, [bit of the index, dimension]."""
    polynomials, initial = joe_kuo()
    return directions_from(polynomials[:dimensions], initial[:, :dimensions])


def directions_from(polynomials: Words, initial: Words) -> Words:
    """Return direction numbers that extend the odd `initial` ones by each recurrence."""
    degrees = np.frexp(polynomials)[1] - 1
    odd = np.zeros((BITS, len(polynomials)), np.uint32)
    odd[: len(initial)] = initial
    odd[:, degrees == 0] = 1
    for degree in set(degrees.tolist()) - {0}:
        columns = degrees == degree
        m = odd[:, columns]
        lags = np.arange(degree, 0, -1, dtype=np.uint32)[:, None]
        taps = ((polynomials[columns] >> (degree - lags)) & 1) << lags
        for k in range(degree, BITS):
            m[k] = m[k - degree] ^ np.bitwise_xor.reduce(m[k - degree : k] * taps, axis=0)
        odd[:, columns] = m
    return odd << np.arange(BITS - 1, -1, -1, dtype=np.uint32)[:, None]


def random_directions(dimensions: int, seed: int) -> Words:
    """Return Sobol' direction numbers from random initial numbers, [bit of the index, dimension].

    Silva and Barbe, "Quasi-Monte Carlo in finance: extending for problems of high effective
    dimension", section 3.2. The seed fixes these and `random_starts`; replicates randomise the
    sequence that results.
    """
    polynomials, table = joe_kuo()
    words = random_words(seed, Stream.INITIAL_NUMBERS, 0, dimensions, range(len(table))).T
    # Their equation 17, redrawn until odd, gives 1 with weight three and 3 ... 2^i - 3 with one.
    outcomes = 2 ** np.arange(len(table))[:, None] + 1
    initial = np.maximum(2 * ((words * outcomes) >> 32) - 3, 1)
    return directions_from(polynomials[:dimensions], initial.astype(np.uint32))


def random_starts(dimensions: int, seed: int) -> Words:
    """Return a random first index for each dimension, as Silva and Barbe use."""
    return random_words(seed, Stream.STARTS, 0, dimensions, range(1)).ravel()


def van_der_corput_directions(steps: int) -> Words:
    """Return van der Corput's direction numbers at every step, for particle reordering."""
    return np.repeat(sobol_directions(1), steps, axis=1)


def van_der_corput_starts(steps: int, particles: int) -> Words:
    """Return each step's first index in one van der Corput sequence, `particles` terms apart.

    Each step is a dimension of its own, and so is randomised by itself. One randomisation for the
    whole sequence would tie a particle's next step to its past, and bias the price.
    """
    return (np.arange(steps) * particles).astype(np.uint32)
