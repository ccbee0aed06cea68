"""What the pricers of securities with monthly cash flows share: bonds, pools and tranches."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from quasipath_shared.specs.horizon import Horizon
from quasipath_worker.market.spreads import spread_at, value_at
from quasipath_worker.models.base import MONTH, CurveModel
from quasipath_worker.numerics.arrays import Floats
from quasipath_worker.numerics.caching import unlocked_property
from quasipath_worker.pricers.base import Pricer

Columns = dict[str, Floats]
"""The columns of a table of cash flows, each by month."""


class Security(NamedTuple):
    """A bond, a pool or a tranche: one thing that a result reports on."""

    id: str
    face: float
    coupon: float = 0.0
    """The rate at which interest accrues before settlement."""
    quotes: Mapping[str, float] = {}
    lowest_spread: float = -0.1
    """A quote that needs a spread below this, or above 100%, is taken for a misprint."""
    collateral_offset: int = 0
    """An unquoted tranche takes the spread of its quoted collateral, this many rows earlier.
    It is zero for any other security."""
    is_notional: bool = False
    is_held: bool = True
    """False for collateral, which its tranches stand for in the total."""


class Payments(NamedTuple):
    """All cash, and the principal in it. An `io`'s principal is the fall of its notional."""

    cash: Floats
    principal: Floats


class ImpliedByQuotes(NamedTuple):
    """What the quotes imply on the path of zero volatility, or NaN where they imply nothing."""

    dirty_price: Floats
    """The price with accrued interest, where the quote is a price or a yield."""
    z_spread: Floats


