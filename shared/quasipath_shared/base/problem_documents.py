"""The conversion of exceptions to RFC 9457 problem documents for HTTP, and back."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from quasipath_shared.base import errors

MEDIA_TYPE = "application/problem+json"
_PREFIX = "urn:quasipath:"

# Subclasses come before their bases.
_KINDS: dict[str, tuple[type[errors.QuasipathError], int]] = {
    "too-large": (errors.TooLargeError, 413),
    "invalid-job": (errors.InvalidJobError, 422),
    "invalid-input": (errors.InvalidInputError, 422),
    "job-not-found": (errors.JobNotFoundError, 404),
    "job-failed": (errors.JobFailedError, 409),
    "job-cancelled": (errors.JobCancelledError, 409),
    "conflict": (errors.ConflictError, 409),
    "forbidden": (errors.ForbiddenError, 403),
    "queue-full": (errors.QueueFullError, 429),
    "busy": (errors.ServerBusyError, 503),
    "unauthorized": (errors.UnauthorizedError, 401),
    "server-error": (errors.QuasipathError, 503),
}


def to_problem_document(error: errors.QuasipathError) -> dict[str, Any]:
    name = next(name for name, (kind, _) in _KINDS.items() if isinstance(error, kind))
    document = {
        "type": _PREFIX + name,
        "title": name.replace("-", " ").capitalize(),
        "status": _KINDS[name][1],
        "detail": str(error),
    }
    if isinstance(error, errors.InvalidInputError):
        document["errors"] = [asdict(problem) for problem in error.problems]
    return document


def from_problem_document(document: Mapping[str, Any]) -> errors.QuasipathError:
    kind, _ = _KINDS.get(document["type"].removeprefix(_PREFIX), _KINDS["server-error"])
    if issubclass(kind, errors.InvalidInputError):
        entries = document["errors"]
        return kind(*(errors.Problem(e["field"], e["value"], e["message"]) for e in entries))
    return (errors.ServerError if kind is errors.QuasipathError else kind)(document["detail"])
