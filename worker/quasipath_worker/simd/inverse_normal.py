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
from quasipath_worker.simd.intrinsics import polynomial, trailing_zeros
from quasipath_worker.simd.jit import inlined, kernel

# Square roots are taken this far ahead of their use, so that the divider and the multipliers
# work at the same time instead of waiting for each other.
_AHEAD = 128


@inlined
def _root(u: float) -> float:
    return math.sqrt(u * (1.0 - u))


@inlined
def _central(u: float, root: float) -> float:
    return (u - 0.5) * polynomial(root, CENTRAL_NUMERATOR) / polynomial(root, CENTRAL_DENOMINATOR)


@inlined
def _tail(u: float) -> float:
    nearer = min(u, 1.0 - u)
    s = math.sqrt(-log(nearer))
    size = polynomial(s, TAIL_NUMERATOR) / polynomial(s, TAIL_DENOMINATOR)
    return math.copysign(math.inf if nearer == 0.0 else size, u - 0.5)


@kernel
def inverse_normal(uniforms: Floats) -> Floats:
    """One rational function serves 99.7% of the values; a second pass patches the tails."""
    normals = np.empty(uniforms.shape)
    u, z = uniforms.ravel(), normals.ravel()
    in_tail = np.zeros((u.size + 63) // 64 * 64, np.uint8)
    for j in range(min(u.size, _AHEAD)):
        z[j] = _root(u[j])
    for j in range(u.size - _AHEAD):
        root = z[j]
        z[j], z[j + _AHEAD] = _central(u[j], root), _root(u[j + _AHEAD])
        in_tail[j] = root < CENTRAL_EDGE
    for j in range(max(u.size - _AHEAD, 0), u.size):
        z[j], in_tail[j] = _central(u[j], z[j]), z[j] < CENTRAL_EDGE
    # Sixty-four flags at a time, folded into one word: flag 8a + b becomes bit 8b + a.
    words = in_tail.view(np.int64)
    for group in range(len(words) // 8):
        flags = 0
        for a in range(8):
            flags |= words[8 * group + a] << a
        while flags:
            bit = trailing_zeros(flags)
            flags &= flags - 1
            j = 64 * group + 8 * (bit & 7) + (bit >> 3)
            z[j] = _tail(u[j])
    return normals
