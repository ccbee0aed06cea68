"""The refusal to start a server or workers on Windows."""

import os

from quasipath_shared.base.errors import ServerError


def require_unix(what: str) -> None:
    """Raise `ServerError` on a system without the sessions and signals that supervision needs.

    `what` names the command or class that the user asked for.
    """
    if not hasattr(os, "setsid"):
        raise ServerError(
            f"{what} needs Linux or macOS; on Windows, run it under WSL 2, or start a server with "
            "Docker Compose. You can use that server from Windows, with --server or "
            "quasipath.Client, or do without one: 'quasipath value mbs-nonlinear' and "
            "quasipath.value run in this process, on every core"
        )
