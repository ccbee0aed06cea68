"""What a buyer at today's price gains in a scenario: at once, and by the job's horizon.

The horizon return is the total rate of return of the Bond Market Association's "Uniform Practices:
Standard Formulas" (1999), section G.1. The sale is at the forward price of the later payments at
today's OAS. On simulated paths that is a mean, which has paid for the borrowers' option.
"""

from typing import NamedTuple

import numpy as np

from quasipath_worker.market.bumps import Bump
from quasipath_worker.measures.base import MergedBatch, Valuation, Weights
from quasipath_worker.measures.present_values import at_the_oas, present_values
from quasipath_worker.measures.prices import (
    at_quoted_spreads,
    by_market_value,
    dirty_price,
    fixed_income,
    projected_payments,
    summed,
)
from quasipath_worker.numerics.arrays import Floats
from quasipath_worker.numerics.caching import cached


class _HeldPayments(NamedTuple):
    """The payments of the months before the sale, per 100 of today's face."""

    present_value: Floats
    at_the_horizon: Floats


def _today(merged: MergedBatch) -> Valuation:
    return Valuation(merged, Bump())


def _price_gain(valuation: Valuation) -> Floats:
    """Return the dirty price per 100 less today's."""
    if valuation.model.spec.curve is None:
        return dirty_price(valuation) - dirty_price(_today(valuation.merged))
    # A replicate's price today stands in for the quote, so that the error that they share cancels.
    prices = at_quoted_spreads(valuation.merged).dirty_prices
    gains: Floats = prices[..., valuation.market()] - prices[..., 0]
    return gains


def _held_payments(valuation: Valuation) -> _HeldPayments:
    pricer = valuation.pricer
    if not pricer.means_per_security:
        held = slice(pricer.horizon.months)
        reinvested = projected_payments(valuation).cash[:, held] * pricer.growth_to_horizon()
        values = present_values(valuation).values[..., held]
        return _HeldPayments(values.sum(axis=-1), reinvested.sum(axis=-1))
    kept = valuation.merged.means()[:, :, valuation.market(), len(pricer.compression.dates) :]
    payments = at_the_oas(valuation, kept[..., :-1], pricer.held_compression.dates)
    return _HeldPayments(payments.price, kept[..., -1])


@cached
def _growth(valuation: Valuation) -> Floats:
    """Return the worth at the horizon of each 1 that is paid for a security today."""
    years, held = valuation.pricer.horizon.years, _held_payments(valuation)
    oas = at_quoted_spreads(valuation.merged).oas
    discounts = valuation.model.discount_factors(years)[0] * np.exp(-oas * years)
    sale = (present_values(valuation).price - held.present_value) / discounts
    growth: Floats = (sale + held.at_the_horizon) / present_values(_today(valuation.merged)).price
    return growth


def _bond_equivalent(growth: Floats, years: float) -> Floats:
    rates: Floats = 2 * np.expm1(np.log(growth) / (2 * years))
    return rates


def _by_todays_value(valuation: Valuation) -> Weights:
    return by_market_value(_today(valuation.merged))


def _by_proceeds(valuation: Valuation) -> Weights:
    # Compounded rates do not average, so the book's comes from its whole worth at the horizon.
    return _by_todays_value(valuation)._replace(values=_growth(valuation))


MEASURES = (
    fixed_income(
        "price_change",
        lambda v: _price_gain(v) / dirty_price(_today(v.merged)),
        total_weights=_by_todays_value,
    ),
    fixed_income(
        "market_value_change", lambda v: _price_gain(v) * v.pricer.face / 100, total_weights=summed
    ),
    fixed_income(
        "horizon_return",
        lambda v: _bond_equivalent(_growth(v), v.pricer.horizon.years),
        total_weights=_by_proceeds,
        from_total=lambda growth, horizon: _bond_equivalent(growth, horizon.years),
    ),
)
