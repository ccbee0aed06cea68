"""The jobs that several benchmarks share."""

import numpy as np

import quasipath as qp

# No antithetics, so that every path pays for its own normals, as a plain script's do.
PLAIN = {"construction": "bridge", "antithetic": False, "control_variate": "none"}
ONE_THREAD = {"max_workers": 1}


def plain(job, paths, **method):
    return job.replace(method={**PLAIN, "paths": paths, **method}, distribution=ONE_THREAD)


def distinct_pools(count):
    """Thirty-year pools up to five years old: (gross coupon, net coupon, months left, age)."""
    random = np.random.default_rng(0)
    coupons, ages = random.uniform(0.03, 0.075, count), random.integers(0, 61, count)
    return [
        (c, c - 0.005, 360 - a, a) for c, a in zip(coupons.tolist(), ages.tolist(), strict=True)
    ]


def as_product(terms, **more):
    fields = ("gross_coupon", "net_coupon", "remaining_months", "age_months")
    return {"kind": "pool", "balance": 1e6, **dict(zip(fields, terms, strict=True)), **more}


def scripts_pools(pools, prices):
    """The OAS of quoted pools, in the market of `plain_scripts.pool_values`."""
    model = qp.example("pool-oas").to_document()["model"]
    model |= {"settlement": "2025-01-01", "curve": {"flat": 0.04}}
    products = [as_product(t, delay_days=0, price=p) for t, p in zip(pools, prices, strict=True)]
    return qp.load_job({"model": model, "products": products, "measures": ["oas"]})
