"""The writing of results as CSV, as JSON and as an Excel workbook."""

import json
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import count

from quasipath_shared.base.wording import percent
from quasipath_shared.reports.book_sections import group_table
from quasipath_shared.reports.calibration_tables import calibration_sheets
from quasipath_shared.reports.csv_text import csv_text, joined_notes
from quasipath_shared.reports.desk_tables import DeskTable, desk_tables, is_for_a_desk
from quasipath_shared.reports.option_tables import OptionTables, is_of_options
from quasipath_shared.reports.overview import Overview
from quasipath_shared.reports.result_sections import error_lines
from quasipath_shared.reports.workbooks import Formatted, Worksheet, workbook
from quasipath_shared.results.estimate import Estimate, estimate_fields
from quasipath_shared.results.result import Group, Result

_NOTE_COLUMNS = ["warnings", "assumptions", "errors"]
_MOST_BOOK_ESTIMATES = 100_000
_FORMATS = {"currency": "#,##0.00", "bp": "0.00", "years^2": "0.00"}


def results_csv(results: Sequence[Result]) -> str:
    return b"".join(csv_pieces(results)).decode()


def csv_pieces(results: Sequence[Result]) -> Iterator[bytes]:
    """Yield results as CSV with a row for each estimate, a few megabytes at a time for a book.

    A result's notes are in the last columns of its first row, so that they need no other rows.
    """
    has_assets = any(result.has_assets for result in results)
    fields = estimate_fields(with_asset=has_assets)
    yield csv_text(["job", "name", *fields, *_NOTE_COLUMNS], ()).encode()
    for result in filter(lambda result: result.estimates, results):
        notes = map(joined_notes, (result.warnings, result.assumptions, error_lines(result)))
        yield csv_text(None, [[*_row(result, result.estimates[0], fields), *notes]]).encode()
        others = result.without_table().estimates
        if len(others) < len(result.estimates):
            from quasipath_shared.reports.book_text import pools_csv

            yield from pools_csv(result, has_assets + len(_NOTE_COLUMNS))
        else:
            others = others[1:]
        no_notes = [""] * len(_NOTE_COLUMNS)
        yield csv_text(None, ([*_row(result, e, fields), *no_notes] for e in others)).encode()


def json_pieces(result: Result) -> Iterator[bytes]:
    """Yield a result as JSON with every estimate, a few megabytes at a time for a book."""
    if result.table is None:
        yield json.dumps(result.model_dump(mode="json"), indent=2).encode()
    else:
        from quasipath_shared.reports.book_text import book_json

        yield from book_json(result)


def results_workbook(results: Sequence[Result], failures: Sequence[str] = ()) -> bytes:
    """Return results as an .xlsx file. `failures` name the jobs without a result, and say why."""
    sheets: list[Worksheet] = []
    results = [_fit_for_a_workbook(result) for result in results]
    for number, result in enumerate(results, 1):
        suffix = f" {number}" if len(results) > 1 else ""
        sheets += _report_sheets(result, suffix)
    notes = [*(n for r in results for n in _notes(r)), *(["error", line] for line in failures)]
    fields = estimate_fields(with_asset=any(result.has_assets for result in results))
    rows = [_row(result, estimate, fields) for result in results for estimate in result.estimates]
    sheets += (Worksheet("Estimates", ["job", "name", *fields], rows), notes_sheet(notes))
    return workbook(sheets, opens_at="Summary")


def workbook_omission(result: Result) -> str | None:
    """Return the warning that a result's workbook leaves its pools out, if it does."""
    if result.table is None or len(result.estimates) <= _MOST_BOOK_ESTIMATES:
        return None
    return (
        f"the workbook has the totals and groups but not the pools, because the book has "
        f"{len(result.estimates):,} estimates and a workbook takes {_MOST_BOOK_ESTIMATES:,}; "
        "for every pool, use a .parquet or .csv file"
    )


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


def _row(result: Result, estimate: Estimate, fields: Sequence[str]) -> list[object]:
    return [result.job, result.name, *(getattr(estimate, field) for field in fields)]


def _fit_for_a_workbook(result: Result) -> Result:
    if omission := workbook_omission(result):
        return result.without_table().model_copy(update={"warnings": [*result.warnings, omission]})
    return result.model_copy(update={"estimates": list(result.estimates)})


def _report_sheets(result: Result, suffix: str) -> Iterator[Worksheet]:
    """Yield a sheet for each table of the report."""
    if is_of_options(result):
        yield from _option_sheets(result, suffix)
    elif is_for_a_desk(result):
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
    for title, groups in result.book.groups.items() if result.book else ():
        yield _group_sheet(title, groups, suffix, result.method["confidence"])


def _option_sheets(result: Result, suffix: str) -> Iterator[Worksheet]:
    held = result.quantities
    for table in OptionTables.of(result).tables():
        sheet = _desk_sheet(table, suffix, result.method["confidence"], formats={})
        if held and table.labels[0] == "product":
            rows = [[name, held.get(name, 1), *cells] for name, *cells in sheet.rows]
            sheet = sheet._replace(header=["product", "quantity", *sheet.header[1:]], rows=rows)
        yield sheet


def _group_sheet(title: str, groups: Sequence[Group], suffix: str, confidence: float) -> Worksheet:
    # Excel refuses a sheet's name that is long or has certain marks.
    name = "By " + " ".join(re.findall(r"\w+", title))[:22]
    table = group_table(title, groups)._replace(title=name.strip())
    sheet = _desk_sheet(table, suffix, confidence)
    cells = {row[0]: row[1:] for row in sheet.rows}
    rows = [[g.name, g.pools, _cell(g.balance, "currency"), *cells[g.name]] for g in groups]
    return sheet._replace(header=[title, "pools", "balance", *sheet.header[1:]], rows=rows)


def _desk_sheet(
    table: DeskTable,
    suffix: str,
    confidence: float,
    *,
    errors_last: bool = False,
    formats: Mapping[str, str] = _FORMATS,
) -> Worksheet:
    """Return a desk table as a sheet, with a column of half-widths for each that has an error."""
    columns: list[tuple[bool, str, list[Formatted | None]]] = []
    for heading, unit in table.columns.items():
        found = [row.get(heading) for row in table.rows.values()]
        name = f"{heading} ({unit})" if unit else heading
        columns.append(
            (False, name, [_cell(e.value, e.unit, formats) if e else None for e in found])
        )
        if any(e and e.stderr for e in found):
            name = f"{heading} ± ({percent(confidence)})"
            columns.append(
                (
                    errors_last,
                    name,
                    [_cell(e.half_width, e.unit, formats) if e else None for e in found],
                )
            )
    columns.sort(key=lambda column: column[0])
    header, cells = [name for _, name, _ in columns], [column for _, _, column in columns]
    rows = [[*labels, *row] for labels, *row in zip(table.rows, *cells, strict=True)]
    return Worksheet(table.title + suffix, [*table.labels, *header], rows)


def _cell(
    number: float | None, unit: str, formats: Mapping[str, str] = _FORMATS
) -> Formatted | None:
    return None if number is None else Formatted(number, formats.get(unit, "0.0000"))


def _notes(result: Result) -> Iterator[list[str]]:
    run = (
        f"{result.name or 'job'} ({result.job}): {result.paths:,} paths, Quasipath {result.version}"
    )
    yield ["job", run]
    yield ["method", json.dumps({k: v for k, v in result.method.items() if v is not None})]
    yield from note_rows(result.assumptions, result.warnings)
    yield from (["error", line] for line in error_lines(result))
