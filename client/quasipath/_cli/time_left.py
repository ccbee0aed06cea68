"""The time that a job has left, from the pace of its current round."""

import math

# Blocks that start together end together, so a shorter stretch says nothing of the pace.
_LEAST_SECONDS_MEASURED = 1.0


class TimeLeft:
    """An estimate of the time left, which starts afresh whenever a round adds blocks.

    The blocks of a book's rounds differ in length, and its sample says nothing of the rest.
    """

    def __init__(self, *, starts_with_a_sample: bool = False) -> None:
        self._starts_with_a_sample, self._rounds, self._total = starts_with_a_sample, 0, 0
        self._first = self._latest = (0, 0.0)
        """The blocks done and the time, at the round's first and latest change."""

    def text(self, done: int, total: int, now: float) -> str:
        """Return words such as "about 20 s left", or nothing while the pace is unknown."""
        if not done:  # The preparation takes a time of its own.
            return ""
        if total != self._total:
            self._total, self._rounds = total, self._rounds + 1
            self._first = self._latest = (done, now)
        elif done != self._latest[0]:
            self._latest = (done, now)
        blocks, seconds = done - self._first[0], self._latest[1] - self._first[1]
        if done >= total or blocks <= 0 or seconds < _LEAST_SECONDS_MEASURED:
            return ""
        left = (total - done) * seconds / blocks - (now - self._latest[1])
        is_the_sample = self._starts_with_a_sample and self._rounds == 1
        return f"about {_duration(left)} left" + " in the first round" * is_the_sample


def _duration(seconds: float) -> str:
    if seconds < 100:
        return f"{max(math.ceil(seconds), 1)} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"
