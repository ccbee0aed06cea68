"""The step that lognormal models share."""

import numpy as np

from quasipath_worker.arrays import Floats
from quasipath_worker.simd.elementary import exp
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
    factors = len(today)
    levels = np.empty((factors + len(paths), paths.shape[1]))
    for k in range(factors):
        levels[k] = today[k]
    for k in range(len(paths)):
        start, trend, level = today[k % factors], drift[k], levels[factors + k]
        for j in range(paths.shape[1]):
            level[j] = start * exp(sign * paths[k, j] + trend)
    return levels
