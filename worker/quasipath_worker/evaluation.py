"""One block, tile by tile: points → normals → paths → model → payoffs → moments."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.special import ndtri

from quasipath_shared import moments
from quasipath_shared.errors import JobCancelledError
from quasipath_shared.moments import Moments
from quasipath_shared.plan import tiles
from quasipath_worker.arrays import Floats
from quasipath_worker.paths import build_paths
from quasipath_worker.payoffs import Payoffs
from quasipath_worker.preparation import Prepared
from quasipath_worker.sequences import make_sequence
from quasipath_worker.simd.inverse_normal import inverse_normal

# Compiled tiles should stay in the second-level cache. NumPy's are larger, to repay its calls.
_TILE_NUMBERS = {"compiled": 48_000, "numpy": 96_000}
_NARROWEST_TILE = 32
_WIDEST_TILE = 4096

# Moments are taken over several tiles at once, because that is NumPy work for either kernel.
_TILES_IN_A_BATCH = 16


class BlockEvaluator:
    """Evaluates any block of one job. It may be shared between threads."""

    def __init__(self, prepared: Prepared) -> None:
        method = prepared.method
        self._plan, self._tables = prepared.plan, prepared.tables
        self._compiled = method.kernel == "compiled"
        self._antithetic = method.antithetic
        self._payoffs = Payoffs(prepared.job)
        dimensions = self._payoffs.model.process.dimensions
        self._sequence = make_sequence(method, dimensions)
        fitting = _TILE_NUMBERS[method.kernel] // max(dimensions, len(self._payoffs.rows))
        self._width = 1 << (min(max(fitting, _NARROWEST_TILE), _WIDEST_TILE).bit_length() - 1)

    def evaluate(self, block: int, cancelled: Callable[[], bool] = lambda: False) -> bytes:
        """The block's checkpoint: moments for each replicate that it touches."""
        # Overflow is reported once, by the summary, for the measures that it spoils.
        with np.errstate(all="ignore"):
            return moments.encode(moments.merge(self._batches(block, cancelled)))

    def _batches(self, block: int, cancelled: Callable[[], bool]) -> Iterator[tuple[int, Moments]]:
        for replicate, run in self._plan.runs(block):
            for batch in tiles(run, self._width * _TILES_IN_A_BATCH):
                if cancelled():
                    raise JobCancelledError(f"block {block} was cancelled")
                samples = [self.samples(replicate, tile) for tile in tiles(batch, self._width)]
                yield replicate, Moments.of(np.concatenate(samples, axis=1))

    def samples(self, replicate: int, indices: range) -> Floats:
        """The outputs at some points, [row, point]. An antithetic pair is one point."""
        paths = build_paths(self._normals(replicate, indices), self._tables, self._compiled)
        outputs = self._payoffs.evaluate(paths, 1.0, self._compiled)
        if self._antithetic:
            outputs += self._payoffs.evaluate(paths, -1.0, self._compiled)
            outputs *= 0.5
        return outputs

    def _normals(self, replicate: int, indices: range) -> Floats:
        quantile = inverse_normal if self._compiled else ndtri
        return quantile(self._sequence.uniforms(replicate, indices))
