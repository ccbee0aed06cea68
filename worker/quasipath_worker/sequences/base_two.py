"""Digital sequences in base 2, such as Sobol's and Niederreiter's, in Gray-code order.

A cell is a 32-bit word that stands for the middle of one of 2^32 equal parts of (0, 1).
"""

from functools import lru_cache, partial

import numpy as np

from quasipath_shared.base.limits import SEQUENCE_LENGTH
from quasipath_worker.numerics.arrays import Points, Words
from quasipath_worker.numerics.simd.intrinsics import trailing_zeros
from quasipath_worker.numerics.simd.jit import kernel
from quasipath_worker.sequences import scrambling
from quasipath_worker.sequences.base import Sequence
from quasipath_worker.sequences.philox import Stream, random_words

_LAST_INDEX = SEQUENCE_LENGTH - 1


def _cells_numpy(directions: Words, starts: Words, start: int, step: int, count: int) -> Words:
    """Return the XOR of the direction numbers picked by each Gray code, [dimension, point]."""
    indices = (start + step * np.arange(count)).astype(np.uint32)
    if starts.any():
        indices = indices + starts[:, None]
    gray = indices ^ (indices >> 1)
    cells = np.zeros((directions.shape[1], count), np.uint32)
    for bit in range(int(gray.max()).bit_length()):
        cells ^= ((gray >> bit) & 1) * directions[bit, :, None]
    return cells


@kernel
def _cells_compiled(directions: Words, starts: Words, start: int, step: int, count: int) -> Words:
    cells = np.empty((directions.shape[1], count), np.uint32)
    for d in range(len(cells)):
        first, cell, previous = start + starts[d], np.uint32(0), 0
        for j in range(count):
            index = (first + j * step) & _LAST_INDEX
            gray = index ^ (index >> 1)
            changed, previous = gray ^ previous, gray
            while changed:
                cell ^= directions[trailing_zeros(changed), d]
                changed &= changed - 1
            cells[d, j] = cell
    return cells


class BaseTwoSequence(Sequence):
    """The sequence of `directions[bit, dimension]`, randomised afresh for each replicate.

    Cells are linear in the bits of the index. So where a tile's indices are its first one plus
    offsets that cause no carry, the tile is one cached table of offsets XOR its first point. With
    `starts`, each dimension begins at its own index, and wraps round at the end.
    """

    def __init__(
        self,
        directions: Words,
        randomization: str,
        seed: int,
        compiled: bool,
        starts: Words | None = None,
    ) -> None:
        self._starts = np.zeros_like(directions[0]) if starts is None else starts
        self._staggered = bool(self._starts.any())
        self._randomization, self._seed, self._compiled = randomization, seed, compiled
        self._cells = _cells_compiled if compiled else _cells_numpy
        if randomization == "owen":
            self._directions = scrambling.reversed_words(directions)
            self._finish = scrambling.nested_compiled if compiled else scrambling.nested_numpy
        else:
            self._directions = directions
            self._finish = scrambling.shifted_compiled if compiled else scrambling.shifted_numpy
        self._replicate = lru_cache(maxsize=32)(self._randomize)
        self._offsets = lru_cache(maxsize=32)(self._tabulate)
        self._first = lru_cache(maxsize=256)(self._first_cells)
        self._zeros = np.zeros((2, directions.shape[1]), np.uint32)

    def joined(self, pieces: list[tuple[int, range]]) -> Points:
        """Scramble many short replicates in one call, as if they were further dimensions."""
        replicates, (indices, *others) = zip(*pieces, strict=True)
        is_alike = others and all(other == indices for other in others)
        if not is_alike or self._randomization != "owen" or indices[-1] > _LAST_INDEX:
            return super().joined(pieces)
        cells = self._cells(
            self._directions, self._starts, indices.start, indices.step, len(indices)
        )
        rows = np.repeat(cells, len(pieces), axis=0)
        words = partial(random_words, self._seed, Stream.SCRAMBLING)
        keys = np.array([words(r, len(cells), range(2), self._compiled) for r in replicates])
        by_row = np.ascontiguousarray(keys.T).reshape(2, -1)
        return self._finish(rows, np.zeros_like(by_row[0]), by_row).reshape(len(cells), -1)

    def _points(self, replicate: int, indices: range) -> Words:
        directions, digital_shift, keys = self._replicate(replicate)
        start, step, count = indices.start, indices.step, len(indices)
        offset_bits = step * ((1 << (count - 1).bit_length()) - 1)
        if self._staggered or step.bit_count() > 1 or start & offset_bits:
            return self._finish(
                self._cells(directions, self._starts, start, step, count), digital_shift, keys
            )
        # Only a linear scramble gives each replicate direction numbers of its own.
        owner = replicate if self._randomization == "linear" else 0
        return self._finish(self._offsets(owner, step, count), self._first(owner, start), keys)

    def _first_cells(self, replicate: int, start: int) -> Words:
        directions, digital_shift, _ = self._replicate(replicate)
        return self._cells(directions, self._starts, start, 1, 1).ravel() ^ digital_shift

    def _tabulate(self, replicate: int, step: int, count: int) -> Words:
        return self._cells(self._replicate(replicate)[0], self._starts, 0, step, count)

    def _randomize(self, replicate: int) -> tuple[Words, Words, Words]:
        """Return a replicate's direction numbers, digital shift, and keys to shift or scramble."""
        zeros = self._zeros
        if self._randomization == "linear":
            random = self._random_rows(replicate, 33)
            return scrambling.scramble_linearly(self._directions, random), random[32], zeros
        keys = zeros if self._randomization == "none" else self._random_rows(replicate, 2)
        return self._directions, zeros[0], keys

    def _random_rows(self, replicate: int, rows: int) -> Words:
        dimensions = self._directions.shape[1]
        words = random_words(
            self._seed, Stream.SCRAMBLING, replicate, dimensions, range(rows), self._compiled
        )
        return np.ascontiguousarray(words.T)
