import numpy as np
import pytest

import quasipath as qp
from quasipath_worker.pricers.exercise.european_values import european_values
from tests.exercise import american, bermudan, finite_differences, greeks, market

BOUNDS = ["price", "upper_bound"]
DIVIDENDS = [{"time": 0.3, "amount": 2}, {"time": 0.8, "amount": 3}]
THREE = market([100, 90, 110], 0.05, [0.2, 0.3, 0.25], [0, 0.03, 0.06], correlation=0.3)
HESTON = {"kind": "heston", "spot": 100, "rate": 0.05, "dividend_yield": 0, "variance": 0.04} | {
    "long_term_variance": 0.04,
    "mean_reversion": 1.5,
    "variance_volatility": 0.6,
    "correlation": -0.7,
}


def valued(model, *products, measures=("price",), scenarios=(), paths=8192, **method):
    method = {"paths": paths, "construction": "bridge", "antithetic": True} | method
    asked = {"measures": measures, "scenarios": scenarios, "method": method}
    return qp.value({"model": model, "products": products, **asked})


# Longstaff and Schwartz's contracts, by backward convolution and by QuantLib's QdFpAmericanEngine.
@pytest.mark.parametrize(
    ("model", "product", "exact"),
    [
        (market(), bermudan(50), 4.477811),
        (market(volatility=0.4), bermudan(100, expiry=2), 8.506783),
        (market(44), bermudan(50), 1.109868),
        (market(), american(), 4.486674),
    ],
)
def test_the_published_puts(model, product, exact):
    result = valued(model, product)
    price = result.estimate()
    assert exact - 0.005 < price.value < exact + 4 * price.stderr
    assert any("lower bound" in line for line in result.assumptions)


@pytest.mark.parametrize(
    ("spots", "low", "high"),
    [
        ([100] * 2, 13.892, 13.934),
        ([90] * 2, 8.053, 8.082),
        ([100] * 5, 26.109, 26.292),
        ([110] * 5, 36.704, 36.832),
    ],
)
def test_the_max_calls_of_andersen_and_broadie(spots, low, high):
    model = market(spots, 0.05, 0.2, 0.1, correlation=0)
    price = valued(model, bermudan(9, "call", 100, 3, aggregate="max"), paths=2**17).estimate()
    assert low - 3 * price.stderr < price.value < high + 3 * price.stderr
    assert price.stderr < 0.02


@pytest.mark.parametrize(
    ("model", "product"),
    [
        (market(100, 0.03, 0.3, 0.07), bermudan(12, "call", 100)),
        (market(100, 0.05, 0.3, dividends=DIVIDENDS), american("call", 95, steps=8)),
        (market(100, 0.05, 0.3, dividends=DIVIDENDS), bermudan(12, "put", 100)),
        (market(33.5), american()),
        (market(70), bermudan()),
        (market(rate=-0.02), bermudan(12, "call", 30)),
        (market(rate=-0.01, dividend_yield=-0.03), bermudan()),
    ],
)
def test_prices_agree_with_finite_differences(model, product):
    price, exact = (
        valued(model, product, paths=2**16).estimate(),
        finite_differences(model, product),
    )
    assert abs(price.value - exact.NPV()) < 0.002 + 3 * price.stderr


def test_an_american_deep_in_the_money_is_exercised_today():
    result = valued(market(25), american(steps=32), measures=["price", "delta", "vega", "theta"])
    assert [e.value for e in result.estimates] == pytest.approx([15, -1, 0, 0], abs=1e-6)


@pytest.mark.parametrize(
    ("model", "product"),
    [
        (market(), bermudan(1)),
        (market(rate=0), american(steps=16)),
        (market(volatility={"until": [0.5, 1], "values": [0.1, 0.3]}), bermudan(type="call")),
        (market(euler_steps=4), bermudan(1)),
    ],
)
def test_an_option_that_is_never_exercised_early_is_a_european(model, product):
    terms = {name: product[name] for name in ("type", "strike", "expiry")}
    early, european = valued(model, product, {"kind": "european", **terms}).estimates
    assert abs(early.value - european.value) < 4 * np.hypot(early.stderr, european.stderr) + 1e-11


@pytest.mark.parametrize("terms", [{"aggregate": "min"}, {"weights": [1, -0.5, 0.5]}])
def test_a_basket_with_one_date_is_a_european_and_with_more_has_close_bounds(terms):
    basket = {"kind": "basket", "type": "put", "strike": 100, "expiry": 1, **terms}
    once, european = valued(THREE, bermudan(1, strike=100, **terms), basket).estimates
    assert abs(once.value - european.value) < 4 * np.hypot(once.stderr, european.stderr)
    lower, upper = valued(THREE, bermudan(5, strike=100, **terms), measures=BOUNDS).estimates
    assert european.value < lower.value <= upper.value < lower.value + 0.05


@pytest.mark.parametrize("product", [bermudan(), american(steps=12)])
def test_the_bounds_hold_the_value(product):
    lower, upper = valued(market(), product, measures=BOUNDS).estimates
    exact = finite_differences(market(), product).NPV()
    assert lower.value - 3 * lower.stderr < exact < upper.value + 3 * upper.stderr
    assert upper.value - lower.value < (0.003 if "exercise" in product else 0.21)
    assert lower.value == valued(market(), product).estimate().value


