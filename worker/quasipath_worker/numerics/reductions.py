"""Sums and extremes over some rows of a tile, [step, path], which most payoffs come down to."""

import numpy as np

from quasipath_worker.numerics.arrays import Floats, Integers, Reals
from quasipath_worker.numerics.simd.elementary import LOG2_E, exp2
from quasipath_worker.numerics.simd.jit import kernel


def weighted_sum(tile: Floats, rows: Integers, weights: Floats, compiled: bool) -> Floats:
    """Return Σ weights·tile[rows] for each path."""
    return _weighted_sum(tile, rows, weights) if compiled else weights @ tile[rows]


def exponential_sum(
    tile: Floats, sign: float, rows: Integers, weights: Floats, drifts: Floats, compiled: bool
) -> Floats:
    """Return Σ weights·exp(sign·tile[rows] + drifts) for each path."""
    if compiled:
        return _exponential_sum(tile, sign, rows, weights, drifts)
    total: Floats = weights @ np.exp(sign * tile[rows] + drifts[:, None])
    return total


def extreme(tile: Floats, rows: Integers, side: float, compiled: bool) -> Floats:
    """Return each path's maximum over `rows` for a `side` of 1, or its minimum for -1."""
    if compiled:
        return _extreme(tile, rows, side)
    extremes: Floats = tile[rows].max(axis=0) if side > 0 else tile[rows].min(axis=0)
    return extremes


@kernel
def _weighted_sum(tile: Reals, rows: Integers, weights: Floats) -> Floats:
    total = np.zeros(tile.shape[1], tile.dtype)
    for k in range(len(rows)):
        row, weight = tile[rows[k]], tile.dtype.type(weights[k])
        for j in range(len(total)):
            total[j] += weight * row[j]
    return np.asarray(total, np.float64)


@kernel
def _exponential_sum(
    tile: Reals, sign: float, rows: Integers, weights: Floats, drifts: Floats
) -> Floats:
    real = tile.dtype.type
    total, slope = np.zeros(tile.shape[1], tile.dtype), real(sign * LOG2_E)
    for k in range(len(rows)):
        row, weight, trend = rows[k], real(weights[k]), real(drifts[k] * LOG2_E)
        for j in range(len(total)):
            total[j] += weight * exp2(slope * tile[row, j] + trend)
    return np.asarray(total, np.float64)


@kernel
def _extreme(tile: Floats, rows: Integers, side: float) -> Floats:
    best = np.full(tile.shape[1], -side * np.inf)
    for k in range(len(rows)):
        row = tile[rows[k]]
        for j in range(len(best)):
            best[j] = best[j] if side * best[j] > side * row[j] else row[j]
    return best
