"""HTTP requests to the server, which outlast outages and fail only with Quasipath's errors."""

import logging
import math
import random
import time
from http import HTTPStatus
from typing import Any, TypeVar

import httpx
from pydantic import BaseModel, ValidationError

from quasipath_shared.base.addresses import is_loopback
from quasipath_shared.base.errors import (
    InvalidInputError,
    JobNotFoundError,
    Problem,
    QuasipathError,
    ServerBusyError,
    ServerError,
    ServerUnreachableError,
)
from quasipath_shared.base.problem_documents import from_problem_document

Answer = TypeVar("Answer", bound=BaseModel)

_log = logging.getLogger(__name__)

_TIMEOUT = httpx.Timeout(120, connect=5)
# An address that has never answered is more likely wrong than down.
_SECONDS_FOR_A_FIRST_ANSWER = 2.0
_LONGEST_PAUSE = 2.0
_SECONDS_BEFORE_A_WARNING = 3.0
# A proxy answers with these when the server behind it is down.
_PROXY_ERRORS = (
    HTTPStatus.BAD_GATEWAY,
    HTTPStatus.SERVICE_UNAVAILABLE,
    HTTPStatus.GATEWAY_TIMEOUT,
)


class Connection:
    """An HTTP connection that retries through outages. Every request must be safe to repeat."""

    def __init__(self, url: str, token: str | None, retry_seconds: float) -> None:
        address = _parse(url)
        self.url, self.is_local = str(address).rstrip("/"), is_loopback(address.host)
        self._retry_seconds, self._was_reached = retry_seconds, False
        # A generator of our own leaves a caller's seeded `random` alone.
        self._jitter = random.Random()
        self._http = httpx.Client(
            base_url=address,
            headers={"Authorization": f"Bearer {token}"} if token else {},
            timeout=_TIMEOUT,
            # A proxy named in the environment cannot reach this machine's loopback.
            transport=httpx.HTTPTransport() if self.is_local else None,
        )

    def close(self) -> None:
        self._http.close()

    def request(
        self, method: str, path: str, *, deadline: float = math.inf, **options: Any
    ) -> bytes:
        """Return the response's body, retrying with backoff while the server is unreachable.

        A server that is busy says how long to wait, and is asked again after that.

        `deadline` is a monotonic time after which no retry starts. One attempt is always made.
        """
        failing_since, pause, warned = None, 0.05, False
        give_up = time.monotonic() + self._retry_seconds
        while True:
            try:
                return self._attempt(method, path, options)
            except JobNotFoundError:
                if method == "DELETE" and failing_since is not None:
                    return b""  # An earlier attempt, whose answer was lost, deleted the job.
                raise
            except ServerBusyError as failure:
                seconds = failure.retry_after * self._jitter.uniform(1, 1.5)
                if time.monotonic() + seconds > min(deadline, give_up):
                    raise
                time.sleep(seconds)
                continue
            except ServerUnreachableError as failure:
                now = time.monotonic()
                failing_since = failing_since or now
                most = math.inf if self._was_reached else _SECONDS_FOR_A_FIRST_ANSWER
                left = min(failing_since + min(self._retry_seconds, most), deadline) - now
                if left <= 0 or self._http.is_closed:
                    raise
                if not warned and now - failing_since > _SECONDS_BEFORE_A_WARNING:
                    _log.warning("%s. Trying again for up to %.0f s", failure, left)
                    warned = True
            time.sleep(min(left, pause * self._jitter.uniform(0.5, 1)))
            pause = min(2 * pause, _LONGEST_PAUSE)

    def fetch(self, answer: type[Answer], method: str, path: str, **options: Any) -> Answer:
        """Make a request, and return its response parsed as the model `answer`."""
        try:
            return answer.model_validate_json(self.request(method, path, **options))
        except ValidationError:
            raise self._unexpected_answer("in an unknown format") from None

    def _attempt(self, method: str, path: str, options: dict[str, Any]) -> bytes:
        if self._http.is_closed:
            raise ServerUnreachableError(f"the client for {self.url} is closed; open a new one")
        try:
            response = self._http.request(method, path, **options)
        except httpx.ReadTimeout:
            raise ServerUnreachableError(
                f"the server at {self.url} did not answer in time; its jobs are kept, so try again"
            ) from None
        except httpx.RequestError as failure:
            # The request may have arrived, and only a repeat can tell what became of it.
            self._was_reached |= isinstance(failure, httpx.ReadError | httpx.RemoteProtocolError)
            remedy = "check the address, or start one with 'quasipath serve'"
            if "CERTIFICATE_VERIFY_FAILED" in str(failure):
                remedy = "for a private certificate authority, set SSL_CERT_FILE to its certificate"
            reason = str(failure) or type(failure).__name__
            raise ServerUnreachableError(
                f"cannot reach a server at {self.url} ({reason}); {remedy}"
            ) from None
        self._was_reached = True
        if not response.is_success:
            raise self._error_of(response)
        return response.content

    def _error_of(self, response: httpx.Response) -> QuasipathError:
        """Return the exception that an error response stands for."""
        try:
            error = from_problem_document(response.json())
            if isinstance(error, ServerBusyError):
                error.retry_after = float(response.headers.get("Retry-After", 1))
            return error
        except (ValueError, KeyError, TypeError, AttributeError):
            answer = f"{response.status_code} {response.reason_phrase}"
        if response.status_code in _PROXY_ERRORS:
            return ServerUnreachableError(
                f"{self.url} answered {answer}; check that the server behind it is running"
            )
        return self._unexpected_answer(answer)

    def _unexpected_answer(self, answer: str) -> ServerError:
        return ServerError(f"{self.url} answered {answer}; check that it is a Quasipath server")


def _parse(url: str) -> httpx.URL:
    try:
        address = httpx.URL(url if "://" in url else f"http://{url}")
        if address.scheme in ("http", "https") and address.host and (address.port or 0) < 2**16:
            return address
    except httpx.InvalidURL:
        pass
    raise InvalidInputError(Problem("server", url, "must be a URL such as http://127.0.0.1:8000"))
