"""The handshake in which a server checks a joining machine's versions and admits it to Ray."""

import logging
import platform
from collections.abc import Iterable, Mapping
from functools import cache
from importlib.metadata import version
from pathlib import Path

from pydantic import Field, ValidationError

import quasipath_cluster
from quasipath_shared.base.errors import ConflictError, InvalidInputError
from quasipath_shared.base.wording import explain
from quasipath_shared.results.estimate import Report
from quasipath_shared.version import __version__
from quasipath_worker.engine.version import numerical_parts, package_digest

_log = logging.getLogger(__name__)


class JoinRequest(Report):
    """A worker agent's request to join: its host's name, and its software's versions."""

    host: str = Field(max_length=255, pattern=r"^[!-~]+$")
    versions: dict[str, str] = Field(max_length=1000)


class RayCredentials(Report):
    """The address and token with which a machine joins Ray, valid until the server restarts.

    Ray's token lets its holder run code. A server that has no token of its own cannot tell who is
    asking, so instead of the token it names a file that only its own user can read.
    """

    ray_address: str
    ray_token: str | None = None
    ray_token_file: Path | None = None


@cache
def versions() -> dict[str, str]:
    """Return the versions and code digests that must be the same on a server and its workers."""
    return {
        "quasipath": __version__,
        "Python": ".".join(platform.python_version_tuple()[:2]),
        "ray": version("ray"),
        "cluster code": package_digest(quasipath_cluster),
        **numerical_parts(),
    }


def mismatch(theirs: Mapping[str, str], names: Iterable[str]) -> str | None:
    """Return a message on how a worker's versions of `names` differ from ours, or `None`."""
    ours = versions()
    differences = [
        f"{name} is {repr(theirs[name][:40]) if name in theirs else 'missing'} on the worker "
        f"and {ours[name]!r} on the server"
        for name in names
        if name in ours and theirs.get(name) != ours[name]
    ]
    return f"{'; '.join(differences)}. Install the same versions on both" if differences else None


def admit(body: bytes, credentials: RayCredentials | None) -> RayCredentials:
    """Return the credentials if `body` is a `JoinRequest` with this server's versions.

    `credentials` is `None` if the server uses an existing Ray cluster, which it may not give away.
    """
    try:
        request = JoinRequest.model_validate_json(body)
    except ValidationError as failure:
        raise InvalidInputError(*explain(failure, JoinRequest)) from None
    if credentials is None:
        raise ConflictError(
            "this server was started with --ray-address, and takes its workers from that Ray "
            "cluster; add the machine to it as a Ray node"
        )
    if difference := mismatch(request.versions, names=versions().keys()):
        _log.warning("%s is turned away: %s", request.host, difference)
        raise ConflictError(f"{request.host} is turned away: {difference}")
    return credentials
