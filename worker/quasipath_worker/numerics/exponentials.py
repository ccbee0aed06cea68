"""Exponentials of Gaussian paths: discount factors, and lognormal prices or rates."""

import numpy as np

from quasipath_worker.numerics.arrays import Floats, Reals
from quasipath_worker.numerics.simd.elementary import LOG2_E, exp2
from quasipath_worker.numerics.simd.jit import kernel


def discounts(x: Floats, earlier: float, latest: float, known: Floats, compiled: bool) -> Floats:
    """Return exp(−known_k − earlier·(x_0 + ... + x_(k−1)) − latest·x_k), [month, path]."""
    if compiled:
        return _discounts(x, earlier, latest, known)
    return np.exp(-known[:, None] - earlier * np.cumsum(x, axis=0) - (latest - earlier) * x)


@kernel
def _discounts(x: Reals, earlier: float, latest: float, known: Floats) -> Reals:
    factors, logs, real = np.empty(x.shape, x.dtype), np.zeros(x.shape[1], x.dtype), x.dtype.type
    of_earlier, of_latest = real(earlier * LOG2_E), real(latest * LOG2_E)
    for k in range(len(x)):
        fixed = real(known[k] * LOG2_E)
        for j in range(x.shape[1]):
            factors[k, j] = exp2(logs[j] - fixed - of_latest * x[k, j])
            logs[j] -= of_earlier * x[k, j]
    return factors


def exponential_numpy(paths: Floats, sign: float, today: Floats, drift: Floats) -> Floats:
    """Return `today`, a row for each factor, and then the rows of today·exp(drift + sign·paths)."""
    levels = np.empty((len(today) + len(paths), paths.shape[1]))
    levels[: len(today)] = 1
    np.exp(sign * paths + drift[:, None], out=levels[len(today) :])
    levels *= np.resize(today, len(levels))[:, None]
    return levels


@kernel
def exponential_compiled(paths: Reals, sign: float, today: Floats, drift: Floats) -> Reals:
    real = paths.dtype.type
    factors, slope = len(today), real(sign * LOG2_E)
    levels = np.empty((factors + len(paths), paths.shape[1]), paths.dtype)
    for k in range(factors):
        for j in range(paths.shape[1]):
            levels[k, j] = today[k]
    for k in range(len(paths)):
        start, trend = real(today[k % factors]), real(drift[k] * LOG2_E)
        for j in range(paths.shape[1]):
            levels[factors + k, j] = start * exp2(slope * paths[k, j] + trend)
    return levels
