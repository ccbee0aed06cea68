"""The step that lognormal models share."""

import numpy as np

from quasipath_worker.arrays import Floats
from quasipath_worker.simd.elementary import LOG2_E, exp2
from quasipath_worker.simd.jit import kernel


def exponential_numpy(paths: Floats, sign: float, today: Floats, drift: Floats) -> Floats:
    """today·exp(drift + sign·paths), after a first step that is `today` itself, a row a factor."""
    levels = np.empty((len(today) + len(paths), paths.shape[1]))
    levels[: len(today)] = 1
    np.exp(sign * paths + drift[:, None], out=levels[len(today) :])
    levels *= np.resize(today, len(levels))[:, None]
    return levels


@kernel
def exponential_compiled(paths: Floats, sign: float, today: Floats, drift: Floats) -> Floats:
    factors, slope = len(today), sign * LOG2_E
    levels = np.empty((factors + len(paths), paths.shape[1]))
    for k in range(factors):
        for j in range(paths.shape[1]):
            levels[k, j] = today[k]
    for k in range(len(paths)):
        start, trend = today[k % factors], drift[k] * LOG2_E
        for j in range(paths.shape[1]):
            levels[factors + k, j] = start * exp2(slope * paths[k, j] + trend)
    return levels
