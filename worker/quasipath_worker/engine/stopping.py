"""The rule by which a run to a tolerance stops."""

import math
from collections.abc import Container, Iterator, Mapping
from operator import itemgetter

from quasipath_shared.base.limits import SEQUENCE_LENGTH
from quasipath_shared.results.estimate import Estimate
from quasipath_shared.results.result import MeasureFailure
from quasipath_shared.specs.base import TOTAL_ID
from quasipath_shared.specs.method import Method
from quasipath_worker.engine.step_notes import EstimateKey, key_of
from quasipath_worker.sampling.method_defaults import points_per_replicate

# No sequence's error falls faster than this power of its length, so rounds that are passed over
# at this rate could not have met the tolerance.
_BEST_RATE = 1.5
_MOST_GROWTH = 32
# Paths cannot make up for a bias of the time steps that takes more of the tolerance than this.
_MOST_BIAS = 0.75


class StoppingRule:
    """Judges one measure of every product. An `unreliable` product never meets the tolerance.

    More paths would not mend `heavy_tails`, so such a run stops at once, and is not converged.
    Nor would they mend a large one of the `step_biases`, so then only the rest need be met.
    """

    def __init__(
        self,
        method: Method,
        measure: str,
        estimates: list[Estimate],
        unreliable: Container[str],
        heavy_tails: bool = False,
        step_biases: Mapping[EstimateKey, float] = {},
    ) -> None:
        self._method, self._measure, self._estimates = method, measure, estimates
        self._heavy_tails = heavy_tails
        judged = [e for e in estimates if e.measure == measure and e.product != TOTAL_ID]
        self._biased = [
            (bias, e)
            for e in judged
            if (bias := step_biases.get(key_of(e), 0.0)) > _MOST_BIAS * method.allowance(e.value)
            and _shortfall(e, method) > 1
        ]
        excused = {key_of(e): bias for bias, e in self._biased}
        shortfalls = [(_shortfall(e, method, excused.get(key_of(e), 0.0)), e) for e in judged]
        self._worst: Estimate | None
        self._shortfall, self._worst = max(shortfalls, key=itemgetter(0), default=(0.0, None))
        is_met = self._shortfall <= 1 and not any(e.product in unreliable for e in judged)
        self.is_final = is_met or heavy_tails

    @property
    def least_growth(self) -> float:
        """The least factor by which the points must grow before they could meet the tolerance."""
        return min(math.pow(max(self._shortfall, 1), 1 / _BEST_RATE), _MOST_GROWTH)

    def is_converged(self, errors: list[MeasureFailure]) -> bool:
        """Whether the tolerance is met. A missing number counts here, but asks for no rounds."""
        is_missing = any(error.measure == self._measure for error in errors)
        return self.is_final and not (is_missing or self._heavy_tails or self._biased)

    def warnings(self, errors: list[MeasureFailure]) -> Iterator[str]:
        others = (e for e in self._estimates if e.measure not in ("variance", self._measure))
        is_sampled = any(e.stderr for e in others)
        if self._heavy_tails:
            paths = self._method.paths
            yield f"not converged: the run stopped at {paths:,} paths, because of heavy tails"
        elif self._biased:
            bias, worst = max(self._biased, key=itemgetter(0))
            yield (
                f"not converged: the time steps may bias the {worst.measure} of {worst.product!r} "
                f"by {bias:.2g}, against a tolerance of {self._method.allowance(worst.value):.2g}; "
                "raise model.steps_per_year or the tolerance"
            )
        elif not self.is_converged(errors):
            yield _not_converged(self._method, self._worst if self._shortfall > 1 else None)
        elif is_sampled and not self._shortfall:
            yield (
                f"the tolerance is for the first measure, {self._measure}, which is exact here; "
                "put the one that matters first"
            )


def _shortfall(estimate: Estimate, method: Method, excused: float = 0.0) -> float:
    """Return an interval's half-width, less what is excused, over what the tolerance allows."""
    half_width, allowed = (estimate.half_width or 0.0) - excused, method.allowance(estimate.value)
    return half_width / allowed if allowed else math.inf if half_width else 0.0


def _not_converged(method: Method, worst: Estimate | None) -> str:
    if worst is None:
        return f"not converged after {method.paths:,} paths: an estimate is missing or in doubt"
    limit, remedy = f"max_paths of {method.max_paths:,} allows", "raise max_paths or the tolerance"
    if method.skip + 2 * points_per_replicate(method) > SEQUENCE_LENGTH:
        after = f" after a skip of {method.skip:,}" if method.skip else ""
        limit = f"a replicate's {SEQUENCE_LENGTH:,} points allow{after}"
        remedy = f"{'lower skip' if method.skip else 'use more replicates'}, or raise the tolerance"
    return (
        f"not converged: after {method.paths:,} paths, the most that {limit} in rounds that "
        f"double, the {worst.measure} of {worst.product!r} is within {worst.half_width:.2g} and "
        f"not {method.allowance(worst.value):.2g}; {remedy}"
    )
