"""What the words in a trade's cells say: "Asian call", "Up-and-Out", "P", "Sold"."""

import re
from collections.abc import Iterator

from quasipath_shared.readers.trades.columns import KINDS

_MEANINGS = {
    word: (field, value)
    for field, values in {
        "kind": {
            **{kind: kind for kind in KINDS},
            "european": "european euro eu",
            "digital": "digital binary",
            "american": "american amer",
        },
        "type": {
            "call": "call calls c",
            "put": "put puts p",
            "payer": "payer",
            "receiver": "receiver",
        },
        "side": {"buy": "buy bought long", "sell": "sell sold short written"},
        "average": {"arithmetic": "arithmetic arith", "geometric": "geometric geo"},
        "aggregate": {"sum": "sum", "min": "min minimum worstof", "max": "max maximum bestof"},
        "pays": {"cash": "cash cashornothing", "asset": "asset assetornothing"},
        "style": {
            "up_out": "upout uo",
            "up_in": "upin ui",
            "down_out": "downout do",
            "down_in": "downin di",
        },
    }.items()
    for value, words in values.items()
    for word in words.split()
}
# A letter means one thing in a column of sides, and another in a column of styles.
_LETTERS = {
    "side": {"b": "buy", "l": "long", "s": "sell"},
    "style": {"e": "european", "a": "american"},
    "exercise": {"e": "european", "a": "american"},
    "average": {"a": "arithmetic", "g": "geometric"},
}
_FILLERS = {"option", "options", "vanilla", "plain", "equity", "otc"}
_PHRASES = re.compile(r"(up|down) (?:and )?(in|out)|(\w+) (or) (nothing)|(best|worst) (of)")


def meanings(cell: str, field: str) -> Iterator[tuple[str, str]]:
    """Yield each field and value that a cell of this field's column says, or raise `ValueError`."""
    spaced = " ".join(re.findall(r"[^\W_]+", re.sub("(?<=[a-z]{2})(?=[A-Z])", " ", cell).lower()))
    words = _PHRASES.sub(lambda phrase: "".join(filter(None, phrase.groups())), spaced).split()
    for word in words or [cell]:
        if meaning := _MEANINGS.get(_LETTERS.get(field, {}).get(word, word)):
            yield meaning
        elif word not in _FILLERS:
            of = {"exercise": "kind", "quantity": "side"}.get(field, field)
            known = dict.fromkeys(value for name, value in _MEANINGS.values() if name == of)
            raise ValueError(f"has the unknown word {word!r}; use one of: {', '.join(known)}")
