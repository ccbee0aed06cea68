"""The method that the pilot starts from, before any trial."""

from typing import Any

from quasipath_shared.specs.method import Method
from quasipath_worker.paths import first_direction
from quasipath_worker.pricers.portfolio import Portfolio
from quasipath_worker.sampling.controls import CONTROLS
from quasipath_worker.sampling.method_defaults import may_add_reduction, with_defaults
from quasipath_worker.sampling.pilot.tables import TableCache

WIDENING = 1.5

# Up to here, principal components cost no more than the rotation of `gradient`.
_FEW_STEPS = 64
_FOR_SUMS = {"construction": "pca", "control_variate": "geometric"}


def starting_method(asked: Method, portfolio: Portfolio, tables: TableCache) -> tuple[Method, bool]:
    """Return the method to start from, and whether it is final.

    It is final when pilot runs are impossible or would not improve it.
    """
    method, process = with_defaults(asked), portfolio.model.process
    if best := portfolio.model.best_construction:
        is_open = asked.construction == "auto" and asked.sequence != "pseudo" and not asked.reorder
        return method.model_copy(update={"construction": best} if is_open else {}), True
    if process.is_independent:
        # Nothing is known of an integrand, so only trials may add anything.
        plain = {"construction": "standard", "antithetic": False}
        choices = {name: pick for name, pick in plain.items() if getattr(asked, name) == "auto"}
        return method.model_copy(update=choices), not asked.randomized
    if not may_add_reduction(asked):
        return method, asked.reorder or not asked.randomized
    if asked.widening == "auto" and any(p.may_pay_rarely for p in portfolio.pricers):
        method = method.model_copy(update={"widening": WIDENING})
    starts: list[dict[str, Any]] = [_FOR_SUMS, {}] if _are_short_sums(portfolio) else [{}]
    for start in starts if asked.preintegration == "auto" else ():
        integrating = method.model_copy(update=start | {"preintegration": True})
        if portfolio.preintegrated(first_direction(tables.construction(integrating), process)):
            # One asset's average lies along its first component, so no rival could do much better.
            return integrating, bool(start) and process.factors == len(portfolio.specs) == 1
    return method, False


def _are_short_sums(portfolio: Portfolio) -> bool:
    """Whether every product is an option on a sum of prices, over a few steps."""
    process, applies = portfolio.model.process, CONTROLS["geometric"].applies_to
    is_short = process.dimensions > 1 and process.steps <= _FEW_STEPS
    return is_short and all(map(applies, portfolio.pricers))
