"""Jobs that many tests start from."""

NONLINEAR = [0.04, 0.0222, -1500, 7]
NEARLY_LINEAR = [0.01, -0.005, 10, 0.5]
NAMED = {"construction": "bridge", "antithetic": True, "control_variate": "none"}


def mbs(
    prepayment=NONLINEAR,
    *,
    months=360,
    rate=0.007,
    volatility=0.02,
    payment=1,
    split=None,
    **method,
):
    return {
        "model": {"kind": "lognormal_rate", "monthly_rate": rate, "monthly_volatility": volatility},
        "products": [
            {"kind": "paskov_mbs", "months": months, "payment": payment, "prepayment": prepayment}
        ],
        "method": {"paths": 1024, **method},
        "distribution": split or {},
    }


def endless():
    """Hours of work, in blocks of minutes."""
    return mbs(paths=2**32, split={"blocks": 32}, **NAMED)


def sleeping(seconds, **split):
    """A job whose every block takes this long, on any machine."""
    return mbs(split={"emulated_block_seconds": seconds, **split})


def assert_agrees(estimate, truth, uncertainty=0.0):
    """Within five standard errors: with 16 replicates, chance exceeds that once in 6,000."""
    assert abs(estimate.value - truth) <= 5 * estimate.stderr + uncertainty


def black_scholes(rate, spot, volatility, dividend_yield=0, **more):
    fields = {"rate": rate, "spot": spot, "volatility": volatility}
    return {"kind": "black_scholes", **fields, "dividend_yield": dividend_yield, **more}


def vasicek(rate, mean_reversion, long_term_rate, volatility, discounting="exact"):
    fields = {"rate": rate, "mean_reversion": mean_reversion, "long_term_rate": long_term_rate}
    return {"kind": "vasicek", **fields, "volatility": volatility, "discounting": discounting}


def option(kind, type, strike, expiry, **terms):
    return {"kind": kind, "type": type, "strike": strike, "expiry": expiry, **terms}


def bond(face, coupon_rate, months, **terms):
    return {
        "kind": "coupon_bond",
        "face": face,
        "coupon_rate": coupon_rate,
        "months": months,
        **terms,
    }


def job(model, *products, **method):
    return {"model": model, "products": list(products), "method": method}


MOROKOFF = vasicek(0.12, 0.32, 0.07, 0.01, "monthly_sum"), bond(100, 0.12, 360)
MOROKOFF_PRICE = 143.2973925856
