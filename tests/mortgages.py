"""Mortgage jobs that many tests start from."""

import quasipath as qp

PAR_YIELDS = {"3M": 0.04, "6M": 0.038, "1Y": 0.037, "2Y": 0.036, "10Y": 0.042, "30Y": 0.048}
CURVE = {"par_yields": PAR_YIELDS}
RICHARD_ROLL = {"kind": "richard_roll"}
SDA = {"kind": "sda", "speed": 300, "severity": 0.3, "lag_months": 6}
RISK = ["oas", "effective_duration", "effective_convexity"]


def psa(speed):
    return {"kind": "psa", "speed": speed}


def static(prepayment, settlement="2025-10-01", **more):
    return {"kind": "static", "settlement": settlement, "prepayment": prepayment, **more}


def hull_white(prepayment=RICHARD_ROLL, **changes):
    fields = {
        "settlement": "2025-10-14",
        "curve": CURVE,
        "mean_reversion": 0.05,
        "volatility": 0.01,
    }
    return {"kind": "hull_white", **fields, "prepayment": prepayment, **changes}


def loan(balance=1e6, gross=0.065, net=0.06, months=357, age=3):
    terms = {
        "gross_coupon": gross,
        "net_coupon": net,
        "remaining_months": months,
        "age_months": age,
    }
    return {"balance": balance, **terms}


def pool(*terms, **more):
    return {"kind": "pool", **loan(*terms), **more}


def tranche(id, kind, balance=None, coupon=None, **more):
    given = {"id": id, "kind": kind, "balance": balance, "coupon": coupon, **more}
    return {field: value for field, value in given.items() if value is not None}


def cmo(collateral, *tranches):
    return {"id": "deal", "kind": "cmo", "collateral": collateral, "tranches": list(tranches)}


def every_kind_of_tranche(collateral=None, **quote):
    """For a collateral of 1,000,000 that pays at least 6%."""
    return cmo(
        collateral or loan() | quote,
        tranche("P1", "pac", 200_000, 0.05, band=[100, 300]),
        tranche("P2", "pac", 150_000, 0.055, band=[120, 250]),
        tranche("A", "sequential", 250_000, 0.0575),
        tranche("Z", "accrual", 100_000, 0.0575),
        tranche("S", "support", 300_000, 0.0575),
        tranche("strip", "io", coupon=0.0025),
        tranche("rest", "io"),
    )


def mortgage_job(model, *products, measures=("price",), scenarios=(), blocks=1, **method):
    """One block and a plain bridge, to be quick."""
    return {
        "model": model,
        "products": list(products),
        "measures": list(measures),
        "scenarios": list(scenarios),
        "method": {"paths": 512, "construction": "bridge", **method},
        "distribution": {"blocks": blocks},
    }


def valued(*arguments, **options):
    return qp.value(mortgage_job(*arguments, **options))


def months_of(model, product, name=None):
    """The monthly table, numbered from 1."""
    rows = qp.cashflows({"model": model, "products": [product]}).rows
    return {row.month: row for row in rows if row.product == (name or rows[0].product)}
