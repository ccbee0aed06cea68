"""Checkpoints to a result. Error bars come from the spread of the replicates, and nothing else."""

import math
from collections.abc import Iterable
from functools import reduce
from operator import add
from typing import Any

import numpy as np
from scipy.special import stdtrit

from quasipath_shared import moments
from quasipath_shared.moments import Moments
from quasipath_shared.result import BlockRecord, Estimate, MeasureFailure, Result
from quasipath_shared.version import __version__
from quasipath_worker.arrays import Floats
from quasipath_worker.cautions import cautions
from quasipath_worker.payoffs import Payoffs
from quasipath_worker.preparation import Prepared


def summarize(
    job_id: str, prepared: Prepared, blocks: Iterable[tuple[BlockRecord, bytes]], seconds: float
) -> Result:
    """Merge in block order, whatever order the blocks finished in, so the bits never vary."""
    job, method = prepared.job, prepared.method
    ordered = sorted(blocks, key=lambda block: block[0].index)
    payoffs = Payoffs(job)
    warnings = list(cautions(job, method, payoffs))
    estimates, errors = [], []
    with np.errstate(all="ignore"):
        totals = moments.merge(part for _, data in ordered for part in moments.decode(data))
        replicates = _Replicates([totals[r] for r in range(prepared.plan.replicates)])
        for product in payoffs.specs:
            name = str(product.id)
            for measure in job.measures:
                if measure == "variance":
                    value, spread = replicates.variance(payoffs.rows[name, "price"])
                else:
                    value, spread = replicates.mean(payoffs.rows[name, measure])
                numbers = _with_interval(value, spread, method.confidence)
                if not all(math.isfinite(n) for n in numbers.values() if n is not None):
                    errors.append(MeasureFailure(product=name, measure=measure, message=_OVERFLOW))
                    continue
                unit = product.units[measure]
                estimates.append(Estimate(product=name, measure=measure, unit=unit, **numbers))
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
        errors=errors,
    )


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
