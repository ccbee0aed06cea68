"""The stretches of workers' time on a job that its checkpoints do not record."""

from collections import deque
from dataclasses import dataclass, field
from datetime import UTC, datetime

from quasipath_cluster.scheduler import PREPARATION, Start
from quasipath_shared.result import BlockRecord, Outcome, Span

_MOST_KEPT = 1000


@dataclass(eq=False)
class Attempt:
    order: Start
    started: datetime = field(default_factory=lambda: datetime.now(UTC))

    def span(self, outcome: Outcome) -> Span:
        """From its start until now."""
        return Span(
            worker=self.order.worker,
            blocks=[block for block in self.order.task.blocks if block != PREPARATION],
            attempt=self.order.attempt,
            started=self.started,
            seconds=(datetime.now(UTC) - self.started).total_seconds(),
            outcome=outcome,
        )


class Attempts:
    """The preparation, what is running, and what came to nothing."""

    def __init__(self) -> None:
        self._open: dict[int, Attempt] = {}
        self._closed: deque[Span] = deque(maxlen=_MOST_KEPT)

    def begin(self, order: Start) -> None:
        self._open[id(order)] = Attempt(order)

    def end(self, order: Start, outcome: Outcome | None) -> None:
        """`None` is for blocks that now have checkpoints. Only the first ending counts."""
        if (attempt := self._open.pop(id(order), None)) and outcome:
            self._closed.append(attempt.span(outcome))

    def spans(self, unfinished: Outcome) -> list[Span]:
        return [*self._closed, *(attempt.span(unfinished) for attempt in self._open.values())]


def span_of(record: BlockRecord) -> Span:
    return Span(
        worker=record.worker,
        blocks=[record.index],
        attempt=record.attempts,
        started=record.started,
        seconds=record.seconds,
        outcome="done",
    )
