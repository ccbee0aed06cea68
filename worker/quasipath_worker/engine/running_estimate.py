"""Estimates while a job runs, from only as much of it as is evenly spread."""

from collections.abc import Iterable, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from quasipath_shared.results.estimate import Estimate
from quasipath_shared.results.result import Stage
from quasipath_shared.results.status import JobStatus
from quasipath_worker.engine.estimator import Estimator, convergence_history
from quasipath_worker.engine.preparation import Prepared
from quasipath_worker.numerics import moments
from quasipath_worker.numerics.moments import Moments

# A status is sent often, so it carries only the head of a large job's table.
_PRODUCTS = 10


class EstimatesSoFar(NamedTuple):
    """The fields of a running job's status that come from its checkpoints."""

    replicates_done: int | None = None
    estimates: Sequence[Estimate] = ()
    narrowing: Sequence[Stage] = ()

    def added_to(self, status: JobStatus) -> JobStatus:
        lists = {"estimates": list(self.estimates), "narrowing": list(self.narrowing)}
        return status.model_copy(update={"replicates_done": self.replicates_done, **lists})


class RunningEstimate:
    """Estimates from the complete rounds, or before there is one, from the complete replicates."""

    def __init__(self, prepared: Prepared) -> None:
        self._plan, self._method = prepared.plan, prepared.method
        self._measure = prepared.job.measures[0]
        # A status has no room for the warning that a heavy tail needs.
        is_shown = prepared.job.has_estimates and not prepared.has_heavy_tails
        self._estimator = Estimator(prepared) if is_shown else None
        self._rounds: list[dict[int, Moments]] = [{} for _ in self._plan.points]
        self._points = 0
        self.replicates = 0
        self.estimates: list[Estimate] = []
        self._shown: list[list[Moments]] = []
        self._history: list[Stage] | None = []

    def add(self, checkpoints: Iterable[tuple[int, bytes]]) -> None:
        """Take in blocks, by index, that have not been added before."""
        if self._estimator is None:
            return
        with np.errstate(all="ignore"):
            for block, data in checkpoints:
                number = self._plan.round_of(block)
                parts = chain(self._rounds[number].items(), moments.decode(data))
                self._rounds[number] = moments.merge(parts)
            rounds = self._usable()
            totals = rounds[-1]
            points, self.replicates = sum(m.count for m in totals), len(totals)
            if len(totals) > 1 and points > self._points:
                unreliable = self._estimator.checks.unreliable(totals, self._measure, _PRODUCTS)
                numbers = self._estimator.estimates(totals, _PRODUCTS)
                self._points = points
                self.estimates = [
                    n for n in numbers if isinstance(n, Estimate) and n.product not in unreliable
                ]
                self._shown, self._history = rounds, None if self.estimates else []

    def so_far(self) -> EstimatesSoFar:
        return EstimatesSoFar(self.replicates, self.estimates, self.history())

    def history(self) -> list[Stage]:
        """Return the convergence history. It costs several estimates, so it is made on demand."""
        if self._history is None and self._estimator:
            with np.errstate(all="ignore"):
                self._history = convergence_history(
                    self._estimator, self._method, self._shown, self.estimates
                )
        return self._history or []

    def _usable(self) -> list[list[Moments]]:
        """Return the moments after each complete round, or the first's complete replicates."""
        rounds: list[list[Moments]] = []
        totals: dict[int, Moments] = {}
        for number, part in enumerate(self._rounds):
            totals = moments.merge(chain(totals.items(), part.items()))
            ordered = sorted(totals.items())
            complete = [m for n, m in ordered if m.count == self._plan.points_of(n, number)]
            if len(complete) < self._plan.replicates:
                return rounds or [complete]
            rounds.append(moments.balanced(complete))
        return rounds
