"""The loans of one pool: their payments added up by block, and the pool that the sums make."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from quasipath_shared.specs.book import Book
from quasipath_worker.engine.books.measuring import Findings
from quasipath_worker.engine.books.prepared import PreparedBook
from quasipath_worker.measures.base import GivenMeans, MergedBatch
from quasipath_worker.numerics.arrays import Floats
from quasipath_worker.pricers.bonds.base import Payments
from quasipath_worker.pricers.mortgages.pool_columns import TotalOfLoansPricer
from quasipath_worker.registry import scenario_bumps

LoanSums = dict[str, Any]
"""Sums over loans, each weighted by its balance."""


def sums_of(
    prepared: PreparedBook, merged: MergedBatch, is_kept: Any, errors: Floats | None = None
) -> LoanSums:
    """Return the sums of a batch's loans. `errors` are the fit's, [loan, is_priced, ...]."""
    pricer: Any = merged.batch.pricer
    portfolio, balances = merged.portfolio, pricer.face * is_kept
    markets = (
        portfolio.markets[portfolio.positions[b]] for b in scenario_bumps(prepared.job).values()
    )
    sums = {
        "balance": balances.sum(),
        "coupon": balances @ pricer.current_coupons,
        "payments": np.array([[balances @ part for part in pricer.payments(m)] for m in markets]),
        "means": np.einsum("l,rl...->r...", balances[is_kept], merged.means()[:, is_kept]),
    }
    return sums if errors is None else sums | {"errors": np.tensordot(balances, errors, 1)}


def added(sums: LoanSums, more: Mapping[str, Any]) -> LoanSums:
    return sums | {name: sums.get(name, 0.0) + part for name, part in more.items()}


def findings_of_the_pool(
    prepared: PreparedBook, book: Book, holder: int, sums: LoanSums
) -> Findings:
    """Return the measures of the pool that a book's loans make, as a single row."""
    averages = {name: part / sums["balance"] for name, part in sums.items()}
    terms = {"balance": sums["balance"], "net_coupon": averages["coupon"]}
    row = terms | {"delay_days": book.delay_days} | book.quotes
    bumps = scenario_bumps(prepared.job).values()
    payments = {b: Payments(*p[:, None]) for b, p in zip(bumps, averages["payments"], strict=True)}
    pricer = TotalOfLoansPricer(pa.Table.from_pylist([row]), prepared.model, payments)
    portfolio = prepared.portfolio([pricer])

    # The payments were kept at a spread near the pool's, which was not yet known.
    change = np.nan_to_num(pricer.quotes.z_spread[0]) - prepared.loan_spreads[holder]
    dates = [pricer.compression.dates, *([pricer.held_compression.dates] if pricer.horizon else [])]
    discounts = np.exp(-change * (pricer.payment_lag + np.concatenate(dates)))
    means = averages["means"][:, None]
    means[..., : len(discounts)] *= discounts

    is_priced = int(np.isfinite(pricer.quotes.dirty_price[0]))
    errors = averages["errors"][None, is_priced] if "errors" in sums else None
    findings = Findings(prepared, 1)
    findings.add(GivenMeans(portfolio, means), np.arange(1), errors, is_final=True)
    return findings
