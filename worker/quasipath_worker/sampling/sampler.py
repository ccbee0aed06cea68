"""Normals in, one sample of every output out, under a method's variance reduction."""

from collections.abc import Callable, Iterator
from functools import reduce
from itertools import repeat

import numpy as np

from quasipath_shared.base.errors import FunctionError
from quasipath_shared.specs.method import Method
from quasipath_worker.models.base import Backend
from quasipath_worker.numerics.arrays import CELL, Floats, Points, Reals, Tables
from quasipath_worker.numerics.caching import unlocked_property
from quasipath_worker.numerics.simd.single import single_normals
from quasipath_worker.numerics.special import ndtr
from quasipath_worker.paths import build_paths, first_direction
from quasipath_worker.pricers.base import Outputs, Pricer
from quasipath_worker.pricers.portfolio import Portfolio, Tile
from quasipath_worker.sampling.change_of_measure import tails_of
from quasipath_worker.sampling.controls import controls_of, leaves_a_smooth_residual
from quasipath_worker.sequences.base import as_normals

# About two megabytes: smaller tiles lose more to Python's calls than they gain from the cache.
_TILE_NUMBERS = 2**18
_TILE_OUTPUTS = 2**20
_NARROWEST_TILE = 32

INTEGRATED, EXTREME_OUTPUTS = "integrated", "extreme_outputs"
"""The tables in which a worker records what only a user's code can tell, for those who merge."""


