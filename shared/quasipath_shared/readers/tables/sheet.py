"""A table of text, found in a CSV file or a workbook by its header."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice, takewhile
from typing import TYPE_CHECKING, NoReturn

from quasipath_shared.base.errors import MOST_PROBLEMS, InvalidJobError, Problem, refuse
from quasipath_shared.base.reading import FIGURE, Reading, rows_named, unreadable
from quasipath_shared.base.wording import listed
from quasipath_shared.readers.tables.file_kinds import guess_contents, is_a_curve
from quasipath_shared.readers.tables.row_sets import Row as Row
from quasipath_shared.readers.tables.row_sets import Rows
from quasipath_shared.readers.tables.rows import ROWS_ABOVE_A_HEADER, FileRows, file_rows
from quasipath_shared.specs.file_settings import FileSettings, Tape

if TYPE_CHECKING:
    from quasipath_shared.readers.tables.columnar.column_rows import ColumnRows

_FEWEST_NAMES = 2
_NAMES_LOOKED_AT = 200

# A remark is words, but not a row of figures that has the wrong separator.
_REMARK = re.compile(
    r"(?!.*(?:[,;|\t][\d.]+){3})(?:(?>.*?[^\W\d]{2})[^ ]*+ .*|\W+|[^\W\d]+:?)", re.DOTALL
)
_YEAR = re.compile(r"(?:19|20)\d\d\.?")
_COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[!?])|//")  # A spreadsheet's #REF! is no comment.
_UNIT = re.compile(r"%|percent|bps?\b|years?|yrs?|thousand|million|000|mm\b|32nds", re.IGNORECASE)

NameCounter = Callable[[list[str]], int]
"""A function that counts the cells of a row that name a wanted column."""


class BadRowsError(Exception):
    """Rows with bad values were found, and the table is to be read again without them."""


@dataclass
class Sheet:
    """A table's header and rows. No row is blank, or shorter than the header.

    Faults are collected, so that the user sees many at once, until `raise_faults` is called.
    """

    header: Row
    rows: Rows
    separator: str | None
    settings: FileSettings
    reading: Reading
    short_rows: set[int] = field(default_factory=set)
    _faults: list[Problem] = field(default_factory=list)
    remarks: list[Row] = field(default_factory=list)
    """The rows above the header, and the comments and footer that have been left out."""
    title: str = ""
    """The name of a workbook's sheet."""
    skipped: Rows = field(default_factory=Rows)
    """The rows of data that `skip_rows` took out. One that does not fit the header is blank."""
    misfits: Rows = field(default_factory=Rows)
    """The rows with too many cells that `unsupported` took out, as blank rows."""
    bad_rows: dict[int | None, tuple[Problem, list[int]]] = field(default_factory=dict)
    """For each column, its first bad value and the rows that `unsupported` is to leave out."""

    @property
    def skips_bad_rows(self) -> bool:
        return isinstance(self.settings, Tape) and self.settings.unsupported == "skip"

    def distinct(self, column: int) -> set[str]:
        return set(self.rows.distinct(column))

    def fault(self, row: Row, column: int | None, message: str) -> None:
        """Record a fault in a cell, or in a whole row if `column` is `None`."""
        self._faults.append(self._problem(row, column, message))
        if len(self._faults) > MOST_PROBLEMS:
            self.raise_faults()

    def bad_value(self, row: Row, column: int | None, message: str) -> None:
        """Record a fault that is the row's alone, and casts no doubt on how others are read."""
        if not self.skips_bad_rows:
            self.fault(row, column, message)
            return
        if column not in self.bad_rows:
            self.bad_rows[column] = self._problem(row, column, message.split("; ")[0]), []
        self.bad_rows[column][1].append(row.number)

    def _problem(self, row: Row, column: int | None, message: str) -> Problem:
        if column is None:
            return Problem(f"row {row.number}", None, message)
        place = f"row {row.number}, column {self.header.cells[column] or column + 1!r}"
        return Problem(place, str(row.cells[column]) or None, message)

    def raise_faults(self) -> None:
        """Raise `InvalidJobError` with the faults recorded so far, or first `BadRowsError`."""
        if self.bad_rows:
            raise BadRowsError
        refuse(self._faults)

    def afresh(self) -> "Sheet":
        """Return a copy with no faults, whose rows can be removed without changing this one."""
        return replace(self, _faults=[], bad_rows={})

    def refuse(self, row: Row, column: int | None, message: str) -> NoReturn:
        """Raise `InvalidJobError` with this fault, after any recorded so far."""
        self.fault(row, column, message)
        if self.bad_rows:
            raise BadRowsError
        raise InvalidJobError(*self._faults)

    def remove(self, rows: Iterable[Row]) -> None:
        self.rows = self.rows.without(rows)

    def leave_out(self, rows: Sequence[Row], why: str, *, warn: bool = False) -> None:
        """Remove rows, and note why among the reading's facts or, with `warn`, its warnings."""
        if rows:
            self.remove(rows)
            said = self.reading.warnings if warn else self.reading.facts
            said.append(f"left out {rows_named(sorted(row.number for row in rows))}: {why}")

    def leave_out_remarks(self, rows: list[Row], why: str) -> None:
        self.remarks += rows
        self.leave_out(rows, why)

    def leave_out_the_footer(self, keep: Callable[[Row], object] = lambda row: False) -> None:
        """Leave out the remarks below the table: prose, or words in a cell or two and no more."""
        footer = takewhile(lambda row: _is_a_remark(row) and not keep(row), reversed(self.rows))
        self.leave_out_remarks(list(footer), "remarks below the table")

    def note_unused(self, used: set[int]) -> None:
        names = (name for column, name in enumerate(self.header.cells) if column not in used)
        if unused := list(dict.fromkeys(filter(None, names))):
            self.reading.facts.append(f"columns not used: {listed([name[:60] for name in unused])}")


