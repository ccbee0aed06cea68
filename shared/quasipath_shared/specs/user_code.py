"""A user's Python function inside a job, and the pickle in which it travels to a worker.

Loading a pickle runs its author's code. So a function that arrives in a document stays as bytes,
except in a worker whose server has called `permit_loading`.
"""

import base64
import pickle
import platform
import sys
import sysconfig
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import Annotated, Any

from pydantic import PlainSerializer, PlainValidator, WithJsonSchema

from quasipath_shared.base.errors import InvalidJobError, Problem, describe
from quasipath_shared.base.limits import MAX_PICKLE_BYTES

_PYTHON = ".".join(platform.python_version_tuple()[:2])
_may_load = False
_registering = threading.Lock()


def permit_loading() -> None:
    """Let this process load pickled functions. Only a worker of a server that allows code does."""
    global _may_load
    _may_load = True


def may_load() -> bool:
    return _may_load


class UserCode:
    """A function or a class: the object itself in the process that made it, and else its pickle."""

    def __init__(self, own: Any = None, *, pickled: bytes = b"", python: str = _PYTHON) -> None:
        self._object, self._pickled, self._python = own, pickled, python
        self.is_own = not pickled
        """Whether it was made in this process, and not read from a document."""

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, UserCode) or self.is_own != other.is_own:
            return False
        return self._object is other._object if self.is_own else self._pickled == other._pickled

    def __hash__(self) -> int:
        return id(self._object) if self.is_own else hash(self._pickled)

    def __repr__(self) -> str:
        return repr(self._object) if self.is_own else f"<a pickle of {len(self._pickled):,} bytes>"

    def load(self) -> Any:
        if self._object is None:
            self._object = self._unpickled()
        return self._object

    def to_document(self) -> dict[str, str]:
        pickled = self._pickled or _within_the_limit(_pickle_of(self._object))
        return {"pickle": base64.b64encode(pickled).decode(), "python": self._python}

    def _unpickled(self) -> Any:
        if not _may_load:
            raise _refusal(
                "is not run here; start the server with --allow-code, and submit it again"
            )
        if self._python != _PYTHON:
            raise _refusal(
                f"was pickled under Python {self._python}, and the worker has Python {_PYTHON}; "
                "send it from the same version"
            )
        try:
            return pickle.loads(self._pickled)
        except ModuleNotFoundError as missing:
            raise _refusal(missing_module(missing)) from None
        except Exception as failure:
            fault = (
                f"cannot be loaded by the worker ({describe(failure)}); "
                "send it from the same package versions as the worker has"
            )
            raise _refusal(fault) from None


def missing_module(missing: ModuleNotFoundError) -> str:
    return (
        f"needs the module {missing.name!r}, which is not installed where it runs; install it on "
        "every worker, or send it along with cloudpickle.register_pickle_by_value"
    )


def _is_installed(module: ModuleType | None) -> bool:
    """Return whether a module is Python's, Quasipath's or a package's, and not a user's file."""
    file = getattr(module, "__file__", None)
    if module is None or module.__name__ == "__main__":
        return False
    if file is None or module.__name__.partition(".")[0].startswith("quasipath"):
        return True
    folders = Path(file).parents
    in_a_package = any(folder.name in ("site-packages", "dist-packages") for folder in folders)
    return in_a_package or Path(sysconfig.get_path("stdlib")) in folders


def _pickle_of(own: Any) -> bytes:
    import cloudpickle

    try:
        with _own_files_by_value(own if isinstance(own, tuple) else (own,)):
            return bytes(cloudpickle.dumps(own))
    except Exception as failure:
        remedy = "do not let it refer to locks, open files or connections"
        raise _refusal(
            f"cannot be pickled for the workers ({describe(failure)}); {remedy}"
        ) from None


@contextmanager
def _own_files_by_value(objects: tuple[Any, ...]) -> Iterator[None]:
    """Have cloudpickle send the code of the files that define these, which workers do not have."""
    import cloudpickle

    names = {getattr(getattr(each, "func", each), "__module__", None) for each in objects}
    with _registering:
        names -= {"__main__", *cloudpickle.list_registry_pickle_by_value()}
        found = (sys.modules[name] for name in names if name and name in sys.modules)
        modules = [module for module in found if not _is_installed(module)]
        for module in modules:
            cloudpickle.register_pickle_by_value(module)
        try:
            yield
        finally:
            for module in modules:
                cloudpickle.unregister_pickle_by_value(module)


def _within_the_limit(pickled: bytes) -> bytes:
    if len(pickled) > MAX_PICKLE_BYTES:
        raise _refusal(
            f"pickles to {len(pickled):,} bytes, and the limit is {MAX_PICKLE_BYTES:,}; "
            "have it read large data from a file on the workers"
        )
    return pickled


def _refusal(fault: str) -> InvalidJobError:
    return InvalidJobError(Problem("function", None, fault))


def _checked(given: object) -> UserCode:
    if isinstance(given, UserCode):
        return given
    if callable(given):
        return UserCode(given)
    match given:
        case {"pickle": str(text), "python": str(python)} if text and isinstance(given, Mapping):
            pickled = base64.b64decode(text, validate=True)
            if len(pickled) > MAX_PICKLE_BYTES:
                raise ValueError(
                    f"is a pickle of over {MAX_PICKLE_BYTES:,} bytes; "
                    "have the function read large data from a file on the workers"
                )
            return UserCode(pickled=pickled, python=python[:20])
    raise ValueError("must be a Python function; a job file cannot hold one")


Code = Annotated[
    Any,
    PlainValidator(_checked),
    PlainSerializer(UserCode.to_document, when_used="json"),
    WithJsonSchema({"type": "object", "description": "A pickled function, which the SDK makes."}),
]
"""The type of a spec's field that holds a `UserCode`."""
