"""Prices and spreads of bonds, pools and tranches. Every market holds the spread of today's quote.

A replicate's spread or yield is one Newton step from the pooled one. That is exact to the order
that matters for an error bar, and exists even where a few paths alone could not reach the quote.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from quasipath_worker.market.spreads import spread_at, value_at
from quasipath_worker.measures.base import OVERFLOW, Measure, MergedBatch, Valuation, Weights
from quasipath_worker.numerics.arrays import Floats
from quasipath_worker.numerics.caching import cached
from quasipath_worker.pricers.bonds.base import Payments


class AtQuotedSpreads(NamedTuple):
    oas: Floats
    """[1 + replicate, security]"""
    dirty_prices: Floats
    """Per 100, [1 + replicate, security, market]."""
    is_too_far: NDArray[np.bool_]
    """Whether a security's OAS is too far from its Z-spread for its compressed cash flows."""


@cached
def at_quoted_spreads(merged: MergedBatch) -> AtQuotedSpreads:
    """Solve for each security's OAS, and return it with the prices at that OAS."""
    pricer: Any = merged.batch.pricer
    is_too_far = np.zeros(len(pricer.ids), bool)
    if not pricer.means_per_security:  # It has no quote, and so is valued at an OAS of zero.
        prices = np.stack([merged.output("price", m) for m in merged.batch.markets_by_path], -1)
        per_100 = prices * (pricer.quoted_face / pricer.face)[:, None]
        return AtQuotedSpreads(np.zeros(prices.shape[:2]), per_100, is_too_far)
    payments = merged.means()[..., : len(pricer.compression.dates)]
    quoted_prices, z_spreads = pricer.quotes
    dates = np.tile(pricer.payment_lag + pricer.compression.dates, (len(pricer.ids), 1))
    changes, solved = np.zeros(payments.shape[:2]), np.isfinite(quoted_prices + z_spreads)
    if pricer.model.spec.is_random and solved.any():
        today, dirty, times = payments[:, solved, 0], quoted_prices[solved], dates[solved]
        pooled = spread_at(dirty, today[0], times)
        pooled = pricer.compression.mask_inaccurate(pooled, dirty / today[0].sum(axis=1))
        prices, slope = value_at(pooled, today, times), value_at(pooled, today[0] * times, times)
        changes[:, solved] = pooled + (prices - prices[0]) / slope
        is_too_far[solved] = np.isnan(pooled)
    changes = changes[:, pricer.spread_sources]
    oas, prices = z_spreads + changes, value_at(changes[..., None], payments, dates[:, None])
    prices[np.isnan(oas)] = np.nan
    return AtQuotedSpreads(oas, prices, is_too_far)


def holds_the_quote(valuation: Valuation) -> bool:
    """Whether the quote itself stands: today, and in any scenario if there is no curve."""
    return valuation.market() == 0 or valuation.model.spec.curve is None


@cached
def dirty_price(valuation: Valuation) -> Floats:
    """Return the price per 100 with accrued interest, [1 + replicate, security]."""
    pricer, market = valuation.pricer, valuation.market()
    prices = at_the_oas = at_quoted_spreads(valuation.merged).dirty_prices[..., market]
    if not holds_the_quote(valuation):
        return at_the_oas
    quoted, spreads = pricer.quotes_in(valuation.model) if market else pricer.quotes
    if market:
        prices = value_at(spreads, projected_payments(valuation).cash, pricer.times)
    return np.broadcast_to(np.where(np.isnan(quoted), prices, quoted), at_the_oas.shape)


@cached
def projected_payments(valuation: Valuation) -> Payments:
    """Return the payments per 100 on the path of zero volatility, [security, month]."""
    payments: Payments = valuation.pricer.payments(valuation.model)
    return payments


