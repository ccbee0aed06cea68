import numpy as np
import pytest

import quasipath as qp
from quasipath_shared.base.limits import ServerLimits
from quasipath_shared.specs.measures import RISK_UNITS, UNITS
from quasipath_worker.engine.validation import check
from tests.jobs import bond
from tests.mortgages import (
    CURVE,
    RISK,
    hull_white,
    loan,
    months_of,
    mortgage_job,
    pool,
    psa,
    static,
    valued,
)


def many_pools(count):
    """Short, to be quick, and with every delay and kind of quote."""
    quotes = [{"price": 100.5}, {"oas": 0.003}, {"yield": 0.05}, {}]
    return [
        pool(
            1e5 * (1 + n % 7),
            0.04 + n / 1e4,
            0.035,
            48 - n % 5,
            n % 40,
            delay_days=14 + 5 * (n % 3),
        )
        | quotes[n % 4]
        for n in range(count)
    ]


def test_a_pool_in_a_large_job_has_the_numbers_that_it_has_alone():
    measures = [m for m in UNITS if m not in ("key_rate_durations", "horizon_return")]
    pools, options = many_pools(600), {"measures": measures, "paths": 64}
    together = valued(hull_white(), *pools, **options)
    for position in (0, 255, 290, 595):
        for alone in valued(hull_white(), pools[position], **options).estimates:
            found = together.estimate(alone.measure, str(position))
            assert found.value == pytest.approx(alone.value, rel=1e-8, abs=1e-13)
            assert found.stderr == pytest.approx(alone.stderr, rel=1e-6, abs=1e-13)


def test_the_total_adds_values_and_weighs_the_rest():
    pools = many_pools(300)
    result = valued(
        hull_white(), *pools, measures=[m for m in UNITS if m not in RISK_UNITS], paths=64
    )
    faces = np.array([p["balance"] for p in pools])
    columns = {}
    for estimate in result.estimates:
        columns.setdefault((estimate.measure, estimate.tenor), []).append(estimate.value)
    *amounts, whole = columns.pop(("market_value", None))
    assert whole == pytest.approx(sum(amounts), rel=1e-13)
    for (measure, _), (*each, total) in columns.items():
        weights = faces if measure in ("price", "accrued", "average_life") else amounts
        assert total == pytest.approx(np.average(each, weights=weights), rel=1e-11, abs=1e-15)


def test_the_totals_error_knows_that_pools_share_their_paths():
    one, _, both = valued(hull_white(), pool(), pool(), measures=["market_value"]).estimates
    assert both.stderr == pytest.approx(2 * one.stderr)


@pytest.mark.parametrize("model", [hull_white(), static(psa(150), curve=CURVE)])
@pytest.mark.parametrize("price", [1e-300, 1.015, 1015, 1e300])
def test_a_quote_out_of_reach_loses_no_other_pool(model, price):
    good = pool(id="good", price=101.5)
    options = {"measures": ["price", *RISK], "paths": 64}
    result = valued(model, pool(id="bad", price=price), good, **options)
    assert [(e.product, e.measure) for e in result.errors] == [("bad", m) for m in RISK]
    assert (
        f"no spread from -1,000 to 10,000 bp reaches its price of {price:g}"
        in result.errors[0].message
    )
    for alone in valued(model, good, **options).estimates:
        for name in ("good", "total"):
            assert result.estimate(alone.measure, name).value == pytest.approx(alone.value)
    assert result.warnings == [f"the total leaves out 'bad', in price, {', '.join(RISK)}"]


def test_a_spread_too_far_for_the_terms_kept_is_an_error_and_not_a_wrong_number(monkeypatch):
    monkeypatch.setattr("quasipath_worker.pricers.mortgages.base._MANY_DATES", 3)
    (error,) = valued(hull_white(), pool(price=102), measures=["oas"]).errors
    assert "value it in a smaller job" in error.message


def test_without_a_curve_only_the_pool_with_no_quote_goes_unpriced():
    result = valued(static(psa(100)), pool(price=100), pool(), measures=["yield", "average_life"])
    assert [(e.product, e.measure) for e in result.errors] == [("1", "yield")]
    assert "it has no quote" in result.errors[0].message


def test_a_bond_can_stand_beside_pools():
    result = valued(hull_white(), pool(oas=0.01), bond(1e6, 0.04, 60), measures=["price", *RISK])
    units = [e.unit for e in result.estimates if e.measure == "price"]
    assert units == ["per_100", "currency", "per_100"]
    prices = [e.value for e in result.estimates if e.measure == "price"]
    assert prices[2] == pytest.approx((prices[0] + prices[1] / 1e4) / 2)


@pytest.mark.parametrize(("others", "words"), [([], "given, so"), ([19], "given for 1 of 2 pools")])
def test_a_delay_taken_by_default_is_counted_only_among_others(others, words):
    pools = pool(price=100), *(pool(price=100, delay_days=days) for days in others)
    assert f"no payment delay is {words}" in valued(static(psa(100)), *pools).assumptions[-1]


def test_one_replicate_gives_no_error_bar():
    (estimate,) = valued(hull_white(), pool(price=99), measures=["oas"], replicates=1).estimates
    assert (estimate.stderr, estimate.half_width) == (None, None)


def test_a_vector_of_speeds_goes_by_month_and_its_last_entry_repeats():
    job = {"model": static(qp.Cpr(rate=[0.02, 0.3, 0.1], multiplier=2)), "products": [pool()]}
    assert [row.cpr for row in qp.cashflows(job).rows[:5]] == pytest.approx(
        [0.04, 0.6, 0.2, 0.2, 0.2]
    )


