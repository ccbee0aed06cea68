"""Tables as plain text and as CSV."""

import csv
import io
from collections.abc import Container, Iterable, Sequence

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

_WIDER_THAN_ANY_TABLE = 10_000

PADDING = "\u2800"
"""Stands for a space at the end of a cell, until the table is laid out."""


def printable(text: str) -> str:
    """Names come from other users of a server, and must not steer the terminal."""
    return "".join(c if c.isprintable() else " " for c in text)


def text_table(
    header: Sequence[str], rows: Iterable[Sequence[str]], left: Container[int] = (0,)
) -> str:
    """Columns align right, except those in `left`. No digit is ever cut off to fit."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for column, title in enumerate(header):
        table.add_column(Text(title), justify="left" if column in left else "right")
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    buffer = io.StringIO()
    Console(file=buffer, width=_WIDER_THAN_ANY_TABLE, color_system=None, force_jupyter=False).print(
        table
    )
    return "\n".join(line.replace(PADDING, " ").rstrip() for line in buffer.getvalue().splitlines())


def csv_text(header: Iterable[str], rows: Iterable[Iterable[object]]) -> str:
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    writer.writerow(header)
    writer.writerows(map(_not_a_formula, row) for row in rows)
    return buffer.getvalue()


def _not_a_formula(cell: object) -> object:
    runs_in_a_spreadsheet = isinstance(cell, str) and cell.startswith(tuple("=+-@\t\r"))
    return f"'{cell}" if runs_in_a_spreadsheet else cell
