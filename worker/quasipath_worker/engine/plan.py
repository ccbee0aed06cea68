"""The plan of a job: which points belong to which round, block and tile."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import accumulate

from quasipath_shared.specs.method import Partition

Piece = tuple[int, range]
"""A replicate, and some of its indices."""

CORRECTED_ONE_IN = 32
"""In mixed precision, one point in this many is valued in double precision too."""
# The corrected points begin each stretch of this length. So they are evenly spread themselves.
_STRETCH = 256 * CORRECTED_ONE_IN


@dataclass(frozen=True)
class BlockPlan:
    """The same `indices` of every replicate, laid end to end and dealt into blocks.

    With n indices, point g is index `indices[g mod n]` of replicate g div n. Extending a run is
    another plan over the next indices.
    """

    replicates: int
    indices: range
    blocks: int
    partition: Partition
    first_replicate: int = 0

    @property
    def points(self) -> int:
        return self.replicates * len(self.indices)

    def runs(self, block: int) -> Iterator[Piece]:
        """Yield a block's points. There are none if the blocks outnumber the points."""
        if self.partition == "leapfrog":
            point, stop, stride = block, self.points, self.blocks
        else:
            point, stop = (m * self.points // self.blocks for m in (block, block + 1))
            stride = 1
        while point < stop:
            replicate, offset = divmod(point, len(self.indices))
            run = self.indices[offset : offset + stop - point : stride]
            yield self.first_replicate + replicate, run
            point += len(run) * stride

    def corrections(self, block: int) -> Iterator[tuple[Piece, float]]:
        """Yield the block's points that mixed precision corrects, and how many each stands for."""
        for replicate, run in self.runs(block):
            first = run.start - (run.start - self.indices.start) % _STRETCH
            for start in range(first, run[-1] + 1, _STRETCH):
                length = min(_STRETCH, self.indices.stop - start)
                count = -(-length // CORRECTED_ONE_IN)
                if own := run[bisect_left(run, start) : bisect_left(run, start + count)]:
                    yield (replicate, own), length / count


@dataclass(frozen=True)
class Rounds:
    """A job's rounds, whose blocks are numbered on from one to the next.

    A fixed number of paths is one round. A run to a tolerance doubles its points, since a base-2
    sequence is most even at powers of two. It may do so in two half rounds, each of which doubles
    half of the replicates.
    """

    replicates: int
    skip: int
    points: tuple[int, ...]
    """How many points a replicate has by the end of each round, on average."""
    blocks: tuple[int, ...]
    partition: Partition

    def blocks_through(self, number: int) -> int:
        return sum(self.blocks[: number + 1])

    def round_of(self, block: int) -> int:
        return bisect_right(list(accumulate(self.blocks)), block)

    def runs(self, block: int) -> Iterator[Piece]:
        plan, position = self._plan_of(block)
        return plan.runs(position)

    def corrections(self, block: int) -> Iterator[tuple[Piece, float]]:
        plan, position = self._plan_of(block)
        return plan.corrections(position)

    def points_of(self, replicate: int, number: int) -> int:
        """Return how many points a replicate has by the end of a round."""
        if number < 0:
            return 0
        if number == 0 or self.points[number].bit_count() == 1:
            return self.points[number]
        return self.points[number - 1] * (2 if replicate < self.replicates // 2 else 1)

    def _plan_of(self, block: int) -> tuple[BlockPlan, int]:
        """Return the plan of a block's round, and the block's position in it."""
        number, half = self.round_of(block), self.replicates // 2
        lower, upper = (
            range(*(self.skip + self.points_of(replicate, n) for n in (number - 1, number)))
            for replicate in (0, self.replicates - 1)
        )
        first, stop = 0 if lower else half, self.replicates if upper else half
        plan = BlockPlan(stop - first, lower or upper, self.blocks[number], self.partition, first)
        return plan, block - self.blocks_through(number - 1)


def tiles(indices: range, width: int) -> Iterator[range]:
    """Cut a run where its count of strides passes a multiple of `width`.

    Cutting there rather than from the run's start lets a base-2 sequence reuse one table.
    """
    start = 0
    while start < len(indices):
        stop = start + width - (indices[start] // indices.step) % width
        yield indices[start:stop]
        start = stop


def packed_tiles(runs: Iterable[Piece], width: int) -> Iterator[list[Piece]]:
    """Yield the runs' tiles in order, taking short ones together, up to `width` points."""
    pieces: list[Piece] = []
    room = width
    for replicate, run in runs:
        for tile in tiles(run, width):
            if len(tile) > room:
                yield pieces
                pieces, room = [], width
            pieces.append((replicate, tile))
            room -= len(tile)
    if pieces:
        yield pieces
