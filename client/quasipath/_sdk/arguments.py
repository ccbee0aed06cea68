"""Checks that several of the SDK's functions make of their arguments."""

from collections.abc import Iterable
from typing import Any

from quasipath_shared.base.errors import InvalidInputError, Problem
from quasipath_shared.specs.job import Job


def whole_numbers(field: str, numbers: Iterable[Any]) -> list[int]:
    """Return the numbers as a list of ints, refusing an empty one and any entry below 1."""
    try:
        listed = [number.__index__() for number in numbers]
    except (TypeError, AttributeError):
        listed = []
    if min(listed, default=0) < 1:
        raise InvalidInputError(Problem(field, numbers, "must be whole numbers, at least 1"))
    return listed


def whole_number(field: str, number: object) -> int:
    return whole_numbers(field, [number])[0]


def require_paths(job: Job) -> None:
    """Refuse a job whose model is not simulated."""
    if not job.model.is_random:
        fault = "is not simulated, so it has no paths to vary; use a model that is simulated"
        raise InvalidInputError(Problem("model.kind", job.model.kind, fault))
