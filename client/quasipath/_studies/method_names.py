"""Parsing a method that is written as words joined by +, such as sobol+bridge+antithetic."""

import json
from contextlib import suppress
from typing import Any, get_args

from quasipath_shared.base.errors import InvalidInputError, Problem
from quasipath_shared.base.wording import choices
from quasipath_shared.specs.method import Method

PLAIN = {"construction": "standard", "antithetic": False, "control_variate": "none"}

# The ten methods of Morokoff's table 1, in its order.
MOROKOFF = {
    "MC": "pseudo",
    "QMC": "sobol",
    "MC-anti": "pseudo+antithetic",
    "QMC-anti": "sobol+antithetic",
    "QMC-BB-anti": "sobol+bridge+antithetic",
    "MC-TAY": "pseudo+antithetic+taylor",
    "QMC-BB-TAY": "sobol+bridge+antithetic+taylor",
    "REO": "reorder",
    "REO-anti": "reorder+antithetic",
    "REO-BB-anti": "reorder+bridge+antithetic",
}

_WORDS: dict[str, dict[str, Any]] = {
    **{
        word: {field: word}
        for field in ("control_variate", "sequence", "construction", "randomization")
        for word in get_args(Method.model_fields[field].annotation)
        if word not in ("auto", "none")
    },
    "unrandomized": {"randomization": "none"},
    "antithetic": {"antithetic": True},
    "preintegration": {"preintegration": True},
    "change_of_measure": {"change_of_measure": True},
    "reorder": {"sequence": "van_der_corput", "reorder": True},
    "auto": {},
}


def method_fields(text: str) -> dict[str, Any]:
    """Return the `Method` fields that the words of `text` stand for.

    A word may be field=value. Variance reduction that is not named is off, as in `PLAIN`, unless
    one of the words is auto.
    """
    words = [word.strip() for word in text.split("+")]
    fields = {} if "auto" in words else {**PLAIN, "change_of_measure": False}
    for word in words:
        field, is_pair, value = word.partition("=")
        if is_pair:
            fields[field] = value
            with suppress(ValueError):
                fields[field] = json.loads(value)
        elif word in _WORDS:
            if any(_WORDS.get(other, {}).keys() & _WORDS[word] for other in set(words) - {word}):
                fault = (
                    f"combines {word!r} with another word of the same kind; to compare two "
                    "methods, put a comma between them"
                )
                raise InvalidInputError(Problem("methods", text, fault))
            fields |= _WORDS[word]
        else:
            remedy = f"has the unknown word {word!r}; {choices(word, _WORDS)}, or field=value"
            raise InvalidInputError(Problem("methods", text, remedy))
    return fields
