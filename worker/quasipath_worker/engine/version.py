"""The numerical version, which tells one build of the mathematics from another."""

from functools import cache
from importlib.metadata import entry_points, version
from pathlib import Path
from types import ModuleType

import quasipath_shared
import quasipath_worker
from quasipath_shared.specs.base import PLUGIN_GROUP
from quasipath_worker.numerics.sources import cache_root as cache_root
from quasipath_worker.numerics.sources import source_digest
from quasipath_worker.registry import import_every_kind


def package_digest(*packages: ModuleType) -> str:
    """Return a digest of every Python file of these packages, in whatever folder it lies."""
    return source_digest(*(Path(package.__path__[0]) for package in packages))


@cache
def numerical_parts() -> dict[str, str]:
    """Return all that a block's bits depend on. It is derived, so no change can be forgotten."""
    import_every_kind()  # The digest must describe the code that this process will run.
    own = package_digest(quasipath_worker, quasipath_shared)
    providers = {entry.dist.name for entry in entry_points(group=PLUGIN_GROUP) if entry.dist}
    packages = ["numpy", "scipy", "numba", *sorted(providers)]
    return {"kernel code": own, **{name: version(name) for name in packages}}


def numerical_version() -> str:
    return " ".join(f"{name}-{number}" for name, number in numerical_parts().items())
