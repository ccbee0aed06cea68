"""The groups by which a book's pools are added up: coupon, term, vintage and any `group_by`."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from quasipath_shared.specs.book_columns import numbers
from quasipath_worker.engine.books.rows import BookRows
from quasipath_worker.numerics.arrays import Floats, Integers

# Every block keeps sums for every group, so a column with more values keeps only its largest.
_MOST_GROUPS = 200
_COUPON_STEP = 0.005
_TERM_YEARS = (10, 15, 20, 25, 30, 40)
# A pool's remaining months and age can add up to a little more than its original term.
_MONTHS_OF_GRACE = 6


class Grouping(NamedTuple):
    title: str
    names: list[str]
    codes: Integers
    """Each pool's position in `names`."""


def groupings_of(rows: BookRows) -> list[Grouping]:
    if not rows.pool_count:
        return []
    pools, model = rows.pools, rows.job.model
    ages, settlement = numbers(pools, "age_months"), vars(model)["settlement"]
    terms = (numbers(pools, "remaining_months") + ages - _MONTHS_OF_GRACE) / 12
    years = (12 * settlement.year + settlement.month - 1 - ages) // 12
    coupons = np.floor(numbers(pools, "net_coupon") / _COUPON_STEP + 0.5)
    standard = [
        _by_number("coupon", coupons, lambda steps: f"{100 * steps * _COUPON_STEP:.1f}%"),
        _by_number("term", np.searchsorted(_TERM_YEARS, terms), _term_name),
        _by_number("vintage", years, str),
    ]
    own = (
        [_by_text(rows.group_by, pools["group"], numbers(pools, "balance"))]
        if rows.group_by
        else []
    )
    return [*own, *(grouping for grouping in standard if grouping.title != rows.group_by)]


def _by_number(title: str, keys: Any, name: Callable[[int], str]) -> Grouping:
    lowest = int(keys.min())
    offsets = keys.astype(np.int64) - lowest
    is_present = np.bincount(offsets) > 0
    names = [name(lowest + offset) for offset in np.flatnonzero(is_present).tolist()]
    return Grouping(title, names, (is_present.cumsum() - 1)[offsets])


def _term_name(position: int) -> str:
    is_longer = position == len(_TERM_YEARS)
    return f"over {_TERM_YEARS[-1]} years" if is_longer else f"{_TERM_YEARS[position]} years"


def _by_text(title: str, column: Any, balances: Floats) -> Grouping:
    """Return a column's values as groups, the largest balance first."""
    encoded = column.fill_null("(blank)").combine_chunks().dictionary_encode()
    codes = encoded.indices.to_numpy()
    order = np.argsort(-np.bincount(codes, balances), kind="stable")
    names = encoded.dictionary.take(order[:_MOST_GROUPS]).to_pylist()
    if len(order) > _MOST_GROUPS:
        names.append(f"({len(order) - _MOST_GROUPS:,} others)")
    return Grouping(title, names, np.minimum(np.argsort(order), _MOST_GROUPS)[codes])
