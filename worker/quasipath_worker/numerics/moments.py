"""Running means and variances that can be merged, and their encoding in a checkpoint."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from operator import add
from typing import Self

import numpy as np
from numpy.typing import NDArray

from quasipath_worker.numerics.arrays import Floats


@dataclass(frozen=True)
class Moments:
    """The count, mean and sum of squared deviations of each output of a job.

    Deviations, unlike raw squares, keep a variance that is tiny beside the mean. Outputs that are
    known only as means come last, and have no entry in `squares`.
    """

    count: int
    mean: Floats
    squares: Floats

    @classmethod
    def of(cls, samples: Floats) -> Self:
        """Return the moments of `samples[output, point]`. A constant output stays exact."""
        return cls(samples.shape[1], *_means_and_squares(samples))

    @classmethod
    def of_each(cls, samples: Floats) -> list[Self]:
        """Return the moments of each run of `samples[output, run, point]`."""
        means, squares = _means_and_squares(samples)
        return [cls(samples.shape[2], *own) for own in zip(means.T, squares.T, strict=True)]

    @classmethod
    def pooled(cls, counts: Floats, means: Floats, squares: Floats) -> Self:
        """Return the moments of several samples together, from arrays with a row for each."""
        count, gaps = counts.sum(), means - means[0]
        offset = (counts / count * gaps).sum(axis=0)
        between = counts * np.square(gaps - offset)
        return cls(int(count), means[0] + offset, (squares + between).sum(axis=0))

    @property
    def paying_points(self) -> Floats:
        """How many equal payments have each mean and variance: Kish's effective sample size."""
        mean, variance = self.mean, self.squares / self.count
        return np.where(mean > 0, self.count / (1 + variance / mean / mean), 0.0)

    def has_too_few_paying(self, fewest: int = 100) -> NDArray[np.bool_]:
        """Whether paying points are few and rare. A handful that all pay is just a small sample."""
        return self.paying_points < min(fewest, self.count / 20)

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


def _means_and_squares(samples: Floats) -> tuple[Floats, Floats]:
    deviations = samples - samples[..., :1]
    offset = deviations.sum(axis=-1, keepdims=True) / samples.shape[-1]
    deviations -= offset
    return samples[..., 0] + offset[..., 0], np.square(deviations, out=deviations).sum(axis=-1)


def stacked(replicates: Sequence[Moments], rows: range) -> tuple[Floats, Floats, Floats]:
    """Return the counts, means and squares of some outputs kept by path, [replicate, output]."""
    means = np.array([replicate.mean[rows.start : rows.stop] for replicate in replicates])
    squares = np.array([replicate.squares[rows.start : rows.stop] for replicate in replicates])
    return np.array([[replicate.count] for replicate in replicates], float), means, squares


def balanced(replicates: list[Moments]) -> list[Moments]:
    """Return replicates of equal counts, with the same pooled mean and the same error of it.

    A replicate weighs in the pooled mean by its count, so its distance from that mean is scaled by
    its count over the average. These are the pseudo-values of a ratio estimator.
    """
    counts = [replicate.count for replicate in replicates]
    if min(counts) == max(counts):
        return replicates
    pooled, count = reduce(add, replicates).mean, sum(counts) // len(counts)
    return [
        Moments(count, pooled + r.count / count * (r.mean - pooled), count / r.count * r.squares)
        for r in replicates
    ]


def merge(parts: Iterable[tuple[int, Moments]]) -> dict[int, Moments]:
    """Return each replicate's parts added up. Rounding follows their order, so callers fix it."""
    totals: dict[int, Moments] = {}
    for replicate, moments in parts:
        totals[replicate] = totals[replicate] + moments if replicate in totals else moments
    return totals


def encode(replicates: Mapping[int, Moments]) -> bytes:
    """Return moments as little-endian doubles, with a row for each replicate.

    A row holds the replicate's number, its count, the lengths of `mean` and `squares`, and then
    those two arrays.
    """
    rows = (
        np.concatenate(((r, m.count, len(m.mean), len(m.squares)), m.mean, m.squares), dtype="<f8")
        for r, m in replicates.items()
    )
    return b"".join(row.tobytes() for row in rows)


def decode(data: bytes) -> list[tuple[int, Moments]]:
    """Return the replicates' numbers and moments from the bytes that `encode` made."""
    numbers, replicates = np.frombuffer(data, "<f8"), []
    while len(numbers):
        replicate, count, means, squares = map(int, numbers[:4].tolist())
        row, numbers = numbers[4 : 4 + means + squares], numbers[4 + means + squares :]
        replicates.append((replicate, Moments(count, row[:means], row[means:])))
    return replicates
