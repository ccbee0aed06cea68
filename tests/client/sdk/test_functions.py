"""A user's own functions in this process: integrals, payoffs, paths, and what goes wrong."""

import json
import math
from typing import Literal

import numpy as np
import pytest

import quasipath as qp
from quasipath.plugin import ProductKernel, ProductSpec
from tests.books import model as curve_model
from tests.integrals import INTEGRALS
from tests.jobs import NAMED, assert_agrees, black_scholes, bond, job, mbs, option, vasicek
from tests.processes import run

STOCK = black_scholes(0.05, 100, 0.25, 0.02)


@pytest.mark.parametrize("name", INTEGRALS)
def test_known_integrals_to_a_tolerance(name):
    function, dimensions, over, truth = INTEGRALS[name]
    result = qp.integrate(function, dimensions, over, relative_tolerance=1e-3)
    assert (result.converged, result.warnings) == (True, [])
    assert result.estimate().half_width <= 1e-3 * abs(truth) * 1.01
    assert_agrees(result.estimate(), truth)


def test_several_outputs_each_meet_the_tolerance_and_keep_their_replicates():
    result = qp.integrate(lambda x: x ** [1, 2, 3], 3, tolerance=1e-6)
    assert [e.product for e in result.estimates] == ["f[0]", "f[1]", "f[2]"]
    for estimate, truth in zip(result.estimates, (1 / 2, 1 / 3, 1 / 4), strict=True):
        assert_agrees(estimate, truth, 1e-9)
        assert estimate.half_width <= 1e-6
    means, last = result.replicate_means(product="f[2]"), result.estimates[2]
    assert np.mean(means) == pytest.approx(last.value, rel=1e-14)
    assert 1.05 * last.stderr > np.std(means, ddof=1) / math.sqrt(32) > 0.95 * last.stderr


def test_a_signed_integrand_is_not_called_rare_and_a_rare_one_is():
    assert qp.integrate(lambda z: z[:, 0] ** 3 - z[:, 1], 2, "normal", paths=4096).warnings == []
    rare = qp.integrate(lambda x: -1.0 * (x > 0.99).all(axis=1), 2, tolerance=1, max_paths=2**14)
    assert rare.converged is False
    assert any("too few paying paths" in warning for warning in rare.warnings)


def test_a_payoff_has_the_value_of_the_product_that_it_spells_out_in_every_scenario():
    times = [0.25, 0.5, 0.75, 1]

    def meddling(prices):
        prices *= 0
        return prices[:, 0]

    payoffs = [
        qp.Payoff(function=meddling, times=times),
        qp.Payoff(function=lambda s: np.maximum(s.mean(axis=1) - 100, 0), times=times),
    ]
    document = job(STOCK, *payoffs, option("asian", "call", 100, 1, fixings=4), paths=512, **NAMED)
    result = qp.value(document | {"scenarios": [{"shift": 0.01}]})
    for scenario in (None, result.scenarios[0].name):
        ours, built_in = (result.estimate("price", name, scenario).value for name in "12")
        assert ours == pytest.approx(built_in, rel=1e-12)


def test_a_payoff_of_two_assets_agrees_with_margrabe():
    two = black_scholes(0.05, [100, 95], [0.2, 0.3], correlation=0.5)
    exchange = qp.Payoff(function=lambda s: np.maximum(s[:, 1, 0] - s[:, 1, 1], 0), times=[0, 1])
    spread = math.sqrt(0.04 + 0.09 - 0.06)
    d1, cdf = math.log(100 / 95) / spread + spread / 2, lambda x: math.erfc(-x / 2**0.5) / 2
    assert_agrees(qp.value(job(two, exchange)).estimate(), 100 * cdf(d1) - 95 * cdf(d1 - spread))


@pytest.mark.parametrize(
    "model", [vasicek(0.03, 0.2, 0.05, 0.02), curve_model(), curve_model(kind="g2")]
)
def test_under_a_rate_model_a_payoff_is_discounted_along_its_path(model):
    def price(function, **terms):
        payoff = qp.Payoff(function=function, times=[1, 3], **terms)
        return qp.value(job(model, payoff, paths=8192)).estimate()

    def zero(months):
        return qp.value(job(model, bond(1, 0, months), paths=2**15)).estimate().value

    assert_agrees(price(lambda r: 1 + 0 * r[:, 0]), zero(36), 1e-5)
    # The mean of the discounted short rate is the slope of the curve of discount factors.
    assert_agrees(price(lambda r: r[:, 1]), 6 * (zero(35) - zero(37)), 1e-4)
    if model["kind"] != "vasicek":
        assert_agrees(price(lambda r: np.exp(-2 * r[:, 1]), tenor=2), zero(60), 1e-5)


