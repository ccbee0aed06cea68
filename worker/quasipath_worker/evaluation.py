"""One block, tile by tile: points → normals → paths → model → payoffs → moments."""

import time
from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np
from scipy.special import ndtri

from quasipath_shared import moments
from quasipath_shared.errors import JobCancelledError
from quasipath_shared.moments import Moments
from quasipath_shared.plan import tiles
from quasipath_worker.arrays import Floats
from quasipath_worker.controls import Controls
from quasipath_worker.paths import build_paths
from quasipath_worker.paths.reordering import reordered_paths
from quasipath_worker.payoffs import Payoffs
from quasipath_worker.preparation import Prepared
from quasipath_worker.sequences import make_sequence
from quasipath_worker.simd.inverse_normal import inverse_normal

# About a megabyte: smaller tiles lose more to Python's calls than they gain from the cache.
_TILE_NUMBERS = 2**17
_NARROWEST_TILE = 32
_WIDEST_TILE = 4096

# Moments are taken over several tiles at once, because that is NumPy work for either kernel.
_TILES_IN_A_BATCH = 8
_OUTPUTS_IN_A_BATCH = 2**20


class BlockEvaluator:
    """Evaluates any block of one job. It may be shared between threads."""

    def __init__(self, prepared: Prepared) -> None:
        self._method = method = prepared.method
        self._plan, self._tables = prepared.plan, prepared.tables
        self._emulated_seconds = prepared.job.distribution.emulated_block_seconds
        self._compiled = method.kernel == "compiled"
        self._payoffs, self._controls = Payoffs(prepared.job), Controls(method, prepared.tables)
        dimensions, outputs = self._payoffs.model.process.dimensions, len(self._payoffs.rows)
        self._sequence = make_sequence(method, dimensions, len(self._plan.indices))
        fitting = min(_TILE_NUMBERS // dimensions, _OUTPUTS_IN_A_BATCH // outputs)
        self._width = 1 << (min(max(fitting, _NARROWEST_TILE), _WIDEST_TILE).bit_length() - 1)
        self._batch = min(_TILES_IN_A_BATCH, _OUTPUTS_IN_A_BATCH // (outputs * self._width)) or 1

    def evaluate(self, block: int, cancelled: Callable[[], bool] = lambda: False) -> bytes:
        """The block's checkpoint: moments for each replicate that it touches."""

        def stop_if_cancelled() -> None:
            if cancelled():
                raise JobCancelledError(f"block {block} was cancelled")

        if self._emulated_seconds is not None:
            _sleep(self._emulated_seconds, stop_if_cancelled)
            return b""
        # Overflow is reported once, by the summary, for the measures that it spoils.
        with np.errstate(all="ignore"):
            return moments.encode(moments.merge(self._batches(block, stop_if_cancelled)))

    def samples(self, replicate: int, indices: range) -> Floats:
        """The outputs at some points, [row, point]. An antithetic pair is one point."""
        return self._outputs(self._paths(replicate, indices))

    def _batches(self, block: int, pause: Callable[[], None]) -> Iterator[tuple[int, Moments]]:
        for replicate, run in self._plan.runs(block):
            if self._method.reorder:
                paths = self._reordered(replicate, run, pause)
            else:
                paths = (self._paths(replicate, tile) for tile in tiles(run, self._width))
            while batch := [self._outputs(tile) for tile in islice(paths, self._batch)]:
                pause()
                yield replicate, Moments.of(np.concatenate(batch, axis=1))

    def _paths(self, replicate: int, indices: range) -> Floats:
        quantile = inverse_normal if self._compiled else ndtri
        normals = quantile(self._sequence.uniforms(replicate, indices))
        return build_paths(normals, self._tables, self._compiled)

    def _reordered(self, replicate: int, run: range, pause: Callable[[], None]) -> Iterator[Floats]:
        # SciPy's quantile for both kernels: a last-digit difference could swap two particles.
        normals = (ndtri(self._sequence.uniforms(replicate, t)) for t in tiles(run, self._width))
        paths = reordered_paths(normals, len(run), self._tables, pause)
        for start in range(0, len(run), self._width):
            yield np.ascontiguousarray(paths[:, start : start + self._width])

    def _outputs(self, paths: Floats) -> Floats:
        outputs = self._payoffs.evaluate(paths, 1.0, self._compiled)
        if self._method.antithetic:
            outputs += self._payoffs.evaluate(paths, -1.0, self._compiled)
            outputs *= 0.5
        self._controls.subtract(outputs, paths)
        return outputs


def _sleep(seconds: float, pause: Callable[[], None]) -> None:
    deadline = time.perf_counter() + seconds
    while (left := deadline - time.perf_counter()) > 0:
        pause()
        time.sleep(min(left, 0.1))
