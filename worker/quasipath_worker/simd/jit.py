"""The compiler settings, and the cache of compiled code."""

import os
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs

from quasipath_worker.simd.loop_hints import HintingCompiler
from quasipath_worker.sources import source_digest

Function = TypeVar("Function", bound=Callable[..., Any])

# Division checks would stop vectorisation. Of the fast-math flags only fused multiply-add is
# safe: the others reorder the rounding tricks in elementary.py and assume that nothing overflows.
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}}


def cache_root() -> Path:
    return Path(os.environ.get("QUASIPATH_CACHE_DIR") or platformdirs.user_cache_dir("quasipath"))


@cache
def _kernel_cache() -> str:
    # Numba notices a change only in a kernel's own file. Kernels inline code from this folder
    # and from nowhere else, so its digest covers the rest.
    return str(cache_root().absolute() / "kernels" / source_digest(Path(__file__).parent))


def kernel(function: Function) -> Function:
    """Compile a stage on first use and keep it on disk. It runs without the GIL."""
    compiled = numba.njit(nogil=True, pipeline_class=HintingCompiler, **_OPTIONS)(function)
    users_cache, numba.config.CACHE_DIR = numba.config.CACHE_DIR, _kernel_cache()
    try:
        compiled.enable_caching()
    except RuntimeError:
        pass  # Nowhere is writable, so each process compiles for itself.
    finally:
        numba.config.CACHE_DIR = users_cache
    return cast(Function, compiled)


def inlined(function: Function) -> Function:
    """Compile a scalar function into the loops of the kernels that call it."""
    return cast(Function, numba.njit(forceinline=True, no_cfunc_wrapper=True, **_OPTIONS)(function))
