"""The decoding of a file's bytes as text, and the facts and warnings collected while it is read."""

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from quasipath_shared.base import limits
from quasipath_shared.base.errors import InvalidJobError, Problem
from quasipath_shared.base.wording import listed

FIGURE = re.compile(r"[-+$(]*[\d.,]+[%)]*")
"""The pattern of a cell that looks like a number."""

# "surrogateescape" adds this to each byte that is not UTF-8.
_STAND_INS = 0xDC00
_STAND_IN = re.compile("[\udc80-\udcff]")
_WESTERN = {_STAND_INS + n: bytes([n]).decode("cp1252", "replace") for n in range(128, 256)}


@dataclass
class Reading:
    """What was read from a file, for the user to check."""

    facts: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    """Lines that say what was assumed, rounded or left out."""


def rows_named(numbers: Sequence[int]) -> str:
    """Return a phrase of bounded length, such as "rows 3, 7"."""
    return f"row{'s' * (len(numbers) > 1)} {first_few(numbers)}"


def first_few(values: Sequence[object], most: int = 8) -> str:
    """Return what `listed` does, without looking at the values that it only counts."""
    more = len(values) - most
    return listed([*map(str, values[:most])], most) + (f" and {more:,} more" if more > 0 else "")


def too_many_rows(rows: int) -> str:
    return f"has {rows:,} rows, and the limit is {limits.MAX_BOOK_ROWS:,}; split them between jobs"


def unreadable(fault: str) -> InvalidJobError:
    """Return the error for a fault of a whole file."""
    return InvalidJobError(Problem("", None, fault))


def decode_file(data: bytes, reading: Reading | None, encoding: str | None = None) -> str:
    """Return a file's text, with Unix line endings and no byte-order mark.

    Bytes that are not Unicode are read as Windows-1252, with a warning in `reading`. With no
    `reading` to hold the warning, they are refused instead.
    """
    try:
        text = data.decode(encoding or json.detect_encoding(data))
    except LookupError:
        fault = "is unknown; use a name such as utf-8, cp1252 or shift_jis"
        raise InvalidJobError(Problem("encoding", encoding, fault)) from None
    except UnicodeError as error:
        if encoding or not json.detect_encoding(data).startswith("utf-8"):
            fault = f"is cut short, or is not in that encoding ({error}); save it as UTF-8"
            raise unreadable(fault) from None
        text = _as_western(data, reading)
    text = text.lstrip("\ufeff").rstrip("\x1a")
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def _as_western(data: bytes, reading: Reading | None) -> str:
    text = data.decode(errors="surrogateescape")
    first = next(_STAND_IN.finditer(text)).start()
    line = text.count("\n", 0, first) + 1
    if reading is None:
        byte = ord(text[first]) - _STAND_INS
        fault = f"is not Unicode text (byte 0x{byte:02x} on line {line}); save it as UTF-8"
        raise unreadable(fault) from None
    reading.warnings.append(
        f"is not Unicode (see line {line}), so it was read as Windows-1252; "
        "if names look wrong, save it as UTF-8"
    )
    return _STAND_IN.sub(lambda found: _WESTERN[ord(found[0])], text)
