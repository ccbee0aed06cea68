"""A column of a large table: its different texts, and a code for each row."""

import re
from collections.abc import Collection, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from quasipath_shared.base.arrow_arrays import (
    as_arrow,
    as_numpy,
    as_texts,
    bytes_of,
    may_repeat,
    texts_from,
)
from quasipath_shared.readers.tables.columnar.series import Codes
from quasipath_shared.readers.tables.delimited import cleaned
from quasipath_shared.readers.tables.workbooks import NumericCell

_FEWEST_UNENCODED, _SAMPLE = 20, 20_000
_FEWEST_TO_SCREEN = 200
_LOOKAROUND = re.compile(r"\(\?<?[!=](?:[^()]|\([^()]*\))*\)")


class Spellings(NamedTuple):
    """Texts with 1 for every digit but a leading zero, such as $111,111.01. They are few."""

    texts: list[str]
    codes: Codes


class TextColumn:
    """The cleaned cells of a column: some `texts`, and each row's place among them in `codes`.

    Each text comes once if the column `is_encoded`. One whose cells mostly differ is not worth
    encoding. A column that `is_numeric` was stored as numbers, so its decimal mark is not in doubt.
    """

    def __init__(
        self, texts: Any, codes: Codes, is_numeric: bool = False, is_encoded: bool = True
    ) -> None:
        self.texts, self.is_numeric, self.is_encoded = texts, is_numeric, is_encoded
        self.codes = codes.astype(np.min_scalar_type(-len(texts) - 1), copy=False)
        self.parsed: dict[object, Any] = {}
        """The numbers that have been read from the texts, by the way in which they were read."""

    @staticmethod
    def of(cells: Any, codes: Codes | None = None, is_numeric: bool = False) -> "TextColumn":
        """Return the column of some Arrow texts, or of those that `codes` picks from them."""
        cells = _cleaned(cells)
        if mostly_differ(cells):
            own = np.arange(len(cells), dtype=np.int32) if codes is None else codes
            return TextColumn(cells, own, is_numeric, is_encoded=False)
        encoded = cells.dictionary_encode()
        places = as_numpy(encoded.indices)
        return TextColumn(
            encoded.dictionary, places if codes is None else places[codes], is_numeric
        )

    @cached_property
    def identities(self) -> Codes:
        """A number for each of `texts`, which is the same for those that are equal."""
        if self.is_encoded or not may_repeat(self.texts):
            return np.arange(len(self.texts), dtype=np.int32)
        return as_numpy(self.texts.dictionary_encode().indices)

    def take(self, codes: Codes) -> list[str]:
        cells: list[str] = self.texts.take(as_arrow(codes)).to_pylist()
        return [*map(NumericCell, cells)] if self.is_numeric else cells

    def is_one_of(self, cells: Collection[str]) -> Codes:
        """Return whether each of `texts` is among some cells."""
        if set(cells) == {""}:
            return self.is_blank
        return as_numpy(pc.is_in(self.texts, as_texts(list(cells))))

    @cached_property
    def is_blank(self) -> Codes:
        blank: Codes = np.diff(bytes_of(self.texts)[0]) == 0
        return blank

    def may_match(self, pattern: re.Pattern[str], has_letters: bool) -> Codes:
        """Return, for each of `texts`, False only if the pattern is surely not found in it."""
        if has_letters and bytes_of(self.texts)[1].max(initial=0) < ord("A"):
            return np.zeros(len(self.texts), bool)
        if len(self.texts) < _FEWEST_TO_SCREEN:
            return np.ones(len(self.texts), bool)
        # Arrow's expressions cannot look around, and they agree with Python's only on plain ASCII.
        wider = _LOOKAROUND.sub("", pattern.pattern).replace(r"\Z", r"\z")
        return as_numpy(pc.match_substring_regex(self.texts, f"(?i){wider}|[^ -~]"))

    @cached_property
    def spellings(self) -> Spellings:
        return spellings_of(self.texts)

    def extended(self, cells: Sequence[str]) -> "TextColumn":
        """Return the column with more rows at its end."""
        if not cells:
            return self
        known = np.flatnonzero(self.is_one_of(cells))
        places = dict(zip(self.take(known), known.tolist(), strict=True))
        new = [cell for cell in dict.fromkeys(cells) if cell not in places]
        places |= {cell: len(self.texts) + n for n, cell in enumerate(new)}
        codes = np.concatenate([self.codes, np.array([places[cell] for cell in cells], np.int32)])
        texts = pa.concat_arrays([self.texts, as_texts(new)]) if new else self.texts
        return TextColumn(texts, codes, self.is_numeric, self.is_encoded)


def mostly_differ(values: Any) -> bool:
    """Return whether nearly all the values in a sample of a long Arrow array are different."""
    sample = values.slice(0, _SAMPLE)
    return len(values) > _FEWEST_UNENCODED and len(sample.unique()) > 0.9 * len(sample)


def spellings_of(texts: Any) -> Spellings:
    offsets, data = bytes_of(texts)
    is_digit = is_a_digit(data)
    follows_a_digit = np.concatenate([[False], is_digit])
    follows_a_digit[offsets] = False
    becomes_one = data != ord("0")
    becomes_one |= follows_a_digit[:-1]
    becomes_one &= is_digit
    spelled = np.uint8(ord("1")) - data
    spelled *= becomes_one
    spelled += data
    encoded = texts_from(offsets, spelled).dictionary_encode()
    return Spellings(encoded.dictionary.to_pylist(), as_numpy(encoded.indices))


def is_a_digit(data: Codes) -> Codes:
    flags: Codes = data - np.uint8(ord("0")) < 10
    return flags


def _cleaned(cells: Any) -> Any:
    """Return Arrow texts as `cleaned` gives them, which sees only those that are unusual."""
    data = bytes_of(cells)[1]
    least, most = data.min(initial=ord("0")), data.max(initial=0)
    if least == ord(" "):
        cells = pc.ascii_trim(cells, " ")
    if least >= ord(" ") and most <= ord("~") and not (data == ord('"')).any():
        return cells
    cells = pc.ascii_trim(cells, " ")
    is_unusual = pc.match_substring_regex(cells, '[^ -~]|^="')
    unusual = cells.filter(is_unusual).dictionary_encode()
    clean = as_texts([*map(cleaned, unusual.dictionary.to_pylist())]).take(unusual.indices)
    return pc.replace_with_mask(cells, is_unusual, clean)
