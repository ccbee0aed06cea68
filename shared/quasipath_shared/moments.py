"""Means and spreads that merge, and their form in a checkpoint."""

import io
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Moments:
    """The count, mean and sum of squared deviations of each output of a job.

    Deviations, unlike raw squares, keep a variance that is tiny beside the mean. Outputs that are
    known only as means come last, and have no entry in `squares`.
    """

    count: int
    mean: NDArray[np.float64]
    squares: NDArray[np.float64]

    @classmethod
    def of(cls, samples: NDArray[np.float64]) -> Self:
        """From `samples[output, point]`. A constant output keeps its exact value."""
        deviations = samples - samples[:, :1]
        offset = deviations.mean(axis=1, keepdims=True)
        deviations -= offset
        squares = np.square(deviations, out=deviations).sum(axis=1)
        return cls(samples.shape[1], samples[:, 0] + offset[:, 0], squares)

    def __add__(self, other: "Moments") -> "Moments":
        # Chan, Golub and LeVeque, "Algorithms for computing the sample variance".
        count = self.count + other.count
        gap = other.mean - self.mean
        squared = np.square(gap[: len(self.squares)])
        return Moments(
            count,
            self.mean + gap * (other.count / count),
            self.squares + other.squares + squared * (self.count * other.count / count),
        )


def merge(parts: Iterable[tuple[int, Moments]]) -> dict[int, Moments]:
    """Add up each replicate's parts. Rounding follows their order, so callers fix the order."""
    totals: dict[int, Moments] = {}
    for replicate, moments in parts:
        totals[replicate] = totals[replicate] + moments if replicate in totals else moments
    return totals


def encode(replicates: Mapping[int, Moments]) -> bytes:
    """One row a replicate: its number, its count, how many means; those, and its squares."""
    rows = [
        np.concatenate(((r, m.count, len(m.mean)), m.mean, m.squares))
        for r, m in replicates.items()
    ]
    buffer = io.BytesIO()
    np.save(buffer, np.array(rows, dtype="<f8"), allow_pickle=False)
    return buffer.getvalue()


def decode(data: bytes) -> list[tuple[int, Moments]]:
    return [
        (int(row[0]), Moments(int(row[1]), *np.split(row[3:], [int(row[2])])))
        for row in np.load(io.BytesIO(data), allow_pickle=False)
    ]