def test_a_speed_is_capped_at_everything():
    (only,) = qp.cashflows({"model": static(psa(90_000)), "products": [pool()]}).rows
    assert (only.principal, only.closing_balance) == (pytest.approx(1e6), 0)


@pytest.mark.parametrize(
    ("day", "days"), [("02-28", 27), ("03-01", 0), ("03-30", 29), ("03-31", 30)]
)
def test_accrued_interest_counts_30_360_days(day, days):
    result = valued(static(psa(100), f"2025-{day}"), pool(), measures=["accrued"])
    assert result.estimates[0].value == pytest.approx(6 * days / 360)


def test_typed_specs_make_the_same_job():
    typed = qp.Job(
        model=qp.Static(settlement="2025-10-01", prepayment=qp.Psa(speed=150)),
        products=[qp.Pool(loans=[qp.Loan(**loan())], yield_=0.05)],
    )
    product = {"kind": "pool", "id": "0", "loans": [loan()], "yield": 0.05}
    assert typed.to_document() == {"model": static(psa(150)), "products": [product]}


@pytest.mark.parametrize(
    ("job", "words"),
    [
        (mortgage_job(static(psa(1)), pool(1e6, 6.5, 6)), "gross_coupon = 6.5: must be a decimal"),
        (
            mortgage_job(static(psa(1)), pool(1e6, 0.05, 0.06)),
            "net_coupon = 0.06: is above the gross",
        ),
        (mortgage_job(hull_white(), pool(price=99, oas=0)), "oas = 0.0: is a second quote"),
        (mortgage_job(hull_white(), {"kind": "pool"}), r"products\[0\].balance: is missing"),
        (
            mortgage_job(hull_white(), pool(loans=[loan()])),
            "balance = .*: cannot be given as well as loans",
        ),
        (
            mortgage_job(static(psa(1)), pool()),
            r'measures\[0\] = "price": needs a quote or a curve',
        ),
        (mortgage_job(static(psa(1)), pool(price=9), measures=["oas"]), "needs a curve"),
        (mortgage_job(static(psa(1)), pool(oas=0.01)), "is a spread over a curve"),
        (mortgage_job(static(qp.RichardRoll()), pool(price=99)), "follows rates"),
        (
            mortgage_job(static(psa(1)), pool(price=9), scenarios=[{"shift": 0.01}]),
            "a curve to move",
        ),
        (
            mortgage_job(hull_white(), pool(), scenarios=[{"shift": 100}]),
            "shift = 100: must be a decimal",
        ),
        (mortgage_job(hull_white(), pool(), scenarios=[{"name": "a"}] * 2), "is taken"),
        (mortgage_job(hull_white(settlement="10/11/2025"), pool()), "month or the day"),
        (mortgage_job(hull_white(settlement=20251014), pool()), "written as 2025-10-14"),
        (mortgage_job(hull_white(volatility=1), pool()), "volatility = 1: must be a decimal"),
        (mortgage_job(hull_white(curve={}), pool()), "model.curve: has no rates"),
        (
            mortgage_job(hull_white(curve={"par_yields": {"2Y": 3.6}}), pool()),
            "2Y = 3.6: must be a decimal",
        ),
        (
            mortgage_job(hull_white(curve={"zero_rates": {"2Q": 0}}), pool()),
            "2Q = 0.0: is not a tenor",
        ),
        (
            mortgage_job(hull_white(curve={"zero_rates": {"1Y": 0, "12M": 0}}), pool()),
            "same tenor as 1Y",
        ),
        (
            mortgage_job(hull_white({"kind": "cpr", "rate": [0.1, 6]}), pool()),
            r"rate\[1\] = 6: must be a decimal",
        ),
        (mortgage_job(hull_white({"kind": "pas"}), pool()), "did you mean 'psa'"),
        (mortgage_job(hull_white(), {"kind": "pol"}), "did you mean 'pool'"),
        (mortgage_job(hull_white(), pool(), measures=["variance"]), "is not a measure of pool"),
        (mortgage_job(hull_white(), pool(), widening=2), "widening = 2.0: is not for"),
        (mortgage_job(hull_white(), pool(), control_variate="taylor"), "would not track this pool"),
    ],
)
def test_bad_input_is_refused_with_its_field_and_a_remedy(job, words):
    with pytest.raises(qp.InvalidJobError, match=words):
        qp.value(job)


def test_a_server_counts_the_estimates_before_it_makes_them():
    job = qp.load_job(mortgage_job(hull_white(), *many_pools(3), measures=["key_rate_durations"]))
    with pytest.raises(
        qp.InvalidJobError, match="27 estimates is over this server's max_estimates"
    ):
        check(job, ServerLimits(max_estimates=26))


def test_likely_slips_get_a_warning():
    job = {"model": hull_white(psa(1.5)), "products": [pool(price="99-16", delay_days=55)]}
    result = qp.value(job | {"measures": ["price", "oas"], "method": {"tolerance": 1e-9}})
    assert result.estimate().value == 99.5
    exact, slow, delay = result.warnings
    assert "price, which is exact here" in exact
    assert "1.5 is very slow" in slow
    assert "would then be 24" in delay


def test_a_bond_that_settles_on_the_31st_pays_at_each_months_end():
    rows = months_of(hull_white(settlement="2025-12-31"), bond(100, 0.05, 3)).values()
    assert [str(row.date) for row in rows] == ["2026-01-31", "2026-02-28", "2026-03-31"]