def test_paths_have_the_models_distribution():
    prices = qp.paths(STOCK, times=[0, 0.5, 1], count=4096, seed=3)
    assert (prices.shape, set(prices[:, 0])) == ((4096, 3), {100})
    assert prices[:, 2].mean() == pytest.approx(100 * math.exp(0.03), rel=1e-3)
    assert np.log(prices[:, 1]).std() == pytest.approx(0.25 * math.sqrt(0.5), rel=1e-2)
    assert qp.paths(black_scholes(0, [1, 2], 0.2, correlation=0), [1], 5).shape == (5, 1, 2)
    assert qp.paths(mbs()["model"], [0, 1], 1024).mean(axis=0) == pytest.approx(0.084, rel=1e-3)
    with pytest.raises(qp.InvalidJobError, match=r"^count = 0"):
        qp.paths(STOCK, [1], 0)


def divides_by_zero(x):
    return len(x) / 0


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (divides_by_zero, r"(?s)raised ZeroDivisionError.*in divides_by_zero.*len\(x\) / 0"),
        (lambda x: math.exp(x[0]), "if it was written for one point, it must take a whole array"),
        (lambda x: x.sum(), r"returned the shape \(\) .* axis=1"),
        (lambda x: x[0] + x[1], r"returned the shape \(2,\)"),
        (lambda x: np.log(x[:, 0] - 0.5), r"returned NaN for the point \[0\.[0-4]"),
        (lambda x: None, "returned None"),
        (lambda x: 1j * x[:, 0], "must return real numbers"),
        (lambda x: x[:, 0] - x.mean(), "depend on its own point alone"),
        (lambda x: np.cumsum(x, axis=0)[:, 1], "depend on its own point alone"),
        (lambda x: np.random.default_rng().random(len(x)), "draw no random numbers"),
    ],
)
def test_a_function_that_misbehaves_is_told_how(function, words):
    with pytest.raises(qp.JobFailedError, match=words):
        qp.integrate(function, 2)


def test_the_studies_take_functions():
    additive = qp.integral(lambda x: x[:, 0] + 2 * x[:, 1] ** 2, 4, paths=2048)
    study = qp.dimension(additive)
    # The two terms have variances of 1/12 and 16/45.
    assert study.variance.value == pytest.approx(79 / 180, rel=0.01)
    assert [row.alone for row in study.rows] == pytest.approx([15 / 79, 64 / 79, 0, 0], abs=0.01)
    assert study.mean_dimension.value == pytest.approx(1, abs=0.01)
    assert (study.effective[0].dimension, study.construction) == (2, None)
    assert "The integrand 'f': 4 dimensions" in str(study)
    # Each of the three terms has a variance of 1.
    crossed = qp.integral(lambda z: z[:, 0] + z[:, 1] + z[:, 0] * z[:, 2], 3, "normal")
    rows = qp.dimension(crossed, points=2**16).rows
    assert [row.alone for row in rows] == pytest.approx([1 / 3, 1 / 3, 0], abs=0.02)
    assert [row.in_all for row in rows] == pytest.approx([2 / 3, 1 / 3, 1 / 3], abs=0.02)

    errors = qp.converge(additive, paths=[64, 256, 1024], reference=7 / 6)
    rates = {fit.method: fit.rate for fit in errors.fits}
    for method, rate in {"pseudo": 0.5, "lattice": 1, "sobol": 1.5, "lattice+tent": 2}.items():
        assert rates[method] == pytest.approx(rate, abs=0.25)
    assert "with N points" in str(errors)
    with pytest.raises(qp.InvalidInputError, match="no path for a bridge"):
        qp.best_weight(additive)


def test_the_studies_take_one_output_of_several():
    powers = qp.integral(lambda x: x ** [1, 2], 2)
    study = qp.converge(powers, ["sobol"], [256], product="f[1]")
    assert (study.product, study.value) == ("f[1]", pytest.approx(1 / 3, abs=1e-3))
    with pytest.raises(qp.InvalidJobError, match="has 2 outputs"):
        qp.dimension(powers)


def test_a_job_file_cannot_run_code(tmp_path):
    class Trap:
        def __call__(self, x):
            return x[:, 0]

        def __reduce__(self):
            return open, (str(tmp_path / "ran"), "w")

    file = tmp_path / "job.json"
    file.write_text(json.dumps(qp.integral(Trap(), 1).to_document()))
    for command in ("value", "converge"):
        refused = run(command, file)
        assert (refused.returncode, "never run from a file" in refused.stderr) == (2, True)
    with pytest.raises(qp.InvalidJobError, match="never run from a file"):
        qp.value(qp.load_job(file))
    assert not (tmp_path / "ran").exists()


def test_plug_in_classes_need_no_install_and_the_latest_definition_counts():
    def define(units):
        class Holding(ProductSpec):
            kind: Literal["holding"] = "holding"

        class HoldingKernel(ProductKernel):
            spec_type = Holding
            observation_times = staticmethod(lambda spec: np.ones(1))

            def __init__(self, spec, model):
                self.row, self.discount = model.rows(1.0)[0], model.discount(1)

            def evaluate(self, state):
                return units * self.discount * state.prices[self.row]

        return Holding()

    for units in (1, 2):
        assert_agrees(qp.value(job(STOCK, define(units))).estimate(), 100 * units * math.exp(-0.02))
