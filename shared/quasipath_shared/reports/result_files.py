"""The writing of results as CSV and as an Excel workbook."""

import json
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import count

from quasipath_shared.base.wording import percent
from quasipath_shared.reports.calibration_tables import calibration_sheets
from quasipath_shared.reports.csv_text import csv_text, joined_notes
from quasipath_shared.reports.desk_tables import DeskTable, desk_tables, is_for_a_desk
from quasipath_shared.reports.overview import Overview
from quasipath_shared.reports.result_sections import error_lines
from quasipath_shared.reports.workbooks import Formatted, Worksheet, workbook
from quasipath_shared.results.estimate import Estimate
from quasipath_shared.results.result import Result

_COLUMNS = ["job", "name", *Estimate.model_fields]
_FORMATS = {"currency": "#,##0.00", "bp": "0.00", "years^2": "0.00"}


def results_csv(results: Sequence[Result]) -> str:
    """Return results as CSV with a row for each estimate.

    A result's notes are in the last columns of its first row, so that they need no other rows.
    """
    rows = []
    for result in results:
        notes = [result.warnings, result.assumptions, error_lines(result)]
        for position, row in enumerate(_rows([result])):
            rows.append([*row, *(joined_notes(() if position else lines) for lines in notes)])
    return csv_text([*_COLUMNS, "warnings", "assumptions", "errors"], rows)


def results_workbook(results: Sequence[Result], failures: Sequence[str] = ()) -> bytes:
    """Return results as an .xlsx file. `failures` name the jobs without a result, and say why."""
    sheets: list[Worksheet] = []
    for number, result in enumerate(results, 1):
        suffix = f" {number}" if len(results) > 1 else ""
        sheets += _report_sheets(result, suffix)
    notes = [*(n for r in results for n in _notes(r)), *(["error", line] for line in failures)]
    sheets += (Worksheet("Estimates", _COLUMNS, _rows(results)), notes_sheet(notes))
    return workbook(sheets, opens_at="Summary")


def file_stem(name: str | None, job_id: str) -> str:
    """Return the start of a download's name: the job's name in plain letters, and then its id."""
    words = re.findall("[A-Za-z0-9]+", (name or "")[:80])
    return "-".join((*words, job_id))


def note_rows(assumptions: Iterable[str], warnings: Iterable[str]) -> list[list[str]]:
    """Return the rows of the Notes sheet for some notes: each is a kind and a line."""
    return [*(["input", line] for line in assumptions), *(["warning", line] for line in warnings)]


def notes_sheet(rows: Sequence[Sequence[str]]) -> Worksheet:
    """Return the sheet of notes, whose tab is red if it holds a warning or an error."""
    needs_reading = any(kind in ("warning", "error") for kind, _ in rows)
    return Worksheet("Notes", ["kind", "note"], rows, tab_color="C00000" if needs_reading else None)


def _rows(results: Sequence[Result]) -> list[list[object]]:
    return [[r.job, r.name, *vars(e).values()] for r in results for e in r.estimates]


def _report_sheets(result: Result, suffix: str) -> Iterator[Worksheet]:
    """Yield a sheet for each table of the report."""
    if is_for_a_desk(result):
        confidence = result.method["confidence"]
        # Programs read the first sheets by position, so the totals come after them.
        yield from (_desk_sheet(table, suffix, confidence) for table in desk_tables(result))
        if overview := Overview.of(result):
            shocks = overview.rate_shocks()
            for table in (
                overview.summary(),
                overview.model_risk(),
                shocks,
                overview.other_scenarios(),
            ):
                if table.rows:
                    yield _desk_sheet(table, suffix, confidence, errors_last=table is shocks)
    if projection := result.projection:
        rows = list(zip(count(1), projection.balance, projection.cpr))
        header, formats = ["month", "opening balance", "CPR"], ["0", "#,##0.00", "0.00%"]
        yield Worksheet(f"Projection{suffix}", header, rows, formats)
    if result.calibration:
        yield from calibration_sheets(result.calibration, suffix)


def _desk_sheet(
    table: DeskTable, suffix: str, confidence: float, *, errors_last: bool = False
) -> Worksheet:
    """Return a desk table as a sheet, with a column of half-widths for each that has an error."""
    columns: list[tuple[bool, str, list[Formatted | None]]] = []
    for heading, unit in table.columns.items():
        found = [row.get(heading) for row in table.rows.values()]
        name = f"{heading} ({unit})" if unit else heading
        columns.append((False, name, [_cell(e.value, e.unit) if e else None for e in found]))
        if any(e and e.stderr for e in found):
            name = f"{heading} ± ({percent(confidence)})"
            columns.append(
                (errors_last, name, [_cell(e.half_width, e.unit) if e else None for e in found])
            )
    _, header, cells = zip(*sorted(columns, key=lambda column: column[0]), strict=True)
    rows = [[*labels, *row] for labels, *row in zip(table.rows, *cells, strict=True)]
    return Worksheet(table.title + suffix, [*table.labels, *header], rows)


def _cell(number: float | None, unit: str) -> Formatted | None:
    return None if number is None else Formatted(number, _FORMATS.get(unit, "0.0000"))


def _notes(result: Result) -> Iterator[list[str]]:
    run = (
        f"{result.name or 'job'} ({result.job}): {result.paths:,} paths, Quasipath {result.version}"
    )
    yield ["job", run]
    yield ["method", json.dumps({k: v for k, v in result.method.items() if v is not None})]
    yield from note_rows(result.assumptions, result.warnings)
    yield from (["error", line] for line in error_lines(result))
