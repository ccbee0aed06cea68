"""Access control for the API. It comes before routing, so that no route can be left open."""

import logging
import secrets
from urllib.parse import urlsplit

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Receive, Scope, Send

from quasipath_cluster.api.errors import problem_response
from quasipath_cluster.api.page.files import OPEN_PATHS
from quasipath_shared.base.addresses import is_loopback
from quasipath_shared.base.errors import ForbiddenError, UnauthorizedError

_log = logging.getLogger(__name__)

_OPEN_PATHS = {"/healthz", *OPEN_PATHS}
# The headers that proxies and tunnels add, by how their names begin.
_PROXY_HEADERS = (
    "cdn-loop",
    "cf-connecting-ip",
    "client-ip",
    "fastly-client-ip",
    "forwarded",
    "true-client-ip",
    "via",
    "x-client-ip",
    "x-cluster-client-ip",
    "x-envoy-",
    "x-forwarded",
    "x-original-",
    "x-real-ip",
)


class Guard:
    """Middleware that demands the token or, without one, refuses proxies and foreign web pages."""

    def __init__(self, app: ASGIApp, token: str | None) -> None:
        self._app, self._token = app, token

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        try:
            if not self._token:
                _refuse_proxies(Headers(scope=scope), scope["http_version"])
                _refuse_foreign_pages(Headers(scope=scope))
            elif scope["path"] not in _OPEN_PATHS:
                _require_token(Headers(scope=scope), self._token)
        except UnauthorizedError as refusal:
            _log.warning("refused a request from %s: %s", (scope["client"] or "?")[0], refusal)
            await problem_response(refusal)(scope, receive, send)
        else:
            await self._app(scope, receive, send)


def _require_token(headers: Headers, token: str) -> None:
    scheme, _, given = headers.get("authorization", "").partition(" ")
    is_right = secrets.compare_digest(given.strip().encode(), token.encode())
    if scheme.lower() != "bearer" or not is_right:
        raise UnauthorizedError(
            "the token is missing or wrong; set QUASIPATH_TOKEN, or send 'Authorization: "
            "Bearer' followed by the token"
        )


def _refuse_proxies(headers: Headers, http_version: str) -> None:
    """Refuse a request that a proxy has forwarded, since it may come from any machine.

    With its defaults, nginx adds no header and puts this server's own address in Host. The only
    sign of it is then HTTP/1.0, which no browser or client library of today speaks.
    """
    if name := next((name for name in headers if name.startswith(_PROXY_HEADERS)), None):
        sign = f"the header {name[:200]} = {headers[name][:200]!r}"
    elif http_version == "1.0":
        sign = "HTTP/1.0"
    else:
        return
    raise ForbiddenError(
        f"{sign} suggests that a proxy forwarded this request; give the server a "
        "QUASIPATH_TOKEN, or call it directly over HTTP/1.1"
    )


def _refuse_foreign_pages(headers: Headers) -> None:
    """Refuse a request whose Host is not loopback, or whose Origin is not this server.

    Any web page can make a browser call loopback: directly, or by pointing its own name here.
    """
    host, origin = headers.get("host", ""), headers.get("origin")
    try:
        name = urlsplit(f"//{host}").hostname or ""
    except ValueError:
        name = ""
    if "@" in host or not is_loopback(name):
        fault = f"Host {host[:200]!r} is not this machine; use 127.0.0.1 or localhost"
    elif origin is not None and origin.lower() != f"http://{host.lower()}":
        fault = f"Origin {origin[:200]!r} is not this server; call it from its own pages"
    else:
        return
    raise ForbiddenError(f"{fault}, or give the server a QUASIPATH_TOKEN")
