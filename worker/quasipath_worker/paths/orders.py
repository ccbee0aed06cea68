"""Orders in which to fix a path's steps. Steps count from 1; step 0 is the known start."""

from collections import deque


def chronological(steps: int) -> list[int]:
    return list(range(1, steps + 1))


def breadth_first(steps: int) -> list[int]:
    """The end, the middle, the quarters, and so on: the Brownian bridge."""
    order = [steps]
    intervals = deque([(0, steps)])
    while intervals:
        left, right = intervals.popleft()
        if right - left > 1:
            middle = (left + right) // 2
            order.append(middle)
            intervals += (left, middle), (middle, right)
    return order
