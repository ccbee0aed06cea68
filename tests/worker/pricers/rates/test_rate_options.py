import numpy as np
import pytest
import QuantLib as ql  # noqa: N813

import quasipath as qp
from tests.mortgages import pool, psa
from tests.rates import RATE, cap, exact_price, g2, one_factor, swaption

RISING = {"zero_rates": {1: 0.03, 2: 0.033, 5: 0.038, 10: 0.042, 40: 0.045}}
NEGATIVE = {"zero_rates": {1: -0.005, 3: -0.002, 7: 0.004, 40: 0.012}}
MODELS = {"hull_white": one_factor(), "g2": g2()}


def valued(model, *products, scenarios=(), **method):
    job = {"model": model, "products": products, "scenarios": scenarios}
    return qp.value(job | {"method": {"paths": 8192, **method}, "distribution": {"blocks": 1}})


def assert_prices(estimates, truths, precision=3e-3):
    for estimate, truth in zip(estimates, truths, strict=True):
        assert abs(estimate.value - truth) <= 5 * estimate.stderr + 1e-10 * abs(truth)
        assert estimate.stderr <= precision * truth


@pytest.mark.parametrize(
    ("model", "product", "price"),
    [
        (one_factor(), cap(), 2.23733193969),
        (one_factor(0.03, 0.006, curve=NEGATIVE), cap(0, 0.5, 10, 0.5, "floor"), 2.02504156378),
        (one_factor(), swaption(), 1.90400111922),
        (
            one_factor(0.03, 0.012, curve=RISING),
            swaption(0.04, 10, 30, 0.5, "receiver"),
            6.31927340466,
        ),
        (g2(), swaption(), 1.4706642051),
        (
            g2((0.77, 0.082), (0.022, 0.0104), -0.95, curve=RISING),
            swaption(0.045, 5, 15, 0.5, "receiver"),
            2.63858000757,
        ),
    ],
)
def test_prices_are_those_of_closed_forms_and_quadratures(model, product, price):
    result = valued(model, product, paths=32768)
    assert_prices(result.estimates, [price], 5e-4)
    assert result.warnings == []


def test_caplets_between_months_have_quantlibs_prices():
    curve = ql.YieldTermStructureHandle(ql.FlatForward(0, ql.NullCalendar(), RATE, ql.Actual360()))
    theirs = ql.HullWhite(curve, 0.1, 0.01), ql.G2(curve, 0.5, 0.01, 0.05, 0.008, -0.7)
    repaid, starts = 1 + 0.042 * 0.35, 0.3 + 0.35 * np.arange(4)
    for ours, model in zip(MODELS.values(), theirs, strict=True):
        puts = (model.discountBondOption(ql.Option.Put, 1 / repaid, t, t + 0.35) for t in starts)
        assert_prices(
            valued(ours, cap(0.042, 0.3, 1.7, 0.35)).estimates, [100 * repaid * sum(puts)]
        )


@pytest.mark.parametrize(
    "model",
    [
        one_factor(0, 0.02),
        one_factor(30, 0.1),
        g2(),
        g2((0.1, 0.1), correlation=0.3),
        g2((0, 0), correlation=-1),
        g2((0.3, 0), correlation=1),
        g2((0.1, 0.1 + 1e-7), correlation=-1),
        g2((0.8, 0.02), (0.02, 0.01), -1),
        g2(volatility=(0, 0.01)),
        g2(volatility=(0.01, 0)),
    ],
    ids=lambda m: f"{m['mean_reversion']}-{m['volatility']}-{m.get('correlation')}",
)
def test_times_between_months_have_no_bias(model):
    products = (
        swaption(0.041, 0.3, 5.3),
        swaption(0.041, 0.01, 2.01, 0.5, "receiver"),
        cap(0.041, 0, 2.1, 0.3, "floor"),
    )
    truths = [exact_price(model, product) for product in products]
    assert_prices(valued(model, *products).estimates, truths, 1e-2)


@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_options_share_a_job_with_pools_and_bonds(model):
    model = model | {"settlement": "2025-10-14", "prepayment": psa(150)}
    bond = {"kind": "coupon_bond", "face": 100, "coupon_rate": 0, "months": 480}
    options, held = [swaption(0.04, 0.3, 5.3), cap(0.05, 0.3, 3.3)], pool(oas=0.005)
    together = valued(model, *options, bond, held).estimates
    static = {name: model[name] for name in ("curve", "settlement", "prepayment")}
    projected = valued(static | {"kind": "static"}, held).estimate().value
    truths = [*(exact_price(model, o) for o in options), 100 * np.exp(-40 * RATE), projected]
    assert_prices(together[:4], truths, 3e-2)


