"""Rotations of a bridge's leading normals onto the directions in which prices change most.

The directions are the eigenvectors of the mean outer product of the gradient: Constantine's active
subspace. Rotating only the leading normals keeps the gain, and spares a dense product over all of
them.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from quasipath_shared.base.limits import MAX_REPLICATES
from quasipath_worker.numerics.arrays import Floats, Map, Tables
from quasipath_worker.numerics.simd.inverse_normal import inverse_normal
from quasipath_worker.paths.process import GaussianProcess
from quasipath_worker.paths.roots import eigenpairs
from quasipath_worker.sequences.philox import PseudoRandom

_MOST_ROTATED = 64
_MOST_FOR_A_RESIDUAL = 96
_RESIDUAL_DIRECTIONS = 8
_NUMBERS_AT_ONCE = 2**17
# A long step sees a jump or a kink, which a derivative would miss.
_STEP = 0.5
# The points are spread further out if a payoff is flat wherever paths usually go.
_SPREADS = (1, 2, 4)

Prices = Callable[[Floats], Floats]
"""A function from normals, [dimension, point], to prices, [product, point].

It may overwrite the normals.
"""


class Probe(NamedTuple):
    """How to find a rotation: at how many random points, and what maps a function over tiles."""

    seed: int
    points: int
    map: Map


def rotated_dimensions(process: GaussianProcess, of_a_residual: bool = False) -> int:
    return min(process.dimensions, _MOST_FOR_A_RESIDUAL if of_a_residual else _MOST_ROTATED)


def gradient_rotation(process: GaussianProcess, prices: Prices, probe: Probe) -> Tables:
    """Return the table of a dense rotation of the leading normals, fitted to `prices`."""
    return {"rotation": _directions(process, rotated_dimensions(process), prices, probe, 1.0)}


def residual_rotation(
    process: GaussianProcess, residuals: Prices, probe: Probe, widening: float
) -> Tables:
    """Return the tables of a rotation fitted to what a control variate leaves of the prices.

    The residual of a smooth price has few directions, but finer ones. So only those are put in
    place, by Householder's reflections, whose product is I − weighted·mirrors. They are sought
    among points as widely spread as the job's will be.
    """
    count = rotated_dimensions(process, of_a_residual=True)
    leading = _directions(process, count, residuals, probe, widening)[:, :_RESIDUAL_DIRECTIONS]
    packed, scales = np.linalg.qr(leading, mode="raw")
    mirrors = np.triu(packed, 1) + np.eye(*packed.shape)
    weighted = np.zeros(leading.shape)
    for k, mirror in enumerate(mirrors):
        weighted[:, k] = scales[k] * (mirror - weighted @ (mirrors @ mirror))
    return {"mirrors": np.ascontiguousarray(mirrors), "weighted_mirrors": weighted}


def rotate(normals: Floats, tables: Tables) -> None:
    """Rotate the leading normals in place, if the tables hold either kind of rotation."""
    if (rotation := tables.get("rotation")) is not None:
        normals[: len(rotation)] = rotation @ normals[: len(rotation)]
    elif (weighted := tables.get("weighted_mirrors")) is not None:
        leading = normals[: len(weighted)]
        leading -= weighted @ (tables["mirrors"] @ leading)


def _directions(
    process: GaussianProcess, count: int, prices: Prices, probe: Probe, widening: float
) -> Floats:
    """Return the active directions of the first `count` normals, as columns, strongest first."""
    sequence = PseudoRandom(process.dimensions, probe.seed, True)
    points = sequence.points(MAX_REPLICATES, range(probe.points))
    for spread in _SPREADS:
        slopes = _slopes(prices, spread * widening * inverse_normal(points), count, probe.map)
        if slopes.any():
            break
    # Each product counts alike. Rounding keeps a CPU's last digits from turning a direction.
    sizes = np.sqrt(np.square(slopes).sum(axis=(0, 2), keepdims=True))
    slopes = np.round(slopes / np.where(sizes > 0, sizes, 1) * 2**24).reshape(count, -1) / 2**24
    # Directions that hardly matter stay in the bridge's order.
    preference = 1e-6 * np.diag(1 / np.arange(1.0, count + 1))
    return np.ascontiguousarray(eigenpairs(slopes @ slopes.T + preference)[1])


def _slopes(prices: Prices, normals: Floats, count: int, map_tiles: Map) -> Floats:
    """Return finite-difference slopes, [direction, product, point], with zero for an overflow."""
    at_the_points, points = prices(normals.copy()), normals.shape[1]
    # Half of the steps go each way, so that curvature favours neither.
    steps = np.resize([_STEP, -_STEP], points)
    at_once = max(_NUMBERS_AT_ONCE // normals.size, 1)

    def after_steps(first: int) -> Floats:
        directions = np.arange(first, min(first + at_once, count))
        moved = np.repeat(normals[:, None], len(directions), axis=1)
        moved[directions, directions - first] += steps
        return prices(moved.reshape(len(normals), -1)).reshape(-1, len(directions), points)

    parts = list(map_tiles(after_steps, range(0, count, at_once)))
    slopes = (np.concatenate(parts, axis=1).swapaxes(0, 1) - at_the_points) / steps
    return np.where(np.abs(slopes) < 1e150, slopes, 0.0)
