"""Which hosts keep losing workers on tasks that others finish, and so are rested for a while."""

from collections import Counter

_FAULTS_BEFORE_A_REST = 3
_FIRST_REST_SECONDS, _LONGEST_REST_SECONDS = 30.0, 600.0


class HostHealth:
    """The faults of each host. A crash is a fault only once another host has finished its block.

    So a job that crashes every worker rests no host.
    """

    def __init__(self) -> None:
        self._faults: Counter[str] = Counter()
        self._last_rest: dict[str, float] = {}
        self._resting_until: dict[str, float] = {}

    def is_resting(self, host: str, now: float) -> bool:
        return now < self._resting_until.get(host, now)

    def note_fault(self, host: str, now: float) -> float | None:
        """Count a fault, and return the seconds of the rest that it starts, if it starts one.

        A host that fails again straight after a rest gets one twice as long.
        """
        if self.is_resting(host, now):
            return None
        self._faults[host] = min(self._faults[host] + 1, _FAULTS_BEFORE_A_REST)
        if self._faults[host] < _FAULTS_BEFORE_A_REST:
            return None
        doubled = 2 * self._last_rest.get(host, _FIRST_REST_SECONDS / 2)
        seconds = self._last_rest[host] = min(doubled, _LONGEST_REST_SECONDS)
        self._resting_until[host] = now + seconds
        return seconds

    def note_success(self, host: str) -> None:
        """Forgive one fault for a task that the host has finished."""
        if self._faults[host] > 1:
            self._faults[host] -= 1
        else:
            self._faults.pop(host, None)
            self._last_rest.pop(host, None)
