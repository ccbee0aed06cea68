from collections.abc import Iterable
from typing import Any

from quasipath_shared.errors import InvalidInputError, Problem


def whole_numbers(field: str, numbers: Iterable[Any]) -> list[int]:
    try:
        listed = [number.__index__() for number in numbers]
    except (TypeError, AttributeError):
        listed = []
    if min(listed, default=0) < 1:
        raise InvalidInputError(Problem(field, numbers, "must be whole numbers, at least 1"))
    return listed
