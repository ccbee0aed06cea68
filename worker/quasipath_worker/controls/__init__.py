"""Control variates. A job's control serves each of its products that it applies to."""

from collections.abc import Container
from typing import NamedTuple

from quasipath_shared.method import Method
from quasipath_worker.arrays import Floats, Tables
from quasipath_worker.controls.control import Control
from quasipath_worker.controls.geometric import GeometricControl
from quasipath_worker.controls.taylor import TaylorControl
from quasipath_worker.payoffs import Payoffs

CONTROLS: dict[str, type[Control]] = {"taylor": TaylorControl, "geometric": GeometricControl}


class Apart(NamedTuple):
    """The prices that integrate a direction out, as their controls then must."""

    rows: Container[int]
    rest: Floats
    direction: Floats


def plan_controls(method: Method, payoffs: Payoffs) -> Tables:
    """Each product's tables, named `control/<row of its price>/<table>`."""
    control = CONTROLS.get(method.control_variate)
    return {
        f"control/{row}/{name}": table
        for row, product in payoffs.kernels_by_row().items()
        if control and control.applies_to(product)
        for name, table in control.plan(product, payoffs).items()
    }


class Controls:
    def __init__(self, method: Method, tables: Tables) -> None:
        self._method = method
        self._by_row: dict[int, Tables] = {}
        for label, table in tables.items():
            if label.startswith("control/"):
                _, row, name = label.split("/")
                self._by_row.setdefault(int(row), {})[name] = table
        self.rows = self._by_row.keys()

    def subtract(self, outputs: Floats, paths: Floats, apart: Apart | None = None) -> None:
        antithetic = bool(self._method.antithetic)
        for row, tables in self._by_row.items():
            control = CONTROLS[self._method.control_variate]
            if apart and row in apart.rows:
                outputs[row] -= control.evaluate(tables, apart.rest, antithetic, apart.direction)
            else:
                outputs[row] -= control.evaluate(tables, paths, antithetic)
