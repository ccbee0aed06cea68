"""A table of text, found in a CSV file or a workbook by its header."""

import csv
import io
import re
import unicodedata
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import islice
from typing import NamedTuple

from quasipath_shared.errors import MOST_PROBLEMS, InvalidJobError, Problem, refuse
from quasipath_shared.files.reading import Reading, rows_named
from quasipath_shared.files.settings import FileSettings
from quasipath_shared.files.text import decode_file
from quasipath_shared.files.workbooks import Exact, workbook_cells
from quasipath_shared.wording import choices, listed

_SEPARATORS = ",;\t|"
_ROWS_ABOVE_A_HEADER = 100
_FEWEST_NAMES = 2

# Words, but not a row of figures that has the wrong separator.
_REMARK = re.compile(r"(?!.*(?:[,;|\t][\d.]+){3})(?:.*[^\W\d]{2}.* .*|\W+|[^\W\d]+:?)", re.DOTALL)
_FIGURE = re.compile(r"[-+$(]*[\d.,]+[%)]*")
_UNIT = re.compile(r"%|percent|bps?\b|years?|yrs?|thousand|million|000|mm\b|32nds", re.IGNORECASE)

Recognise = Callable[[list[str]], int]
"""How many of a row's cells name a column that is wanted."""


class Row(NamedTuple):
    number: int
    """As an editor or a spreadsheet shows it."""
    cells: list[str]


@dataclass
class Sheet:
    """No row is blank, or shorter than the header. Faults gather until `settle`."""

    header: Row
    rows: list[Row]
    separator: str | None
    settings: FileSettings
    reading: Reading
    short_rows: set[int] = field(default_factory=set)
    _faults: list[Problem] = field(default_factory=list)

    def fault(self, row: Row, column: int | None, message: str) -> None:
        if column is None:
            self._faults.append(Problem(f"row {row.number}", None, message))
        else:
            place = f"row {row.number}, column {self.header.cells[column] or column + 1!r}"
            self._faults.append(Problem(place, str(row.cells[column]) or None, message))
        if len(self._faults) > MOST_PROBLEMS:
            self.settle()

    def settle(self) -> None:
        refuse(self._faults)

    def leave_out(self, rows: list[Row], why: str, *, warn: bool = False) -> None:
        if numbers := {row.number for row in rows}:
            self.rows = [row for row in self.rows if row.number not in numbers]
            said = self.reading.warnings if warn else self.reading.facts
            said.append(f"left out {rows_named(sorted(numbers))}: {why}")

    def leave_out_the_footer(self) -> None:
        """Remarks below the table: words in a cell or two, with nothing beside them."""
        footer = []
        for row in reversed(self.rows):
            cells = list(filter(None, row.cells))
            if (
                len(cells) > 2
                or not _REMARK.fullmatch(" ".join(cells))
                or _FIGURE.fullmatch(cells[-1])
            ):
                break
            footer.append(row)
        self.leave_out(footer, "remarks below the table")

    def note_unused(self, used: set[int]) -> None:
        names = (name for column, name in enumerate(self.header.cells) if column not in used)
        if unused := list(dict.fromkeys(filter(None, names))):
            self.reading.facts.append(f"columns not used: {listed(unused)}")


