"""The normal quantile of a tile of uniforms."""

import math

import numpy as np

from quasipath_worker.arrays import Floats
from quasipath_worker.simd.coefficients import (
    CENTRAL_DENOMINATOR,
    CENTRAL_EDGE,
    CENTRAL_NUMERATOR,
    TAIL_DENOMINATOR,
    TAIL_NUMERATOR,
)
from quasipath_worker.simd.elementary import log
from quasipath_worker.simd.intrinsics import polynomial
from quasipath_worker.simd.jit import inlined, kernel

_GROUP = 16


@inlined
def _tail(u: float) -> float:
    nearer = min(u, 1.0 - u)
    s = math.sqrt(-log(nearer))
    size = polynomial(s, TAIL_NUMERATOR) / polynomial(s, TAIL_DENOMINATOR)
    return math.copysign(math.inf if nearer == 0.0 else size, u - 0.5)


@kernel
def inverse_normal(uniforms: Floats) -> Floats:
    """One rational function serves 99.6% of the values; a second pass patches the tails."""
    normals = np.empty(uniforms.shape)
    u, z = uniforms.ravel(), normals.ravel()
    groups = (u.size + _GROUP - 1) // _GROUP
    in_tail = np.zeros(groups * _GROUP, np.uint8)
    for j in range(u.size):
        x = u[j] * (1.0 - u[j])
        z[j] = (u[j] - 0.5) * polynomial(x, CENTRAL_NUMERATOR) / polynomial(x, CENTRAL_DENOMINATOR)
        in_tail[j] = x < CENTRAL_EDGE
    eights = in_tail.view(np.uint64)
    for group in range(groups):
        if eights[2 * group] | eights[2 * group + 1]:
            for j in range(group * _GROUP, (group + 1) * _GROUP):
                if in_tail[j]:
                    z[j] = _tail(u[j])
    return normals
