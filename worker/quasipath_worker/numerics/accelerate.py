"""Holding Apple's Accelerate, which is NumPy's BLAS on macOS, to one thread.

threadpoolctl cannot limit Accelerate. From macOS 15 `BLASSetThreading` can, but only for the thread
that calls it, so each step of the engine makes that call wherever it runs. Earlier systems have
only VECLIB_MAXIMUM_THREADS, which importing `quasipath_shared` sets.
"""

import ctypes
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache

_FRAMEWORK = "/System/Library/Frameworks/Accelerate.framework/Accelerate"
_SINGLE_THREADED = 1  # BLAS_THREADING_SINGLE_THREADED in Apple's thread_api.h


@contextmanager
def one_accelerate_thread() -> Iterator[None]:
    """Keep this thread's calls to Accelerate on this thread, and restore its setting afterwards."""
    if (accelerate := _accelerate()) is None:
        yield
        return
    before = accelerate.BLASGetThreading()
    accelerate.BLASSetThreading(_SINGLE_THREADED)
    try:
        yield
    finally:
        accelerate.BLASSetThreading(before)


@cache
def _accelerate() -> ctypes.CDLL | None:
    """Return Accelerate, if this system has it and its threading can be set."""
    if sys.platform == "darwin":
        with suppress(OSError):
            library = ctypes.CDLL(_FRAMEWORK)
            if hasattr(library, "BLASSetThreading") and hasattr(library, "BLASGetThreading"):
                return library
    return None
