"""Jobs that many tests start from."""

NONLINEAR = [0.04, 0.0222, -1500, 7]
NEARLY_LINEAR = [0.01, -0.005, 10, 0.5]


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
    return mbs(paths=2**32)


def assert_agrees(estimate, truth, uncertainty=0.0):
    """Within five standard errors: with 16 replicates, chance exceeds that once in 6,000."""
    assert abs(estimate.value - truth) <= 5 * estimate.stderr + uncertainty
