"""The writing of tables as CSV, with no cell that a spreadsheet would run as a formula."""

import csv
import io
from collections.abc import Iterable

from quasipath_shared.base.wording import printable

FORMULA_STARTS = tuple("=+-@\t\r")
"""The first characters of text that a spreadsheet may run."""

_LONGEST_CELL = 32_000


def csv_text(header: Iterable[str] | None, rows: Iterable[Iterable[object]]) -> str:
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    if header is not None:
        writer.writerow(header)
    writer.writerows(map(_not_a_formula, row) for row in rows)
    return buffer.getvalue()


def joined_notes(lines: Iterable[str]) -> str:
    """Return several notes as one cell of one line, no longer than a spreadsheet's cell holds."""
    text, rest = " | ".join(map(printable, lines)), " ... (the .json or .xlsx file has the rest)"
    return text if len(text) <= _LONGEST_CELL else text[: _LONGEST_CELL - len(rest)] + rest


def _not_a_formula(cell: object) -> object:
    runs_in_a_spreadsheet = isinstance(cell, str) and cell.startswith(FORMULA_STARTS)
    return f"'{cell}" if runs_in_a_spreadsheet else cell