def spread_over(valuation: Valuation, discounts: Floats | float) -> Floats:
    """Return the spread over these discount factors at which the projected cash has its price."""
    cash, times = projected_payments(valuation).cash * discounts, valuation.pricer.times
    dirty = dirty_price(valuation)
    pooled = valuation.pricer.solve_spreads(np.ascontiguousarray(dirty[0]), cash)
    spreads: Floats = pooled - (dirty - dirty[0]) / value_at(pooled, cash * times, times)
    return spreads


def by_market_value(valuation: Valuation) -> Weights:
    values = dirty_price(valuation) * valuation.pricer.face
    return Weights(values, values)


def why_missing(valuation: Valuation, position: int) -> str:
    """Say why the security at this position of the batch lacks a measure that needs its price."""
    pricer, solution = valuation.pricer, at_quoted_spreads(valuation.merged)
    source, z_spread = pricer.spread_sources[position], pricer.quotes.z_spread[position]
    quotes, has_curve = pricer.quotes_of(source), pricer.model.spec.curve is not None
    quote = "".join(f"{name} of {value:g}" for name, value in quotes.items())
    quote = f"the collateral's {quote}" if source != position else f"its {quote}"
    if not quotes and not has_curve:
        return "it has no quote; give it a price or a yield, or give the model a curve"
    if np.isnan(z_spread):
        lowest, high = pricer.plausible_range()
        tried = (
            f"spread from {1e4 * lowest[source]:,.0f} to {1e4 * high:,.0f} bp"
            if has_curve
            else f"yield from {100 * lowest[source]:.0f}% to {100 * high:.0f}%"
        )
        return f"no {tried} reaches {quote}; check the quote (prices are per 100)"
    if solution.is_too_far[source]:
        return (
            f"no spread near its Z-spread of {1e4 * z_spread:,.0f} bp reaches {quote}; "
            "check the quote and the volatility, or value it in a smaller job"
        )
    if np.isfinite(solution.dirty_prices[:, position]).all():
        return "its cash flows give none at its price; check the quote and the speeds"
    return OVERFLOW


def fixed_income(name: str, compute: Callable[[Valuation], Floats], **fields: Any) -> Measure:
    """Return a measure that needs a price, and by default is averaged by market value."""
    return Measure(name, compute, by_market_value, why_missing=why_missing)._replace(**fields)


def _clean_price(valuation: Valuation) -> Floats:
    """Return the price without accrued interest. A quoted one is given back to the last digit."""
    quoted = valuation.pricer.quoted("price")
    is_quoted = np.isfinite(quoted) & holds_the_quote(valuation)
    clean: Floats = np.where(is_quoted, quoted, dirty_price(valuation) - valuation.pricer.accrued)
    return clean


def _oas(valuation: Valuation) -> Floats:
    return at_quoted_spreads(valuation.merged).oas


@cached
def _z_spread(valuation: Valuation) -> Floats:
    pricer, model = valuation.pricer, valuation.model
    quoted_prices, z_spreads = pricer.quotes
    if not model.spec.is_random:
        return _oas(valuation)
    if valuation.market() == 0 and np.isfinite(quoted_prices).all():
        return np.asarray(z_spreads)
    spreads = spread_over(valuation, model.discount_factors(pricer.payment_lag))
    return np.where(np.isnan(z_spreads), np.nan, spreads)


def _by_face(valuation: Valuation) -> Weights:
    # An io adds value to its deal, and no face.
    return Weights(valuation.pricer.quoted_face, valuation.pricer.principal_face)


def summed(valuation: Valuation) -> Weights:
    return Weights(np.ones(len(valuation.pricer.ids)), None)


MEASURES = (
    fixed_income("price", _clean_price, total_weights=_by_face),
    fixed_income("accrued", lambda v: v.pricer.accrued, total_weights=_by_face),
    fixed_income(
        "market_value", lambda v: dirty_price(v) * v.pricer.face / 100, total_weights=summed
    ),
    fixed_income("z_spread", _z_spread),
    fixed_income("oas", _oas),
    fixed_income("option_cost", lambda v: _z_spread(v) - _oas(v)),
)
