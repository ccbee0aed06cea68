"""Generated books of distinct pools, for the tests and the benchmarks."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

import quasipath as qp

KINDS = ("one vintage", "wide mix", "a few odd", "adjustable")
CURVE = {"3M": 0.04, "6M": 0.038, "1Y": 0.037, "2Y": 0.036, "5Y": 0.038, "10Y": 0.042, "30Y": 0.048}
RISK = ["oas", "effective_duration", "effective_convexity"]


def model(prepayment="agency", kind="hull_white"):
    dynamics = {"mean_reversion": 0.03, "volatility": 0.01}
    if kind == "g2":
        dynamics = {
            "mean_reversion": [0.5, 0.04],
            "volatility": [0.008, 0.011],
            "correlation": -0.6,
        }
    market = {"settlement": "2025-10-14", "curve": {"par_yields": CURVE}}
    return {"kind": kind, **market, **dynamics, "prepayment": {"kind": prepayment}}


def pools(count, kind="wide mix", seed=0):
    """Returns an Arrow table. Every tenth of a percent of 'a few odd' is unlike the rest."""
    rng = np.random.default_rng(seed)
    is_wide = np.full(count, kind in ("wide mix", "adjustable"))
    if kind == "a few odd":
        is_wide[:: min(1000, count // 8)] = True
    term = np.where(is_wide, rng.choice([360, 240, 180], count, p=[0.7, 0.1, 0.2]), 360)
    age = np.where(is_wide, rng.random(count) ** 1.5 * 0.7 * term, rng.uniform(3, 15, count))
    age = age.astype(int)
    gross = np.where(is_wide, rng.uniform(0.025, 0.08, count), rng.uniform(0.06, 0.0725, count))
    net = gross - rng.uniform(0.004, 0.01, count)
    gap = 100 * (net - 0.052)
    price = 100 + np.where(gap < 0, 5.5 * gap * (term - age) / 360, 4 * np.tanh(0.7 * gap))
    columns = {
        "id": [f"P{n:07}" for n in range(count)],
        "balance": np.exp(rng.normal(15, 1.2, count)).round(2),
        "gross_coupon": gross.round(5),
        "net_coupon": net.round(5),
        "remaining_months": term - age - rng.integers(0, 3, count),
        "age_months": age,
        "factor": (rng.uniform(np.where(is_wide, 0.3, 0.85), 1) * (1 - age / term)).round(6),
        "loan_size": rng.uniform(6e4, 6e5, count).round(),
        "delay_days": rng.choice([24, 19], count, p=[0.75, 0.25]),
        "price": (price + rng.uniform(-0.5, 0.5, count)).round(4),
    }
    if kind == "adjustable":
        columns |= {
            "index": ["1Y"] * count,
            "margin": rng.uniform(0.0175, 0.03, count).round(4),
            "months_to_reset": rng.integers(0, 48, count),
            "reset_months": rng.choice([6, 12], count),
            "periodic_cap": rng.choice([0.01, 0.02], count),
            "first_cap": rng.choice([0.02, 0.05], count),
            "ceiling": (gross + rng.uniform(0.02, 0.05, count)).round(4),
            "price": rng.uniform(98, 102, count).round(4),
        }
    return pa.table(columns)


def book_job(table, measures=RISK, *, market=None, **method):
    products = [{"kind": "book", "columns": table}]
    return {
        "model": market or model(),
        "products": products,
        "measures": measures,
        "method": method,
    }


def totals(result, part="value"):
    return np.array([getattr(result.estimate(measure, "total"), part) for measure in RISK])


class Reference(NamedTuple):
    table: pa.Table
    totals: np.ndarray
    total_errors: np.ndarray
    """Standard errors."""


def in_independent_parts(table, parts, paths, market=None):
    """Values a book on plain paths, in parts that each have a seed of their own.

    On shared paths the pools' errors are alike, so a total is no more accurate than one pool.
    Here they average out, at no more cost. The totals weight the pools by market value, which
    is exact for pools that are quoted by price.
    """
    results = [
        qp.value(
            book_job(table.take(rows), [*RISK, "market_value"], market=market, paths=paths, seed=n)
        )
        for n, rows in enumerate(np.array_split(np.arange(table.num_rows), parts), start=2**40)
    ]
    whole = pa.concat_tables(result.table for result in results)
    means = [np.average(whole[measure], weights=whole["market_value"]) for measure in RISK]
    values = np.array([result.estimate("market_value", "total").value for result in results])
    errors = np.array([totals(result, "stderr") for result in results])
    return Reference(whole, np.array(means), np.sqrt(values**2 @ errors**2) / values.sum())
