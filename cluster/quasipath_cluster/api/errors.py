"""The API's error responses, each of which is an RFC 9457 problem document."""

import json
import logging
from collections.abc import Mapping
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException

from quasipath_cluster.store.contents import StoreError
from quasipath_shared.base.errors import InvalidInputError, QuasipathError, ServerBusyError
from quasipath_shared.base.problem_documents import MEDIA_TYPE, to_problem_document
from quasipath_shared.base.wording import explain_error

_log = logging.getLogger(__name__)

_HEADERS = {401: {"WWW-Authenticate": "Bearer"}, 429: {"Retry-After": "5"}}


def problem_response(error: QuasipathError) -> Response:
    problem = to_problem_document(error)
    if isinstance(error, ServerBusyError):
        return _respond(problem, {"Retry-After": f"{error.retry_after:.0f}"})
    return _respond(problem, _HEADERS.get(problem["status"]))


def answer_errors_with_problems(app: FastAPI) -> None:
    @app.exception_handler(QuasipathError)
    async def ours(request: Request, error: QuasipathError) -> Response:
        if isinstance(error, StoreError):
            _log.error("%s", error)
        return problem_response(error)

    @app.exception_handler(RequestValidationError)
    async def bad_parameter(request: Request, failure: RequestValidationError) -> Response:
        errors = ({**error, "loc": error["loc"][1:]} for error in failure.errors())
        return await ours(
            request, InvalidInputError(*(p for e in errors for p in explain_error(e)))
        )

    @app.exception_handler(HTTPException)
    async def bad_route(request: Request, error: HTTPException) -> Response:
        detail = f"{request.method} {request.url.path}: {error.detail}; see /openapi.json"
        return _respond(_plain_problem(error.status_code, detail), error.headers)

    @app.exception_handler(Exception)
    async def unexpected(request: Request, error: Exception) -> Response:
        return _respond(_plain_problem(500, "the server met an unexpected error; see its log"))


def _plain_problem(status: int, detail: str) -> dict[str, Any]:
    title = HTTPStatus(status).phrase
    return {"type": "about:blank", "title": title, "status": status, "detail": detail}


def _respond(problem: dict[str, Any], headers: Mapping[str, str] | None = None) -> Response:
    return Response(json.dumps(problem), problem["status"], headers, MEDIA_TYPE)