@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_a_cap_less_a_floor_and_a_payer_less_a_receiver_are_the_swap(model):
    times = 1.3 + 0.5 * np.arange(9)
    discounts = np.exp(-RATE * times)
    swap = 100 * (discounts[0] - discounts[-1] - 0.045 * 0.5 * discounts[1:].sum())
    for products in (
        [cap(0.045, 1.3, 5.3, 0.5, kind) for kind in ("cap", "floor")],
        [swaption(0.045, 1.3, 5.3, 0.5, side) for side in ("payer", "receiver")],
    ):
        long, short = valued(model, *products).estimates
        assert long.value - short.value == pytest.approx(swap, abs=4 * (long.stderr + short.stderr))


@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_strikes_far_out_of_the_money_keep_their_relative_precision(model):
    products = swaption(0.1), swaption(-0.01, type="receiver"), cap(0.12)
    truths = [exact_price(model, product) for product in products]
    assert max(truths) < 1e-5
    for product, truth in zip(products, truths, strict=True):
        assert_prices(valued(model, product).estimates, [truth], 3e-2)


def test_intervals_cover_the_truth():
    model, products = g2(), (swaption(), swaption(0.08), cap(0.05, 0.3, 2.3))
    truths = [exact_price(model, product) for product in products]
    runs = [valued(model, *products, paths=1024, seed=seed).estimates for seed in range(50)]
    covered = [e.low <= t <= e.high for run in runs for e, t in zip(run, truths, strict=True)]
    assert np.mean(covered) >= 0.88


def test_what_the_shift_cannot_reach_is_warned_of():
    (rare,) = valued(one_factor(volatility=1e-4), swaption(0.1)).warnings
    assert "too few paying paths" in rare or "constant" in rare
    (heavy,) = valued(one_factor(0, 0.05), swaption(0.04, 10, 40, type="receiver")).warnings
    assert heavy.startswith("heavy tails")


@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_a_scenario_is_the_price_on_the_shifted_curve(model):
    result = valued(model, cap(), scenarios=[{"shift": -0.02}])
    assert_prices(result.estimates, [exact_price(model, cap(), r) for r in (0.04, 0.02)], 1e-2)


@pytest.mark.parametrize(
    "model", [{"kind": "static", "curve": {"flat": RATE}}, one_factor(0, 0), g2(volatility=(0, 0))]
)
def test_without_volatility_an_option_has_its_intrinsic_value(model):
    products = cap(0.03), cap(0.03, kind="floor"), swaption(0.05, type="receiver")
    truths = [exact_price(one_factor(0, 0), product) for product in products]
    values = [estimate.value for estimate in valued(model, *products, paths=64).estimates]
    assert values == pytest.approx(truths, rel=1e-11)


@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_the_compiled_kernels_agree_with_numpy(model):
    products = cap(), cap(0.06), swaption(0.03, 0.3, 4.3, type="receiver")
    compiled, plain = (valued(model, *products, paths=256, kernel=k) for k in ("compiled", "numpy"))
    expected = [estimate.value for estimate in plain.estimates]
    assert [estimate.value for estimate in compiled.estimates] == pytest.approx(expected, rel=1e-11)


@pytest.mark.parametrize(
    ("product", "message"),
    [
        (swaption() | {"exercise": [2, 1]}, r"exercise = \[2.0, 1.0\]: .*increasing"),
        (swaption() | {"exercise": [1, 2.4]}, "2.4, at which no period starts; try 2"),
        (swaption() | {"exercise": [1, 7]}, "7, when no period is left"),
        (swaption(period=0.02) | {"exercise": [1, 1.02, 1.04]}, "1.02 and 1.04 in the same month"),
        (swaption(exercise=7), "end = 7.0: must be after"),
        (cap(start=0.3), r"period = 0.25: does not divide the 4.7 years.*set end to 5.05"),
        (cap(period=1e-9), "more than 1,200 payments"),
        (cap(strike=4), "strike = 4: .*for 4%, write 0.04"),
    ],
)
def test_bad_terms_are_refused(product, message):
    with pytest.raises(qp.InvalidJobError, match=message):
        valued(one_factor(), product)
