"""The tables that lead a report: those of the total, or of the one security."""

from collections.abc import Iterator
from typing import NamedTuple

from quasipath_shared.reports.desk_tables import (
    KEY_RATES,
    DeskTable,
    heading_of,
    in_desk_units,
)
from quasipath_shared.results.estimate import Estimate
from quasipath_shared.results.result import Result
from quasipath_shared.specs.base import TOTAL_ID
from quasipath_shared.specs.measures import CHANGES, MODEL_RISKS

TODAY, VALUE = "today", "value"
MODEL_ERRORS = ("if speeds are 10% higher", "if volatility is 10 bp higher")

_RISKS = {measure for pair in MODEL_RISKS.values() for measure in pair}
_FEW_MEASURES = 3
_PRICES = ("price", "market_value")
# Scenarios hold the OAS, and the changes say more than these levels do.
_BEHIND_THE_CHANGES = ("oas", "option_cost", "market_value")


class Overview(NamedTuple):
    """The estimates of a result's subject, which is its total or its one security."""

    subject: str
    securities: int
    by_scenario: dict[str | None, dict[str, Estimate]]
    """In desk units, by the scenario's name or `None` for today, and then by measure."""
    key_rates: list[Estimate]
    shifts: dict[str | None, float]
    """The basis points of today and of each purely parallel shift, from the lowest."""

    @classmethod
    def of(cls, result: Result) -> "Overview | None":
        """Return a result's overview, or `None` if it has no subject or one small table will do."""
        products = dict.fromkeys(
            e.product for part in (result.estimates, result.errors) for e in part
        )
        subject = next(iter(products)) if len(products) == 1 else TOTAL_ID
        own = [in_desk_units(e) for e in result.estimates if e.product == subject]
        by_scenario: dict[str | None, dict[str, Estimate]] = {None: {}}
        for estimate in own:
            if estimate.measure != KEY_RATES:
                by_scenario.setdefault(estimate.scenario, {})[estimate.measure] = estimate
        if len(by_scenario) == 1 and len(by_scenario[None]) <= _FEW_MEASURES:
            return None
        if {e.measure for e in own} != {e.measure for e in result.estimates}:
            return None  # Bonds by themselves have totals for only some measures.
        parallel = (s for s in result.scenarios if s.is_parallel and s.name in by_scenario)
        shifts: dict[str | None, float] = {None: 0.0} | {s.name: 1e4 * s.shift for s in parallel}
        key_rates = [e for e in own if e.measure == KEY_RATES and e.scenario is None]
        in_order = dict(sorted(shifts.items(), key=lambda item: item[1]))
        # A deal's collateral is reported beside its tranches, but is not in the total.
        deals = {product.rpartition("/")[0] for product in products}
        pools = result.book.pools if result.book else 0
        if pools:
            products = dict.fromkeys(e.product for e in result.without_table().estimates)
        securities = pools + len(products.keys() - deals - {TOTAL_ID})
        return cls(subject, securities, by_scenario, key_rates, in_order)

    def model_risk(self) -> DeskTable:
        """Return OAS and duration beside the changes that a wrong model would make to them."""
        today, rows = self.by_scenario[None], {}
        for measure, risks in MODEL_RISKS.items():
            moved = {e: today[m] for e, m in zip(MODEL_ERRORS, risks, strict=True) if m in today}
            if moved and measure in today:
                rows[_labels(today[measure])] = {VALUE: today[measure], **moved}
        columns = dict.fromkeys((name for row in rows.values() for name in row), "")
        return DeskTable("Model risk", ["measure", "unit"], columns, rows)

    def summary(self) -> DeskTable:
        """Return today's measures, one to a row, except the changes that `model_risk` shows."""
        beside = {e.measure for row in self.model_risk().rows.values() for e in row.values()}
        rows = {
            _labels(estimate): {VALUE: estimate}
            for measure, estimate in self.by_scenario[None].items()
            if measure not in (*CHANGES, *(beside & _RISKS))
        }
        return DeskTable("Summary", ["measure", "unit"], {VALUE: ""}, rows)

    def rate_shocks(self) -> DeskTable:
        """Return a row for each measure, with the parallel shifts across."""
        headings = {name: self.heading(name) for name in self.shifts}
        rows: dict[tuple[str, ...], dict[str, Estimate]] = {}
        for heading, estimate in self._moved(headings):
            rows.setdefault(_labels(estimate), {})[heading] = estimate
        return DeskTable(
            "Rate shocks", ["measure", "unit"], dict.fromkeys(headings.values(), ""), rows
        )

    def other_scenarios(self) -> DeskTable:
        """Return a row for today and for each scenario that is not a parallel shift."""
        names = [None, *(name for name in self.by_scenario if name not in self.shifts)]
        table = DeskTable("Other scenarios", ["scenario"], {}, {})
        for heading, estimate in self._moved({name: _row_name(name) for name in names}):
            table.columns[heading_of(estimate.measure)] = estimate.unit
            table.rows.setdefault((heading,), {})[heading_of(estimate.measure)] = estimate
        return table

    def heading(self, scenario: str | None) -> str:
        """Return a parallel shift's size, after its name if it was given one."""
        if scenario is None:
            return TODAY
        size = f"{self.shifts[scenario]:+g} bp"
        return size if scenario == f"shift {size}" else f"{scenario}, {size}"

    def _moved(self, headings: dict[str | None, str]) -> Iterator[tuple[str, Estimate]]:
        """Yield the measures of these scenarios, with the price and its changes first."""
        known = {m: None for name in headings if name for m in self.by_scenario[name]}
        has_changes = any(change in known for change in CHANGES)
        hidden = _BEHIND_THE_CHANGES if has_changes else ()
        first = [m for m in ("price", *CHANGES, "market_value") if m in known]
        for measure in (m for m in dict.fromkeys((*first, *known)) if m not in hidden):
            found = {h: e for n, h in headings.items() if (e := self.by_scenario[n].get(measure))}
            yield from found.items()
            today = self.by_scenario[None].get(measure)
            # Only a difference from an exact number has an error bar that is known here.
            if measure in _PRICES and not has_changes and today and today.stderr == 0:
                yield from ((heading, _less(e, today)) for heading, e in found.items())


def _row_name(scenario: str | None) -> str:
    return (
        TODAY if scenario is None else f"{scenario} (scenario)" if scenario == TODAY else scenario
    )


def _labels(estimate: Estimate) -> tuple[str, ...]:
    return heading_of(estimate.measure), estimate.unit


def _less(estimate: Estimate, today: Estimate) -> Estimate:
    numbers = {field: getattr(estimate, field) for field in ("value", "low", "high")}
    moved = {field: n if n is None else n - today.value for field, n in numbers.items()}
    return estimate.model_copy(update={**moved, "measure": f"{estimate.measure} less today's"})
