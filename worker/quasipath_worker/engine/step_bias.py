"""The bias of a model's time steps, measured on coupled coarse and fine paths.

The job's own products are valued in its own markets on three nested grids, with n, 2n and 4n steps
of one Brownian path. If the bias falls at least as fast as a known power of the step, their
differences bound it on the finest grid, and so on any finer one.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import reduce
from operator import add
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np

from quasipath_shared.base import limits
from quasipath_shared.specs.job import Job
from quasipath_shared.specs.method import Method
from quasipath_worker.engine.plan import packed_tiles
from quasipath_worker.market.bumps import Bump
from quasipath_worker.measures.base import MergedBatch, Valuation
from quasipath_worker.models.base import Model
from quasipath_worker.numerics.arrays import Floats, Integers
from quasipath_worker.numerics.intervals import standard_error
from quasipath_worker.numerics.moments import Moments
from quasipath_worker.paths import build_paths, plan_construction
from quasipath_worker.pricers.portfolio import Portfolio
from quasipath_worker.registry import measure_of, scenario_bumps
from quasipath_worker.sampling.method_defaults import with_defaults
from quasipath_worker.sampling.sampler import Sampler
from quasipath_worker.sequences import MAX_DIMENSIONS, make_sequence
from quasipath_worker.sequences.base import as_normals

REPLICATES = 8
LADDER = (1, 2, 4)
# The job's own replicates, the pilot's and those of the fits come before these.
_FIRST_REPLICATE = 4 * limits.MAX_REPLICATES
_MARGIN = 1.5


@runtime_checkable
class SteppedModel(Protocol):
    """A model on Brownian drivers that takes approximate steps between its observation dates."""

    step_counts: Integers
    """The numbers of equal steps that lead to each date from the one before."""
    has_given_steps: bool

    @property
    def coarsest_counts(self) -> Integers:
        """The fewest steps from which the bias falls steadily."""

    @property
    def bias_order(self) -> float:
        """The least power of the step with which the bias falls from there."""

    @property
    def later_bias_order(self) -> float:
        """The power with which it is taken to fall beyond the finest grid of a probe."""

    def with_steps(self, counts: Integers, scenarios: Iterable[Bump]) -> Model:
        """Return the model with other steps, for a job with these scenarios."""


class Column(NamedTuple):
    """One measure of one batch in one scenario."""

    batch: int
    scenario: str | None
    measure: str


def columns_of(job: Job, portfolio: Portfolio) -> Iterator[tuple[Column, slice]]:
    """Yield each column of the job's estimates, with the place of its securities among all."""
    at, labels = 0, list(scenario_bumps(job))
    for batch, pricer in enumerate(portfolio.pricers):
        units = pricer.specs[0].units_under(job.model)
        for label in labels:
            for name in filter(units.__contains__, job.measures_in(label)):
                yield Column(batch, label, name), slice(at, at := at + len(pricer.ids))


class Gap(NamedTuple):
    """How far each estimate on a grid is from that on the finest, and the error of that."""

    size: Floats
    error: Floats


class Reading(NamedTuple):
    """What a probe has found so far. Each array follows `columns_of`."""

    values: Floats
    errors: Floats
    """The standard errors of the values, which are those on the finest grid."""
    gaps: Sequence[Gap]
    """Those of any grid of the job's own, and then of n steps and of 2n."""
    order: float
    later_order: float

    @property
    def finest_bound(self) -> Floats:
        coarse, middle = self.gaps[-2:]
        # The first gap can vanish by chance. The second then counts, as far as it is not noise.
        first = (coarse.size + coarse.error) / (4**self.order - 1)
        second = (middle.size - 2 * middle.error) / (2**self.order - 1)
        bound: Floats = _MARGIN * np.maximum(first, second)
        return bound

    def bound(self, refinement: float) -> Floats:
        """Return the bound on a grid that has this many times the steps of the finest."""
        finest = self.finest_bound
        if refinement >= 1:
            return np.asarray(finest / refinement**self.later_order)
        measured: Floats = finest + np.max([gap.size + 2 * gap.error for gap in self.gaps], axis=0)
        return measured if len(self.gaps) > 2 else np.minimum(measured, finest / refinement**2)


class Probe:
    """One job on nested grids, the finest last. Nothing but its seed comes from its method."""

    def __init__(self, job: Job, grids: Sequence[Portfolio]) -> None:
        self._job, self.grids, self.points = job, grids, 0
        process = grids[-1].model.process
        most = min(process.dimensions, MAX_DIMENSIONS["sobol"])
        method = with_defaults(Method(seed=job.method.seed, quasi_dimensions=most))
        self._tables = plan_construction(method, process, grids[-1].hessian)
        self._sequence = make_sequence(method, process.dimensions)
        self._samplers = [Sampler(grid, method, self._tables) for grid in grids]
        counts = [stepped(grid).step_counts for grid in grids]
        ends = (np.cumsum(np.repeat(counts[-1] // own, own)) - 1 for own in counts[:-1])
        rows = np.arange(process.dimensions).reshape(process.steps, -1)
        self._rows: list[Integers | slice] = [*(rows[own].ravel() for own in ends), slice(None)]
        self._parts: list[list[list[Moments]]] = [[[] for _ in range(REPLICATES)] for _ in grids]

    @property
    def paths(self) -> int:
        """The paths valued on each grid, which come in antithetic pairs."""
        return 2 * REPLICATES * self.points

    def read(self, points: int, check_cancelled: Callable[[], None]) -> Reading:
        """Bring each replicate up to so many points, and return what they all show."""
        runs = [(replicate, range(self.points, points)) for replicate in range(REPLICATES)]
        for pieces in packed_tiles(runs, self._samplers[-1].width):
            check_cancelled()
            drawn = [self._sequence.points(_FIRST_REPLICATE + r, tile) for r, tile in pieces]
            paths = build_paths(as_normals(np.hstack(drawn), True), self._tables, True)
            for sampler, rows, parts in zip(self._samplers, self._rows, self._parts, strict=True):
                outputs, at = sampler.outputs_on(paths[rows], check_cancelled).by_path, 0
                for replicate, tile in pieces:
                    found = Moments.of(outputs[:, at : (at := at + len(tile))])
                    parts[replicate] = [reduce(add, [*parts[replicate], found])]
        self.points = points
        *others, finest = map(self._values, self.grids, self._parts)
        gaps = [Gap(np.abs(v[0] - finest[0]), standard_error(v[1:] - finest[1:])) for v in others]
        model = stepped(self.grids[-1])
        return Reading(
            finest[0], standard_error(finest[1:]), gaps, model.bias_order, model.later_bias_order
        )

    def _values(self, grid: Portfolio, parts: list[list[Moments]]) -> Floats:
        """Return every estimate on one grid, [1 + replicate, estimate], with 0 for an overflow."""
        replicates, bumps = [moments for (moments,) in parts], scenario_bumps(self._job)
        merged, columns = [MergedBatch(grid, batch, replicates) for batch in grid.batches], []
        for (batch, label, name), _ in columns_of(self._job, grid):
            measure = measure_of(name, grid.pricers[batch])
            values = measure.compute(Valuation(merged[batch], bumps[label]))
            columns.append(values.reshape(1 + REPLICATES, -1))
        return np.nan_to_num(np.hstack(columns), posinf=0, neginf=0)


def stepped(portfolio: Portfolio) -> SteppedModel:
    assert isinstance(portfolio.model, SteppedModel)
    return portfolio.model
