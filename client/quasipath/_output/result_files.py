"""Saving results as JSON, CSV, Parquet, Excel and HTML files."""

import json
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import BinaryIO

from quasipath._output.html_report import Part, html_report
from quasipath._output.writing import save_as
from quasipath_shared.base.wording import printable
from quasipath_shared.reports.result_files import csv_pieces, json_pieces, results_workbook
from quasipath_shared.reports.result_sections import closing_notes, result_tables
from quasipath_shared.reports.sections import Section, heading
from quasipath_shared.results.result import Result, save_results_with

RESULT_SUFFIXES = (".json", ".csv", ".parquet", ".xlsx", ".html")

_READ_THE_NOTES = "This result has warnings or errors. Read them, at the end, before you use it."


@dataclass(frozen=True)
class Failure:
    """A job that failed or was cancelled, under the name that the user gave for it."""

    name: str
    error: str

    def __str__(self) -> str:
        return f"{self.name}: {self.error}"


Outcome = Result | Failure


def save(result: Result, path: str | os.PathLike[str]) -> None:
    """Write a result as .json, .csv, .parquet, .xlsx or .html, as the file's suffix says.

    A user's text stays text: it never becomes a formula or markup.
    """
    save_outcomes([result], path)


save_results_with(save)


def save_outcomes(outcomes: Sequence[Outcome], path: str | os.PathLike[str]) -> None:
    """Write several jobs' outcomes to one file. Every format but CSV also lists the failures."""
    results = [outcome for outcome in outcomes if isinstance(outcome, Result)]
    failures = [str(outcome) for outcome in outcomes if isinstance(outcome, Failure)]

    def write_as_parquet(file: BinaryIO) -> None:
        from quasipath_shared.reports.parquet_files import write_parquet

        write_parquet(results, file, failures)

    save_as(
        path,
        json=lambda: lambda file: file.writelines(outcomes_json(outcomes)),
        csv=lambda: lambda file: file.writelines(csv_pieces(results)),
        parquet=lambda: write_as_parquet,
        xlsx=lambda: results_workbook(results, failures),
        html=lambda: _report(results, failures),
    )


def outcomes_json(outcomes: Sequence[Outcome]) -> Iterator[bytes]:
    """Yield one JSON document in pieces of ASCII: the one outcome, or else a list of them."""
    is_a_list = len(outcomes) > 1
    for position, outcome in enumerate(outcomes):
        if is_a_list:
            yield b",\n  " if position else b"[\n  "
        if isinstance(outcome, Result):
            pieces = json_pieces(outcome)
        else:
            pieces = iter([json.dumps(vars(outcome), indent=2).encode()])
        yield from (piece.replace(b"\n", b"\n  ") if is_a_list else piece for piece in pieces)
    yield b"\n]\n" if is_a_list else b"\n"


def _report(results: Sequence[Result], failures: Sequence[str]) -> str:
    title = results[0].name if len(results) == 1 else None
    parts: list[Part] = [[*heading(None if title else r.name), *_part(r)] for r in results]
    if failures:
        parts.append([Section("\n".join(printable(f"error: {line}") for line in failures))])
    return html_report(printable(title or "Valuation"), parts)


def _part(result: Result) -> Part:
    """Return the totals with the portfolio's charts, the folded detail, and then the notes."""
    from quasipath._output.result_plots import computation_pictures, portfolio_pictures

    tables, charts = result_tables(result), portfolio_pictures(result)
    leading = [table for table in tables if not table.fold]
    place = next((n for n, table in enumerate(leading, 1) if table.precedes_charts), len(leading))
    has_faults = bool(result.warnings or result.errors)
    return [
        *[Section(_READ_THE_NOTES)] * has_faults,
        *leading[:place],
        *charts,
        *leading[place:],
        *(table for table in tables if table.fold),
        *computation_pictures(result, fold="The computation" if charts else ""),
        closing_notes(result),
    ]