def tile_width(dimensions: int, rows: int, widest: int = Pricer.widest_tile) -> int:
    """Return how many points to value at once."""
    fitting = min(_TILE_NUMBERS // dimensions, _TILE_OUTPUTS // max(rows, 1))
    return 1 << (min(max(fitting, _NARROWEST_TILE), widest).bit_length() - 1)


class Sampler:
    """Values a portfolio on tiles of normals. Threads may share it."""

    def __init__(self, portfolio: Portfolio, method: Method, tables: Tables) -> None:
        self._portfolio, self._method, self._tables = portfolio, method, tables
        self._compiled = method.kernel == "compiled"
        self.dimensions = dimensions = portfolio.model.process.dimensions
        self.takes_uniforms = portfolio.model.takes_uniforms
        self.paying_rows = {
            row: paying
            for batch in portfolio.batches
            if batch.pricer.may_pay_rarely
            for market in batch.markets_by_path
            for row, paying in zip(
                batch.rows_of(market),
                batch.rows_of(market, batch.pricer.paying_output),
                strict=True,
            )
        }
        """For the price of each product that may pay rarely, the row that shows how rarely. A
        control hides that, so then the price before the control follows the other outputs."""
        is_controlled = method.control_variate != "none"
        self._copied = [
            row for row, own in self.paying_rows.items() if row == own and is_controlled
        ]
        self.paying_rows |= {row: n for n, row in enumerate(self._copied, portfolio.row_count)}
        self.rows = portfolio.row_count + len(self._copied)
        widest = min(pricer.widest_tile for pricer in portfolio.pricers)
        self.width = tile_width(dimensions, self.rows, widest)

        self.integrated, self._direction = {}, np.zeros(dimensions)
        if method.preintegration:
            self._direction = first_direction(tables, portfolio.model.process)
            self.integrated = portfolio.preintegrated(self._direction, tables.get(INTEGRATED))
        batches = (batch for batch in portfolio.batches if batch.pricer in self.integrated)
        rows = (row for batch in batches for row in portfolio.price_rows(batch))
        self.integrated_rows = dict.fromkeys(rows, self._direction)
        """The move of the path that each preintegrated price leaves out, by its row."""
        self._all_integrated = len(self.integrated) == len(portfolio.pricers)
        integrated_direction = self._direction if self._all_integrated else None
        self.tails = tails_of(portfolio, method.change_of_measure, integrated_direction)
        self.shifted_rows = set(range(portfolio.row_count if self.tails.mixture else 0))
        # A control has heavy tails of its own, which the shifts do not reach.
        self._controls = (
            {} if self.tails.mixture else controls_of(method, tables, self.integrated_rows)
        )
        self.controlled = {
            first + n: control
            for first, control in self._controls.items()
            for n in range(control.count)
        }

        first = 1 if self.integrated and dimensions > 1 else 0
        # A payoff with a kink would lose by widening a second direction.
        count = min(2 if leaves_a_smooth_residual(method) else 1, dimensions - first)
        self._widened = slice(first, first + count)
        self._spreads = float(method.widening) ** np.array([[1.0], [0.5]])[:count]

    @unlocked_property
    def _centre(self) -> Floats:
        """The outputs on the central path, or zero for a user's function that has none there."""
        try:
            centre = self._before_widening(np.zeros((self.dimensions, 1)), lambda: None).by_path
        except FunctionError:
            return np.zeros((self.rows, 1))
        centre[[row for price, row in self.paying_rows.items() if row != price]] = 0
        return centre

    @unlocked_property
    def _single_tables(self) -> Tables:
        """The construction's tables for normals in single precision."""
        own = ((name, table) for name, table in self._tables.items() if "/" not in name)
        return {name: t.astype(np.float32) if t.dtype == np.float64 else t for name, t in own}

    def extreme_outputs(self) -> Floats:
        """Return the outputs on paths far beyond the usual ones, to show if a row is constant."""
        width = 64
        normals = np.random.default_rng(0).standard_normal((self.dimensions, width))
        along_the_first = np.zeros_like(normals)
        along_the_first[0] = np.linspace(-38, 38, width)
        found = [np.empty((self.rows, 0))]
        for probe in (along_the_first, *(spread * normals for spread in (1, 3, 10))):
            try:
                found.append(self._plain_outputs(probe, lambda: None).by_path)
            except FunctionError:  # A function that overflows out there is not constant.
                found.append(np.full((self.rows, 1), np.finfo(float).max))
        return np.hstack(found)

    def _plain_outputs(self, normals: Floats, check_cancelled: Callable[[], None]) -> Outputs:
        if self.takes_uniforms:
            centred = np.clip(ndtr(normals) - 0.5, CELL / 2 - 0.5, 0.5 - CELL / 2)
            return self.outputs_on(centred, check_cancelled)
        return self._before_widening(normals, check_cancelled)

    def findings(self) -> Tables:
        """Return the tables `INTEGRATED` and `EXTREME_OUTPUTS`."""
        return self.integration_findings() | {EXTREME_OUTPUTS: self.extreme_outputs()}

    def integration_findings(self) -> Tables:
        return {INTEGRATED: np.array([p in self.integrated for p in self._portfolio.pricers])}

    def outputs(
        self, normals: Reals, check_cancelled: Callable[[], None] = lambda: None
    ) -> Outputs:
        """Return the outputs by point, overwriting `normals`. An antithetic pair is one point.

        The paths have the precision of the normals, and the outputs are always doubles.
        """
        if self._method.widening == 1:
            return self._plain_outputs(normals, check_cancelled)
        widened, spreads = normals[self._widened], self._spreads
        if self._method.antithetic:
            # A pair's mean is even, so half of an axis will do, and points lie closer in it.
            chances = ndtr(widened[0].astype(np.float64, copy=False), self._compiled)
            widened[0] = as_normals(chances / 2, self._compiled)
        # This is importance sampling. The weight dies away in the tails, and so do the rare large
        # values that skew a replicate. About the central value, a flat output gains no noise.
        weights = (spreads * np.exp((1 - spreads * spreads) / 2 * widened * widened)).prod(axis=0)
        widened *= spreads
        outputs = self._before_widening(normals, check_cancelled).by_path
        outputs -= self._centre
        outputs *= weights
        outputs += self._centre
        return Outputs(outputs)

    def outputs_in_single(
        self, points: Points, check_cancelled: Callable[[], None] = lambda: None
    ) -> Outputs:
        """Return the `outputs` at some points of a sequence, from paths in single precision."""
        factors = self._portfolio.model.process.factors
        return self.outputs(single_normals(points, factors), check_cancelled)

    def _before_widening(self, normals: Floats, check_cancelled: Callable[[], None]) -> Outputs:
        if self.integrated:
            first, normals[0] = normals[0].copy(), 0.0
        tables = self._single_tables if normals.dtype == np.float32 else self._tables
        paths = build_paths(normals, tables, self._compiled)
        if self._all_integrated or not self.integrated:
            return self.outputs_on(paths, check_cancelled)
        whole = paths + np.outer(self._direction.astype(paths.dtype), first)
        return self.outputs_on(whole, check_cancelled, paths)

    def outputs_on(
        self, paths: Floats, check_cancelled: Callable[[], None], residual: Floats | None = None
    ) -> Outputs:
        """Return the outputs on Gaussian paths.

        `residual` is the paths without their first normal, if only some pricers integrate that out.
        """
        backend = Backend(self._compiled, check_cancelled)
        if self._method.antithetic and self._portfolio.mean_count:
            # Both paths of a pair go through the loan kernels at once, to keep their loops long.
            both, means = self._evaluate(np.concatenate((paths, -paths), axis=1), 1.0, backend)
            outputs = both.reshape(len(both), 2, -1).mean(axis=1)
        else:
            outputs, means = self._evaluate(paths, 1.0, backend, residual)
            if self._method.antithetic:
                outputs += self._evaluate(paths, -1.0, backend, residual).by_path
                outputs *= 0.5
        if self.rows > len(outputs):
            outputs = np.concatenate((outputs, outputs[self._copied]))
        for row, control in self._controls.items():
            outputs[row : row + control.count] -= control(
                residual if residual is not None and row in self.integrated_rows else paths
            )
        return Outputs(outputs, means)

    def _evaluate(
        self, paths: Floats, sign: float, backend: Backend, residual: Floats | None = None
    ) -> Outputs:
        """Return every output on `sign * paths`, summed over any change of measure's shifts."""
        evaluate, mixture = self._portfolio.evaluate, self.tails.mixture
        if mixture is None:
            rest = None if residual is None else Tile(residual, sign)
            return evaluate(Tile(paths, sign), backend, self.integrated, rest)
        rests: Iterator[Tile | None] = repeat(None)
        if residual is not None:
            rests = mixture.without(self._direction).samples(sign * residual)
        tiles = zip(mixture.samples(sign * paths), rests, strict=False)
        parts = (evaluate(tile, backend, self.integrated, rest) for tile, rest in tiles)
        return reduce(lambda a, b: Outputs(a.by_path + b.by_path, a.means + b.means), parts)
