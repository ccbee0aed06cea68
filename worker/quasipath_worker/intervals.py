"""Error bars, which come from the spread of the replicates and nothing else."""

import math
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtrit

from quasipath_worker.arrays import Floats

# A few replicates understate their skewness, and most of all when the interval misses.
_SKEW_ALLOWANCE = 1.5

_FEWEST_PAYING = 100


def standard_error(values: Floats) -> float | None:
    count = len(values)
    if count < 2:
        return None
    offsets = values - values[0]
    return math.hypot(*(offsets - offsets.mean())) / math.sqrt(count * (count - 1))


def with_interval(
    value: float, replicates: Floats, confidence: float, least: float = 0.0, stretch: float = 1.0
) -> dict[str, Any]:
    """Student's t, lengthened on the side of the longer tail. `least` is a floor for the error.

    The addition is the Cornish-Fisher term of Johnson, "Modified t tests and confidence intervals
    for asymmetrical populations". He also shortens the other side, which costs coverage.
    """
    stderr, count = standard_error(replicates), len(replicates)
    if stderr is None:
        return {"value": value, "stderr": None, "low": None, "high": None}
    t, lean = student(count, confidence), 0.0
    if count > 2 and stderr > least:
        offsets = replicates - replicates[0]
        cubes = float((((offsets - offsets.mean()) / (stderr * math.sqrt(count))) ** 3).sum())
        skewness = cubes * count / ((count - 1) * (count - 2))
        lean = _SKEW_ALLOWANCE * skewness * (2 * t * t + 1) / (6 * math.sqrt(count))
    stderr = max(stderr, least)
    below, above = (stretch * stderr * (t + max(side * lean, 0)) for side in (-1, 1))
    return {"value": value, "stderr": stderr, "low": value - below, "high": value + above}


@lru_cache(maxsize=64)
def student(replicates: int, confidence: float) -> float:
    return -float(stdtrit(replicates - 1, (1 - confidence) / 2))


def paying_points(points: int, mean: Floats, variance: Floats) -> Floats:
    """How many equal payments would have this mean and variance: Kish's effective sample size."""
    return np.where(mean > 0, points / (1 + variance / mean / mean), 0.0)


def has_too_few_paying(
    points: int, mean: Floats, variance: Floats, fewest: int = _FEWEST_PAYING
) -> NDArray[np.bool_]:
    """Few, and also rare: a handful of points that all pay is merely a small sample."""
    return paying_points(points, mean, variance) < min(fewest, points / 20)
