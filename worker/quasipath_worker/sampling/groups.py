"""Groups of products that build paths of their own from the job's points.

Each has the dates, construction and variance reduction that it would have alone, so no product
loses accuracy to its company. All use the same points, so a total's interval is still honest.
"""

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from quasipath_shared.specs.method import GroupMethod, Method
from quasipath_worker.numerics.arrays import Floats, Tables
from quasipath_worker.pricers.base import Outputs
from quasipath_worker.pricers.portfolio import Portfolio
from quasipath_worker.sampling.change_of_measure import TailPlan
from quasipath_worker.sampling.sampler import EXTREME_OUTPUTS, Sampler, tile_width


def sampler_of(portfolio: Portfolio, method: Method, tables: Tables) -> Sampler:
    return (GroupSampler if portfolio.is_split else Sampler)(portfolio, method, tables)


def methods_of_groups(method: Method, count: int) -> list[Method]:
    """Return the method of each of a job's groups."""
    common = method.model_copy(update={"groups": ()})
    if method.groups == "auto" or len(method.groups) != count:
        return [common] * count
    return [common.model_copy(update=vars(own)) for own in method.groups]


def joined_method(methods: Sequence[Method]) -> Method:
    """Return one method that records those of several groups. It repeats the first one's."""
    if len(methods) == 1:
        return methods[0]
    own = (
        GroupMethod(**{name: getattr(m, name) for name in GroupMethod.model_fields})
        for m in methods
    )
    # A point counts as two paths if it does in any group.
    antithetic = any(method.antithetic for method in methods)
    return methods[0].model_copy(update={"antithetic": antithetic, "groups": tuple(own)})


def joined_tables(by_group: Iterable[Tables]) -> Tables:
    return {
        f"group/{position}/{name}": table
        for position, tables in enumerate(by_group)
        for name, table in tables.items()
    }


def _tables_by_group(tables: Tables, count: int) -> list[Tables]:
    by_group: list[Tables] = [{} for _ in range(count)]
    for label, table in tables.items():
        if label.startswith("group/"):
            _, position, name = label.split("/", 2)
            by_group[int(position)][name] = table
    return by_group


class GroupSampler(Sampler):
    """Values each group with a sampler of its own, and puts their rows in the job's order."""

    def __init__(self, portfolio: Portfolio, method: Method, tables: Tables) -> None:
        self._portfolio, groups = portfolio, portfolio.groups
        methods = methods_of_groups(method, len(groups))
        self._samplers = list(map(Sampler, groups, methods, _tables_by_group(tables, len(groups))))
        self.dimensions, self.takes_uniforms = portfolio.model.process.dimensions, False
        self.paying_rows, self.integrated, self.integrated_rows = {}, {}, {}
        self.controlled, self.shifted_rows, self._places = {}, set(), []
        first, self.rows = 0, portfolio.row_count
        for group, sampler in zip(groups, self._samplers, strict=True):
            copies = range(self.rows, self.rows + sampler.rows - group.row_count)
            place = [*range(first, first + group.row_count), *copies]
            self.paying_rows |= {place[r]: place[own] for r, own in sampler.paying_rows.items()}
            self.integrated |= sampler.integrated
            self.integrated_rows |= {place[r]: move for r, move in sampler.integrated_rows.items()}
            self.controlled |= {place[r]: control for r, control in sampler.controlled.items()}
            self.shifted_rows |= {place[r] for r in sampler.shifted_rows}
            self._places.append(np.array(place))
            first, self.rows = first + group.row_count, copies.stop
        widths = (sampler.width for sampler in self._samplers)
        self.width = min([tile_width(self.dimensions, self.rows), *widths])
        plans = [sampler.tails for sampler in self._samplers]
        self.tails = TailPlan(
            next((plan.mixture for plan in plans if plan.mixture), None),
            max((plan.variance_left for plan in plans), default=0.0),
        )

    def outputs(
        self, normals: Floats, check_cancelled: Callable[[], None] = lambda: None
    ) -> Outputs:
        parts = (
            sampler.outputs(normals[: sampler.dimensions].copy(), check_cancelled).by_path
            for sampler in self._samplers
        )
        return Outputs(self._in_order(parts, normals.shape[1]))

    def outputs_on(
        self, paths: Floats, check_cancelled: Callable[[], None], residual: Floats | None = None
    ) -> Outputs:
        """Return the outputs on given paths, which only a job with one group can have."""
        parts = (s.outputs_on(paths, check_cancelled, residual).by_path for s in self._samplers)
        return Outputs(self._in_order(parts, paths.shape[1]))

    def extreme_outputs(self) -> Floats:
        parts = [sampler.extreme_outputs() for sampler in self._samplers]
        width = max((part.shape[1] for part in parts), default=1)
        return self._in_order((p[:, np.arange(width) % p.shape[1]] for p in parts), width)

    def findings(self) -> Tables:
        own = joined_tables(sampler.integration_findings() for sampler in self._samplers)
        return own | {EXTREME_OUTPUTS: self.extreme_outputs()}

    def _in_order(self, parts: Iterable[Floats], width: int) -> Floats:
        if len(self._places) == 1:
            return next(iter(parts))
        joined = np.empty((self.rows, width))
        for place, part in zip(self._places, parts, strict=True):
            joined[place] = part
        return joined
