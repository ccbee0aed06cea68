"""The key-rate markets of a large batch of fixed-rate loans, valued together.

A key rate is a central difference of 25 bp, over which a steep S-curve is far from straight. So
every bumped market is still valued on every path, and only the work of doing that is cut. The
rounding of single precision is almost the same in a market and its opposite, and so cancels.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from quasipath_worker.models.base import CurveModel, Observations
from quasipath_worker.numerics.arrays import Floats, Integers
from quasipath_worker.numerics.caching import cached
from quasipath_worker.pricers.mortgages.agency import comparable_coupons
from quasipath_worker.pricers.mortgages.collateral_compiled import USUAL_RATE, schedules_of
from quasipath_worker.pricers.mortgages.loans import Loans
from quasipath_worker.pricers.mortgages.mortgage_rate import (
    forward_rate,
    lagged,
    projected_conditions,
)

# That file imports numba, which a static job and a table of cash flows never need.
if TYPE_CHECKING:
    from quasipath_worker.pricers.mortgages.key_rates_compiled import SharedRates


# A smaller batch takes little time anyway, and keeps every digit of double precision.
FEWEST_LOANS = 32
# A smaller shift would magnify the rounding, and a lower volatility has error bars as small as it.
_SMALLEST_SHIFT, _LOWEST_VOLATILITY = 0.001, 0.002
# A larger shift would leave the markets' burnout too far apart for one series to serve them all.
_LARGEST_SHIFT = 0.005
# The bounds of the logarithms of the two factors of the odds against refinancing. Single precision
# holds both, and where the rate's is clipped their product is too far from 1 for that to matter.
_LOAN_ODDS, _RATE_ODDS = 65.0, 85.0

# These keep the kernel's arrays in the cache.
_PATHS_IN_A_STRIP, _LOANS_IN_A_CALL = 32, 32


def can_share(loans: Loans, market: CurveModel) -> bool:
    """Return whether `values_by_market` is worthwhile and accurate for the key rates of these
    fixed-rate loans around this market."""
    spec: Any = market.spec
    if len(loans.balance) < FEWEST_LOANS or not spec.is_random or not forward_rate(market):
        return False
    volatility = spec.volatility_level * market.volatility_scale
    if not _SMALLEST_SHIFT <= spec.risk_shift <= _LARGEST_SHIFT or volatility < _LOWEST_VOLATILITY:
        return False
    speeds = projected_conditions(market).speeds
    if not speeds.is_agency:
        from quasipath_worker.pricers.mortgages.key_rates_compiled import HIGHEST_CPR

        # The kernel's fit must cover every CPR, and leave room for the month's defaults.
        (level, swing, *_), (fresh, burnt) = speeds.refinancing, speeds.burnout
        fastest = (level + abs(swing) * np.pi / 2) * (fresh + burnt * loans.factor.max())
        mdr = speeds.default_by_age.max() * speeds.default_by_month.max()
        return bool(fastest * speeds.prepay_by_month.max() <= HIGHEST_CPR and mdr <= 0.5)
    c = speeds.agency
    incentive = np.abs(np.log(comparable_coupons(loans, c) / USUAL_RATE)).max()
    midpoint = abs(c.midpoint) + abs(c.size_midpoint * np.log(c.smallest_size))
    return bool(c.steepness * (incentive + midpoint) <= _LOAN_ODDS)


class LoanVectors(NamedTuple):
    """A few loans that fill whole vectors. Each owes 1, so that single precision can hold it."""

    loans: Loans
    balances: Floats
    """The true balances, which are 0 for the copies that fill the last vector."""


def in_vectors(loans: Loans) -> list[LoanVectors]:
    """Return the loans in order of maturity, so that those of a vector end at about one time."""
    from quasipath_worker.pricers.mortgages.key_rates_compiled import LANES

    order, spare = np.argsort(loans.months, kind="stable"), -len(loans.months) % LANES
    balances = np.pad(loans.balance[order], (0, spare))
    units = loans.picked(np.pad(order, (0, spare), "edge"))._replace(balance=np.ones(len(balances)))
    parts = (slice(at, at + _LOANS_IN_A_CALL) for at in range(0, len(balances), _LOANS_IN_A_CALL))
    return [LoanVectors(units.picked(part), balances[part]) for part in parts]


def values_by_market(
    vectors: list[LoanVectors],
    observations: Observations[CurveModel, Any],
    markets: tuple[CurveModel, ...],
    discounts: Floats,
    weights: Floats,
) -> Iterator[tuple[Integers, Floats]]:
    """Yield the pools of a few loans at a time, and those loans' values, [market, month, loan].

    A value is cash × `discounts[month, path]` × `weights[pool, month]`, summed over the paths. The
    `markets` differ from that of the `observations` only in their curves.
    """
    from quasipath_worker.pricers.mortgages.key_rates_compiled import (
        Schedules,
        add_payments_by_market,
    )

    speeds = projected_conditions(observations.model).speeds
    months, rates = len(discounts), _shared_rates(observations, markets)
    strips = [strip.astype(np.float32) for strip in _strips(discounts)]
    model = speeds.is_agency, speeds.refinancing, speeds.lag
    for loans, balances in vectors:
        observations.backend.check_cancelled()
        schedules = Schedules(*np.moveaxis(schedules_of(loans, speeds, months), 2, 0))
        terms = loans.months, loans.gross_coupon, loans.net_coupon
        by_month = np.zeros((len(markets) * months, len(balances)), np.float32)
        for own_rates, strip in zip(rates, strips, strict=True):
            add_payments_by_market(schedules, *terms, *model, own_rates, strip, by_month)
        values = by_month.astype(float).reshape(len(markets), months, -1)
        values *= np.multiply(weights[loans.pool].T, balances, order="C")
        yield loans.pool, values


@cached
def _shared_rates(
    observations: Observations[CurveModel, Any], markets: tuple[CurveModel, ...]
) -> list["SharedRates"]:
    """Return the markets' mortgage rates, as `conditions_on` defines them, for each strip."""
    from quasipath_worker.pricers.mortgages.key_rates_compiled import SharedRates

    model, rate = observations.model, forward_rate(observations.model)
    assert rate
    convexity, slope, factor = model.rate_deviations(observations.state, rate.mix)
    forwards, starts, rows, usual = _distinct_forwards(model, markets)
    deviations = lagged(convexity[:, None] + slope * factor, rate.lag)
    speeds, shared = projected_conditions(model).speeds, []
    for strip in _strips(deviations):
        rates = np.maximum(
            np.repeat(strip, np.diff(starts), axis=0) + forwards[:, None], rate.floor
        )
        reciprocals = powers = (1 / rates).astype(np.float32)
        if speeds.is_agency:
            logs = speeds.agency.steepness * np.log(rates / USUAL_RATE)
            powers = np.exp(np.clip(logs, -_RATE_ODDS, _RATE_ODDS)).astype(np.float32)
        shared.append(SharedRates(reciprocals, powers, starts, rows, usual))
    return shared


@cached
def _distinct_forwards(
    model: CurveModel, markets: tuple[CurveModel, ...]
) -> tuple[Floats, Integers, Integers, Integers]:
    """Return each month's distinct forward mortgage rates in a row, and the last three fields of
    `SharedRates`. A key rate moves only some months' rates, so under half are distinct."""
    by_market = [lagged(rate.by_month, rate.lag) for rate in map(forward_rate, markets) if rate]
    distinct, rows = zip(
        *(np.unique(month, return_inverse=True) for month in np.transpose(by_market)), strict=True
    )
    usual = np.array([np.bincount(own)[own].argmax() for own in rows])
    return np.concatenate(distinct), np.cumsum([0, *map(len, distinct)]), np.array(rows), usual


def _strips(by_path: Floats) -> Iterator[Floats]:
    for start in range(0, by_path.shape[1], _PATHS_IN_A_STRIP):
        yield np.ascontiguousarray(by_path[:, start : start + _PATHS_IN_A_STRIP])
