"""Tables and reports as plain text."""

from collections.abc import Iterable, Sequence
from textwrap import fill

from rich.cells import cell_len

from quasipath_shared.base.wording import printable
from quasipath_shared.reports.sections import LEAST_GAP, MOST_CHARACTERS, PLUS_MINUS, Section

_GAP = 3


def text_of(sections: Iterable[Section]) -> str:
    def text(section: Section) -> str:
        table = text_table(section.header, section.rows, section.left) if section.header else ""
        return "\n".join(
            filter(None, (section.caption, table, fill(section.note, MOST_CHARACTERS)))
        )

    return "\n\n".join(map(text, sections))


def text_table(
    header: Sequence[str], rows: Iterable[Sequence[str]], left: Sequence[int] = (0,)
) -> str:
    """Return a table whose columns align right, except those in `left`. No digit is cut to fit."""
    body, depth = list(rows), max(title.count("\n") + 1 for title in header)
    columns = []
    for column, title in enumerate(header):
        cells = [printable(row[column]) for row in body]
        if column not in left:  # Values line up, and so do their errors.
            errors = [len(cell) - len(cell.partition(PLUS_MINUS)[0]) for cell in cells]
            widest = max(errors, default=0)
            cells = [
                cell + " " * (widest - error) for cell, error in zip(cells, errors, strict=True)
            ]
        cells = [*([""] * depth + title.split("\n"))[-depth:], *cells]
        width = max(map(cell_len, cells))
        gaps = (" " * (width - cell_len(cell)) for cell in cells)
        columns.append(
            [c + g if column in left else g + c for c, g in zip(cells, gaps, strict=True)]
        )
    roomy = sum(cell_len(cells[0]) + _GAP for cells in columns) - _GAP
    gap = " " * (_GAP if roomy <= MOST_CHARACTERS else LEAST_GAP)
    lines = [gap.join(cells) for cells in zip(*columns, strict=True)]
    lines.insert(depth, "─" * cell_len(lines[0]))
    return "\n".join(line.rstrip() for line in lines)
