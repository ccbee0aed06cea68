"""Sequences made of other sequences."""

import numpy as np

from quasipath_worker.arrays import Floats
from quasipath_worker.sequences.philox import Stream, random_words
from quasipath_worker.sequences.sequence import Sequence


class Padded(Sequence):
    """Quasi-random in the leading dimensions and pseudo-random in the rest, as in Surkov."""

    def __init__(self, leading: Sequence, padding: Sequence) -> None:
        self._leading, self._padding = leading, padding

    def _uniforms(self, replicate: int, indices: range) -> Floats:
        leading = self._leading.uniforms(replicate, indices)
        uniforms = self._padding.uniforms(replicate, indices)
        uniforms[: len(leading)] = leading
        return uniforms


class Shuffled(Sequence):
    """The first `count` coordinates permuted, alike in every replicate, as in Morohosi et al."""

    def __init__(self, inner: Sequence, count: int, seed: int) -> None:
        self._inner = inner
        keys = random_words(seed, Stream.SHUFFLE, 0, count, range(1)).ravel()
        self._order = np.argsort(keys, kind="stable")

    def _uniforms(self, replicate: int, indices: range) -> Floats:
        uniforms = self._inner.uniforms(replicate, indices)
        uniforms[: len(self._order)] = uniforms[self._order]
        return uniforms