def read_sheet(
    data: bytes,
    settings: FileSettings,
    count_names: NameCounter,
    expected: str,
    reading: Reading,
    *,
    fallback: NameCounter | None = None,
    comments: bool = False,
    as_columns: bool = False,
) -> Sheet:
    """Return the table in a file. `expected` describes a header, for when there is none.

    `fallback` looks for the header if `count_names` finds none. With `comments`, rows that begin
    with # are remarks. With `as_columns`, the rows of a large table are held as columns.
    """
    source = file_rows(data, settings, reading, as_columns=as_columns)
    counts = _name_counts(source, count_names)
    if fallback and max(counts.values(), default=0) < _FEWEST_NAMES:
        counts = _name_counts(source, count_names := fallback)
    if max(counts.values(), default=0) < _FEWEST_NAMES:
        raise _without_a_header(source, settings, expected)
    table = _chosen_table(source, counts, reading)
    start = list(islice(source.rows(table), ROWS_ABOVE_A_HEADER + 2))
    position = _header(iter(start), count_names)[1]
    rows, bulk = source.take_all(table, start[position])
    header, below = rows[position], rows[position + 1 :]
    if isinstance(settings, Tape) and not settings.columns:
        first_rows = [row.cells for row in start[position : position + 3]]
        # The header "Maturity, Rate" would pass for a tape's.
        if is_a_curve(header.cells, first_rows[1:]) and counts[table] == _FEWEST_NAMES:
            raise unreadable(guess_contents(first_rows, wants_a_tape=True) or "is not a tape")

    sheet = Sheet(header, Rows(below), table if source.is_text else None, settings, reading)
    sheet.remarks = rows[:position]
    sheet.title = "" if source.is_text else table
    bulk = bulk and _without_unusual_rows(sheet, bulk)
    _skip_rows(sheet)
    sheet.leave_out(
        [row for row in sheet.rows if row.cells == header.cells], "a repeat of the header"
    )
    if comments:
        sheet.leave_out_remarks([r for r in sheet.rows if _COMMENT.match(r.cells[0])], "comments")
    _merge_units_into_header(sheet)
    _fit_to_the_header(sheet)
    if bulk:
        aside = [*sheet.skipped, *sheet.misfits]
        sheet.rows, joined = bulk.joined(len(header.cells), sheet.rows, aside)
        sheet.skipped, sheet.misfits = joined.among(sheet.skipped), joined.among(sheet.misfits)
    return sheet


def _without_unusual_rows(sheet: Sheet, bulk: "ColumnRows") -> "ColumnRows":
    """Move to the sheet each row of a large table that tidying the sheet may look at or change."""
    header, width = sheet.header.cells, len(bulk.table.columns)
    again = bulk
    for column, name in enumerate(header[:width]):
        again = again.with_cells(column, {name})
    narrow = bulk
    for column in range(len(header), width):
        narrow = narrow.with_cells(column, {""})
    wide = bulk.without(narrow) if narrow is not bulk else bulk.at(slice(0))
    # No more of them than this are named before the file is refused.
    wide = wide if sheet.skips_bad_rows else wide.at(slice(2 * MOST_PROBLEMS))
    unusual = [again, wide, bulk.numbered(sheet.settings.skip_rows)]
    rest = bulk.without(bulk.among(*unusual))
    footer = sum(1 for _ in takewhile(_is_a_remark, reversed(rest)))
    moved = bulk.among(*unusual, rest[:2], rest[-footer - 1 :])
    sheet.rows = Rows(sorted([*sheet.rows, *moved]))
    return bulk.without(moved)


def _name_counts(source: FileRows, count_names: NameCounter) -> dict[str, int]:
    """Return the most wanted names that an early row has, for each sheet or separator."""
    return {table: _header(source.rows(table), count_names)[0] for table in source.tables}


