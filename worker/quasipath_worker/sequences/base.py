"""The interface of every sequence, and the conversion of its points to uniforms and normals."""

from abc import ABC, abstractmethod

import numpy as np

from quasipath_shared.base.errors import InvalidInputError, Problem
from quasipath_shared.base.limits import SEQUENCE_LENGTH
from quasipath_worker.numerics.arrays import CELL, Floats, Points
from quasipath_worker.numerics.normal import quantile_numpy
from quasipath_worker.numerics.simd.inverse_normal import inverse_normal


class Sequence(ABC):
    """Points in the open unit cube, addressed by replicate and index.

    A coordinate depends on the seed, replicate, index and dimension alone, and a late index
    costs no more than an early one. Instances may be shared between threads.
    """

    def uniforms(self, replicate: int, indices: range) -> Floats:
        """Return the points at `indices` as doubles in (0, 1), [dimension, point]."""
        return as_uniforms(self.points(replicate, indices))

    def points(self, replicate: int, indices: range) -> Points:
        """Return the points at `indices`, [dimension, point], as doubles or as 32-bit cells."""
        if not 0 <= indices.start <= indices[-1] < SEQUENCE_LENGTH:
            bounds = f"must lie between 0 and {SEQUENCE_LENGTH - 1:,}"
            raise InvalidInputError(Problem("indices", str(indices), bounds))
        return self._points(replicate, indices)

    def joined(self, pieces: list[tuple[int, range]]) -> Points:
        """Return the `points` of several replicates and their indices, side by side."""
        parts = [self.points(*piece) for piece in pieces]
        return np.hstack(parts) if parts[1:] else parts[0]

    @abstractmethod
    def _points(self, replicate: int, indices: range) -> Points: ...


def as_uniforms(points: Points) -> Floats:
    return np.asarray((points + 0.5) * CELL if points.dtype == np.uint32 else points, np.float64)


def as_normals(points: Points, compiled: bool) -> Floats:
    return inverse_normal(points) if compiled else quantile_numpy(as_uniforms(points))
