"""The disk cache of compiled kernels. It extends numba's, to load sooner and from anywhere."""

import hashlib
import logging
import os
import pickle
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any

from llvmlite import binding
from numba.core import caching
from numba.core.environment import Environment
from numba.core.runtime import _nrt_python

from quasipath_worker.numerics.sources import cache_root, source_digest

_log = logging.getLogger("quasipath")

_CHECKSUM_BYTES = hashlib.sha256().digest_size


@cache
def _folder() -> Path:
    # Numba notices a change only in a kernel's own file. Kernels inline code from this folder
    # and from nowhere else, so its digest covers the rest.
    return cache_root().absolute() / "kernels" / source_digest(Path(__file__).parent)


class _Locator(caching.UserProvidedCacheLocator):  # type: ignore[misc]
    """A cache locator that, unlike numba's own, also reads a folder that cannot be written."""

    @classmethod
    def from_function(cls, function: Callable[..., Any], file: str) -> "_Locator":
        locator = cls(function, file)
        locator._cache_path = str(_folder() / cls.get_suitable_cache_subpath(file))
        return locator


class _Files(caching.CompileResultCacheImpl):  # type: ignore[misc]
    """The storage of compiled kernels, without references to numba's own modules."""

    _locator_classes = (_Locator,)

    def reduce(self, kernel: Any) -> tuple[Any, ...]:
        *rest, environments = super().reduce(kernel)
        return (*rest, tuple(map(_without_numbas_globals, environments)))


def _without_numbas_globals(environment: Any) -> Any:
    """Return a function's environment, or for one of numba's, a copy without its globals.

    Loading the environment of a function that a kernel calls imports that function's module.
    Numba's are slow to import, and only code in object mode reads their globals.
    """
    if not environment.globals["__name__"].startswith("numba."):
        return environment
    light = Environment(globals())
    light.env_name, light.consts[:] = environment.env_name, environment.consts
    return light


class _CheckedFiles(caching.IndexDataCacheFile):  # type: ignore[misc]
    """One kernel's index and data files, each of which begins with a SHA-256 checksum.

    Damaged machine code crashes the process that links it, so nothing is unpickled before it has
    been verified. A file that fails counts as missing, and is replaced when the kernel is compiled.
    Files are renamed into place but not flushed, since the checksum reveals a lost write.
    """

    def load(self, key: Any) -> Any:
        # Processes that save at once can give two signatures one file, so a file states its own.
        saved_key, kernel = super().load(key) or (None, None)
        return kernel if saved_key == key else None

    def save(self, key: Any, kernel: Any) -> None:
        super().save(key, (key, kernel))

    def _load_index(self) -> Any:
        return self._load_data(self._index_name) or {}

    def _save_index(self, overloads: Any) -> None:
        self._save_data(self._index_name, overloads)

    def _load_data(self, name: str) -> Any:
        # A sound file can fail too, as when it names a class that has since been removed.
        with suppress(Exception):
            content = Path(self._data_path(name)).read_bytes()
            checksum, pickled = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
            if checksum == self._checksum(name, pickled):
                return pickle.loads(pickled)
        return None

    def _save_data(self, name: str, data: Any) -> None:
        pickled = self._dump(data)
        with self._open_for_write(self._data_path(name)) as file:
            file.write(self._checksum(name, pickled) + pickled)

    def _checksum(self, name: str, pickled: bytes) -> bytes:
        """Return a checksum that also fails under another file name, numba or kernel source."""
        origin = repr((name, self._version, self._source_stamp))
        return hashlib.sha256(origin.encode() + pickled).digest()


class KernelCache(caching.FunctionCache):  # type: ignore[misc]
    """One kernel's cache, which tolerates damaged files and a folder that cannot be written."""

    _impl_class = _Files

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _CheckedFiles(self._cache_path, self._impl.filename_base, stamp)

    def load_overload(self, signature: Any, context: Any) -> Any:
        # Numba would first import its whole compiler, which takes longer than a small valuation.
        _link_the_runtime()
        # A kernel that cannot be rebuilt, for whatever reason, is compiled again.
        with suppress(Exception):
            if (kernel := self._load_overload(signature, context)) is not None:
                return kernel
        _say_why_it_waits()
        return None

    def save_overload(self, signature: Any, kernel: Any) -> None:
        with suppress(OSError):
            self._save_overload(signature, kernel)


@cache
def _link_the_runtime() -> None:
    """Do the C half of numba's `rtsys.initialize`. Each kernel has a copy of the compiled half."""
    for name, address in _nrt_python.c_helpers.items():
        binding.add_symbol(name if name.startswith("_") else f"NRT_{name}", address)


def warn_if_empty() -> None:
    """Warn that kernels must be compiled, if the cache is empty.

    A process that waits on this machine's workers calls this, as their warnings go to their logs.
    """
    if not any(files for _, _, files in os.walk(_folder())):
        _say_why_it_waits()


@cache
def _say_why_it_waits() -> None:
    outlook = f"They are kept in {cache_root()} for later runs."
    try:
        _folder().mkdir(parents=True, exist_ok=True)
        TemporaryFile(dir=_folder()).close()
    except OSError:
        outlook = (
            f"{cache_root()} cannot be written, so every run will; "
            "set QUASIPATH_CACHE_DIR to a folder that can."
        )
    _log.warning("Compiling kernels for this machine, which takes some seconds. %s", outlook)
