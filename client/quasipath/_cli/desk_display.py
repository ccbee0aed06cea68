"""A mortgage result's tables, for a terminal."""

import math

from quasipath._desk_tables import KEY_RATES_TITLE, TODAY_TITLE, DeskTable, desk_tables
from quasipath._tables import PADDING, text_table
from quasipath_shared.result import Estimate, Result
from quasipath_shared.spec import TOTAL_ID

_MOST_ROWS, _ROWS_OF_A_LONG_TABLE = 200, 20
_MOST_COLUMNS_FOR_ONE_ROW = 3

# The decimals that a desk expects of an exact number, which a sampled one never passes.
_DECIMALS = {"per 100": 4, "currency": 2, "%": 5, "bp": 2, "years": 5, "years^2": 4}


def desk_text(result: Result) -> list[str]:
    """Paragraphs."""
    tables = desk_tables(result)
    paragraphs = [
        _text(table) if table.title == TODAY_TITLE else f"{table.title}\n{_text(table)}"
        for table in tables
    ]
    if any(estimate.stderr for estimate in result.estimates):
        confidence = f"{100 * result.method['confidence']:.10g}%"
        paragraphs.append(f"± is the half-width of the {confidence} interval; the rest is exact.")
    return paragraphs


def _text(table: DeskTable) -> str:
    if (
        table.title == TODAY_TITLE
        and len(table.rows) == 1
        and len(table.columns) > _MOST_COLUMNS_FOR_ONE_ROW
    ):
        (((product, *_), row),) = table.rows.items()
        lines = ([product, name, *_parts(e, _decimals([e])), e.unit] for name, e in row.items())
        return text_table(["product", "measure", "value", "", "unit"], lines, left=(0, 1, 3, 4))
    labels = list(table.rows)
    if len(labels) > _MOST_ROWS:
        totals = [label for label in labels if label[0] == TOTAL_ID]
        labels = list(dict.fromkeys([*labels[:_ROWS_OF_A_LONG_TABLE], *totals]))
    rows = [table.rows[label] for label in labels]
    if table.title == KEY_RATES_TITLE:
        header, columns = [*table.columns, "each within"], _key_rate_columns(rows)
    else:
        header = [f"{name}\n{unit}" for name, unit in table.columns.items()]
        columns = [_column([row.get(name) for row in rows]) for name in table.columns]
    body = ([*label, *cells] for label, *cells in zip(labels, *columns, strict=True))
    text = text_table([*table.labels, *header], body, left=range(len(table.labels)))
    if hidden := len(table.rows) - len(labels):
        text += f"\n{hidden:,} more rows are not shown; --output writes them all."
    return text


def _key_rate_columns(rows: list[dict[str, Estimate]]) -> list[list[str]]:
    """Nine errors would not fit beside nine values, so a row shows its largest."""
    worst = [max(row.values(), key=lambda estimate: estimate.half_width or 0) for row in rows]
    decimals = _decimals(worst)
    cells = (
        [*(_parts(e, decimals)[0] for e in row.values()), _parts(largest, decimals)[1]]
        for row, largest in zip(rows, worst, strict=True)
    )
    return [list(column) for column in zip(*cells, strict=True)]


def _column(estimates: list[Estimate | None]) -> list[str]:
    """Its values line up, and so do their errors."""
    decimals = _decimals([estimate for estimate in estimates if estimate])
    parts = [_parts(estimate, decimals) if estimate else ("none", "") for estimate in estimates]
    width = max(len(error) for _, error in parts)
    # A table would trim plain spaces.
    return [f"{value} {error.ljust(width, PADDING)}" if width else value for value, error in parts]


def _decimals(estimates: list[Estimate]) -> int:
    """Enough for two digits of the middling error."""
    most = _DECIMALS.get(estimates[0].unit, 6) if estimates else 0
    widths = sorted(filter(None, (estimate.half_width for estimate in estimates)))
    if not widths:
        return most
    return min(max(1 - math.floor(math.log10(widths[len(widths) // 2])), 0), most + 2)


def _parts(estimate: Estimate, decimals: int) -> tuple[str, str]:
    """An error is rounded up, so that none shows as zero."""
    width, scale = estimate.half_width, 10**decimals
    error = f"± {math.ceil(width * scale) / scale:,.{decimals}f}" if width else ""
    return f"{estimate.value:z,.{decimals}f}", error
