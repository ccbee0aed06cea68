"""The wording of messages: pydantic's validation failures in plain words, lists and counts."""

import difflib
import re
from collections.abc import Iterable, Iterator, Mapping
from datetime import date
from typing import Any

from pydantic import BaseModel, ValidationError

from quasipath_shared.base.errors import InvalidInputError, Problem

_MESSAGES = {
    "greater_than": "must be above {gt:,}",
    "greater_than_equal": "must be at least {ge:,}",
    "less_than": "must be below {lt:,}",
    "less_than_equal": "must be at most {le:,}",
    "finite_number": "must be a finite number",
    "float_parsing": "must be a number",
    "float_type": "must be a number",
    "int_from_float": "must be a whole number",
    "int_parsing": "must be a whole number",
    "int_parsing_size": "is too large",
    "int_type": "must be a whole number",
    "bool_parsing": "must be true or false",
    "bool_type": "must be true or false",
    "string_type": "must be text; put it in quotes",
    "string_unicode": "must be valid Unicode text",
    "string_too_short": "must not be empty",
    "string_too_long": "must have at most {max_length} characters",
    "too_short": "has {actual_length} entries, but needs at least {min_length}",
    "too_long": "must have at most {max_length:,} entries",
    "tuple_type": "must be a list",
    "dict_type": "must be an object with named entries",
    "model_type": "must be an object with named fields",
}
_NOT_A_NUMBER = ("float_parsing", "float_type", "int_parsing", "int_type")

# A desk's word, and the names that it may stand for. Spelling alone would not find these.
_SYNONYMS = {
    word: names
    for words, names in {
        "vol vols sigma iv implied_vol": "volatility monthly_volatility",
        "maturity expiration expiry term tenor t": "expiry remaining_months months",
        "wac gwac note_rate": "gross_coupon",
        "coupon cpn": "net_coupon coupon_rate",
        "wam warm": "remaining_months months",
        "wala age seasoning": "age_months",
        "upb face notional principal par": "balance face",
        "delay": "delay_days",
        "r interest_rate risk_free_rate": "rate monthly_rate",
        "q div dividend dividends": "dividend_yield",
        "s s0 underlying": "spot",
        "k": "strike",
        "a kappa": "mean_reversion",
        "b theta": "long_term_rate",
        "rho corr": "correlation",
        "n samples simulations": "paths",
        "wal": "average_life",
        "duration oad": "effective_duration",
        "npv pv": "price",
    }.items()
    for word in words.split()
}
LIKE_A_DATE = re.compile(r"\d{1,4}[-/.]\w{1,3}[-/.]\d{2,4}\b|.*[a-z]{3}.*\b(?:19|20)\d\d\b", re.I)


def choices(given: object, known: Iterable[str]) -> str:
    """Return advice that names the nearest of `known`, if one is near, and then all of them."""
    names = list(known)
    listing = f"use one of: {', '.join(names)}"
    word = str(given).lower()
    nearest = (
        [name for name in _SYNONYMS.get(word, "").split() if name in names]
        or difflib.get_close_matches(word, names, n=1)
        or [name for name in names if len(word) > 2 and name.startswith(word)]
    )
    return f"did you mean {nearest[0]!r}? Otherwise {listing}" if nearest else listing


def listed(names: list[str], most: int = 8) -> str:
    """Return the first `most` names with commas between them, and a count of the rest."""
    more = len(names) - most
    return ", ".join(names[:most]) + (f" and {more:,} more" if more > 0 else "")


def explain(failure: ValidationError, model: type[BaseModel]) -> Iterator[Problem]:
    """Yield the problems in a failure to build `model`. Nested specs bring their own."""
    errors = failure.errors()
    # An entry that fails also leaves its list too short, which is not worth saying.
    parents = {error["loc"][:-1] for error in errors}
    for error in errors:
        if error["type"] == "too_short" and error["loc"] in parents:
            continue
        yield from explain_error(error, model)


def explain_error(
    error: Mapping[str, Any], model: type[BaseModel] | None = None
) -> Iterator[Problem]:
    """Yield the problems, in plain words, that one of pydantic's errors stands for."""
    field = "".join(f"[{p}]" if isinstance(p, int) else f".{p}" for p in error["loc"]).lstrip(".")
    fields = {
        info.alias or name: info for name, info in (model.model_fields if model else {}).items()
    }
    context = error.get("ctx", {})
    cause = context.get("error")
    if isinstance(cause, InvalidInputError):
        for inner in cause.problems:
            yield Problem(
                f"{field}.{inner.field}".strip(".").replace(".[", "["), inner.value, inner.message
            )
    elif error["type"] == "missing":
        meaning = fields[field].description if field in fields else None
        yield Problem(field, None, "is missing; add it" + (f" ({meaning})" if meaning else ""))
    elif error["type"] == "extra_forbidden":
        yield Problem(field, error["input"], f"unknown field; {choices(error['loc'][-1], fields)}")
    elif error["type"] == "literal_error":
        known = context["expected"].replace(" or ", ", ").replace("'", "").split(", ")
        yield Problem(field, error["input"], f"unknown value; {choices(error['input'], known)}")
    elif error["type"] in _NOT_A_NUMBER:
        meaning = fields[field].description if field in fields else None
        yield Problem(field, error["input"], _not_a_number(error, meaning))
    elif error["type"] in _MESSAGES:
        bounds = {
            k: int(v) if isinstance(v, float) and v.is_integer() else v for k, v in context.items()
        }
        yield Problem(field, error["input"], _MESSAGES[error["type"]].format(**bounds))
    else:
        yield Problem(field, error["input"], str(cause or error["msg"]))


def _not_a_number(error: Mapping[str, Any], meaning: str | None) -> str:
    """Return what a numeric field needs, in words that fit what it was given."""
    given, needed = error["input"], _MESSAGES[error["type"]]
    if isinstance(given, date) or (isinstance(given, str) and LIKE_A_DATE.match(given[:40])):
        field = str(error["loc"][-1]) if error["loc"] else ""
        if field in ("expiry", "start") or field.endswith("months"):
            unit = "months, such as 6" if field.endswith("months") else "years, such as 0.5"
            return f"is a date, and must be a length of time in {unit} for half a year"
    elif isinstance(given, str) and "%" in given and error["type"] == "float_parsing":
        return f"{needed}, such as 0.05 for 5%"
    return f"{needed} ({meaning})" if meaning else needed


def printable(text: str) -> str:
    """Return text with spaces in place of its control characters.

    Names come from other users of a server, and must not steer the terminal.
    """
    return "".join(c if c.isprintable() else " " for c in text)


def percent(share: float) -> str:
    return f"{100 * share:.10g}%"


def count(number: int, noun: str) -> str:
    """Return a number with its noun, such as "1 loan" or "2,000 loans"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
