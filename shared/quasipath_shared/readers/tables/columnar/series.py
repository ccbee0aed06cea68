"""A value for each row, held as the different values and a code for each row."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from quasipath_shared.base.arrow_arrays import as_arrow, as_numpy

Value = TypeVar("Value")
Codes = NDArray[Any]
Floats = NDArray[np.float64]

CHUNK = 8192
"""The most rows that are turned into Python objects at a time."""


class Coded(Sequence[Value]):
    """A series. `take` gives the values of some codes, and `floats` has each code's as a double."""

    def __init__(
        self, codes: Codes, take: Callable[[Codes], list[Value]], floats: Floats | None = None
    ) -> None:
        self.codes, self.take, self.floats = codes, take, floats

    @staticmethod
    def of(codes: Codes, values: list[Value]) -> "Coded[Value]":
        return Coded(codes, lambda wanted: [values[code] for code in wanted.tolist()])

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, position: Any) -> Any:
        if isinstance(position, slice):
            return self.take(self.codes[position])
        return self.take(self.codes[[position]])[0]

    def __iter__(self) -> Iterator[Value]:
        for start in range(0, len(self), CHUNK):
            yield from self[start : start + CHUNK]

    def at(self, positions: Codes) -> "Coded[Value]":
        return Coded(self.codes[positions], self.take, self.floats)


def first_places(codes: Codes) -> Codes:
    """Return the position at which each different code first comes, in rising order."""
    places = np.full(int(codes.max(initial=0)) + 1, len(codes))
    np.minimum.at(places, codes, np.arange(len(codes)))
    is_first = np.zeros(len(codes) + 1, bool)
    is_first[places] = True
    return np.flatnonzero(is_first[:-1])


def classes(*columns: Codes) -> Codes:
    """Return a code for each row's combination of codes, numbered in order of first coming."""
    joint = np.zeros(len(columns[0]), np.int32)
    for codes in columns:
        if (size := int(codes.max(initial=0)) + 1) > 1:
            keys = joint * np.int64(size) + codes
            joint = as_numpy(as_arrow(keys).dictionary_encode().indices)
    return joint


def exact_sum(figures: Floats) -> float:
    """Return what `math.fsum` does, by the error-free splitting of Rump, Ogita and Oishi (2008)."""
    parts, rest = [], figures.copy()
    while len(rest) and 1e-200 < (most := max(rest.max(), -rest.min())) < 1e200:
        grid = 2.0 ** (math.frexp(most)[1] + len(rest).bit_length() + 1)
        high = rest + grid
        high -= grid
        parts.append(high.sum())
        rest -= high
    return math.fsum([*parts, *rest[rest != 0]])
