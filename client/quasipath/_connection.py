"""HTTP to the server, with every failure turned into one of our exceptions."""

import ipaddress
from typing import Any, TypeVar

import httpx
from pydantic import BaseModel, ValidationError

from quasipath_shared.errors import (
    InvalidInputError,
    Problem,
    QuasipathError,
    ServerError,
    ServerUnreachableError,
)
from quasipath_shared.problem_documents import from_problem_document

Answer = TypeVar("Answer", bound=BaseModel)

_TIMEOUT = httpx.Timeout(60, connect=5)


class Connection:
    def __init__(self, url: str, token: str | None) -> None:
        address = _parse(url)
        self.url = str(address).rstrip("/")
        self._http = httpx.Client(
            base_url=address,
            headers={"Authorization": f"Bearer {token}"} if token else {},
            timeout=_TIMEOUT,
            # A proxy named in the environment cannot reach this machine's loopback.
            trust_env=not _is_loopback(address.host),
        )

    def close(self) -> None:
        self._http.close()

    def request(self, method: str, path: str, **options: Any) -> bytes:
        if self._http.is_closed:
            raise ServerUnreachableError(f"the client for {self.url} is closed; open a new one")
        try:
            response = self._http.request(method, path, **options)
        except httpx.ReadTimeout:
            raise ServerUnreachableError(
                f"the server at {self.url} did not answer in time; its jobs are kept, so try again"
            ) from None
        except httpx.RequestError as failure:
            raise ServerUnreachableError(
                f"cannot reach a server at {self.url} ({str(failure) or type(failure).__name__}); "
                "check the address, or start one with 'quasipath serve'"
            ) from None
        if not response.is_success:
            raise self._refusal(response)
        return response.content

    def fetch(self, answer: type[Answer], method: str, path: str, **options: Any) -> Answer:
        try:
            return answer.model_validate_json(self.request(method, path, **options))
        except ValidationError:
            raise self._stranger("in an unknown format") from None

    def _refusal(self, response: httpx.Response) -> QuasipathError:
        try:
            return from_problem_document(response.json())
        except (ValueError, KeyError, TypeError, AttributeError):
            return self._stranger(f"{response.status_code} {response.reason_phrase}")

    def _stranger(self, answer: str) -> ServerError:
        return ServerError(f"{self.url} answered {answer}; check that it is a Quasipath server")


def _parse(url: str) -> httpx.URL:
    try:
        address = httpx.URL(url if "://" in url else f"http://{url}")
        if address.scheme in ("http", "https") and address.host and (address.port or 0) < 2**16:
            return address
    except httpx.InvalidURL:
        pass
    raise InvalidInputError(Problem("server", url, "must be a URL such as http://127.0.0.1:8000"))


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
