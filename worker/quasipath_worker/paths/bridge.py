"""The Brownian bridge, generalised: steps are fixed in any order, at a constant cost for each.

A step is normal given its nearest known neighbours. Morokoff, "Generating quasi-random paths for
stochastic processes", equation 3.4, and section 5.1 for mean reversion.
"""

import numpy as np

from quasipath_worker.numerics.arrays import Floats, Integers, Reals, Tables
from quasipath_worker.numerics.simd.jit import kernel
from quasipath_worker.paths.process import GaussianProcess


def plan_bridge(process: GaussianProcess, order: list[int], volatility: float) -> Tables:
    """Return the tables of a bridge that fixes the steps in `order`.

    For each normal, `links` holds (step, left, right) and `weights` holds (noise, left, right).
    `turns` lists the normals depth first, which finds a step's neighbours still in the cache.
    """
    links = _links(order)
    step, left, right = links.T
    times = np.concatenate(([0.0], process.times))
    kept, variance = process.transition(times[step] - times[left])
    onward, later_variance = process.transition(np.abs(times[right] - times[step]))
    onward[right == 0] = 0.0
    # The right neighbour is a noisy reading of this step, so this is a Kalman update.
    total = later_variance + onward**2 * variance
    gain, unexplained = onward * variance / total, later_variance / total
    noise = volatility * np.sqrt(variance * unexplained)
    weights = np.column_stack((noise, kept * unexplained, gain))
    turns = np.lexsort((-np.where(right == 0, len(times), right), left))
    return {"links": links, "weights": weights, "turns": turns}


def _links(order: list[int]) -> Integers:
    """Return each step with its known left and right neighbours. A right one of 0 means none.

    They are its neighbours in a linked list from which the steps are removed in reverse order.
    """
    end = len(order) + 1
    left, right = list(range(-1, end)), list(range(1, end + 2))
    links = []
    for step in reversed(order):
        links.append((step, left[step], right[step] % end))
        right[left[step]], left[right[step]] = right[step], left[step]
    return np.array(links[::-1], np.int64)


def bridge_numpy(normals: Floats, links: Integers, weights: Floats) -> Floats:
    path = np.zeros((len(links) + 1, normals.shape[1]))
    path[links[:, 0]] = normals
    for link, weight in zip(links, weights, strict=True):
        path[link[0]] = weight.dot(path.take(link, axis=0))
    return path[1:]


@kernel
def bridge_compiled(normals: Reals, links: Integers, weights: Reals, turns: Integers) -> Reals:
    path = np.empty((len(links) + 1, normals.shape[1]), normals.dtype)
    for j in range(normals.shape[1]):
        path[0, j] = 0.0
    for k in turns:
        step, left, right = links[k, 0], links[k, 1], links[k, 2]
        noise, a, b = weights[k, 0], weights[k, 1], weights[k, 2]
        for j in range(normals.shape[1]):
            path[step, j] = a * path[left, j] + b * path[right, j] + noise * normals[k, j]
    return path[1:]