class FixedIncomePricer(Pricer):
    """Values securities that pay on the same day of each month.

    Their quotes, spreads and yields need a `CurveModel`. Amounts are per 100 of face.
    """

    payment_lag = MONTH
    """The years from the start of a month, counted from settlement, to its payment."""
    horizon: Horizon | None = None
    """The holding period, if the job asks for a horizon return."""

    def __init__(self, specs: Sequence[Any], model: Any) -> None:
        super().__init__(specs, model)
        self.securities = securities = [s for spec in specs for s in self.securities_of(spec)]
        self.ids = [security.id for security in securities]
        columns = np.array([(s.face, s.coupon, s.lowest_spread) for s in securities]).T
        self.face: Floats = columns[0]
        self._coupons, self._lowest_spreads = columns[1:]
        self.spread_sources = np.array([n - s.collateral_offset for n, s in enumerate(securities)])
        """For each security, the position of the one whose quote sets its spread."""

    @staticmethod
    @abstractmethod
    def securities_of(spec: Any) -> Iterator[Security]: ...

    @abstractmethod
    def projected_payments(self, model: CurveModel) -> Payments:
        """Return the payments in currency on the path of zero volatility, [security, month]."""

    @abstractmethod
    def cash_flow_tables(self, model: CurveModel) -> Iterator[tuple[str, Columns]]:
        """Yield each security's name and monthly columns, on the path of zero volatility."""

    def held_tables(self, model: CurveModel) -> Iterator[Columns]:
        """Yield tables that add up to the batch's cash flows, and count each payment once."""
        return (table for _, table in self.cash_flow_tables(model))

    @abstractmethod
    def payment_day(self) -> tuple[int, int]:
        """Return how many calendar months after settlement's the first payment is, and its day."""

    def keep_payments(self, *, for_other_spreads: bool, horizon: Horizon | None) -> None:
        """Keep enough of the payments for a job's measures. This comes before any evaluation."""
        self.horizon = horizon

    def growth_to_horizon(self) -> Floats:
        """Return what 1 of each payment that the holder gets is worth at the horizon, [month].

        The holder gets those of the months held. One delayed past the horizon is discounted.
        """
        assert self.horizon
        waits = self.horizon.years - self.times[0, : self.horizon.months]
        growth: Floats = (1 + self.horizon.reinvestment_rate / 2) ** (2 * waits)
        return growth

    @property
    def quoted_face(self) -> Floats:
        """The face that turns a price into currency, as price × this / 100: 100 for a bond."""
        return self.face

    @property
    def principal_face(self) -> Floats:
        """The face of each security that is repaid principal, and zero for a notional one."""
        return np.where([security.is_notional for security in self.securities], 0, self.face)

    @property
    def is_held(self) -> NDArray[np.bool_]:
        return np.array([security.is_held for security in self.securities])

    @unlocked_property
    def current_coupons(self) -> Floats:
        """The rates at which interest accrues before settlement, in today's market."""
        coupons: Floats = self._coupons
        return coupons

    @property
    def accrued(self) -> Floats:
        accrued: Floats = self.current_coupons * (100 * self.model.spec.accrued_days / 360)
        return accrued

    @property
    def times(self) -> Floats:
        """The times of the payments in years, [security, month]."""
        shape = len(self.ids), self.model.months
        return np.broadcast_to(self.payment_lag + self.model.starts, shape)

    def payments(self, model: CurveModel) -> Payments:
        """Return the payments per 100 of face on the path of zero volatility, [security, month]."""
        return Payments(*np.array(self.projected_payments(model)) * (100 / self.face[:, None]))

    def quoted(self, quote: str, otherwise: float = np.nan) -> Floats:
        return np.array([security.quotes.get(quote, otherwise) for security in self.securities])

    def quotes_of(self, position: int) -> Mapping[str, float]:
        return self.securities[position].quotes

    def solve_spreads(self, prices: Floats, cash: Floats) -> Floats:
        """Return the spread at which each row of monthly `cash` has its price."""
        return spread_at(prices, cash, self.times[: len(prices)])

    @unlocked_property
    def quotes(self) -> ImpliedByQuotes:
        return self.quotes_in(self.model)

    def quotes_in(self, model: CurveModel) -> ImpliedByQuotes:
        """Return what the quotes imply in a market. With a curve, no quote means a spread of 0."""
        unquoted = np.nan if model.spec.curve is None else 0.0
        spread, dirty = self.quoted("oas", unquoted), self.quoted("price") + self.accrued
        yields = np.fmax(
            2 * np.log1p(self.quoted("yield") / 2),
            12 * np.log1p(self.quoted("mortgage_yield") / 12),
        )
        if (priced := np.isfinite(np.fmax(dirty, yields))).any():
            cash, times = self.payments(model).cash, self.times
            if np.isfinite(yields).any():
                dirty = np.fmax(dirty, value_at(yields, cash, times))
            discounted = cash * model.discount_factors(self.payment_lag)
            spread[priced] = self.solve_spreads(dirty[priced], discounted[priced])
            spread[priced] = self.mask_implausible(spread)[priced]
        return ImpliedByQuotes(dirty, spread[self.spread_sources])

    def mask_implausible(self, spreads: Floats, *, are_yields: bool = False) -> Floats:
        """Return the spreads, [..., security], with NaN for any that no sensible quote implies."""
        lowest, highest = self.plausible_range(are_yields=are_yields)
        return np.where((lowest <= spreads) & (spreads <= highest), spreads, np.nan)

    def plausible_range(self, *, are_yields: bool = False) -> tuple[Floats, float]:
        """Return each security's lowest plausible spread, and the highest.

        Yields get a wider range, because that of a premium falls far below zero at high speeds.
        """
        wider = 3 if are_yields or self.model.spec.curve is None else 1
        return wider * self._lowest_spreads, wider


def cash_flow_columns(balance: Floats, interest: Floats, principal: Floats) -> Columns:
    """Return the columns that every security has. `balance` begins with today's."""
    return {
        "opening_balance": balance[:-1],
        "interest": interest,
        "principal": principal,
        "cash_flow": interest + principal,
        "closing_balance": balance[1:],
    }
