"""Checkpoints to a result. Error bars come from the spread of the replicates, and nothing else."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import reduce
from itertools import chain
from operator import add
from typing import Any

import numpy as np
from scipy.special import stdtrit

from quasipath_shared import moments
from quasipath_shared.moments import Moments
from quasipath_shared.result import BlockRecord, Estimate, MeasureFailure, Result
from quasipath_shared.spec import ProductSpec
from quasipath_shared.version import __version__
from quasipath_worker.arrays import Floats
from quasipath_worker.cautions import cautions
from quasipath_worker.payoffs import Payoffs
from quasipath_worker.preparation import Prepared

# A status is sent often, so it carries only the head of a large job's table.
_RUNNING_PRODUCTS = 10


def summarize(
    job_id: str, prepared: Prepared, blocks: Iterable[tuple[BlockRecord, bytes]], seconds: float
) -> Result:
    """Merge in block order, whatever order the blocks finished in, so the bits never vary."""
    job, method = prepared.job, prepared.method
    ordered = sorted(blocks, key=lambda block: block[0].index)
    numbers: list[Estimate | MeasureFailure] = []
    warnings = [_EMULATED]
    if job.distribution.emulated_block_seconds is None:
        payoffs = Payoffs(job)
        with np.errstate(all="ignore"):
            totals = moments.merge(part for _, data in ordered for part in moments.decode(data))
            replicates = [totals[r] for r in range(prepared.plan.replicates)]
            numbers = list(_estimates(prepared, payoffs, payoffs.specs, replicates))
        warnings = list(cautions(job, method, payoffs))
    estimates = [number for number in numbers if isinstance(number, Estimate)]
    flat = dict.fromkeys(e.product for e in estimates if e.stderr == 0)
    warnings += (f"product {name!r}: {_NO_SPREAD}" for name in flat)
    return Result(
        job=job_id,
        name=job.name,
        version=__version__,
        paths=method.paths,
        seconds=seconds,
        estimates=estimates,
        method=method.model_dump(mode="json"),
        blocks=[record for record, _ in ordered],
        warnings=warnings,
        errors=[number for number in numbers if isinstance(number, MeasureFailure)],
    )


class RunningEstimate:
    """Estimates from the replicates that are complete. Part of a replicate is not uniform."""

    def __init__(self, prepared: Prepared) -> None:
        self._prepared, self._payoffs = replace(prepared, tables={}), Payoffs(prepared.job)
        self._points = len(prepared.plan.indices)
        self._totals: dict[int, Moments] = {}
        self.replicates = 0
        self.estimates: list[Estimate] = []

    def add(self, checkpoints: Iterable[bytes]) -> None:
        """Take in blocks that have not been added before."""
        if self._prepared.job.distribution.emulated_block_seconds is not None:
            return
        parts = (part for data in checkpoints for part in moments.decode(data))
        with np.errstate(all="ignore"):
            self._totals = moments.merge(chain(self._totals.items(), parts))
            complete = [m for _, m in sorted(self._totals.items()) if m.count == self._points]
            if len(complete) > max(1, self.replicates):
                products = self._payoffs.specs[:_RUNNING_PRODUCTS]
                numbers = _estimates(self._prepared, self._payoffs, products, complete)
                # A few replicates that agree are no evidence of an exact value.
                self.estimates = [n for n in numbers if isinstance(n, Estimate) and n.stderr]
        self.replicates = len(complete)


def _estimates(
    prepared: Prepared, payoffs: Payoffs, products: Iterable[ProductSpec], totals: list[Moments]
) -> Iterator[Estimate | MeasureFailure]:
    replicates = _Replicates(totals)
    for product in products:
        name = str(product.id)
        for measure in prepared.job.measures:
            if measure == "variance":
                value, spread = replicates.variance(payoffs.rows[name, "price"])
            else:
                value, spread = replicates.mean(payoffs.rows[name, measure])
            numbers = _with_interval(value, spread, prepared.method.confidence)
            if all(math.isfinite(n) for n in numbers.values() if n is not None):
                unit = product.units[measure]
                yield Estimate(product=name, measure=measure, unit=unit, **numbers)
            else:
                yield MeasureFailure(product=name, measure=measure, message=_OVERFLOW)


_EMULATED = "emulated: each block slept instead of computing, so there are no estimates"
_OVERFLOW = "the computation overflowed; check the scale of the amounts, rates and volatilities"
_NO_SPREAD = (
    "every replicate gave the same value, so the interval has no width. That is right if the "
    "payoff is constant; if it jumps or rarely pays, use more paths or replicates"
)


class _Replicates:
    """Each measure gives its value from the pooled points, and its value in each replicate."""

    def __init__(self, replicates: list[Moments]) -> None:
        self._pooled = reduce(add, replicates)
        self._means = np.array([replicate.mean for replicate in replicates])
        self._variances = np.array([r.squares / r.count for r in replicates])

    def mean(self, row: int) -> tuple[float, Floats]:
        return float(self._pooled.mean[row]), self._means[:, row]

    def variance(self, row: int) -> tuple[float, Floats]:
        # Squares about the pooled mean fall short by that mean's own variance. Adding it back
        # is Bessel's correction in a form that also holds for dependent, quasi-random points.
        mean, means = self.mean(row)
        each = self._variances[:, row] + (means - mean) ** 2
        stderr = _standard_error(means) or 0.0
        return float(self._pooled.squares[row] / self._pooled.count + stderr * stderr), each


def _standard_error(values: Floats) -> float | None:
    count = len(values)
    if count < 2:
        return None
    offsets = values - values[0]
    return math.hypot(*(offsets - offsets.mean())) / math.sqrt(count * (count - 1))


def _with_interval(value: float, spread: Floats, confidence: float) -> dict[str, Any]:
    stderr = _standard_error(spread)
    if stderr is None:
        return {"value": value, "stderr": None, "low": None, "high": None}
    half_width = -float(stdtrit(len(spread) - 1, (1 - confidence) / 2)) * stderr
    return {"value": value, "stderr": stderr, "low": value - half_width, "high": value + half_width}
