"""Control variates. A job's control serves each of its products that it applies to."""

from collections.abc import Mapping

from quasipath_shared.specs.method import Method
from quasipath_worker.numerics.arrays import Floats, Tables
from quasipath_worker.pricers.portfolio import Portfolio
from quasipath_worker.sampling.controls.base import Control
from quasipath_worker.sampling.controls.geometric import GeometricControl
from quasipath_worker.sampling.controls.taylor import TaylorControl

CONTROLS: dict[str, type[Control]] = {"taylor": TaylorControl, "geometric": GeometricControl}


def leaves_a_smooth_residual(method: Method) -> bool:
    return CONTROLS.get(method.control_variate, Control).leaves_a_smooth_residual


def usable_controls(portfolio: Portfolio) -> list[str]:
    """Return the names of the controls that apply to at least one product."""
    return [name for name, kind in CONTROLS.items() if any(map(kind.applies_to, portfolio.pricers))]


def plan_controls(method: Method, portfolio: Portfolio) -> Tables:
    """Return the tables of each price in each market, named `control/<its row>/<table>`."""
    control = CONTROLS.get(method.control_variate)
    return {
        f"control/{row}/{name}": table
        for batch in portfolio.batches
        if control and control.applies_to(batch.pricer)
        for market in batch.markets_by_path
        for row, tables in zip(
            batch.rows_of(market)[: 1 if control.takes_a_batch else None],
            control.plan(batch.pricer, portfolio.markets[market]),
            strict=True,
        )
        for name, table in tables.items()
    }


def controls_of(method: Method, tables: Tables, along: Mapping[int, Floats]) -> dict[int, Control]:
    """Return the controls by their first prices' rows. `along` has the move that each preintegrated
    price leaves out."""
    by_row: dict[int, Tables] = {}
    for label, table in tables.items():
        if label.startswith("control/"):
            _, row, name = label.split("/")
            by_row.setdefault(int(row), {})[name] = table
    return {
        row: CONTROLS[method.control_variate](own, method, along.get(row))
        for row, own in by_row.items()
    }