def read_sheet(
    data: bytes, settings: FileSettings, recognise: Recognise, expected: str, reading: Reading
) -> Sheet:
    """`expected` describes a header, for when there is none."""
    separator = None
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise _unreadable("is an old .xls or a locked workbook; save it as .xlsx or CSV")
    if data.startswith(b"PK\x03\x04"):
        rows = _of_workbook(data, settings.sheet, recognise, reading)
    else:
        text = decode_file(data, reading, settings.encoding)
        separator = max(_SEPARATORS, key=lambda s: _header(_of_text(text, s), recognise)[0])
        rows = list(_of_text(text, separator, strict=True))
    if not rows:
        raise _unreadable(f"is empty; it needs a header with {expected}, and rows below it")
    names, position = _header(iter(rows), recognise)
    if names < _FEWEST_NAMES:
        start = listed([cell[:40] for cell in rows[position].cells if cell])
        raise _unreadable(
            f"has no header with {expected}; row {rows[position].number} has: {start}"
        )

    header, width = rows[position], len(rows[position].cells)
    sheet = Sheet(header, rows[position + 1 :], separator, settings, reading)
    skipped = set(settings.skip_rows)
    sheet.leave_out([row for row in sheet.rows if row.number in skipped], "as skip_rows says")
    sheet.leave_out([row for row in sheet.rows if row.cells == header.cells], "the header again")
    _take_in_units(sheet)
    sheet.short_rows = {row.number for row in sheet.rows if len(row.cells) < width}
    for row in sheet.rows:
        row.cells.extend([""] * (width - len(row.cells)))
        if separator and any(row.cells[width:]):
            sheet.fault(
                row,
                None,
                f"has {len(row.cells)} cells and the header has {width}; put quotes round a cell "
                f"that holds {separator!r}, or leave the row out with skip_rows",
            )
    sheet.settle()
    return sheet


def _take_in_units(sheet: Sheet) -> None:
    """A first row without figures goes on with the header."""
    if not sheet.rows or re.search(r"[1-9]", "".join(sheet.rows[0].cells).replace("32nds", "")):
        return
    for column, unit in enumerate(sheet.rows[0].cells[: len(sheet.header.cells)]):
        if _UNIT.search(unit):
            sheet.header.cells[column] += f" ({unit.strip('()[]')})"
    sheet.leave_out(sheet.rows[:1], "units, read as part of the header")


def _unreadable(fault: str) -> InvalidJobError:
    return InvalidJobError(Problem("", None, fault))


def _header(rows: Iterator[Row], recognise: Recognise) -> tuple[int, int]:
    """The most names that an early row has, and the position of the first with so many."""
    counts = [recognise(row.cells) for row in islice(rows, _ROWS_ABOVE_A_HEADER)] or [0]
    return max(counts), counts.index(max(counts))


def _of_text(text: str, separator: str, *, strict: bool = False) -> Iterator[Row]:
    reader, number = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True), 1
    try:
        for cells in reader:
            # An unclosed quote swallows the rows after it.
            if strict and any(c.count("\n") and c.count(separator) >= 4 for c in cells):
                raise csv.Error("a quote is not closed")
            if any(cleaned := [*map(_cleaned, cells)]):
                yield Row(number, cleaned)
            number = reader.line_num + 1
    except csv.Error as failure:
        if strict:
            fault = f"is not valid CSV ({failure}); mend it, or save the file again"
            raise InvalidJobError(Problem(f"row {number}", None, fault)) from None


def _of_workbook(
    data: bytes, name: str | None, recognise: Recognise, reading: Reading
) -> list[Row]:
    sheets = {
        title: [
            row for n, c in enumerate(rows, 1) if any((row := Row(n, [*map(_cleaned, c)])).cells)
        ]
        for title, rows in workbook_cells(data).items()
    }
    if name is None:
        counts = {title: _header(iter(rows), recognise)[0] for title, rows in sheets.items()}
        best = [title for title, count in counts.items() if count == max(counts.values())]
        rivals = [
            t for t, count in counts.items() if count >= max(counts[best[0]] - 2, _FEWEST_NAMES)
        ]
        if len(rivals) > 1:
            raise _unreadable(f"has several tables; set sheet to one of: {', '.join(rivals)}")
        name = best[0]
    elif name not in sheets:
        raise InvalidJobError(Problem("sheet", name, f"is not there; {choices(name, sheets)}"))
    if len(sheets) > 1:
        reading.facts.append(f"from sheet {name!r}")
    return sheets[name]


def _cleaned(cell: str) -> str:
    if isinstance(cell, Exact):
        return cell
    if not cell.isascii():
        cell = re.sub("[\u200b\u200e\u200f\u2060\ufeff]", "", unicodedata.normalize("NFC", cell))
    cell = cell.strip("\0").strip()
    # ="007" keeps a spreadsheet from dropping the zeros.
    return cell[2:-1].strip() if cell.startswith('="') and cell.endswith('"') else cell
