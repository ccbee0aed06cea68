"""The pilot, which settles `auto`: it starts from a suitable method, and measures its rivals."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from quasipath_shared.specs.method import Method
from quasipath_worker.numerics.arrays import Map, Tables
from quasipath_worker.pricers.portfolio import Portfolio
from quasipath_worker.sampling.change_of_measure import tails_of
from quasipath_worker.sampling.groups import joined_method, joined_tables, methods_of_groups
from quasipath_worker.sampling.method_defaults import with_defaults
from quasipath_worker.sampling.pilot.search import Search
from quasipath_worker.sampling.pilot.start import starting_method
from quasipath_worker.sampling.pilot.tables import TableCache
from quasipath_worker.sampling.sampler import Sampler


@dataclass(frozen=True)
class Choice:
    """The method that the pilot chose, with its tables and what it cost."""

    method: Method
    tables: Tables
    pilot_paths: int
    points_needed: float
    """The fewest points in each replicate that may meet a tolerance, or infinity if unknown."""


def choose(
    asked: Method, portfolio: Portfolio, cancelled: Callable[[], bool], map_tiles: Map = map
) -> Choice:
    """Return the method for a job. Each of its groups gets the one that it would get alone."""
    if not portfolio.is_split:
        choice = _choose(methods_of_groups(asked, 1)[0], portfolio, cancelled, map_tiles)
        return replace(choice, method=choice.method.model_copy(update={"closed_form": False}))
    groups = portfolio.groups
    methods = methods_of_groups(asked, len(groups))
    choices = [_choose(*pair, cancelled, map_tiles) for pair in zip(methods, groups, strict=True)]
    unsampled = {"change_of_measure": False, "groups": ()}
    method = joined_method(
        [c.method for c in choices] or [with_defaults(asked).model_copy(update=unsampled)]
    )
    return Choice(
        method.model_copy(update={"closed_form": any(p.is_exact for p in portfolio.pricers)}),
        joined_tables(choice.tables for choice in choices),
        sum(choice.pilot_paths for choice in choices),
        max((choice.points_needed for choice in choices), default=0.0),
    )


def _choose(
    asked: Method, portfolio: Portfolio, cancelled: Callable[[], bool], map_tiles: Map
) -> Choice:
    tables = TableCache(portfolio, map_tiles)
    method, is_settled = starting_method(asked, portfolio, tables)
    if asked.widening == "auto" and _changes_measure(method, portfolio, tables):
        method = method.model_copy(update={"widening": 1.0})  # The shifts reach the tails.
    paths, needed = 0, 0.0 if is_settled and method.preintegration else math.inf
    if not is_settled:
        search = Search(asked, portfolio, tables, cancelled)
        method = search.improve(method)
        paths, needed = search.paths, search.points_needed
    if _changes_measure(method, portfolio, tables):
        method = method.model_copy(update={"change_of_measure": True, "control_variate": "none"})
    elif method.change_of_measure == "auto":
        method = method.model_copy(update={"change_of_measure": False})
    return Choice(method, tables.for_the_job(method), paths + tables.paths, needed)


def _changes_measure(method: Method, portfolio: Portfolio, tables: TableCache) -> bool:
    """Whether the method shifts its paths, for tails that are heavy even after preintegration."""
    if not tails_of(portfolio, method.change_of_measure).mixture:
        return False
    return Sampler(portfolio, method, tables.construction(method)).tails.mixture is not None
