"""The loans of a batch of pools, as columns."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from quasipath_shared.specs.curve import years_of
from quasipath_shared.specs.products.pool import Adjustable, Pool
from quasipath_worker.numerics.arrays import Floats, Integers
from quasipath_worker.numerics.special import exprel

# The terms of `Adjustable`. A fixed rate has a period of 0, and a limit not given is infinite.
RESETS = np.dtype(
    [(name, np.int64) for name in ("first", "period")]
    + [
        (name, float)
        for name in ("tenor", "margin", "first_cap", "periodic_cap", "floor", "ceiling")
    ]
)
_FIXED_RATE = (0.0,) * len(RESETS.descr)


class Loans(NamedTuple):
    """Loans with monthly payments, with an entry for each in every column."""

    balance: Floats
    gross_coupon: Floats
    net_coupon: Floats
    factor: Floats
    unprepaid: Floats
    """The factor over the scheduled one, or NaN where no factor is given."""
    size: Floats
    """The average loan's balance, or NaN for the typical one."""
    months: Integers
    age: Integers
    pool: Integers
    """The position of the pool that holds the loan."""
    interest_only: Integers
    amortization: Integers
    """The months over which the payment is level, after the `interest_only` ones."""
    resets: NDArray[np.void]
    """The terms on which the coupon is reset, as records of `RESETS`."""

    @classmethod
    def of(cls, pools: Iterable[Pool]) -> Self:
        """Return the pools' loans. Those of one pool that differ only in balance become one."""
        balances: dict[tuple[Any, ...], float] = {}
        for position, pool in enumerate(pools):
            for loan in pool.members:
                terms = loan.gross_coupon, loan.net_coupon, loan.remaining_months, loan.age_months
                waiting = loan.interest_only_months
                level = loan.amortization_months or max(loan.remaining_months - waiting, 1)
                held = position, pool.factor or np.nan, pool.loan_size_of(loan) or np.nan
                key = (*held, *terms, waiting, level, loan.adjustable)
                balances[key] = balances.get(key, 0.0) + loan.balance
        columns = np.array([key[:-1] for key in balances]).T.copy()
        resets = np.array([_reset_record(key[-1]) for key in balances], RESETS)
        return cls.from_columns(np.array(list(balances.values())), *columns, resets=resets)

    @classmethod
    def from_columns(
        cls,
        balance: Floats,
        pool: NDArray[Any],
        factor: Floats,
        size: Floats,
        gross: Floats,
        net: Floats,
        months: Floats,
        age: Floats,
        interest_only: Floats,
        amortization: Floats,
        *,
        resets: NDArray[np.void],
    ) -> Self:
        # The scheduled factor is that of the payments of principal made so far.
        amortized = np.where(interest_only > 0, 0, age)
        return cls.level_payment(gross, amortization, amortized, factor, size)._replace(
            balance=balance,
            net_coupon=net,
            months=months.astype(np.int64),
            age=age.astype(np.int64),
            pool=pool.astype(np.int64),
            interest_only=interest_only.astype(np.int64),
            resets=resets,
        )

    @classmethod
    def level_payment(
        cls, coupon: Floats, months: Floats, age: Floats, factor: Floats, size: Floats
    ) -> Self:
        """Return one pool's loans, each owing 1. A factor of NaN stands for the scheduled one."""
        scheduled = annuity(coupon, months) / annuity(coupon, months + age)
        return cls(
            balance=np.ones(len(coupon)),
            gross_coupon=coupon,
            net_coupon=coupon,
            factor=np.where(np.isnan(factor), scheduled, factor),
            unprepaid=np.minimum(factor / scheduled, 1),
            size=size,
            months=months.astype(np.int64),
            age=age.astype(np.int64),
            pool=np.zeros(len(coupon), np.int64),
            interest_only=np.zeros(len(coupon), np.int64),
            amortization=months.astype(np.int64),
            resets=np.zeros(len(coupon), RESETS),
        )

    @property
    def is_adjustable(self) -> NDArray[np.bool_]:
        return self.resets["period"] > 0

    def by_index(self) -> dict[float, "Loans"]:
        """Return the adjustable loans, by the tenor of their index."""
        tenors = self.resets["tenor"]
        return {t: self.picked(tenors == t) for t in sorted(set(tenors[self.is_adjustable]))}

    def thinned(self, most: int | None) -> "Loans":
        """Return at most that many of each pool's loans, evenly spread, with all its balance."""
        if most is None:
            return self
        strides = -(-np.bincount(self.pool) // most)
        ranks = np.arange(len(self.pool)) - np.searchsorted(self.pool, self.pool)
        kept = np.flatnonzero(ranks % strides[self.pool] == 0)
        return self.picked(kept)._replace(balance=np.add.reduceat(self.balance, kept))

    def by_coupon(self) -> "Loans":
        return self.picked(np.lexsort((-self.months, self.gross_coupon)))

    def chunks(self, size: int) -> Iterator["Loans"]:
        for start in range(0, len(self.balance), size):
            yield self if len(self.balance) <= size else self.picked(slice(start, start + size))

    def picked(self, which: Integers | NDArray[np.bool_] | slice) -> "Loans":
        return Loans._make(column[which] for column in self)

    def amortization_left(self, months: int) -> Floats:
        """Return the level payments owed after 0 to `months` months, [month, loan].

        A balloon settles all that are left at maturity.
        """
        made = np.arange(months + 1.0)[:, None]
        left = self.amortization - np.maximum(made - self.interest_only, 0)
        return np.where(made < self.months, left, 0)

    def scheduled(self, months: int) -> Floats:
        """Return the share of the balance left after 0 to `months` payments at today's coupon,
        [month, loan]."""
        annuities = annuity(self.gross_coupon, self.amortization_left(months))
        shares: Floats = annuities / annuities[0]
        return shares


def _reset_record(terms: Adjustable | None) -> tuple[float, ...]:
    if terms is None:
        return _FIXED_RATE
    periodic = np.inf if terms.periodic_cap is None else terms.periodic_cap
    return (
        terms.months_to_reset,
        terms.reset_months,
        years_of(terms.index) or 0.0,
        terms.margin,
        periodic if terms.first_cap is None else terms.first_cap,
        periodic,
        -np.inf if terms.floor is None else terms.floor,
        np.inf if terms.ceiling is None else terms.ceiling,
    )


def annuity(coupon: Floats, months: Floats) -> Floats:
    """Return the annuity, up to a factor of the coupon alone. It is accurate near a zero coupon."""
    annuities: Floats = months * exprel(-months * np.log1p(coupon / 12))
    return annuities
