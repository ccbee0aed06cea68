"""The tables of a result with mortgages or scenarios, each number rounded to its error."""

import math
from collections.abc import Iterable, Iterator, Sequence

from quasipath_shared.base.wording import percent, printable
from quasipath_shared.reports.desk_tables import (
    KEY_RATES_TITLE,
    TODAY_TITLE,
    DeskTable,
    desk_tables,
    heading_of,
    lists_its_pools,
)
from quasipath_shared.reports.overview import MODEL_ERRORS, VALUE, Overview
from quasipath_shared.reports.sections import PLUS_MINUS, Section, side_by_side
from quasipath_shared.results.estimate import Estimate
from quasipath_shared.results.result import Result
from quasipath_shared.specs.base import TOTAL_ID
from quasipath_shared.specs.measures import MODEL_RISKS, RISK_UNITS

_DECIMALS_OF_A_SMALL_AMOUNT = 7
_WITHIN = "each within"
# A Greek of a closed form is a finite difference, and good to about this share of its value.
_EXACT_WITHIN = 1e-6

# The decimals that a desk expects of an exact number.
_DECIMALS = {"per 100": 4, "currency": 2, "%": 5, "bp": 2, "years": 5, "years^2": 4}
_DECIMALS |= {"per 100 for 10 bp": 4, "% for 1%": 4}
_MOST_DECIMALS_IN_A_GRID = 4

_MODEL_RISKS = [measure for pair in MODEL_RISKS.values() for measure in pair]
_SENSITIVITIES = ["effective_duration", "effective_convexity", *RISK_UNITS]


def desk_sections(result: Result) -> list[Section]:
    """Return the overview's tables and then the detail. Without an overview, the detail leads."""
    tables = desk_tables(result)
    if overview := Overview.of(result):
        sections = [*_leading(overview, result), *_details(overview, tables)]
    else:
        sections = [
            s for t in tables for s in _by_row(t, "" if t.title == TODAY_TITLE else t.title)
        ]
    if any(estimate.stderr for estimate in result.estimates):
        confidence = percent(result.method["confidence"])
        legend = f"± is the half-width of the {confidence} interval, and counts only the sampling."
        sections.append(Section(legend))
    return sections


def _leading(overview: Overview, result: Result) -> Iterator[Section]:
    is_total = overview.subject == TOTAL_ID
    name = (
        f"the total of {overview.securities:,} securities"
        if is_total
        else product_name(overview.subject)
    )
    if (risk := overview.model_risk()).rows:
        yield _model_risk(risk, name)._replace(note=_netting(result) if is_total else "")
    rows = [
        [m, *estimate_cells([row[VALUE]]), unit]
        for (m, unit), row in overview.summary().rows.items()
    ]
    if rows:
        yield Section(
            f"Today: {name}", ["measure", VALUE, "unit"], rows, (0, 2), precedes_charts=True
        )
    if (shocks := overview.rate_shocks()).rows:
        yield from _across(shocks, "Rate shocks")
    if (others := overview.other_scenarios()).rows:
        yield from _down(others, "Other scenarios" if shocks.rows else "Scenarios")


def product_name(product: str) -> str:
    return f"product {product}" if product.isdigit() and len(product) < 4 else printable(product)


def _model_risk(table: DeskTable, subject: str) -> Section:
    moves = [name for name in MODEL_ERRORS if name in table.columns]
    rows = []
    for (measure, unit), row in table.rows.items():
        value, _, error = estimate_cells([row[VALUE]])[0].partition(PLUS_MINUS)
        places = _decimals([row[VALUE]])
        changes = (
            f"{e.value:+z,.{places}f}{error_text(e, places)}" if (e := row.get(m)) else "none"
            for m in moves
        )
        unsampled = "none" if row[VALUE].stderr is None else "0"
        rows.append([measure, unit, value, f"± {error}" if error else unsampled, *changes])
    two_lines = (
        f"change {move}".replace(" are ", "\nare ").replace(" is ", "\nis ") for move in moves
    )
    header = ["measure", "unit", VALUE, "sampling\nerror", *two_lines]
    return Section(f"Sampling error and model risk: {subject}", header, rows, (0, 1))


def _netting(result: Result) -> str:
    """Return the range of the securities' own prepayment risks, which their total hides."""
    part, estimates = "security", result.estimates
    if result.book and not lists_its_pools(result):
        part, estimates = "coupon", [e for g in result.book.groups["coupon"] for e in g.estimates]
    changes = [
        1e4 * e.value
        for e in estimates
        if (e.measure, e.scenario) == ("oas_prepayment_risk", None) and e.product != TOTAL_ID
    ]
    if not changes:
        return ""
    return (
        f"A total nets premiums against discounts. By {part}, those speeds move the OAS by "
        f"{min(changes):+z.1f} to {max(changes):+z.1f} bp."
    )


