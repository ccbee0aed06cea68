"""When a run to a tolerance may stop."""

import math
from collections.abc import Container, Iterator

from quasipath_shared.method import Method
from quasipath_shared.result import Estimate, MeasureFailure
from quasipath_shared.spec import TOTAL_ID

# No sequence's error falls faster than this power of its length, so rounds that are passed over
# at this rate could not have met the tolerance.
_BEST_RATE = 1.5
_MOST_ROUNDS_AT_ONCE = 5


class Verdict:
    """On one measure of every product. One that is `in_doubt` never meets the tolerance."""

    def __init__(
        self, method: Method, measure: str, estimates: list[Estimate], in_doubt: Container[str]
    ) -> None:
        self._method, self._measure, self._estimates = method, measure, estimates
        judged = [e for e in estimates if e.measure == measure and e.product != TOTAL_ID]
        self._worst = max(judged, key=lambda estimate: _shortfall(estimate, method), default=None)
        self._shortfall = _shortfall(self._worst, method) if self._worst else 0.0
        self.is_met = self._shortfall <= 1 and not any(e.product in in_doubt for e in judged)

    @property
    def rounds_needed(self) -> int:
        """At the least, if it is not met."""
        needed = math.log2(min(max(self._shortfall, 1), 1e9)) / _BEST_RATE
        return min(max(int(needed), 1), _MOST_ROUNDS_AT_ONCE)

    def is_converged(self, errors: list[MeasureFailure]) -> bool:
        """More rounds would not bring back a missing number, so it counts only here."""
        return self.is_met and all(error.measure != self._measure for error in errors)

    def warnings(self, errors: list[MeasureFailure]) -> Iterator[str]:
        is_sampled = any(e.stderr for e in self._estimates if e.measure != "variance")
        if not self.is_converged(errors):
            yield _not_converged(self._method, self._worst if self._shortfall > 1 else None)
        elif is_sampled and not self._shortfall:
            yield (
                f"the tolerance is for the first measure, {self._measure}, which is exact here; "
                "put the one that matters first"
            )


def _shortfall(estimate: Estimate, method: Method) -> float:
    half_width, allowed = estimate.half_width or 0.0, method.allowance(estimate.value)
    return half_width / allowed if allowed else math.inf if half_width else 0.0


def _not_converged(method: Method, worst: Estimate | None) -> str:
    if worst is None:
        return f"not converged after {method.paths:,} paths: an estimate is missing or in doubt"
    return (
        f"not converged: after {method.paths:,} paths, the most that max_paths of "
        f"{method.max_paths:,} allows in rounds that double, the {worst.measure} of "
        f"{worst.product!r} is within {worst.half_width:.2g} and not "
        f"{method.allowance(worst.value):.2g}; raise max_paths or the tolerance"
    )
