"""The rows of delimited text, and the cleaning of any table's cells."""

import csv
import re
import unicodedata
from collections.abc import Iterator

from quasipath_shared.base.errors import InvalidJobError, Problem
from quasipath_shared.base.reading import FIGURE
from quasipath_shared.readers.tables.row_sets import Row
from quasipath_shared.readers.tables.workbooks import NumericCell

_LINE = re.compile(r".*\n|.+")
_MOST_COLUMNS = 20_000


def text_rows(text: str, separator: str, strict: bool) -> Iterator[Row]:
    """Yield the rows that are not blank. Invalid CSV ends them, or raises if `strict`."""
    lines = (line[0] for line in _LINE.finditer(text))
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    number, width = 1, 0
    try:
        for cells in reader:
            if any(clean := checked_cells(cells, separator, width, strict)):
                yield Row(number, clean)
            number, width = reader.line_num + 1, max(width, len(cells))
    except csv.Error as failure:
        if strict:
            raise invalid_csv(number, failure) from None


def checked_cells(cells: list[str], separator: str, width: int, strict: bool) -> list[str]:
    """Return a record's cells cleaned, or raise `csv.Error`. `width` is the most cells so far."""
    if len(cells) > _MOST_COLUMNS:
        raise csv.Error(f"it has more than {_MOST_COLUMNS:,} cells")
    joined = "".join(cells)
    if strict and "\n" in joined and any(_holds_rows(c, separator, width) for c in cells):
        raise csv.Error("a quotation mark is not closed")
    is_plain = joined.isascii() and "\0" not in joined and '="' not in joined
    return [*map(str.strip if is_plain else cleaned, cells)]


def invalid_csv(number: int, failure: csv.Error) -> InvalidJobError:
    fault = f"is not valid CSV ({failure}); correct it, or save the file again"
    return InvalidJobError(Problem(f"row {number}", None, fault))


def _holds_rows(cell: str, separator: str, width: int) -> bool:
    """Return whether a cell's lines are rows that an unclosed quote swallowed, and not prose."""
    if "\n" not in cell or cell.count(separator) < 4:
        return False
    for line in cell.split("\n"):
        parts = [part.strip('" ') for part in line.split(separator)]
        figures = sum(bool(FIGURE.fullmatch(part)) for part in parts)
        is_terse = line.count(" ") < 3 * len(parts)
        if figures and len(parts) >= max(2, width // 2) and (is_terse or 4 * figures > len(parts)):
            return True
    return False


def cleaned(cell: str) -> str:
    if isinstance(cell, NumericCell):
        return cell
    if not cell.isascii():
        cell = re.sub("[\u200b\u200e\u200f\u2060\ufeff]", "", unicodedata.normalize("NFC", cell))
    cell = cell.strip("\0").strip()
    # ="007" keeps a spreadsheet from dropping the zeros.
    return cell[2:-1].strip() if cell.startswith('="') and cell.endswith('"') else cell