def _details(overview: Overview, tables: list[DeskTable]) -> Iterator[Section]:
    """Yield the tables by security, which a reader opens on request."""
    products = {product for table in tables for product, *_ in table.rows}
    has_parts = overview.subject == TOTAL_ID and products != {TOTAL_ID}
    for table in tables:
        if table.title == KEY_RATES_TITLE:
            yield from _folded(_by_row(_of_today(table), table.title), "Key rates")
            if "scenario" in table.labels:
                moved = _by_row(table, "Key-rate durations in each scenario")
                yield from _folded(moved, "Key rates", is_appendix=True)
        elif table.title == TODAY_TITLE:
            yield from _folded(_by_theme(table) if has_parts else (), "Today by security")
        else:
            fold = "Scenarios by security" if has_parts else "Scenarios in full"
            yield from _folded(_changes_by_security(table, overview) if has_parts else (), fold)
            yield from _folded(
                _by_row(table, "Every measure in each scenario"), fold, is_appendix=True
            )


def _folded(
    sections: Iterable[Section], fold: str, *, is_appendix: bool = False
) -> Iterator[Section]:
    return (section._replace(fold=fold, is_appendix=is_appendix) for section in sections)


def _of_today(table: DeskTable) -> DeskTable:
    rows = {
        k[:1]: row for k, row in table.rows.items() if not any(e.scenario for e in row.values())
    }
    return table._replace(labels=table.labels[:1], rows=rows)


def _by_theme(table: DeskTable) -> Iterator[Section]:
    themes: dict[str, dict[str, str]] = {"Value": {}, "Risk": {}, "Model risk": {}}
    theme_of = {heading_of(m): "Risk" for m in _SENSITIVITIES if m != "horizon_return"}
    theme_of |= {heading_of(m): "Model risk" for m in _MODEL_RISKS}
    for heading, unit in table.columns.items():
        themes[theme_of.get(heading, "Value")][heading] = unit
    for theme, columns in themes.items():
        if columns:
            yield from _by_row(table._replace(columns=columns), f"{theme} by security")


def _changes_by_security(table: DeskTable, overview: Overview) -> Iterator[Section]:
    """Yield the securities' price changes, or else one other measure, with the scenarios across."""
    measure = next(m for m in ("price change", "price", *table.columns) if m in table.columns)
    shocks = {name: overview.heading(name) for name in overview.shifts if name}
    others = {name: name for name in overview.by_scenario if name and name not in shocks}
    for kind, headings in (("rate shocks", shocks), ("scenarios", others)):
        rows: dict[tuple[str, ...], dict[str, Estimate]] = {}
        for (product, *_), row in table.rows.items():
            if (estimate := row.get(measure)) and estimate.scenario in headings:
                rows.setdefault((product,), {})[headings[estimate.scenario]] = estimate
        grid = DeskTable("", ["product"], dict.fromkeys(headings.values(), ""), rows)
        caption = f"Each security's {measure} in the {kind}, {table.columns[measure]}"
        yield from _across(grid, caption, same_decimals=True) if rows else ()


def _by_row(table: DeskTable, caption: str) -> list[Section]:
    """Return a table with a measure in each column, and each error beside its value."""
    if table.title == KEY_RATES_TITLE:
        return _across(table, caption, same_decimals=True)
    header = [f"{_wrapped(name)}\n{unit}" for name, unit in table.columns.items()]
    columns = [
        estimate_cells([row.get(name) for row in table.rows.values()]) for name in table.columns
    ]
    body = [[*labels, *cells] for labels, *cells in zip(table.rows, *columns, strict=True)]
    labels = len(table.labels)
    return side_by_side(
        Section(caption, [*table.labels, *header], body, tuple(range(labels))), labels
    )


def _across(table: DeskTable, caption: str, *, same_decimals: bool = False) -> list[Section]:
    """Return a table whose rows each hold one measure, and end with their largest error."""
    everything = [estimate for row in table.rows.values() for estimate in row.values()]
    common = _grid_decimals(everything) if same_decimals else None
    body = []
    for labels, row in table.rows.items():
        series = [row.get(name) for name in table.columns]
        if table.labels[-1] == "unit":
            series, unit = _in_round_amounts(series, labels[-1])
            body.append([*labels[:-1], unit, *_with_one_error(series)])
        else:
            body.append([*labels, *_with_one_error(series, common)])
    header = [*table.labels, *map(_wrapped, table.columns), _WITHIN.replace(" ", "\n")]
    count, has_errors = len(table.labels), any(row[-1] for row in body)
    if not has_errors:
        header, body = header[:-1], [row[:-1] for row in body]
    return side_by_side(Section(caption, header, body, tuple(range(count))), count, int(has_errors))


