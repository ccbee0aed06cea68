"""The tenors of the indexes that adjustable loans follow, from the names that people give them."""

import re
from functools import lru_cache

BARE_INDEX = ("index", "indexname")
"""The names of a column that may number the rows, or name a benchmark."""

_TENOR = re.compile(r"\d{1,3}[MY]", re.IGNORECASE)
_NUMBERS = {"one": 1, "three": 3, "five": 5, "six": 6, "seven": 7, "ten": 10, "twelve": 12}
_LENGTH = re.compile(
    r"(?<![\d.])(\d{1,4})[ -]?(d(?:ays?)?|m(?:o|th|onth)?s?|y(?:r|ear)?s?)(?![a-z])"
)
_ON_THE_CURVE = re.compile(
    r"sofr|libor|cmt|treas|t-?bill|\bust\b|constant mat|h15t|us00|bsby|euribor"
)
# These lag the market, or stand far above it.
_OFF_THE_CURVE = re.compile(r"prime|cofi|cost of|mta|\bmat\b|moving|treasury av|[+%]|\bbps?\b")


def _is_a_tenor(name: str) -> bool:
    return bool(_TENOR.fullmatch(name))


def may_be_an_index(cell: str) -> bool:
    """Return whether a cell under a bare name is a tenor, or one of the agencies' codes: 0xx."""
    return bool(re.fullmatch(r"0\d\d", cell)) or _is_a_tenor(cell)


@lru_cache(maxsize=256)
def tenor_of(name: str) -> str | None:
    """Return the tenor of an index such as "30-day SOFR", or `None` if it is not on the curve."""
    if _is_a_tenor(name):
        return name.upper()
    words = name[:200].lower().replace("_", " ")
    words = re.sub(rf"\b({'|'.join(_NUMBERS)})\b", lambda found: str(_NUMBERS[found[1]]), words)
    words = re.sub(r"sofr ?(30|90|180)a?\Z", r"sofr \1d", words)
    if _OFF_THE_CURVE.search(words) or not (
        _ON_THE_CURVE.search(words) or _LENGTH.fullmatch(words)
    ):
        return None
    lengths = {
        int(number) * {"d": 1 / 30, "m": 1, "y": 12}[unit[0]]
        for number, unit in _LENGTH.findall(words)
    }
    if not lengths and "sofr" in words and not re.search(r"\d|term", words):
        return "1M"  # The overnight rate is averaged over each month.
    if len(lengths) != 1 or not (months := round(lengths.pop())):
        return None
    return f"{months}M" if months % 12 else f"{months // 12}Y"
