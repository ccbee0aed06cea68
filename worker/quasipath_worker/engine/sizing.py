"""How large a job is, and so into how many rounds and blocks it is cut."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from quasipath_shared.base import limits
from quasipath_shared.base.errors import Problem, refuse
from quasipath_shared.base.limits import ServerLimits
from quasipath_shared.specs.job import Job
from quasipath_shared.specs.method import Method
from quasipath_worker.engine.plan import Rounds
from quasipath_worker.engine.small_jobs import is_small
from quasipath_worker.pricers.portfolio import Portfolio
from quasipath_worker.registry import MEASURES, PRICERS, pricer_type
from quasipath_worker.sampling import anova
from quasipath_worker.sampling.costs import Workload
from quasipath_worker.sampling.method_defaults import (
    default_method,
    paths_a_point,
    points_per_replicate,
)

_LONGEST_BLOCK_SECONDS = 10
_SECONDS_TO_CALL_A_KERNEL = 2e-5

# The rounds of a run to a tolerance start small, and a block of less than this is mostly overhead.
_SHORTEST_BLOCK_SECONDS = 0.01

# The first round of a run to a tolerance. Fewer points give replicates too skewed to judge by.
_FIRST_ROUND_SECONDS = 0.03
_FEWEST_FIRST_POINTS, _MOST_FIRST_POINTS = 32, 1024

_SHORTEST_HALF_ROUND_SECONDS = 0.02
_FEWEST_REPLICATES_TO_HALVE = 32

_BY_ASSET = ("delta", "gamma", "vega")
_SPLIT = "split them between jobs"


class Size(NamedTuple):
    """The size of a job's first round, under the method that stands until a pilot has chosen."""

    blocks: int
    block_seconds: float
    is_reliable: bool
    """False with a plug-in's product or a user's function, whose cost can only be guessed."""
    estimates: int
    by_pool: bool = False
    """Whether the job is a book, whose blocks each take some of its pools."""


def check_products_size(job: Job, server: ServerLimits) -> None:
    """Refuse products that are past a server's limits, before anything large is built for them."""
    field = "method.max_paths" if job.method.has_tolerance else "method.paths"
    method = default_method(job)
    refuse(server.excess("max_paths", method.max_paths or method.paths, field, "ask for fewer"))
    refuse(server.excess("max_estimates", estimate_count(job), "products", _SPLIT))
    observations, assets = 0, job.model.assets
    for product in job.products:
        observations += pricer_type(product.kind).reads_per_path(product, assets)
        refuse(server.excess("max_observations", observations, "products", _SPLIT))


def estimate_count(job: Job) -> int:
    securities = sum(len(list(product.part_ids())) or 1 for product in job.products)
    asked = (
        m for label in (None, *(s.label for s in job.scenarios)) for m in job.measures_in(label)
    )
    return securities * sum(
        job.model.assets if m in _BY_ASSET else len(MEASURES[m].tenors) or 1 if m in MEASURES else 1
        for m in asked
    )


