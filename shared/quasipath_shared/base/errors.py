"""One exception tree for every failure that a caller can meet."""

import json
import math
import reprlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import date
from itertools import islice
from pathlib import PurePath
from typing import Any

_LONGEST_VALUE = 200
MOST_PROBLEMS = 100


@dataclass(frozen=True)
class Problem:
    """One fault in an input: where it is, what was given and what to do about it."""

    field: str
    value: object
    message: str

    def __post_init__(self) -> None:
        object.__setattr__(self, "value", _reportable(self.value))

    def __str__(self) -> str:
        given = "" if self.value is None else f" = {json.dumps(self.value, ensure_ascii=False)}"
        return f"{self.field}{given}: {self.message}" if self.field else self.message


def within(field: str, problems: Iterable[Problem]) -> Iterator[Problem]:
    """Return a part's problems as those of the whole, by putting `field` before their fields."""
    return (replace(p, field=f"{field}.{p.field}".rstrip(".")) for p in problems)


def _reportable(value: object) -> object:
    """Return a value that is short, valid JSON as it is, and any other as a short string."""
    if isinstance(value, PurePath | date) or (
        isinstance(value, float) and not math.isfinite(value)
    ):
        return str(value)
    try:
        text = json.dumps(value, allow_nan=False, ensure_ascii=False)
        if len(text.encode()) <= _LONGEST_VALUE:
            return json.loads(text)
    except (TypeError, ValueError, RecursionError):
        pass
    return reprlib.repr(value)


class QuasipathError(Exception):
    """The base class of every error that Quasipath raises."""


class InvalidInputError(QuasipathError, ValueError):
    """An argument, setting or file was refused before any work began.

    `problems` lists the field, the value and the message of each fault.
    """

    def __init__(self, *problems: Problem) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))


class InvalidJobError(InvalidInputError):
    """A job was refused before any work began."""


class TooLargeError(InvalidJobError):
    """The request was refused unread, for its size."""


def refuse(problems: Iterable[Problem]) -> None:
    """Raise `InvalidJobError` with the first hundred of `problems`, if there are any."""
    if found := list(islice(problems, MOST_PROBLEMS + 1)):
        if len(found) > MOST_PROBLEMS:
            found[-1] = Problem(
                "", None, "has more faults than are listed here; correct these first"
            )
        raise InvalidJobError(*found)


@contextmanager
def blaming(source: str) -> Iterator[None]:
    """Put `source` before the problems raised inside, to say which of several jobs is at fault."""
    try:
        yield
    except InvalidJobError as error:
        named = (
            p
            if source in (p.value, p.field)
            else replace(p, field=f"{source}: {p.field}" if p.field else source)
            for p in error.problems
        )
        raise InvalidJobError(*named) from None


class MissingPackageError(QuasipathError, ImportError):
    """An optional package is not installed."""


class JobNotFoundError(QuasipathError, LookupError):
    """The server has no job with this id."""


class JobFailedError(QuasipathError):
    """The job ended without a result."""


class FunctionError(QuasipathError):
    """A user's function raised an exception, or returned what it must not."""


def describe(failure: BaseException) -> str:
    """Return an exception's type and message, to be stored as the cause of a failed job."""
    if isinstance(failure, FunctionError):
        return str(failure)
    return f"{type(failure).__name__}: {failure}"


class JobCancelledError(QuasipathError):
    """The job was cancelled before it had a result."""


class ConflictError(QuasipathError):
    """The request does not fit the job's state, or reuses another job's idempotency key."""


class WaitTimeoutError(QuasipathError, TimeoutError):
    """The wait ended before the job did. The job keeps running."""


class ServerError(QuasipathError):
    """The server could not start, or could not serve a request."""


class ServerUnreachableError(ServerError, ConnectionError):
    """No answer came from the server."""


class UnauthorizedError(ServerError):
    """The server needs a token, and got none or a wrong one."""


class ForbiddenError(UnauthorizedError):
    """A server without a token got a request that may come from a proxy or a foreign web page."""


class QueueFullError(ServerError):
    """The server has as many unfinished jobs as it accepts. The job was not stored."""


class ServerBusyError(ServerError):
    """The server has too much heavy work waiting. Ask again after `retry_after` seconds."""

    def __init__(self, message: str, retry_after: float = 1.0) -> None:
        super().__init__(message)
        self.retry_after = retry_after


def unique_fields(pairs: Iterable[tuple[Any, Any]]) -> dict[str, Any]:
    """Return key-value pairs as a dictionary, refusing a key that is given twice.

    Parsers let the last of two equal keys win, which would hide a mistake.
    """
    fields: dict[str, Any] = {}
    for key, value in pairs:
        if str(key) in fields:
            raise InvalidJobError(Problem(str(key), value, "is given twice; remove one"))
        fields[str(key)] = value
    return fields
