"""Prices in 32nds and other fractions: 101-16, 101-16+, 101-162, 101 1/2."""

import re
from decimal import Decimal

_TICKS = re.compile(r"(\d{1,3}) ?[-:'] ?(\d\d?)(?:(?<=\d\d)([0-7])| ?([+¼½¾]))?")
_FRACTION = re.compile(r"(\d{1,3})[ -](\d{1,3})/(2|4|8|16|32|64|128|256)")
_EIGHTHS = {"¼": 2, "+": 4, "½": 4, "¾": 6}


def price_in_ticks(text: str) -> Decimal | None:
    """`None` if it has no such form. Raises `ValueError` for a fraction of one or more."""
    if found := _TICKS.fullmatch(text):
        eighths = _EIGHTHS[found[4]] if found[4] else int(found[3] or 0)
        fraction = Decimal(8 * int(found[2]) + eighths) / 256
    elif found := _FRACTION.fullmatch(text):
        fraction = Decimal(found[2]) / Decimal(found[3])
    else:
        return None
    if fraction >= 1:
        raise ValueError("has a fraction of a whole point or more; 31 is the most 32nds")
    return int(found[1]) + fraction