def test_the_upper_bound_holds_for_a_bad_rule(monkeypatch):
    from quasipath_worker.pricers.exercise import base

    def hesitant(*arguments, fit=base.fit_rule):
        rule = fit(*arguments)
        rule.coefficients[:, 0] += 0.005
        return rule

    monkeypatch.setattr(base, "fit_rule", hesitant)
    lower, upper = valued(market(), bermudan(), measures=BOUNDS).estimates
    exact = finite_differences(market(), bermudan()).NPV()
    assert lower.high < exact - 0.05
    assert exact < upper.value + 3 * upper.stderr


def test_the_bounds_hold_the_value_under_heston():
    product = bermudan(6, strike=100)
    lower, upper = valued(HESTON, product, measures=BOUNDS).estimates
    exact = finite_differences(HESTON, product).NPV()
    assert lower.value - 3 * lower.stderr < exact < upper.value + 3 * upper.stderr
    assert exact - lower.value < 0.02 + 3 * lower.stderr
    assert upper.value - lower.value < 0.08


@pytest.mark.parametrize(
    ("model", "product"),
    [(market(), bermudan()), (market(100, 0.03, 0.3, 0.07), bermudan(12, "call", 100))],
)
def test_greeks_agree_with_finite_differences(model, product):
    exact = greeks(model, product)
    # Each seed has a rule of its own, and four of them give a standard error worth testing by.
    runs = [valued(model, product, measures=list(exact), paths=2**16, seed=n) for n in range(4)]
    for name, value in exact.items():
        found = np.array(
            [[(e.value, e.stderr) for e in r.estimates if e.measure == name] for r in runs]
        )
        mean, stderr = found[..., 0].mean(), np.linalg.norm(found[..., 1]) / len(runs)
        assert abs(mean - value) < 3 * stderr + 0.005 * abs(value)
        assert stderr < 0.05 * abs(value)


def test_a_scenario_has_the_rule_of_its_own_market():
    moves = [{"spot_shift": -0.3}, {"shift": -0.05}, {"volatility_shift": 0.3}]
    markets = [market(), market(36 * 0.7), market(rate=0.01), market(volatility=0.5)]
    found = valued(market(), american(steps=16), scenarios=moves).estimates
    alone = [valued(model, american(steps=16)).estimate().value for model in markets]
    assert [estimate.value for estimate in found] == pytest.approx(alone, abs=1e-3)


def test_a_pilot_on_some_of_a_book_keeps_their_rules():
    book = [bermudan(4, strike=strike) for strike in range(30, 50)]
    result = qp.value({"model": market(), "products": book, "method": {"tolerance": 0.002}})
    exact = finite_differences(market(), book[11]).NPV()
    assert result.estimates[11].value == pytest.approx(exact, abs=0.005)


@pytest.mark.parametrize(
    ("model", "product"),
    [
        (market(), bermudan([0, 0.3, 0.5])),
        (market(dividends=DIVIDENDS), american(steps=4)),
        (THREE, bermudan(3, "call", 100, aggregate="max")),
        (THREE, bermudan(3, "put", 100, aggregate="min")),
    ],
)
def test_the_kernels_agree_with_numpy(model, product):
    compiled, plain = (
        [e.value for e in valued(model, product, measures=BOUNDS, paths=64, kernel=k).estimates]
        for k in ("compiled", "numpy")
    )
    assert compiled == pytest.approx(plain, rel=1e-10)


@pytest.mark.parametrize("sign", [1.0, -1.0])
@pytest.mark.parametrize("strike", [0.0, 1.0])
def test_the_compiled_formula_of_black(sign, strike):
    prices = np.tile(np.geomspace(1e-3, 1e3, 201), (3, 1))
    inputs = prices, np.full(3, 1.1), strike, np.array([0, 0.05, 1.5]), sign
    expected = european_values(*inputs, False)
    assert european_values(*inputs, True) == pytest.approx(expected, rel=1e-13, abs=1e-14)


@pytest.mark.parametrize(
    ("model", "product", "message"),
    [
        (THREE, bermudan(), "asset.*which of the model's 3 assets"),
        (THREE, bermudan(asset=0, aggregate="max"), "asset = 0: names one asset"),
        (THREE, bermudan(weights=[1, 2]), "2 entries for 3 assets"),
        (THREE, american(aggregate="max"), "upper_bound.*use a bermudan"),
        (market(), bermudan([0.5, 2]), "after expiry"),
        (market(), bermudan(0), "has no dates"),
        (market(), bermudan(5000), "more than 2,048 dates"),
        (market(), bermudan(strike=-1), "strike = -1.*negative"),
    ],
)
def test_bad_terms_are_refused(model, product, message):
    with pytest.raises(qp.InvalidJobError, match=message):
        valued(model, product, measures=BOUNDS)


@pytest.mark.parametrize("method", [{"paths": 512}, {"tolerance": 0.05}])
@pytest.mark.parametrize("model", [market(), HESTON])
def test_a_european_beside_a_bermudan_has_a_price_and_no_bound(model, method):
    european = american(kind="european", id="european")
    job = {"model": model, "products": [bermudan(4, id="bermudan"), european], "method": method}
    result = qp.value(job | {"measures": ["upper_bound", "price"]})
    found = [(estimate.product, estimate.measure) for estimate in result.estimates]
    assert found == [("bermudan", "upper_bound"), ("bermudan", "price"), ("european", "price")]
    assert not result.errors
    with pytest.raises(qp.InvalidJobError, match=r"upper_bound.*not a measure of european"):
        qp.value(job | {"products": [european], "measures": BOUNDS})
