"""Settle `auto`: start from a method that suits the products, then measure its rivals."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from quasipath_shared.method import Method
from quasipath_worker.arrays import Tables
from quasipath_worker.payoffs import Payoffs
from quasipath_worker.pilot.search import Search
from quasipath_worker.pilot.start import starting_method
from quasipath_worker.pilot.tables import TableCache


@dataclass(frozen=True)
class Choice:
    method: Method
    tables: Tables
    pilot_paths: int
    points_needed: float
    """In each replicate, at the least, to meet a tolerance; infinite if that is unknown."""


def choose(asked: Method, payoffs: Payoffs, cancelled: Callable[[], bool]) -> Choice:
    tables = TableCache(payoffs)
    method, is_settled = starting_method(asked, payoffs, tables)
    paths, needed = 0, 0.0 if is_settled and method.preintegration else math.inf
    if not is_settled:
        search = Search(asked, payoffs, tables, cancelled)
        method = search.improve(method)
        paths, needed = search.paths, search.points_needed
    return Choice(method, tables.for_the_job(method), paths + tables.paths, needed)
