"""The tables of a book of options as text, each number rounded to its error."""

import math
from collections.abc import Iterator, Mapping, Sequence

from quasipath_shared.base.wording import count, percent
from quasipath_shared.reports.desk_sections import error_text, product_name
from quasipath_shared.reports.desk_tables import DeskTable
from quasipath_shared.reports.option_tables import VALUE, OptionTables, has_greeks
from quasipath_shared.reports.sections import PLUS_MINUS, Section, side_by_side
from quasipath_shared.results.estimate import Estimate
from quasipath_shared.results.result import Result
from quasipath_shared.specs.base import TOTAL_ID

_DIGITS, _MOST_DECIMALS = 6, 12
_FOR_ONE_UNIT = (
    "A trade's price and Greeks are for one unit. Its market value, and the total, count its "
    "quantity."
)


def option_sections(result: Result) -> list[Section]:
    """Return the total or the one product, then the trades, and then the scenarios."""
    tables, sections = OptionTables.of(result), []
    trades = {e.product for e in result.estimates} - {TOTAL_ID}
    name = product_name(tables.subject or "")
    if tables.subject == TOTAL_ID:
        name = f"the total of {count(len(trades), 'trade')}"
    if summary := tables.summary.rows:
        rows = [[m, *_cells([row[VALUE]]), unit] for (m, unit), row in summary.items()]
        header = ["measure", VALUE, "unit"]
        sections.append(Section(f"Today: {name}", header, rows, (0, 2), precedes_charts=True))
    sections += _by_row(tables.scenarios._replace(title=f"Scenarios: {name}"))
    sections += _by_row(tables.trades, result.quantities)
    sections += _by_row(tables.by_asset, result.quantities)
    for section in _by_row(tables.trade_scenarios):
        folded = section._replace(fold="Scenarios by trade", is_appendix=True)
        sections.append(folded if tables.subject else section)
    has_errors = any(PLUS_MINUS in cell for part in sections for row in part.rows for cell in row)
    return [*sections, *map(Section, _legend(result, tables, has_errors))]


def _legend(result: Result, tables: OptionTables, has_errors: bool) -> Iterator[str]:
    lines = [_FOR_ONE_UNIT] if tables.subject == TOTAL_ID else []
    if has_errors:
        counted = (
            "For a Greek it includes a bound on the bias."
            if has_greeks(result)
            else "It counts only the sampling."
        )
        lines.append(
            f"± is the half-width of the {percent(result.method['confidence'])} interval. {counted}"
        )
    if lines:
        yield "\n".join(lines)


def _by_row(table: DeskTable, quantities: Mapping[str, float] | None = None) -> list[Section]:
    """Return a table with a measure in each column, after the products' quantities if any."""
    if not table.rows:
        return []
    labels = [*table.labels, "quantity"] if quantities else table.labels
    columns = [_cells([row.get(name) for row in table.rows.values()]) for name in table.columns]
    if quantities:
        columns.insert(0, [f"{quantities.get(names[0], 1):z,.12g}" for names in table.rows])
    header = [*labels, *(f"{name}\n{unit}" for name, unit in table.columns.items())]
    rows = [[*names, *cells] for names, *cells in zip(table.rows, *columns, strict=True)]
    whole = Section(table.title, header, rows, tuple(range(len(table.labels))))
    return side_by_side(whole, len(labels))


def _cells(estimates: Sequence[Estimate | None]) -> list[str]:
    """Return a column to two digits of its median error, or to six of its median value."""
    found = [estimate for estimate in estimates if estimate]
    sizes = sorted(abs(e.value) for e in found if e.value) or [1.0]
    places = _DIGITS - 1 - math.floor(math.log10(sizes[len(sizes) // 2]))
    if widths := sorted(filter(None, (estimate.half_width for estimate in found))):
        places = min(places, 1 - math.floor(math.log10(widths[len(widths) // 2])))
    places = min(max(places, 0), _MOST_DECIMALS)
    return [f"{e.value:z,.{places}f}{error_text(e, places)}" if e else "none" for e in estimates]