def size_of(job: Job, portfolio: Portfolio, server: ServerLimits | None) -> Size:
    """Return a job's size. Raise `InvalidJobError` if its blocks are past a server's limits."""
    method, workload = default_method(job), Workload.of(portfolio)
    rounds, dimensions = plan_rounds(job, method, workload), workload.process.dimensions
    if server:
        refuse(server.excess("max_dimensions", dimensions, "products", "use fewer dates or assets"))
        most_blocks = max(rounds.blocks)
        refuse(server.excess("max_blocks", most_blocks, "distribution.blocks", "ask for fewer"))
        # A checkpoint has a row for each replicate that its block touches. A pilot may add rounds.
        leapfrog, replicates = job.distribution.partition == "leapfrog", rounds.replicates
        rows = sum(
            blocks * replicates if leapfrog else blocks + replicates - math.gcd(blocks, replicates)
            for blocks in plan_rounds(job, method, workload, needed=0).blocks
        )
        numbers = 2 * portfolio.row_count + portfolio.mean_count
        numbers = anova.term_count(job.study, dimensions) if job.study else numbers
        remedy = "use fewer products, blocks or replicates"
        refuse(server.excess("max_checkpoint_bytes", rows * 8 * (4 + numbers), "job", remedy))
        touched = replicates if leapfrog else min(replicates, replicates // min(rounds.blocks) + 2)
        refuse(_too_large_for_the_store(touched * 8 * (4 + numbers), min(rounds.blocks)))
    seconds = rounds.points[0] * _seconds_a_point(job, method, workload) / rounds.blocks[0]
    seconds += _SECONDS_TO_CALL_A_KERNEL * (10 + len(job.products))
    is_reliable = all(product.kind in PRICERS for product in job.products) and not job.has_code
    seconds = job.distribution.emulated_block_seconds or seconds
    return Size(rounds.blocks[0], seconds, is_reliable, estimate_count(job))


def _too_large_for_the_store(block_bytes: int, blocks: int) -> Iterator[Problem]:
    if block_bytes > limits.MAX_BLOCK_BYTES:
        fault = (
            f"gives checkpoints of {block_bytes:,} bytes, and the store holds at most "
            f"{limits.MAX_BLOCK_BYTES:,} in one; use more blocks or fewer products"
        )
        yield Problem("distribution.blocks", blocks, fault)


def plan_rounds(job: Job, method: Method, workload: Workload, needed: float = math.inf) -> Rounds:
    """Return the rounds. `needed` is how many points a replicate the tolerance should take."""
    seconds, fewest = _seconds_a_point(job, method, workload), workload.fewest_block_paths
    if method.has_tolerance:
        points = _with_half_rounds(_doubling(method, workload, needed), method, workload)
    else:
        points = [points_per_replicate(method)]
    least_points = (fewest - 1) / paths_a_point(method)
    blocks = (
        _block_count(job, method, seconds * added, least_points / added)
        for added in (to - since for since, to in pairwise([0, *points]))
    )
    partition = job.distribution.partition
    if method.kernel == "numpy" and is_small(job, method, workload):
        return Rounds(int(method.replicates), method.skip, tuple(points), (1,), partition)
    return Rounds(int(method.replicates), method.skip, tuple(points), tuple(blocks), partition)


def _doubling(method: Method, workload: Workload, needed: float) -> list[int]:
    """Return each round's points: powers of two, at which a base-2 sequence is most even."""
    paths = paths_a_point(method)
    most = max(1, min((method.max_paths or 0) // paths, limits.SEQUENCE_LENGTH - method.skip))
    affordable = int(_FIRST_ROUND_SECONDS / (paths * workload.seconds_a_path(method)))
    first = min(max(int(min(affordable, needed)), _FEWEST_FIRST_POINTS), _MOST_FIRST_POINTS, most)
    return [1 << power for power in range(first.bit_length() - 1, most.bit_length())]


def _with_half_rounds(points: list[int], method: Method, workload: Workload) -> list[int]:
    """Return the rounds with a stop halfway through each long one, lest it overshoot by much."""
    if int(method.replicates) % 2 or int(method.replicates) < _FEWEST_REPLICATES_TO_HALVE:
        return points
    # The kernel must not change where a run stops, so this is the compiled kernel's cost.
    seconds_a_point = paths_a_point(method) * workload.seconds_a_path(method)
    long = (p for p in points[:-1] if p * seconds_a_point > 2 * _SHORTEST_HALF_ROUND_SECONDS)
    return sorted({*points, *(3 * p // 2 for p in long)})


def _seconds_a_point(job: Job, method: Method, workload: Workload) -> float:
    """Return the seconds that one more point in every replicate takes."""
    evaluations = anova.evaluations(job.study, workload.process.dimensions) if job.study else 1
    return paths_a_point(method) * evaluations * workload.seconds_a_path(method, method.kernel)


def _block_count(job: Job, method: Method, seconds: float, least_share: float) -> int:
    """Return a round's blocks. `least_share` is the share of its paths that fills the kernels."""
    if not job.model.is_random and job.has_estimates:
        return 1
    if method.reorder:
        return int(method.replicates)  # A replicate's particles interact.
    blocks = job.distribution.blocks
    if "blocks" not in job.distribution.model_fields_set:
        if least_share and blocks * least_share > 1:
            blocks //= 2
        while seconds > blocks * _LONGEST_BLOCK_SECONDS and blocks < limits.MAX_BLOCKS:
            blocks *= 2
        while method.has_tolerance and seconds < blocks * _SHORTEST_BLOCK_SECONDS and blocks > 1:
            blocks //= 2
    return blocks
