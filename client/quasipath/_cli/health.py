"""The `health` command. Containers run it every few seconds, so it uses Python's own HTTP."""

import json
from typing import Annotated
from urllib.parse import urlsplit

import typer

from quasipath._cli.options import AsJson, Server
from quasipath_shared.base.addresses import is_loopback
from quasipath_shared.base.errors import (
    InvalidInputError,
    Problem,
    ServerError,
    ServerUnreachableError,
)

_LONGEST_TIMEOUT = 3600
_LONGEST_ANSWER = 4096


def health(
    server: Server = None,
    timeout: Annotated[
        float, typer.Option(metavar="SECONDS", help="How long to wait for the answer.")
    ] = 3,
    as_json: AsJson = False,
) -> None:
    """Check that a server can accept jobs.

    The exit status is 0 if it can, and 1 if it cannot. No token is needed.
    """
    if not 0 < timeout <= _LONGEST_TIMEOUT:
        remedy = f"must be above 0 and at most {_LONGEST_TIMEOUT:,} seconds"
        raise InvalidInputError(Problem("--timeout", timeout, remedy))
    if server is None:
        from quasipath._sdk.settings import DEFAULT_SERVER, load_settings

        server = load_settings(server=None).server or DEFAULT_SERVER
    url = _checked_url(server)
    version = _version_at(url, timeout)
    text = f"The server at {url} is healthy, and runs Quasipath {version}."
    print(json.dumps({"status": "ok", "version": version}) if as_json else text)


def _checked_url(server: str) -> str:
    url = server if "://" in server else f"http://{server}"
    try:
        parts = urlsplit(url)
        if parts.scheme in ("http", "https") and parts.hostname and parts.port != 0:
            return url.rstrip("/")
    except ValueError:
        pass
    raise InvalidInputError(
        Problem("server", server, "must be a URL such as http://127.0.0.1:8000")
    )


def _version_at(url: str, timeout: float) -> str:
    """Return the version that a healthy server reports. The request needs no token."""
    from http.client import HTTPException
    from urllib.error import HTTPError
    from urllib.request import ProxyHandler, build_opener

    # A proxy named in the environment cannot reach this machine's loopback.
    proxies = ProxyHandler({} if is_loopback(urlsplit(url).hostname or "") else None)
    try:
        with build_opener(proxies).open(f"{url}/healthz", timeout=timeout) as response:
            body = response.read(_LONGEST_ANSWER)
    except HTTPError as refusal:
        raise ServerError(
            f"{url} answered {refusal.code} {refusal.reason}; check the address and its log"
        ) from None
    except (OSError, HTTPException, UnicodeError) as failure:
        reason = getattr(failure, "reason", failure)
        remedy = "check the address, or start one with 'quasipath serve'"
        if isinstance(reason, TimeoutError):
            reason, remedy = f"no answer in {timeout:g} s", "check its log, or raise --timeout"
        elif "CERTIFICATE_VERIFY_FAILED" in str(reason):
            remedy = "for a private certificate authority, set SSL_CERT_FILE to its certificate"
        raise ServerUnreachableError(
            f"cannot reach a server at {url} ({reason}); {remedy}"
        ) from None
    try:
        answer = json.loads(body)
        if answer["status"] == "ok":
            return str(answer["version"])
    except (ValueError, KeyError, TypeError):
        pass
    raise ServerError(f"{url} answered in an unknown format; check that it is a Quasipath server")
