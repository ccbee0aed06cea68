"""A book of options as a desk reads it: its total, a row for each trade, and its scenarios."""

from collections.abc import Iterable
from typing import NamedTuple

from quasipath_shared.reports.desk_tables import DeskTable, heading_of, in_desk_units
from quasipath_shared.results.estimate import Estimate
from quasipath_shared.results.result import Result
from quasipath_shared.specs.base import TOTAL_ID
from quasipath_shared.specs.measures import CHANGES
from quasipath_shared.specs.position import GREEK_UNITS

TODAY, VALUE = "today", "value"


def has_greeks(result: Result) -> bool:
    return any(GREEK_UNITS.get(e.measure) == e.unit for e in result.without_table().estimates)


def is_of_options(result: Result) -> bool:
    """Return whether a result has Greeks, moves of spot or a held total, and no bond or pool."""
    if result.book or result.projection or not result.paths:
        return False
    if has_greeks(result) or any(scenario.spot_shift for scenario in result.scenarios):
        return True
    is_in_currency = all(e.unit.startswith("currency") for e in result.estimates)
    return is_in_currency and bool(result.quantities)


class OptionTables(NamedTuple):
    """The tables of a result of options. Any of them may have no rows."""

    subject: str | None
    """The total, or else the one product, if there is either."""
    summary: DeskTable
    """The subject today, with a row for each measure."""
    scenarios: DeskTable
    """The subject, with a row for today and for each scenario."""
    trades: DeskTable
    by_asset: DeskTable
    """The Greeks of each trade for each asset that it depends on, if the model has several."""
    trade_scenarios: DeskTable

    def tables(self) -> list[DeskTable]:
        """Return the tables that have rows."""
        every = self.summary, self.scenarios, self.trades, self.by_asset, self.trade_scenarios
        return [table for table in every if table.rows]

    @classmethod
    def of(cls, result: Result) -> "OptionTables":
        estimates = [in_desk_units(estimate) for estimate in result.estimates]
        products = {estimate.product for estimate in estimates}
        subject = next(iter(products)) if len(products) == 1 else TOTAL_ID
        own = [e for e in estimates if e.product == subject]
        others = [e for e in estimates if e.product != subject]
        today = [e for e in others if _is_of_today(e)]
        summary = DeskTable("Summary", ["measure", "unit"], {VALUE: ""}, {})
        summary.rows.update({(_heading(e), e.unit): {VALUE: e} for e in own if _is_of_today(e)})
        exposed = {(e.product, e.asset) for e in others if e.value or e.half_width}
        of_assets = [e for e in today if e.asset is not None and (e.product, e.asset) in exposed]
        return cls(
            subject if own else None,
            summary,
            _table("Scenarios", ["scenario"], _in_scenarios(own)),
            _table("Trades", ["product"], (e for e in today if e.asset is None)),
            _table("Trades by asset", ["product", "asset"], of_assets),
            _table("Trades in each scenario", ["product", "scenario"], _in_scenarios(others)),
        )


def _is_of_today(estimate: Estimate) -> bool:
    return estimate.scenario is None and estimate.measure not in CHANGES


def _in_scenarios(estimates: list[Estimate]) -> list[Estimate]:
    """Return the estimates of the measures that scenarios report, with today's among them."""
    moved = {estimate.measure for estimate in estimates if estimate.scenario}
    return [estimate for estimate in estimates if estimate.measure in moved]


def _heading(estimate: Estimate) -> str:
    of_asset = "" if estimate.asset is None else f", asset {estimate.asset}"
    return heading_of(estimate.measure) + of_asset


def _table(title: str, labels: list[str], estimates: Iterable[Estimate]) -> DeskTable:
    table = DeskTable(title, labels, {}, {})
    for e in estimates:
        scenario = f"{TODAY} (scenario)" if e.scenario == TODAY else e.scenario or TODAY
        names = {"product": e.product, "scenario": scenario, "asset": str(e.asset)}
        heading = heading_of(e.measure) if "asset" in labels else _heading(e)
        table.columns[heading] = e.unit
        table.rows.setdefault(tuple(names[label] for label in labels), {})[heading] = e
    return table
