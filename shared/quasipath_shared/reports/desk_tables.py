"""A mortgage result as a desk reads it: a row for each pool, in percent, basis points and years."""

from collections.abc import Iterable
from typing import NamedTuple

from quasipath_shared.results.estimate import Estimate
from quasipath_shared.results.result import Result
from quasipath_shared.specs.measures import CHANGES, UNITS, desk_unit

TODAY_TITLE, KEY_RATES_TITLE = "Today", "Key-rate durations"

MOST_POOLS_LISTED = 200
"""A report of a larger book has its totals and groups, and no row for each pool."""

KEY_RATES = "key_rate_durations"
_HEADINGS = {
    "oas": "OAS",
    "z_spread": "Z-spread",
    "macaulay_duration": "Macaulay duration",
    "effective_duration": "eff. duration",
    "effective_convexity": "eff. convexity",
    "dv01": "DV01",
    "market_value_change": "value change",
    "oas_prepayment_risk": "OAS change, speed +10%",
    "oas_volatility_risk": "OAS change, vol. +10 bp",
    "duration_prepayment_risk": "duration change, speed +10%",
    "duration_volatility_risk": "duration change, vol. +10 bp",
}


class DeskTable(NamedTuple):
    """A table of estimates, with a row for each product or each product and scenario."""

    title: str
    labels: list[str]
    """The headings of the columns that name a row."""
    columns: dict[str, str]
    """The unit of each column of numbers, by its heading."""
    rows: dict[tuple[str, ...], dict[str, Estimate]]
    """The estimates, by a row's labels and then by heading. Any that failed is missing."""


def is_for_a_desk(result: Result) -> bool:
    """Return whether a result is of mortgages or bonds, and so is shown in desk tables.

    Paskov's test problem has an average life too, but only beside a price in currency.
    """
    if result.paths == 0 or result.book or any(e.scenario for e in result.estimates):
        return True
    return any(
        UNITS.get(e.measure) == e.unit and (e.measure != "average_life" or e.stderr == 0)
        for e in result.estimates
    )


def lists_its_pools(result: Result) -> bool:
    """Return whether a result's report has a row for each pool, as all but a large book's do."""
    return not result.book or (result.book.pools <= MOST_POOLS_LISTED and result.table is not None)


def as_reported(result: Result) -> Result:
    """Return the result with only the estimates that its report shows."""
    return result if lists_its_pools(result) else result.without_table()


def heading_of(measure: str) -> str:
    return _HEADINGS.get(measure, measure.replace("_", " "))


def in_desk_units(estimate: Estimate) -> Estimate:
    """Return an estimate in the unit that a desk quotes, such as percent or basis points."""
    name, scale = desk_unit(estimate.measure, estimate.unit)
    if name == estimate.unit:
        return estimate
    numbers = {field: getattr(estimate, field) for field in ("value", "stderr", "low", "high")}
    scaled = {field: number and number * scale for field, number in numbers.items()}
    return estimate.model_copy(update={**scaled, "unit": name})


def desk_tables(result: Result) -> list[DeskTable]:
    """Return the tables of today's measures, key-rate durations and scenarios that have rows."""
    estimates = [in_desk_units(estimate) for estimate in result.estimates]
    plain = [e for e in estimates if e.measure != KEY_RATES]
    moved = plain if any(e.scenario for e in plain) else []
    tables = [
        table_of(
            TODAY_TITLE, (e for e in plain if e.scenario is None and e.measure not in CHANGES)
        ),
        table_of(KEY_RATES_TITLE, (e for e in estimates if e.measure == KEY_RATES)),
        table_of("Scenarios", moved),
    ]
    return [table for table in tables if table.rows]


def table_of(title: str, estimates: Iterable[Estimate]) -> DeskTable:
    """Return a table with a row for each product and scenario, and a column for each measure."""
    listed = list(estimates)
    has_scenarios = any(estimate.scenario for estimate in listed)
    table = DeskTable(title, ["product", "scenario"][: 1 + has_scenarios], {}, {})
    # A bond's price and an option's vega are in currency, so each needs a column of its own.
    per_100 = {estimate.measure for estimate in listed if estimate.unit.startswith("per 100")}
    for e in listed:
        heading = heading_of(e.measure)
        if e.tenor:
            heading = f"{e.tenor:g}Y"
        elif e.unit.startswith("currency") and e.measure in per_100:
            heading = f"{'option' if e.measure == 'vega' else 'bond'} {heading}"
        table.columns[heading] = e.unit
        labels = (e.product, e.scenario or "today")[: 1 + has_scenarios]
        table.rows.setdefault(labels, {})[heading] = e
    # The first row may lack a measure, so the fullest one gives the order.
    fullest = max(table.rows.values(), key=len, default={})
    return table._replace(
        columns={name: table.columns[name] for name in (*fullest, *table.columns)}
    )
