"""Digests of source code, which tell one build of the mathematics from another."""

import hashlib
from functools import cache
from importlib.metadata import entry_points, version
from pathlib import Path

import quasipath_shared

ENTRY_POINT_GROUP = "quasipath.products"


def source_digest(*folders: Path) -> str:
    digest = hashlib.sha256()
    for folder in folders:
        for file in sorted(folder.rglob("*.py")):
            digest.update(file.read_text(encoding="utf-8").encode())
    return digest.hexdigest()[:16]


@cache
def numerical_parts() -> dict[str, str]:
    """Whatever the bits of a block depend on. Being derived, a change cannot be forgotten."""
    own = source_digest(Path(__file__).parent, Path(quasipath_shared.__file__).parent)
    providers = {entry.dist.name for entry in entry_points(group=ENTRY_POINT_GROUP) if entry.dist}
    packages = ["numpy", "scipy", "numba", *sorted(providers)]
    return {"kernel code": own, **{name: version(name) for name in packages}}


def numerical_version() -> str:
    return " ".join(f"{name}-{number}" for name, number in numerical_parts().items())
