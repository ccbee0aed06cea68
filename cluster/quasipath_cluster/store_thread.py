"""The store, off the event loop."""

import asyncio
import sqlite3
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Concatenate, ParamSpec, TypeVar

from quasipath_cluster.store import Store
from quasipath_shared.errors import ServerError

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")


class StoreError(ServerError):
    """The disk is full, or worse. The transaction was undone, so it can be tried again."""


class StoreThread:
    """Calls the store's methods on one thread, in the order in which they were asked for."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._thread = ThreadPoolExecutor(1, "store")

    async def __call__(
        self,
        method: Callable[Concatenate[Store, Arguments], Value],
        *args: Arguments.args,
        **kwargs: Arguments.kwargs,
    ) -> Value:
        try:
            return await asyncio.wrap_future(
                self._thread.submit(method, self._store, *args, **kwargs)
            )
        except sqlite3.Error as failure:
            raise StoreError(
                f"the server's store failed: {failure}; check that its data folder has free space"
            ) from failure

    def close(self) -> None:
        self._thread.shutdown()
        self._store.close()
