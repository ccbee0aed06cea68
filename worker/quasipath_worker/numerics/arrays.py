"""Array types. A tile is a C-contiguous array laid out [step or dimension, path]."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Reals = NDArray[Any]
"""An array in double or in single precision. A function of one keeps its precision."""
Words = NDArray[np.uint32]
Integers = NDArray[np.int64]

CELL = 2.0**-32
Points = NDArray[np.float64 | np.uint32]
"""An array of uniforms, or of words that each stand for the middle of a cell `CELL` wide."""

Tables = dict[str, NDArray[Any]]
"""Named arrays that are computed once and stored with a job."""

Map = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]
"""The built-in `map`, or one that shares the tiles among threads and keeps their order."""


def distinct(*arrays: ArrayLike) -> Floats:
    """Return the arrays' distinct values in order. `np.unique` would first import `numpy.ma`."""
    values: Floats = np.sort(np.concatenate(arrays, axis=None))
    return np.delete(values, np.flatnonzero(values[1:] == values[:-1]))
