"""A result as sections of a report: its tables, how it was run, and its notes."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

from quasipath_shared.base.wording import count, percent, printable
from quasipath_shared.reports.book_sections import book_sections
from quasipath_shared.reports.calibration_tables import calibration_sections
from quasipath_shared.reports.desk_sections import desk_sections
from quasipath_shared.reports.desk_tables import as_reported, in_desk_units, is_for_a_desk
from quasipath_shared.reports.option_sections import option_sections
from quasipath_shared.reports.option_tables import is_of_options
from quasipath_shared.reports.sections import Section, heading
from quasipath_shared.results.estimate import Estimate
from quasipath_shared.results.result import Result
from quasipath_shared.specs.base import TOTAL_ID

_MOST_ROWS, _ROWS_OF_A_LONG_TABLE = 200, 20


def result_sections(result: Result) -> list[Section]:
    """Return a result's report for a terminal or a notebook.

    It has no appendix, and a long table keeps only its first rows and its total.
    """
    tables = result_tables(result)
    sections = [part for table in tables if not table.is_appendix for part in _shortened(table)]
    if omitted := dict.fromkeys(table.fold.lower() for table in tables if table.is_appendix):
        sections.append(Section(f"A saved report has more detail: {', '.join(omitted)}."))
    return [*heading(result.name), *sections, closing_notes(result)]


def closing_notes(result: Result) -> Section:
    """Return how a result was run, with its assumptions, warnings and errors."""
    lines = [
        *_run_lines(result),
        *note_lines(result.assumptions, result.warnings),
        *(f"error: {line}" for line in error_lines(result)),
    ]
    return Section("\n".join(map(printable, lines)))


def note_lines(assumptions: Iterable[str], warnings: Iterable[str]) -> list[str]:
    return [*assumptions, *(f"warning: {warning}" for warning in warnings)]


def result_tables(result: Result) -> list[Section]:
    """Return a result's tables, with those that are folded away after the others."""
    if is_of_options(result):
        tables = option_sections(result)
    elif is_for_a_desk(result):
        tables = [*desk_sections(as_reported(result)), *book_sections(result)]
    else:
        interval = f"{percent(result.method['confidence'])} interval"
        tables = [estimate_table(result.estimates, interval)] if result.estimates else []
        tables = [_of_an_integral(table) for table in tables] if result.is_integral else tables
    tables += calibration_sections(result.calibration) if result.calibration else ()
    return sorted(tables, key=lambda table: (bool(table.fold), not table.header))


def estimate_table(estimates: Iterable[Estimate], interval: str = "interval") -> Section:
    rows = [
        [e.product, _measure_name(e), *_numbers(e), e.unit] for e in map(in_desk_units, estimates)
    ]
    return Section(
        "", ["product", "measure", "value", "std. error", interval, "unit"], rows, (0, 1, 5)
    )


def _measure_name(estimate: Estimate) -> str:
    if estimate.asset is not None:
        return f"{estimate.measure}, asset {estimate.asset}"
    return f"{estimate.measure} {estimate.tenor:g}Y" if estimate.tenor else estimate.measure


def _of_an_integral(table: Section) -> Section:
    """Return a table of estimates without its products and units, since an integral has neither."""
    header = ["function", *table.header[1:-1]]
    return Section("", header, [row[:-1] for row in table.rows], (0, 1))


def _samples(result: Result) -> str:
    return "points" if result.is_integral else "paths"


def estimate_text(estimate: Estimate) -> tuple[str, str, str]:
    """Return an estimate's value, interval and unit as text, in desk units."""
    shown = in_desk_units(estimate)
    value, _, interval = _numbers(shown)
    return value, interval, shown.unit


def _run_lines(result: Result) -> list[str]:
    if not result.paths:
        return [f"No simulation; {result.seconds:.2f} s; job {result.job}"]
    verdict = "Converged with " if result.converged else ""
    workers = len({block.worker for block in result.blocks})
    return [
        f"{verdict}{result.paths:,} {_samples(result)} in {result.seconds:.2f} s; "
        f"{count(len(result.blocks), 'block')} on {count(workers, 'worker')}; job {result.job}",
        method_text(result),
    ]


def _shortened(table: Section) -> list[Section]:
    if len(table.rows) <= _MOST_ROWS:
        return [table]
    rows = [r for n, r in enumerate(table.rows) if n < _ROWS_OF_A_LONG_TABLE or r[0] == TOTAL_ID]
    hidden = f"{len(table.rows) - len(rows):,} more rows are not shown; a saved file has them all."
    return [table._replace(rows=rows), Section(hidden, fold=table.fold)]


def error_lines(result: Result) -> list[str]:
    """Return a line for each product and cause of failure, naming the measures that failed."""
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


def method_text(result: Result) -> str:
    """Return a line that names the sequence, construction and other choices of a run."""
    method = result.method
    randomization = "" if method["sequence"] == "pseudo" else f" ({method['randomization']})"
    groups = Counter(_path_choices(own, result) for own in method.get("groups") or [method])
    by_group = [f"{count(number, 'group')} with {text}" for text, number in groups.items()]
    parts = [
        f"{method['sequence']}{randomization}",
        next(iter(groups)) if len(groups) == 1 else "",
        count(method["replicates"], "replicate"),
        f"seed {method['seed']}",
        f"{method['kernel']} kernel",
        "mixed precision" if method.get("precision") == "mixed" else "",
    ]
    clauses = [", ".join(filter(None, parts)), *(by_group if len(groups) > 1 else ())]
    if result.pilot_paths:
        clauses.append(f"chosen by a pilot of {result.pilot_paths:,} {_samples(result)}")
    return "; ".join(clauses)


def _path_choices(method: Mapping[str, Any], result: Result) -> str:
    """Return the construction and variance reduction of a job, or of one group of its products."""
    is_plain_integral = result.is_integral and method["construction"] == "standard"
    parts = [
        "" if is_plain_integral else method["construction"],
        "reordered" if method.get("reorder") else "",
        f"{method['control_variate']} control" if method["control_variate"] != "none" else "",
        "antithetic" if method["antithetic"] else "",
        "preintegrated" if method.get("preintegration") else "",
        f"widened {method['widening']:g}×" if method.get("widening", 1) != 1 else "",
        "change of measure" if method.get("change_of_measure") else "",
    ]
    return ", ".join(filter(None, parts))


def _numbers(estimate: Estimate) -> list[str]:
    """Return the value, error and interval as text, to the error's second significant digit."""
    value, stderr, low, high = estimate.value, estimate.stderr, estimate.low, estimate.high
    if stderr is None or low is None or high is None:
        return [f"{value:.12g}", "none", "none"]
    magnitude = math.floor(math.log10(abs(value))) if value else 0
    last_place = max(math.floor(math.log10(stderr)) - 1 if stderr else -400, magnitude - 11)
    if -5 <= magnitude < 15:
        form = f".{max(0, -last_place)}f"
    else:
        form = f".{max(1, magnitude - last_place)}e"
    return [f"{value:{form}}", f"{stderr:.1e}" if stderr else "0", f"{low:{form}} to {high:{form}}"]
