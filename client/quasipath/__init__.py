"""Quasipath: quasi-Monte Carlo valuation, in this process or on a cluster.

The names in `__all__` are the public interface. Each loads on first use, which keeps
`import quasipath` and the command line quick.
"""

from typing import TYPE_CHECKING

from quasipath_shared.version import __version__ as __version__

if TYPE_CHECKING:
    from quasipath._public import *  # noqa: F403
else:

    def __getattr__(name: str) -> object:
        if name == "__all__" or not name.startswith("_"):
            from quasipath._lookup import public_object

            return public_object(name)
        raise AttributeError(f"module 'quasipath' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__getattr__("__all__"), "__version__"]
