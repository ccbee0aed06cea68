"""Which of a job's products share their paths, when each may have paths that suit it."""

from collections.abc import Hashable, Iterable
from hashlib import blake2b
from typing import Any, TypeVar

from quasipath_shared.base.limits import MAX_GROUPS
from quasipath_shared.specs.base import ProductSpec
from quasipath_worker.pricers.base import Pricer

Item = TypeVar("Item")


def in_groups(
    items: Iterable[tuple[type[Pricer], ProductSpec, Item]], model: Any
) -> list[list[Item]]:
    """Return the items in groups whose products observe the same thing on the same dates.

    Each group costs a pilot, so beyond `MAX_GROUPS` those of neighbouring expiries are joined.
    """
    groups: dict[tuple[float, Hashable], list[Item]] = {}
    for pricer, spec, item in items:
        times = pricer.observation_times_under(spec, model)
        key = spec.kind, blake2b(times.tobytes()).digest(), pricer.underlying_key(spec)
        groups.setdefault((times.max(initial=0.0), key), []).append(item)
    if len(groups) <= MAX_GROUPS:
        return list(groups.values())
    joined: list[list[Item]] = [[] for _ in range(MAX_GROUPS)]
    for position, key_by_expiry in enumerate(sorted(groups, key=lambda key: key[0])):
        joined[position * MAX_GROUPS // len(groups)] += groups[key_by_expiry]
    return joined
