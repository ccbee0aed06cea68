"""The block loop: points, paths, observations, outputs and moments, one tile at a time."""

import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from datetime import UTC, datetime
from itertools import groupby, islice
from operator import itemgetter

import numpy as np

from quasipath_shared.base.errors import JobCancelledError
from quasipath_shared.results.result import BlockRecord
from quasipath_worker.engine.plan import Piece, packed_tiles, tiles
from quasipath_worker.engine.precision import is_mixed_round
from quasipath_worker.engine.preparation import Prepared, studied_function
from quasipath_worker.numerics import moments
from quasipath_worker.numerics.accelerate import one_accelerate_thread
from quasipath_worker.numerics.moments import Moments
from quasipath_worker.paths.reordering import reordered_paths
from quasipath_worker.pricers.base import Outputs
from quasipath_worker.sampling import anova
from quasipath_worker.sequences import make_sequence
from quasipath_worker.sequences.base import as_normals, as_uniforms

# Moments are taken over several tiles at once, because that is NumPy work for either kernel.
_TILES_AT_ONCE = 8
_OUTPUTS_AT_ONCE = 2**20

CheckCancelled = Callable[[], None]
TileOutputs = Callable[[list[Piece], CheckCancelled], Outputs]


class BlockEvaluator:
    """Evaluates any block of one job. Threads may share it."""

    @one_accelerate_thread()
    def __init__(self, prepared: Prepared) -> None:
        self._prepared, self._job, self._plan = prepared, prepared.job, prepared.plan
        self._sampler = sampler = prepared.sampler
        dimensions, study = sampler.dimensions, prepared.job.study
        dimensions = anova.point_dimensions(study, dimensions) if study else dimensions
        self._sequence = make_sequence(prepared.method, dimensions, self._plan.points[0])
        # A mean belongs to one tile of one replicate, so such tiles are never joined.
        self._has_means = bool(study or prepared.portfolio.mean_count)
        fitting = min(_TILES_AT_ONCE, _OUTPUTS_AT_ONCE // (max(sampler.rows, 1) * sampler.width))
        self._tiles_at_once = 1 if self._has_means else max(fitting, 1)

    @one_accelerate_thread()
    def evaluate(self, block: int, cancelled: Callable[[], bool] = lambda: False) -> bytes:
        """Return the block's checkpoint: the moments of each replicate that it touches."""

        def check_cancelled() -> None:
            if cancelled():
                raise JobCancelledError(f"block {block} was cancelled")

        if (seconds := self._job.distribution.emulated_block_seconds) is not None:
            _sleep(seconds, check_cancelled)
            return b""
        # An overflow is reported once, by the estimator, for the measures that it spoils.
        with np.errstate(all="ignore"):
            method, portfolio, plan = self._prepared.method, self._prepared.portfolio, self._plan
            is_mixed = is_mixed_round(method, portfolio, plan, plan.round_of(block))
            found = self._mixed(block, check_cancelled) if is_mixed else None
            return moments.encode(found or self._in_double(block, check_cancelled))

    def _in_double(self, block: int, check: CheckCancelled) -> dict[int, Moments]:
        if self._prepared.method.reorder:
            return moments.merge(self._moments(self._reordered(block, check), check))
        return self._totals(block, check, self.outputs)

    def _totals(
        self, block: int, check: CheckCancelled, outputs: TileOutputs
    ) -> dict[int, Moments]:
        """Return each replicate's moments. Those of a small job are taken all at once."""
        runs = list(self._plan.runs(block))
        lengths = {len(run) for _, run in runs}
        is_small = len(lengths) == 1 and len(runs) * max(lengths) <= self._sampler.width
        if self._has_means or not is_small:
            return moments.merge(self._moments(self._tiled(runs, check, outputs), check))
        by_path = outputs(runs, check).by_path
        found = Moments.of_each(by_path.reshape(len(by_path), len(runs), *lengths))
        return dict(zip(map(itemgetter(0), runs), found, strict=True))

    def _mixed(self, block: int, check: CheckCancelled) -> dict[int, Moments] | None:
        """Return the moments in single precision, with corrected means, unless any overflows."""
        totals = self._totals(block, check, self._in_single)
        by_weight = sorted(self._plan.corrections(block), key=itemgetter(1))
        for weight, group in groupby(by_weight, itemgetter(1)):
            runs = (piece for piece, _ in group)
            for replicate, gaps in self._tiled(runs, check, self._differences):
                total, count = totals[replicate], gaps.by_path.shape[1]
                sums = np.concatenate((gaps.by_path.sum(axis=1), count * gaps.means))
                totals[replicate] = replace(total, mean=total.mean + weight / total.count * sums)
        return totals if all(np.isfinite(total.mean).all() for total in totals.values()) else None

    def _moments(
        self, source: Iterable[tuple[int, Outputs]], check: CheckCancelled
    ) -> Iterator[tuple[int, Moments]]:
        for replicate, parts in groupby(source, itemgetter(0)):
            while outputs := [part for _, part in islice(parts, self._tiles_at_once)]:
                check()
                found = Moments.of(np.concatenate([part.by_path for part in outputs], axis=1))
                means = np.concatenate((found.mean, outputs[0].means))
                yield replicate, Moments(found.count, means, found.squares)

    def _tiled(
        self, runs: Iterable[Piece], check: CheckCancelled, outputs: TileOutputs
    ) -> Iterator[tuple[int, Outputs]]:
        """Yield the outputs of runs of points, a part of one replicate at a time."""
        # A tile in single precision has twice the points in the same bytes.
        width = self._sampler.width * (2 if outputs == self._in_single else 1)
        apart = ([(replicate, tile)] for replicate, run in runs for tile in tiles(run, width))
        for pieces in apart if self._has_means else packed_tiles(runs, width):
            (by_path, means), at = outputs(pieces, check), 0
            for replicate, indices in pieces:
                yield replicate, Outputs(by_path[:, at : (at := at + len(indices))], means)

    def outputs(self, pieces: list[Piece], check: CheckCancelled = lambda: None) -> Outputs:
        """Return the outputs at the points of one tile, or the terms of the job's study there."""
        if not self._job.model.is_random:
            return self._sampler.outputs_on(np.zeros((self._sampler.dimensions, 1)), check)
        points = self._sequence.joined(pieces)
        if self._sampler.takes_uniforms and self._job.study is None:
            return self._sampler.outputs_on(as_uniforms(points) - 0.5, check)
        normals = as_normals(points, self._prepared.method.kernel == "compiled")
        if (study := self._job.study) is None:
            return self._sampler.outputs(normals, check)
        function = studied_function(self._job, self._prepared.portfolio, self._sampler, check)
        terms = anova.study_moments(
            study, self._prepared.tables, function, as_uniforms(points), normals
        )
        return Outputs(np.empty((0, terms.count)), terms.mean)

    def _in_single(self, pieces: list[Piece], check: CheckCancelled) -> Outputs:
        return self._sampler.outputs_in_single(self._sequence.joined(pieces), check)

    def _differences(self, pieces: list[Piece], check: CheckCancelled) -> Outputs:
        """Return the outputs in double precision less those in single, at the same points."""
        points = self._sequence.joined(pieces)
        single = self._sampler.outputs_in_single(points, check)
        double = self._sampler.outputs(as_normals(points, compiled=True), check)
        return Outputs(double.by_path - single.by_path, double.means - single.means)

    def _reordered(self, block: int, check: CheckCancelled) -> Iterator[tuple[int, Outputs]]:
        """Yield the outputs of particles, which advance together through a whole replicate."""
        width = self._sampler.width
        for replicate, run in self._plan.runs(block):
            points = (self._sequence.points(replicate, tile) for tile in tiles(run, width))
            # Both kernels use the NumPy quantile, since a last digit could swap two particles.
            normals = (as_normals(tile, compiled=False) for tile in points)
            paths = reordered_paths(normals, len(run), self._prepared.tables, check)
            for at in range(0, len(run), width):
                tile = np.ascontiguousarray(paths[:, at : at + width])
                yield replicate, self._sampler.outputs_on(tile, check)


def _sleep(seconds: float, check_cancelled: CheckCancelled) -> None:
    deadline = time.perf_counter() + seconds
    while (left := deadline - time.perf_counter()) > 0:
        check_cancelled()
        time.sleep(min(left, 0.1))


def run_block(
    evaluator: BlockEvaluator, block: int, worker: str, attempt: int, cancelled: Callable[[], bool]
) -> tuple[BlockRecord, bytes]:
    return timed_block(lambda: evaluator.evaluate(block, cancelled), block, worker, attempt)


def timed_block(
    evaluate: Callable[[], bytes], block: int, worker: str, attempt: int
) -> tuple[BlockRecord, bytes]:
    """Return a block's record and checkpoint. Both executors time their blocks in this way."""
    started, clock = datetime.now(UTC), time.perf_counter()
    checkpoint = evaluate()
    seconds = time.perf_counter() - clock
    record = BlockRecord(
        index=block, worker=worker, attempts=attempt, started=started, seconds=seconds
    )
    return record, checkpoint
