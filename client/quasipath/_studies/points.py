"""A sequence's points, their plot, and their discrepancy: how evenly they fill the unit cube."""

import logging
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from quasipath._output.figures import new_figure
from quasipath._sdk.arguments import whole_number, whole_numbers
from quasipath_shared.base.errors import InvalidInputError, Problem
from quasipath_shared.base.limits import MAX_REPLICATES, MAX_STEPS, SEQUENCE_LENGTH
from quasipath_shared.results.estimate import Report
from quasipath_shared.specs.method import Method
from quasipath_worker.engine.plan import tiles

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from quasipath_worker.sequences.base import Sequence

_MOST_NUMBERS = 2**27


class Discrepancy(Report):
    """The L2 discrepancies of a set's first `points` points, which measure how uneven they are.

    `l2` is over all boxes, and `star` over the boxes with a corner at the origin. Each `_random`
    field is the root mean square for random points, and each `_ratio` is the discrepancy over that.
    """

    points: int
    l2: float
    l2_random: float
    l2_ratio: float
    star: float
    star_random: float
    star_ratio: float


def points(
    count: int,
    dimensions: int,
    *,
    sequence: str = "sobol",
    randomization: str = "owen",
    seed: int = 0,
    skip: int = 0,
    replicate: int = 0,
    replicates: int | None = None,
) -> NDArray[np.float64]:
    """Return `count` points of a sequence in the unit cube, [point, dimension].

    They are the points that a job with the same method would use in the given `replicate`, which is
    one independent randomisation. With `replicates`, return that many randomisations, starting at
    `replicate`, as [replicate, point, dimension]. A lattice cannot be scrambled, so it is shifted
    under the default `randomization`.
    """
    copies = 1 if replicates is None else whole_number("replicates", replicates)
    count, dimensions = whole_number("count", count), whole_number("dimensions", dimensions)
    fields: dict[str, Any] = {
        "sequence": sequence,
        "randomization": randomization,
        "seed": seed,
        "skip": skip,
    }
    source, first = sequence_of(fields, dimensions), Method(**fields).skip
    if not isinstance(replicate, int) or not 0 <= replicate < MAX_REPLICATES:
        remedy = f"must be a whole number from 0 to {MAX_REPLICATES - 1:,}"
        raise InvalidInputError(Problem("replicate", replicate, remedy))
    if replicate + copies > MAX_REPLICATES:
        remedy = f"must be at most {MAX_REPLICATES - replicate:,}"
        raise InvalidInputError(Problem("replicates", replicates, remedy))
    if copies > 1 and not Method(**fields).randomized:
        remedy = "would all be the same under randomization 'none'; remove one of the two"
        raise InvalidInputError(Problem("replicates", replicates, remedy))
    if count > (most := min(_MOST_NUMBERS // (copies * dimensions), SEQUENCE_LENGTH - first)):
        given = "dimensions and skip" if copies == 1 else "dimensions, replicates and skip"
        remedy = f"must be at most {most:,} with these {given}; take them in parts"
        raise InvalidInputError(Problem("count", count, remedy))
    if sequence == "lattice":
        _warn_of_a_lattice(randomization, count)
    found = np.empty((copies, count, dimensions))
    for number, rows in enumerate(found, replicate):
        for tile in tiles(range(first, first + count), 1024):
            rows[tile.start - first : tile.stop - first] = source.uniforms(number, tile).T
    return found.reshape(count, dimensions) if replicates is None else found


def _warn_of_a_lattice(randomization: str, count: int) -> None:
    from quasipath_worker.sequences.lattice import SEARCHED_POINTS

    log = logging.getLogger("quasipath")
    if randomization == "linear":
        log.warning("randomization 'linear' would destroy a lattice, so its points are shifted")
    if count > SEARCHED_POINTS:
        log.warning("the lattice was chosen for up to %s points", f"{SEARCHED_POINTS:,}")


def sequence_of(fields: dict[str, Any], dimensions: int) -> "Sequence":
    """Return the sequence that these `Method` fields name, refusing too many dimensions."""
    from quasipath_worker.sequences import MAX_DIMENSIONS, make_sequence

    method = Method(**fields)
    most = (
        1 if method.sequence == "van_der_corput" else MAX_DIMENSIONS.get(method.sequence, MAX_STEPS)
    )
    if dimensions > most:
        remedy = f"must be at most {most:,} for {method.sequence}"
        raise InvalidInputError(Problem("dimensions", dimensions, remedy))
    return make_sequence(method, dimensions)


def discrepancy(points: ArrayLike, counts: Iterable[int] | None = None) -> list[Discrepancy]:
    """Return the discrepancies of the leading points of `points[point, dimension]`.

    There is one for each number of points in `counts`, and by default one for all the points. The
    time grows with the square of the number of points.
    """
    from quasipath_worker.sequences.discrepancy import discrepancies

    try:
        array = np.asarray(points, float)
    except (TypeError, ValueError):
        array = np.empty(0)
    if array.ndim != 2 or not array.size or not ((array >= 0) & (array <= 1)).all():
        fault = "must be an array [point, dimension] of numbers from 0 to 1"
        raise InvalidInputError(Problem("points", None, fault))
    sizes = [len(array)] if counts is None else whole_numbers("counts", counts)
    if max(sizes) > len(array):
        raise InvalidInputError(Problem("counts", sizes, f"must be at most {len(array):,}"))
    tile = np.ascontiguousarray(array[: max(sizes)].T)
    both = (discrepancies(tile, sizes, anchored=anchored) for anchored in (False, True))
    return [
        Discrepancy(
            points=size,
            l2=boxes.ratio * boxes.random,
            l2_random=boxes.random,
            l2_ratio=boxes.ratio,
            star=star.ratio * star.random,
            star_random=star.random,
            star_ratio=star.ratio,
        )
        for size, boxes, star in zip(sizes, *both, strict=True)
    ]


def projections_figure(points: Any, pairs: list[tuple[int, int]], title: str) -> "Figure":
    """Return a scatter plot of the points for each pair of dimensions, counted from 1."""
    columns = min(len(pairs), 3)
    lines = -(-len(pairs) // columns)
    figure = new_figure(title, height=3.7 * lines + 0.3, width=max(3.7 * columns, 5))
    for number, (across, up) in enumerate(pairs, start=1):
        axes = figure.add_subplot(lines, columns, number)
        size = min(max(6000 / len(points), 0.1), 16)
        axes.scatter(points[:, across - 1], points[:, up - 1], size, linewidths=0, rasterized=True)
        axes.set(xlim=(0, 1), ylim=(0, 1), aspect=1, xticks=[0, 0.5, 1], yticks=[0, 0.5, 1])
        axes.set(xlabel=f"dimension {across}", ylabel=f"dimension {up}")
    return figure
