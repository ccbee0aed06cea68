"""What every block of a book needs: its method, its model and any weights. It holds no pools."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple, Self

import numpy as np

from quasipath_shared.specs.book_columns import numbers
from quasipath_shared.specs.job import Job
from quasipath_shared.specs.method import Method
from quasipath_shared.specs.products.pool import USUAL_DELAY
from quasipath_worker.assembly import model_over, portfolio_of
from quasipath_worker.engine.packing import pack, unpack
from quasipath_worker.engine.plan import Rounds
from quasipath_worker.engine.preparation import Prepared
from quasipath_worker.models.base import Model
from quasipath_worker.numerics.arrays import Floats
from quasipath_worker.numerics.caching import cached
from quasipath_worker.pricers.mortgages.pool_columns import PoolColumnsPricer
from quasipath_worker.pricers.portfolio import Portfolio
from quasipath_worker.sampling.method_defaults import paths_a_point
from quasipath_worker.sampling.weighted_paths import RUNGS, FewPaths, Weights

Task = Literal["sample", "weighted", "plain"]


class Shortcut(NamedTuple):
    """The weighted paths of one kind of loan, fixed-rate or adjustable."""

    rung: int
    weights: Weights
    errors: Floats
    """The fit's half-width for each unit of distance, [is_priced, scenario, column]. That of an
    amount of currency is for each unit of face."""
    farthest: float
    """The greatest distance at which the weights are trusted."""


@dataclass(frozen=True)
class PreparedBook:
    """A book's state between rounds. `base` is prepared from a few of its products."""

    base: Prepared
    months: int
    points: int
    """The points of each replicate, for the sample and for any other pool on plain paths."""
    group_count: int
    loan_spreads: list[float]
    """For each book of loans, a spread near its own, at which its payments are kept."""
    rounds: list[tuple[Task, int]] = field(default_factory=list)
    """Each round's task, and the number of blocks by its end."""
    shortcuts: dict[bool, Shortcut] = field(default_factory=dict)
    """The key is whether the loans are adjustable."""

    @property
    def job(self) -> Job:
        return self.base.job

    @property
    def method(self) -> Method:
        return self.base.method

    @property
    def paths(self) -> int:
        return self.points * paths_a_point(self.method)

    @property
    def most_points(self) -> int:
        """The most that a replicate may have, if more are needed for a tolerance."""
        return max(self.base.plan.points[-1], self.points)

    @cached_property
    def model(self) -> Model:
        return model_over(self.base.portfolio.model.spec, self.months / 12)

    def blocks_of(self, task: Task) -> range:
        """Return the blocks of the latest round with this task, if there has been one."""
        starts = [0, *(stop for _, stop in self.rounds)]
        found = (range(a, b) for a, (t, b) in zip(starts, self.rounds, strict=False) if t == task)
        return [range(0), *found][-1]

    def with_round(self, task: Task, blocks: int) -> Self:
        done = self.rounds[-1][1] if self.rounds else 0
        return replace(self, rounds=[*self.rounds, (task, done + blocks)])

    def portfolio(self, pricers: list[Any]) -> Portfolio:
        return portfolio_of(self.job, self.model, pricers)

    def pricers(self, table: Any, most: int) -> Iterator[PoolColumnsPricer]:
        """Yield pricers of a table's rows in order, each of at most `most` rows with one delay."""
        changes = np.flatnonzero(np.diff(numbers(table, "delay_days", USUAL_DELAY))) + 1
        for first, stop in zip([0, *changes], [*changes, table.num_rows], strict=True):
            for start in range(first, stop, most):
                yield PoolColumnsPricer(table.slice(start, min(most, stop - start)), self.model)

    def on_plain_paths(self, portfolio: Portfolio, points: int) -> Prepared:
        """Return the preparation under which block 0 values a portfolio on all of its paths."""
        plan = Rounds(int(self.method.replicates), self.method.skip, (points,), (1,), "skip_ahead")
        return replace(self.base, plan=plan, built=portfolio)

    @cached
    def few_paths(self, rung: int) -> FewPaths:
        markets = self.portfolio(list(self.base.portfolio.pricers[:1])).markets
        return FewPaths(markets, self.method, self.base.tables, RUNGS[rung])

    def encode(self) -> bytes:
        header = {name: getattr(self, name) for name in _PLAIN_FIELDS}
        header["shortcuts"] = [(key, s.rung, s.farthest) for key, s in self.shortcuts.items()]
        arrays: dict[str, Any] = {"base": np.frombuffer(self.base.encode(), np.uint8)}
        for key, shortcut in self.shortcuts.items():
            named = shortcut.weights._asdict() | {"errors": shortcut.errors}
            arrays |= {f"{key}/{name}": array for name, array in named.items()}
        return pack(header, arrays)

    @classmethod
    def decode(cls, data: bytes) -> Self:
        header, arrays = unpack(data)
        shortcuts = {}
        for key, rung, farthest in header.pop("shortcuts"):
            weights = Weights._make(arrays[f"{key}/{name}"] for name in Weights._fields)
            shortcuts[key] = Shortcut(rung, weights, arrays[f"{key}/errors"], farthest)
        return cls(Prepared.decode(arrays["base"].tobytes()), **header, shortcuts=shortcuts)


_PLAIN_FIELDS = ("months", "points", "group_count", "loan_spreads", "rounds")
