"""Results as JSON, CSV and Excel files."""

import json
import os
from collections.abc import Iterator, Sequence

from quasipath._desk_tables import DeskTable, desk_tables, is_for_a_desk
from quasipath._tables import csv_text
from quasipath._workbooks import Worksheet, workbook
from quasipath._writing import save_as
from quasipath_shared.result import Estimate, Result

_COLUMNS = ["job", "name", *Estimate.model_fields]
_FORMATS = {"currency": "#,##0.00", "bp": "0.00", "years^2": "0.00"}


def save(result: Result, path: str | os.PathLike[str]) -> None:
    """Write a result as .json, .csv or .xlsx, as the name says. Text never becomes a formula."""
    save_results([result], path, result.model_dump(mode="json"))


def save_results(
    results: Sequence[Result],
    path: str | os.PathLike[str],
    document: object,
    inputs: Sequence[str] = (),
) -> None:
    """`document` is what a JSON file is to hold. A workbook also records the `inputs`."""
    rows = [[r.job, r.name, *vars(e).values()] for r in results for e in r.estimates]

    def sheets() -> Iterator[Worksheet]:
        for number, result in enumerate(results, 1):
            suffix = f" {number}" if len(results) > 1 else ""
            for table in desk_tables(result) if is_for_a_desk(result) else ():
                yield _desk_sheet(table, suffix, result.method["confidence"])
        yield Worksheet("Estimates", _COLUMNS, rows)
        notes = [["input", line] for line in inputs]
        yield Worksheet(
            "Notes", ["kind", "note"], [*notes, *(n for r in results for n in _notes(r))]
        )

    save_as(
        path,
        json=lambda: json.dumps(document, indent=2),
        csv=lambda: csv_text(_COLUMNS, rows),
        xlsx=lambda: workbook(sheets()),
    )


def _desk_sheet(table: DeskTable, suffix: str, confidence: float) -> Worksheet:
    """Each column that has an error is followed by the half-width of its interval."""
    header, formats = [*table.labels], [""] * len(table.labels)
    rows: list[list[object]] = [[*labels] for labels in table.rows]
    for heading, unit in table.columns.items():
        found = [row.get(heading) for row in table.rows.values()]
        columns = {f"{heading} ({unit})": [e.value if e else None for e in found]}
        if any(e and e.stderr for e in found):
            name = f"{heading} ± ({100 * confidence:.10g}%)"
            columns[name] = [e.half_width if e else None for e in found]
        for name, values in columns.items():
            header.append(name)
            formats.append(_FORMATS.get(unit, "0.0000"))
            for row, value in zip(rows, values, strict=True):
                row.append(value)
    return Worksheet(table.title + suffix, header, rows, formats)


def _notes(result: Result) -> Iterator[list[str]]:
    run = (
        f"{result.name or 'job'} ({result.job}): {result.paths:,} paths, Quasipath {result.version}"
    )
    yield ["job", run]
    yield ["method", json.dumps({k: v for k, v in result.method.items() if v is not None})]
    yield from (["warning", warning] for warning in result.warnings)
    yield from (["error", line] for line in error_lines(result))


def error_lines(result: Result) -> list[str]:
    """One for each product and cause."""
    measures: dict[tuple[str, str], dict[str, None]] = {}
    scenarios: dict[tuple[str, str], dict[str | None, None]] = {}
    for error in result.errors:
        measures.setdefault((error.product, error.message), {})[error.measure] = None
        scenarios.setdefault((error.product, error.message), {})[error.scenario] = None
    lines = []
    for (product, message), failed in measures.items():
        names = scenarios[product, message]
        where = "" if None in names else f" under {', '.join(map(repr, names))}"
        lines.append(f"{', '.join(failed)} of {product!r}{where}: {message}")
    return lines
