"""A cache that lives as long as the object that it describes."""

from collections.abc import Callable, Hashable
from functools import cached_property, wraps
from typing import TYPE_CHECKING, Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])
Value = TypeVar("Value")


def cached(function: Function) -> Function:
    """Keep a function's results on its first argument, by its other, hashable arguments.

    Two threads may both compute a result, which is harmless because they get the same one.
    """

    @wraps(function)
    def remembering(owner: object, *arguments: Hashable) -> Any:
        results, key = vars(owner).setdefault("_cache", {}), (function, *arguments)
        if key not in results:
            results[key] = function(owner, *arguments)
        return results[key]

    return cast(Function, remembering)


class unlocked_property(cached_property[Value]):  # noqa: N801
    """A `cached_property` without the lock that, before Python 3.12, all objects of a class share.

    That lock would let only one thread at a time work on its own batch.
    """

    if not TYPE_CHECKING:

        def __get__(self, owner, kind=None):
            return (
                self if owner is None else vars(owner).setdefault(self.attrname, self.func(owner))
            )