def _down(table: DeskTable, caption: str) -> list[Section]:
    """Return a table whose columns each hold one measure, and end with their largest error."""
    header, columns = [], []
    for name, own_unit in table.columns.items():
        series, unit = _in_round_amounts([row.get(name) for row in table.rows.values()], own_unit)
        header.append("\n".join((*name.rsplit(" ", 1), unit)))
        columns.append(_with_one_error(series))
    body = [
        [*labels, *cells] for labels, *cells in zip([*table.rows, [_WITHIN]], *columns, strict=True)
    ]
    shown = body if any(body[-1][1:]) else body[:-1]
    return side_by_side(Section(caption, [*table.labels, *header], shown), 1)


def _wrapped(heading: str) -> str:
    return printable(heading).replace(", ", ",\n").replace(" at ", "\nat ")


def _in_round_amounts(
    series: list[Estimate | None], unit: str
) -> tuple[list[Estimate | None], str]:
    """Return large amounts of currency in thousands or millions, with the unit that they are in."""
    largest = max((abs(e.value) for e in series if e), default=0)
    if unit != "currency" or largest < 1e6:
        return series, unit
    name, scale = ("thousands", 1e3) if largest < 1e9 else ("millions", 1e6)

    def scaled(estimate: Estimate) -> Estimate:
        numbers = {field: getattr(estimate, field) for field in ("value", "low", "high")}
        return estimate.model_copy(update={field: n and n / scale for field, n in numbers.items()})

    return [estimate and scaled(estimate) for estimate in series], name


def _with_one_error(series: Sequence[Estimate | None], decimals: int | None = None) -> list[str]:
    """Return the values of one measure, and then their largest error, since all would not fit."""
    found = [estimate for estimate in series if estimate]
    places = _grid_decimals(found) if decimals is None else decimals
    worst = max(found, key=lambda estimate: estimate.half_width or 0, default=None)
    values = (f"{e.value:z,.{places}f}" if e else "none" for e in series)
    return [*values, error_text(worst, places).strip() if worst else ""]


def _grid_decimals(estimates: list[Estimate]) -> int:
    """Return the decimals that show the largest error, or else six digits of the value."""
    size = max((abs(estimate.value) for estimate in estimates), default=0) or 1
    most = max(5 - math.floor(math.log10(size)), 0)
    if size >= 0.1:
        most = min(most, _MOST_DECIMALS_IN_A_GRID)
    width = max((estimate.half_width or 0 for estimate in estimates), default=0)
    return min(
        max(-math.floor(math.log10(width / 2)), 0) if width else most,
        most,
        _DECIMALS_OF_A_SMALL_AMOUNT,
    )


def estimate_cells(estimates: list[Estimate | None]) -> list[str]:
    """Return a column of values with their error bars, all to the same decimals."""
    places = _decimals([estimate for estimate in estimates if estimate])
    return [f"{e.value:z,.{places}f}{error_text(e, places)}" if e else "none" for e in estimates]


def _decimals(estimates: list[Estimate]) -> int:
    """Return enough decimals to show two digits of the median error."""
    usual = _DECIMALS.get(estimates[0].unit, 6) if estimates else 0
    widths = sorted(filter(None, (estimate.half_width for estimate in estimates)))
    if not widths:
        return usual
    # An option is worth a few units of currency, and needs more decimals than a book's value.
    is_small = estimates[0].unit == "currency" and max(abs(e.value) for e in estimates) < 1000
    most = _DECIMALS_OF_A_SMALL_AMOUNT if is_small else usual + 2
    return min(max(1 - math.floor(math.log10(widths[len(widths) // 2])), 0), most)


def error_text(estimate: Estimate, decimals: int) -> str:
    """Return the half-width as text, rounded up so that none shows as zero.

    A closed form's value has no text, since its rounding error is far below the digits shown.
    """
    width, scale = estimate.half_width, 10**decimals
    if not width or width <= min(0.1 / scale, _EXACT_WITHIN * abs(estimate.value)):
        return ""
    return f"{PLUS_MINUS}{math.ceil(width * scale) / scale:,.{decimals}f}"