def _chosen_table(source: FileRows, counts: dict[str, int], reading: Reading) -> str:
    best = max(counts, key=lambda table: counts[table])
    if source.is_text:
        return best
    rivals = [t for t, count in counts.items() if count >= max(counts[best] - 2, _FEWEST_NAMES)]
    if len(rivals) > 1:
        raise unreadable(f"has several tables; set sheet to one of: {listed(rivals, 30)}")
    if source.has_other_sheets:
        reading.facts.append(f"from sheet {best!r}")
    return best


def _without_a_header(source: FileRows, settings: FileSettings, expected: str) -> InvalidJobError:
    """Return the error for a file with no header, saying what the file seems to be."""
    starts = {t: list(islice(source.rows(t), ROWS_ABOVE_A_HEADER)) for t in source.tables}
    # The right separator, or the main sheet, is the one that gives the most cells.
    rows = max(starts.values(), key=lambda rows: sum(len(r.cells) for r in rows), default=[])
    cells = [row.cells[:_NAMES_LOOKED_AT] for row in rows]
    seems = rows and guess_contents(cells, wants_a_tape=isinstance(settings, Tape))
    if fault := seems or source.fault_without_a_table:
        return unreadable(fault)
    if not rows:
        return unreadable(f"is empty; it needs a header with {expected}, and rows below it")
    row = max(rows[:20], key=lambda row: sum(map(bool, row.cells)))
    start = listed([cell[:40] for cell in row.cells if cell])
    return unreadable(f"has no header with {expected}; row {row.number} has: {start}")


def _skip_rows(sheet: Sheet) -> None:
    """Leave out the rows that `skip_rows` names, and keep those of data in `sheet.skipped`."""
    numbers, width = set(sheet.settings.skip_rows), len(sheet.header.cells)
    rows = [row for row in sheet.rows if row.number in numbers]
    skipped = []
    for row in rows:
        if row.cells != sheet.header.cells and row not in _row_of_units(sheet):
            cells = [] if sheet.separator and any(row.cells[width:]) else row.cells
            skipped.append(Row(row.number, cells + [""] * (width - len(cells))))
    sheet.skipped = Rows(skipped)
    sheet.leave_out(rows, "listed in skip_rows")


def _fit_to_the_header(sheet: Sheet) -> None:
    """Pad short rows to the header's width, and refuse rows that have cells beyond it."""
    width = len(sheet.header.cells)
    sheet.short_rows = {row.number for row in sheet.rows if len(row.cells) < width}
    footer = {row.number for row in takewhile(_is_a_remark, reversed(sheet.rows))}
    misfits = []
    for row in sheet.rows:
        row.cells.extend([""] * (width - len(row.cells)))
        if sheet.separator and any(row.cells[width:]):
            if row.number in footer and _is_prose(row):
                row.cells[:] = [" ".join(row.cells), *[""] * (width - 1)]
                continue
            if sheet.skips_bad_rows:
                misfits.append(Row(row.number, [""] * width))
                continue
            sheet.fault(
                row,
                None,
                f"has {len(row.cells)} cells and the header has {width}; put quotation marks "
                f"around any cell that contains {sheet.separator!r}, or leave the row out with "
                "skip_rows",
            )
    sheet.raise_faults()
    sheet.misfits = Rows(misfits)
    sheet.remove(misfits)


def _is_a_remark(row: Row) -> bool:
    cells = list(filter(None, row.cells))
    if FIGURE.fullmatch(cells[-1]):
        return False
    return (len(cells) <= 2 and bool(_REMARK.fullmatch(" ".join(cells)))) or _is_prose(row)


def _is_prose(row: Row) -> bool:
    """Return whether a row is sentences, as in a disclaimer that was split at its commas."""
    cells = list(filter(None, row.cells))
    words = sum(cell.count(" ") + 1 for cell in cells)
    figures = sum(bool(FIGURE.fullmatch(cell) and not _YEAR.fullmatch(cell)) for cell in cells)
    if figures and cells[0].count(" ") < 4:  # It may be a loan with a long note.
        return False
    return words >= max(12, 3 * len(cells), 30 * figures)


def _row_of_units(sheet: Sheet) -> list[Row]:
    """Return the first row in a list if it has no figures, as one of units has none."""
    first = sheet.rows[:1]
    return [row for row in first if not re.search("[1-9]", "".join(row.cells).replace("32nds", ""))]


def _merge_units_into_header(sheet: Sheet) -> None:
    for row in _row_of_units(sheet):
        for column, unit in enumerate(row.cells[: len(sheet.header.cells)]):
            if _UNIT.search(unit):
                sheet.header.cells[column] += f" ({unit.strip('()[]')})"
        sheet.leave_out_remarks([row], "units, read as part of the header")


def _header(rows: Iterator[Row], count_names: NameCounter) -> tuple[int, int]:
    """Return the most names that an early row has, and the position of the first with so many."""
    counts = [count_names(row.cells) for row in islice(rows, ROWS_ABOVE_A_HEADER)] or [0]
    return max(counts), counts.index(max(counts))
