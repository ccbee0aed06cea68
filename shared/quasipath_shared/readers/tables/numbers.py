"""The reading of numbers as people type them: $1,234.50, 1.234,50, 6.5%, 45 bp, 101-16+."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable
from contextlib import suppress
from decimal import Decimal
from functools import cached_property, partial
from typing import NamedTuple

from quasipath_shared.readers.tables.row_sets import Rows
from quasipath_shared.readers.tables.sheet import Row, Sheet
from quasipath_shared.readers.tables.workbooks import NumericCell
from quasipath_shared.specs.quote import price_in_ticks

BLANKS = {"", ".", "-", "--", "–", "—", "na", "n/a", "n.a.", "#n/a", "nd", "nan", "null", "none"}  # noqa: RUF001
BLANKS |= {"nc", "#n/a n/a"}  # As the Fed and Bloomberg mark a gap.
POWERS = {"decimal": 0, "percent": -2, "bp": -4}
HIGHEST_DECIMAL = Decimal("0.2")
"""The bound on a rate written as a decimal: no Treasury or mortgage has paid 20%."""

_NUMBER = re.compile(
    r"(?P<sign>[-+]?)(?P<digits>[\d.,' ]*\d[.,]?)(?P<exponent>e[-+]?\d{1,3})? ?(?P<unit>%|bps?)?"
)
# A plain decimal is the commonest cell. It cannot be read as thousands, so it takes a fast path.
_PLAIN = re.compile(r"-?[0-9]+\.(?:[0-9]{1,2}|[0-9]{4,})")
_GROUPED = re.compile(r"\d*|[1-9]\d{0,2}([.,' ])(?:\d{2,3}\1)*\d{3}")


class Amount(NamedTuple):
    value: Decimal
    unit: str | None = None
    """The unit that the cell itself gives, if any: `percent` or `bp`."""


class _DoubtfulMarkError(ValueError):
    """A cell has a mark that nothing in its file shows to be a decimal or a thousands one."""


class Numbers:
    """A reader of a sheet's numeric columns, which works out their decimal mark.

    A column's own cells decide its mark, or else the other columns' do. The `small` columns never
    reach a thousand, so any mark in them is a decimal one. A `sample` of rows may decide for all.
    """

    def __init__(
        self,
        sheet: Sheet,
        columns: Iterable[int],
        small: Iterable[int],
        sample: list[Row] | None = None,
    ) -> None:
        self._sheet, self._sample = sheet, Rows(sample) if sample else sheet.rows
        self._columns, self._small = list(dict.fromkeys(columns)), list(small)
        self._marks: dict[int, str | None] = {}

    def column(
        self, column: int, *, prices: bool = False, rows: Rows | None = None
    ) -> list[Amount | None]:
        """Return a column's amounts, with `None` for a blank or a faulty cell.

        Faults are recorded on the sheet. With `prices`, a cell may be in 32nds.
        """
        sheet, mark, amounts = self._sheet, self.mark_of(column), list[Amount | None]()
        for row in sheet.rows if rows is None else rows:
            try:
                amounts.append(_amount(row.cells[column], mark, prices))
            except ValueError as failure:
                is_a_doubt = isinstance(failure, _DoubtfulMarkError)
                (sheet.fault if is_a_doubt else sheet.bad_value)(row, column, str(failure))
                amounts.append(None)
        return amounts

    def parser(self, column: int, *, prices: bool = False) -> Callable[[str], Amount | None]:
        """Return a function from a column's cell to its amount. A fault raises `ValueError`."""
        return partial(_amount, mark=self.mark_of(column), prices=prices)

    def readable(self, column: int, cells: Iterable[str]) -> dict[str, Decimal]:
        """Return the value of each of a column's `cells` that is a number, recording no fault."""
        mark, values = self.mark_of(column), {}
        for cell in cells:
            with suppress(ValueError):
                if amount := _amount(cell, mark, False):
                    values[cell] = amount.value
        return values

    def mark_of(self, column: int) -> str | None:
        if given := self._sheet.settings.decimal_mark:
            return given
        if column not in self._marks:
            self._marks[column] = self._commonest([[column]], are_small=False)
        return self._marks[column] or self._usual_mark

    @cached_property
    def _usual_mark(self) -> str | None:
        return (
            self._commonest([[column] for column in self._columns], are_small=False)
            or self._commonest([self._small], are_small=True)
            or ("." if self._sheet.separator == "," else None)
        )

    def _commonest(self, groups: list[list[int]], *, are_small: bool) -> str | None:
        """Return the decimal mark that most of the distinct cells of groups of columns show."""
        tally = partial(self._sample.tally, kind=partial(_mark_shown, is_small=are_small))
        votes = sum((tally(columns, roughly=True) for columns in groups), Counter[str]())
        if len(votes) > 1:
            votes = sum(map(tally, groups), Counter[str]())
        return votes.most_common(1)[0][0] if votes else None


def _amount(cell: str, mark: str | None, prices: bool) -> Amount | None:
    """Return a cell's amount, or `None` for a blank. A faulty cell raises `ValueError`."""
    if mark == "." and _PLAIN.fullmatch(cell):
        return Amount(Decimal(cell))
    text, mark = _bare(cell), "." if isinstance(cell, NumericCell) else mark
    if text in BLANKS:
        return None
    if prices and (ticks := price_in_ticks(cell.translate(_SIGNS))) is not None:
        return Amount(ticks)
    if not (found := _NUMBER.fullmatch(text)):
        raise ValueError("is not a number; correct it, or leave the row out with skip_rows")
    if mark is None and re.search("[.,]", found["digits"]):
        raise _DoubtfulMarkError(
            "may have a decimal mark or a thousands mark; set decimal_mark to '.' or ','"
        )
    units, _, fraction = found["digits"].partition(mark or ".")
    if not (_GROUPED.fullmatch(units) and (fraction or "0").isdigit()):
        raise ValueError(
            f"is not a number with the decimal mark {mark!r}; correct it, or set decimal_mark"
        )
    plain = f"{found['sign']}0{re.sub(r'[^0-9]', '', units)}.{fraction}"
    unit = found["unit"] and ("percent" if found["unit"] == "%" else "bp")
    return Amount(Decimal(plain + (found["exponent"] or "")), unit)


def _bare(cell: str) -> str:
    """Return a cell in lower case, without currency, and with one spelling of each sign."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).translate(_SIGNS)
    text = re.sub(r" ?(?:us\$|[$€£]|usd|eur) ?|\A'", "", cell.lower()).strip()
    return "-" + text[1:-1].strip() if text.startswith("(") and text.endswith(")") else text


_SIGNS = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2019": "'", "\u00a0": " "})


def _mark_shown(cell: str, is_small: bool) -> str | None:
    """Return the decimal mark that a cell shows, or `None` if it could be either, as in 1,234."""
    if isinstance(cell, NumericCell):
        return None
    if _PLAIN.fullmatch(cell):
        return "."
    found = _NUMBER.fullmatch(_bare(cell))
    marks = re.findall("[.,]", found["digits"]) if found else []
    if not (found and marks):
        return None
    if marks.count(last := str(marks[-1])) > 1:
        return "." if last == "," else ","
    is_a_group = _GROUPED.fullmatch(found["digits"]) and not found["exponent"]
    return last if is_small or not is_a_group else None
