"""The step that Gaussian short-rate models share."""

import numpy as np

from quasipath_worker.arrays import Floats
from quasipath_worker.simd.elementary import LOG2_E, exp2
from quasipath_worker.simd.jit import kernel


def discounts(x: Floats, earlier: float, latest: float, known: Floats, compiled: bool) -> Floats:
    """exp(−known_k − earlier·(x_0 + ... + x_(k−1)) − latest·x_k), [month, path]."""
    if compiled:
        return _discounts(x, earlier, latest, known)
    return np.exp(-known[:, None] - earlier * np.cumsum(x, axis=0) - (latest - earlier) * x)


@kernel
def _discounts(x: Floats, earlier: float, latest: float, known: Floats) -> Floats:
    factors, logs = np.empty(x.shape), np.zeros(x.shape[1])
    earlier, latest = earlier * LOG2_E, latest * LOG2_E
    for k in range(len(x)):
        fixed = known[k] * LOG2_E
        for j in range(x.shape[1]):
            factors[k, j] = exp2(logs[j] - fixed - latest * x[k, j])
            logs[j] -= earlier * x[k, j]
    return factors
