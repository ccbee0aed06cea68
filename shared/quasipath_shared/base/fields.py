"""The validated field types, such as `Number` and `Date`, from which job specs are built."""

import datetime
import re
from collections.abc import Iterable
from typing import Annotated, Any, Literal, TypeVar

from pydantic import (
    AfterValidator,
    BeforeValidator,
    ConfigDict,
    Field,
    TypeAdapter,
    ValidationError,
    ValidatorFunctionWrapHandler,
    WrapValidator,
)

from quasipath_shared.base import limits
from quasipath_shared.base.date_spellings import parse_date
from quasipath_shared.base.slips import probably_meant

FINITE = ConfigDict(allow_inf_nan=False, defer_build=True)
"""The settings of a validator of numbers, which is built when it is first used."""

Item = TypeVar("Item")
# Only its first bad entry is reported, because a list may have millions.
ListOf = Annotated[tuple[Item, ...], Field(fail_fast=True)]


def plain(value: Any) -> Any:
    """Return NumPy's numbers and arrays as Python's, lest a large integer be rounded."""
    return value.tolist() if hasattr(value, "tolist") else value


def _not_boolean(value: object) -> object:
    value = plain(value)
    if isinstance(value, bool):
        raise ValueError("must be a number, not true or false")
    return value


def expecting(forms: str) -> WrapValidator:
    """Return a validator that gives a field with several forms one message, not one for each."""

    def validate(value: object, handler: ValidatorFunctionWrapHandler) -> object:
        try:
            return handler(value)
        except ValidationError:
            raise ValueError(f"must be {forms}") from None

    return WrapValidator(validate)


def one_or_a_list(item: Any, at_most: int | None = None) -> BeforeValidator:
    """Return a validator for a field that takes one `item` or a list of them.

    A value is judged only as the form that it has, so that the message names the entry at fault.
    """
    sized = Field(min_length=1 if at_most else None, max_length=at_most)
    forms: tuple[Any, Any] = (item, Annotated[ListOf[item], sized])
    one, several = (TypeAdapter(form, config=FINITE) for form in forms)

    def validate(value: object) -> object:
        is_list = isinstance(value, Iterable) and not isinstance(value, str)
        return (several if is_list else one).validate_python(value)

    return BeforeValidator(validate)


def decimal_between(low: float, high: float) -> AfterValidator:
    """Return a validator of a rate's range.

    The usual fault is a percentage, so the message says how to write one as a decimal.
    """

    def validate(value: float) -> float:
        if not low <= value <= high:
            fault = f"must be a decimal from {low:g} to {high:g}, such as 0.01 for 1%"
            is_a_slip = low <= value / 100 <= high or low <= value / 10_000 <= high
            raise ValueError(f"{fault}; {probably_meant(value, high)}" if is_a_slip else fault)
        return value

    return AfterValidator(validate)


def full_date(value: object) -> datetime.date:
    """Return the date in any spelling that has one meaning and a full year from 1900 to 2199."""
    if isinstance(value, datetime.date):
        value = value.isoformat()
    if isinstance(value, str) and re.search(r"(?<!\d)(?:19|2[01])\d\d(?:\d{4})?(?!\d)", value):
        found = {parse_date(value, day_first, around=2000) for day_first in (False, True)} - {None}
        if len(found) == 1 and (day := found.pop()):
            return day
        if found:
            raise ValueError(
                "could be read with the month or the day first; write it as 2025-10-14"
            )
    raise ValueError("must be a date, written as 2025-10-14")


Date = Annotated[datetime.date, BeforeValidator(full_date)]
Number = Annotated[float, BeforeValidator(_not_boolean)]
Integer = Annotated[int, BeforeValidator(_not_boolean)]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
Volatility = Annotated[NonNegative, Field(le=100)]
Steps = Annotated[Integer, Field(ge=1, le=limits.MAX_STEPS)]
Text = Annotated[str, Field(min_length=1, max_length=limits.MAX_TEXT)]
Auto = Literal["auto"]
