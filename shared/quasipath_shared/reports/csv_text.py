"""Tables as CSV that a spreadsheet will not run."""

import csv
import io
from collections.abc import Iterable


def csv_text(header: Iterable[str], rows: Iterable[Iterable[object]]) -> str:
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    writer.writerow(header)
    writer.writerows(map(_not_a_formula, row) for row in rows)
    return buffer.getvalue()


def _not_a_formula(cell: object) -> object:
    runs_in_a_spreadsheet = isinstance(cell, str) and cell.startswith(tuple("=+-@\t\r"))
    return f"'{cell}" if runs_in_a_spreadsheet else cell
