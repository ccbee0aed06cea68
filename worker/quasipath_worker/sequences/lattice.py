"""A rank-1 lattice sequence in base 2, in radical-inverse order.

Point i is the fractional part of φ(i)·z + Δ, where φ mirrors the bits of i, z is the generating
vector and Δ is the replicate's shift. So the first 2^m points are a shifted lattice, for every m:
Hickernell, Hong, L'Ecuyer and Lemieux, "Extensible lattice sequences for quasi-Monte Carlo
quadrature". On 32-bit cells, the fractional part is the overflow of a word.
"""

from functools import cache, lru_cache

import numpy as np

from quasipath_worker.numerics.arrays import Words
from quasipath_worker.numerics.simd.jit import kernel
from quasipath_worker.sequences.base import Sequence
from quasipath_worker.sequences.lattice_vector import COMPONENTS, SEARCHED_BITS
from quasipath_worker.sequences.philox import Stream, random_words

LATTICE_DIMENSIONS = len(COMPONENTS.split())
SEARCHED_POINTS = 1 << SEARCHED_BITS
"""The most points for which the generating vector was chosen."""

_MIRRORED_BYTES = np.array([int(f"{byte:08b}"[::-1], 2) for byte in range(256)], np.uint8)


@cache
def generating_vector() -> Words:
    """Return the vector. Its high bits matter only past `SEARCHED_POINTS`, and are arbitrary."""
    high_bits = random_words(0, Stream.INITIAL_NUMBERS, 0, LATTICE_DIMENSIONS, range(1)).ravel()
    return np.array(COMPONENTS.split(), np.uint32) | (high_bits << np.uint32(SEARCHED_BITS))


def _radical_inverses(indices: range) -> Words:
    words = np.arange(indices.start, indices.stop, indices.step).astype(np.uint32)
    return _MIRRORED_BYTES.take(words.byteswap().view(np.uint8)).view(np.uint32)


def _cells_numpy(vector: Words, shift: Words, inverses: Words, tent: bool) -> Words:
    """Return the cells, [dimension, point].

    The tent, 1 - |2x - 1|, takes the lower half to the even cells and the upper half to the odd
    ones. That permutes the cells, so a shifted point stays exactly uniform.
    """
    cells: Words = vector[:, None] * inverses + shift[:, None]
    return np.where(cells >> 31, ~(cells << 1), cells << 1).astype(np.uint32) if tent else cells


@kernel
def _cells_compiled(vector: Words, shift: Words, inverses: Words, tent: bool) -> Words:
    cells = np.empty((len(vector), len(inverses)), np.uint32)
    for d in range(len(vector)):
        component, offset = vector[d], shift[d]
        for j in range(len(inverses)):
            cell = np.uint32(component * inverses[j] + offset)
            cells[d, j] = np.uint32((cell << 1) ^ (np.int32(cell) >> 31)) if tent else cell
    return cells


class LatticeSequence(Sequence):
    """The lattice sequence, with a random shift for each replicate unless it is unrandomised."""

    def __init__(self, dimensions: int, randomization: str, seed: int, compiled: bool) -> None:
        self._vector = generating_vector()[:dimensions]
        self._randomization, self._seed, self._compiled = randomization, seed, compiled
        self._cells = _cells_compiled if compiled else _cells_numpy
        self._shift = lru_cache(maxsize=32)(self._draw_shift)

    def _points(self, replicate: int, indices: range) -> Words:
        tent = self._randomization == "tent"
        return self._cells(self._vector, self._shift(replicate), _radical_inverses(indices), tent)

    def _draw_shift(self, replicate: int) -> Words:
        if self._randomization == "none":
            return np.zeros_like(self._vector)
        return random_words(
            self._seed, Stream.SCRAMBLING, replicate, len(self._vector), range(1), self._compiled
        ).ravel()
