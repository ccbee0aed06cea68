"""A file's rows of text: from delimited text, a workbook, markup, Parquet or an archive of one."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from quasipath_shared.base import limits
from quasipath_shared.base.errors import InvalidJobError, Problem
from quasipath_shared.base.reading import Reading, decode_file, too_many_rows, unreadable
from quasipath_shared.base.wording import choices
from quasipath_shared.readers.tables.archives import ZIP, check_unpacked_cells, unpack
from quasipath_shared.readers.tables.delimited import cleaned, text_rows
from quasipath_shared.readers.tables.file_kinds import (
    PARQUET,
    markup_without_a_table,
    refuse_other_formats,
)
from quasipath_shared.readers.tables.markup_tables import is_markup, markup_cells
from quasipath_shared.readers.tables.row_sets import Row
from quasipath_shared.readers.tables.workbooks import XLS, Cells, workbook_cells, xls_cells
from quasipath_shared.specs.file_settings import FileSettings
from quasipath_shared.specs.trades import Trades

if TYPE_CHECKING:
    from quasipath_shared.readers.tables.columnar.column_rows import ColumnRows

ROWS_ABOVE_A_HEADER = 100
_SEPARATORS = ",;\t|"
_MOST_LINES_BESIDE_A_TABLE = 1000


@dataclass
class FileRows:
    """The tables that a file may hold: one for each sheet, or for each separator of a text."""

    text: str | None = None
    sheets: Cells = field(default_factory=dict)
    has_other_sheets: bool = False
    fault_without_a_table: str | None = None
    is_large_text: bool = False
    was_packed: bool = False
    bulk: "ColumnRows | None" = None
    """The rows of a large Parquet file after the first few, which are in `sheets`."""

    @property
    def is_text(self) -> bool:
        return self.text is not None

    @property
    def tables(self) -> list[str]:
        return list(_SEPARATORS if self.is_text else self.sheets)

    def rows(self, table: str, *, strict: bool = False) -> Iterator[Row]:
        """Yield a table's rows that are not blank. Invalid CSV ends them, or raises if `strict`."""
        if self.text is not None:
            return text_rows(self.text, table, strict)
        rows = (Row(n, [*map(cleaned, cells)]) for n, cells in enumerate(self.sheets[table], 1))
        return (row for row in rows if any(row.cells))

    def take_all(self, table: str, header: Row) -> tuple[list[Row], "ColumnRows | None"]:
        """Return a table's rows. Of a large one, the regular rows below `header` are columns."""
        if not (self.text and self.is_large_text):
            return list(self.rows(table, strict=True)), self.bulk
        from quasipath_shared.readers.tables.columnar.csv_columns import split_text

        data = self.text.encode(errors="replace")
        self.text = ""  # The text is as large as the file, and is not needed again.
        return split_text(data, table, header.number, self.was_packed)


def file_rows(
    data: bytes, settings: FileSettings, reading: Reading, *, as_columns: bool = False
) -> FileRows:
    """Return a file's tables. Its first bytes tell its format, as its name often misleads.

    With `as_columns`, a large table is held as columns, and may be far larger.
    """
    packed = len(data)
    data, name, room = unpack(data, settings.sheet, reading, as_columns=as_columns)
    refuse_other_formats(data)
    fault = bulk = None
    if data.startswith(XLS):
        check_unpacked_cells(0, 0, room or 0)
        sheets = xls_cells(data)
    elif data.startswith(ZIP):
        sheets = workbook_cells(data, room)
    elif PARQUET.match(data):
        from quasipath_shared.readers.tables.columnar.parquet import parquet_cells

        cells, bulk = parquet_cells(
            data,
            ROWS_ABOVE_A_HEADER if as_columns else None,
            with_lists=isinstance(settings, Trades),
        )
        sheets = {"": cells}
    else:
        lines = _lines(data) if as_columns else 0
        is_large = lines >= limits.FEWEST_BOOK_ROWS
        if room is not None:
            _check_unpacked_text(data, room, packed if is_large else None)
        if not is_markup(text := decode_file(data, reading, settings.encoding)):
            return FileRows(text, is_large_text=is_large, was_packed=room is not None)
        if room is not None:
            _check_unpacked_text(data, room, None)
        sheets = markup_cells(text)
        is_a_page = not sheets or "table 1" in sheets
        fault = markup_without_a_table(text) if is_a_page else None
    if name is not None and name not in sheets:
        raise InvalidJobError(Problem("sheet", name, f"is not there; {choices(name, sheets)}"))
    chosen = sheets if name is None else {name: sheets[name]}
    return FileRows(None, chosen, len(sheets) > 1, fault, bulk=bulk)


def _lines(data: bytes) -> int:
    """Return the lines of a text, or refuse it unparsed if they are far too many for a book."""
    lines = data.count(b"\n") or data.count(b"\r")
    if lines > limits.MAX_BOOK_ROWS + _MOST_LINES_BESIDE_A_TABLE:
        raise unreadable(too_many_rows(lines - 1))
    return lines


def _check_unpacked_text(data: bytes, room: int, packed: int | None) -> None:
    rows = max(data.count(b"\n"), data.count(b"\r"))
    cells = rows + max(data.count(separator.encode()) for separator in _SEPARATORS)
    check_unpacked_cells(rows, cells, room, packed)
