"""The API's listening socket, which is opened first so that a busy port is reported early."""

import errno
import ipaddress
import socket
import time

from quasipath_shared.base.addresses import with_port
from quasipath_shared.base.errors import InvalidInputError, Problem

# A server that has just been killed keeps its port until the system has freed its memory.
_SECONDS_FOR_A_BUSY_PORT = 3


def listen(host: str, port: int, *, has_token: bool) -> socket.socket:
    """Return a listening socket. Without a token, only a loopback address is allowed."""
    try:
        family, kind, protocol, _, address = socket.getaddrinfo(
            host, port, type=socket.SOCK_STREAM
        )[0]
    except (OSError, UnicodeError):
        raise _refusal("host", host, "is not a known address; use 127.0.0.1") from None
    if not has_token and not ipaddress.ip_address(address[0]).is_loopback:
        raise _refusal("host", host, "is open to other machines; set QUASIPATH_TOKEN to a secret")
    deadline = time.monotonic() + _SECONDS_FOR_A_BUSY_PORT
    while time.monotonic() < deadline:
        # asyncio turns Nagle's algorithm off only on sockets that state their protocol.
        listener = socket.socket(family, kind, protocol)
        try:
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            listener.bind(address)
            listener.listen(socket.SOMAXCONN)
            return listener
        except OSError as failure:
            listener.close()
            if failure.errno != errno.EADDRINUSE:
                fault = f"cannot be opened on {host} ({failure.strerror}); check --host and --port"
                raise _refusal("port", port, fault) from None
        time.sleep(0.02)
    fault = f"is already in use on {host}; stop what is using it, or choose another --port"
    raise _refusal("port", port, fault)


def url_of(listener: socket.socket) -> str:
    return f"http://{with_port(*listener.getsockname()[:2])}"


def _refusal(field: str, value: object, message: str) -> InvalidInputError:
    return InvalidInputError(Problem(field, value, message))
