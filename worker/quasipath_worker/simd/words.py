"""32-bit arithmetic. Numba widens every integer to 64 bits unless it is cut back at once."""

import numpy as np

from quasipath_worker.simd.jit import inlined

CELL = 2.0**-32


@inlined
def cell_middle(cell: np.uint32) -> float:
    """(cell + ½) / 2^32, by way of a signed word, which AVX2 can convert."""
    return float(np.int32(cell ^ np.uint32(2**31))) * CELL + (0.5 + CELL / 2)
