"""The decorators that compile kernels with numba, and the settings that they share.

Importing numba takes longer than a small job, so nothing here imports it until a kernel is called.
"""

import threading
from collections.abc import Callable
from functools import update_wrapper
from importlib import import_module
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])

# Division checks would stop vectorisation. Of the fast-math flags only fused multiply-add is
# safe: the others reorder the rounding tricks in elementary.py and assume that nothing overflows.
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}, "no_cfunc_wrapper": True}

# Two threads that import numba at once can each find the other's modules half made.
_lock = threading.Lock()


def kernel(function: Function) -> Function:
    """Return a function that is compiled on first use, kept on disk, and run without the GIL."""
    return cast(Function, _Deferred(function, _cached_kernel))


def inlined(function: Function) -> Function:
    """Return a small function that is compiled into the loops of the kernels that call it."""
    return cast(Function, _Deferred(function, _inlined_function))


def by_precision(double: Function, single: Callable[..., Any]) -> Function:
    """Return an `inlined` function of one number: `single` for a float32, or else `double`."""

    def overloaded(_: Any) -> Any:
        from numba import extending, types

        def either(x: Any) -> None:
            """Stand for the two forms, which only a kernel can call."""

        options = {"forceinline": True, **_OPTIONS}
        extending.overload(either, jit_options=options, strict=False)(
            lambda x: single if x == types.float32 else double
        )
        return either

    return cast(Function, _Deferred(double, overloaded))


def intrinsic(definition: Callable[..., Any]) -> Any:
    """Return `numba.extending.intrinsic` of a definition, for kernels to call."""
    return _Deferred(definition, lambda f: import_module("numba.extending").intrinsic(f))


class LateModule:
    """A module of the compiler, which is imported when one of its names is first used."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, attribute: str) -> Any:
        if attribute.startswith("_"):  # Tools that inspect a module's globals ask for such names.
            raise AttributeError(attribute)
        return getattr(import_module(self._name), attribute)


class _Deferred:
    """A function that numba decorates when it is first called, from Python or by a kernel."""

    def __init__(self, function: Callable[..., Any], decorate: Callable[[Any], Any]) -> None:
        update_wrapper(self, function)
        self._function, self._decorate = function, decorate
        self._decorated: Any = None

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return (self._decorated or self._load())(*arguments, **keywords)

    @property
    def _numba_type_(self) -> Any:
        """The type that numba gives this object where it finds it in a kernel."""
        from numba.core.registry import cpu_target

        decorated = self._load()
        cpu_target.typing_context.refresh()  # So that it learns of a new intrinsic.
        return cpu_target.typing_context.resolve_value_type(decorated)

    def _load(self) -> Any:
        with _lock:
            if self._decorated is None:
                self._decorated = self._decorate(self._function)
        return self._decorated


def _cached_kernel(function: Callable[..., Any]) -> Any:
    from quasipath_worker.numerics.simd.cache import KernelCache

    compiled = _njit(function, nogil=True)
    compiled._cache = KernelCache(function)
    return compiled


def _inlined_function(function: Callable[..., Any]) -> Any:
    return _njit(function, forceinline=True, no_cpython_wrapper=True)


def _njit(function: Callable[..., Any], **options: bool) -> Any:
    import numba

    from quasipath_worker.numerics.simd.loop_hints import HintingCompiler

    return numba.njit(pipeline_class=HintingCompiler, **options, **_OPTIONS)(function)
