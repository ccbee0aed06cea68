"""Quasipath: quasi-Monte Carlo valuation, in this process or on a cluster.

The names in `__all__` are the public interface. Each loads on first use, which keeps
`import quasipath` and the command line quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from quasipath_shared.version import __version__ as __version__

if TYPE_CHECKING:
    from quasipath._public import *  # noqa: F403
else:

    def __getattr__(name: str) -> object:
        if name == "__all__" or not name.startswith("_"):
            public = import_module("quasipath._public")
            if name in (*public.__all__, "__all__"):
                return getattr(public, name)
        raise AttributeError(f"module 'quasipath' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__getattr__("__all__"), "__version__"]
