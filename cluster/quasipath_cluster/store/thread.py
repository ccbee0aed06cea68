"""The thread on which the store runs, off the event loop, and its way out of a full disk."""

import asyncio
import os
import shutil
import sqlite3
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Concatenate, ParamSpec, TypeVar

from quasipath_cluster.store.contents import StoreError
from quasipath_cluster.store.store import STORE_FILE, Store

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")

# A file of this size is held back, because deleting from SQLite needs space and a full disk has
# none. Only the methods that lead out of a full disk may use that space.
_SPARE_BYTES = 4 << 20
_WAYS_OUT_OF_A_FULL_DISK: set[object] = {Store.resume, Store.delete, Store.prune}


class StoreThread:
    """An async caller of the store's methods, which run on one thread in the order of the calls."""

    def __init__(self, data_dir: Path) -> None:
        self._spare_file = data_dir / "reserve"
        self._store = self._with_spare_space(lambda: Store(data_dir / STORE_FILE))
        self._thread = ThreadPoolExecutor(1, "store")

    async def __call__(
        self,
        method: Callable[Concatenate[Store, Arguments], Value],
        *args: Arguments.args,
        **kwargs: Arguments.kwargs,
    ) -> Value:
        step = partial(method, self._store, *args, **kwargs)
        if method in _WAYS_OUT_OF_A_FULL_DISK:
            step = partial(self._with_spare_space, step)
        try:
            return await asyncio.wrap_future(self._thread.submit(step))
        except sqlite3.Error as failure:
            raise StoreError(
                f"the server's store failed: {failure}; if need be, free space or prune old jobs"
            ) from failure

    def _with_spare_space(self, step: Callable[[], Value]) -> Value:
        """Run `step`, and if SQLite fails, delete the spare file and run it once more."""
        try:
            return step()
        except sqlite3.OperationalError:
            self._spare_file.unlink(missing_ok=True)
            return step()
        finally:
            self._restore_spare_file()

    def _restore_spare_file(self) -> None:
        """Write the spare file if it is missing and as much space again would be left."""
        file = self._spare_file
        with suppress(OSError):
            if not file.exists() and shutil.disk_usage(file.parent).free > 2 * _SPARE_BYTES:
                file.write_bytes(os.urandom(_SPARE_BYTES))  # Zeros might be compressed away.

    def close(self) -> None:
        self._thread.shutdown()
        self._store.close()
