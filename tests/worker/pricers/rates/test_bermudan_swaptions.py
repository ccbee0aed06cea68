import re

import pytest

import quasipath as qp
from tests.exercise import g2_swaption
from tests.rates import cap, exact_price, g2, one_factor, swaption

BOUNDS = ["price", "upper_bound"]
SLOPED = {"zero_rates": {"1Y": 0.03, "2Y": 0.033, "5Y": 0.038, "10Y": 0.042, "40Y": 0.045}}


def bermudan(exercise, **terms):
    return swaption(**terms) | {"exercise": list(exercise)}


def valued(model, *products, measures=("price",), scenarios=(), paths=16384, **method):
    asked = {"measures": measures, "scenarios": scenarios, "method": {"paths": paths, **method}}
    return qp.value({"model": model, "products": products, **asked}).estimates


# By backward convolution, which QuantLib's two engines confirm to 1e-4.
@pytest.mark.parametrize(
    ("model", "product", "exact"),
    [
        (one_factor(), bermudan(range(1, 10), end=10), 3.872714),
        (
            one_factor(0.03, 0.012, curve=SLOPED),
            bermudan([n / 2 for n in range(4, 24)], end=12, period=0.5, type="receiver"),
            4.810308,
        ),
    ],
)
def test_prices_under_hull_white(model, product, exact):
    (price,) = valued(model, product)
    assert abs(price.value - exact) < 4 * price.stderr < 0.01


def test_the_bounds_under_g2_hold_the_value_by_finite_differences():
    product = bermudan([1, 2, 4, 6], end=8)
    lower, upper = valued(g2(), product, measures=BOUNDS)
    assert lower.value <= upper.value < lower.value + 0.005
    assert abs(lower.value - g2_swaption(g2(), product)) < 4 * lower.stderr + 0.002


@pytest.mark.parametrize("model", [one_factor(), g2(), g2((0.1, 0.1), correlation=1)])
def test_times_between_months_are_exact(model):
    # The rates until the second time are so low that a payer always waits for it.
    curve = {"zero_rates": {"2Y": -0.1, "3Y": -0.06, "10Y": 0.02}}
    terms = {"end": 7.31, "period": 1}
    early, last = valued(
        model | {"curve": curve}, bermudan([0.31, 1.31], **terms), bermudan([1.31], **terms)
    )
    assert abs(early.value - last.value) < 4 * (early.stderr + last.stderr) < 0.02


def test_a_swaption_deep_in_the_money_is_exercised_today():
    product = bermudan([0, 1, 2], fixed_rate=-0.1)
    exact = exact_price(one_factor(), product | {"exercise": [0]})
    assert valued(one_factor(), product, paths=256)[0].value == pytest.approx(exact, rel=1e-12)


def test_without_volatility_the_best_time_is_taken():
    model = {"kind": "static", "curve": SLOPED}
    times = range(1, 7)
    products = bermudan(times), *(bermudan([time]) for time in times)
    best, *each = qp.value({"model": model, "products": products}).estimates
    assert best.value == pytest.approx(max(estimate.value for estimate in each), rel=1e-9)


def test_risk_and_scenarios_agree_with_markets_that_are_fitted_afresh():
    product, model = bermudan(range(1, 7)), one_factor()
    moves = [{"volatility_shift": shift} for shift in (0.001, -0.001)] + [{"shift": 0.03}]
    _, up, down, far = valued(model, product, scenarios=moves)
    (vega,) = valued(model, product, measures=["vega"])
    assert vega.value == pytest.approx((up.value - down.value) / 0.002, rel=0.01)
    (alone,) = valued(one_factor(curve={"flat": 0.07}), product)
    assert far.value == pytest.approx(alone.value, abs=4 * alone.stderr)


def test_a_european_is_its_own_bound_and_a_cap_has_none():
    found = valued(one_factor(), swaption(), cap(), measures=BOUNDS, paths=256)
    assert [estimate.measure for estimate in found] == [*BOUNDS, "price"]
    assert found[0].value == found[1].value


@pytest.mark.parametrize("model", [one_factor(), g2()])
def test_the_kernels_agree_with_numpy(model):
    compiled, plain = (
        [e.value for e in valued(model, bermudan([1, 2, 4]), measures=BOUNDS, paths=64, kernel=k)]
        for k in ("compiled", "numpy")
    )
    assert compiled == pytest.approx(plain, rel=1e-10)


def test_swaptions_have_a_total_only_if_they_are_held():
    job = qp.example("bermudan-swaption").replace(measures=["price", "dv01"], method={"paths": 64})
    assert not re.search("total|none", str(qp.value(job)))
    held = qp.value(job.replace(products=[p.model_dump() | {"quantity": 2} for p in job.products]))
    for measure in job.measures:
        each = sum(held.estimate(measure, product.id).value for product in job.products)
        assert held.estimate(measure, "total").value == pytest.approx(
            each * (2 if measure == "price" else 1)
        )
