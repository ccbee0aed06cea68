"""Long maturities and high volatilities, where most of a value lies on rare paths."""

import math

import numpy as np
import pytest
from scipy.stats import norm

import quasipath as qp
from quasipath_worker.models.tail_weights import TailWeights
from quasipath_worker.paths.process import GaussianProcess
from tests.jobs import assert_agrees, black_scholes, bond, job, mbs, option, vasicek
from tests.mortgages import every_kind_of_tranche, hull_white, pool, psa

WILD = black_scholes(0.0022, 1, 2)
DOWN_AND_OUT = option("barrier", "call", 1, 30, barrier=0.5, style="down_out")
DOWN_AND_OUT["monitoring"] = "continuous"


def flat(mean_reversion, volatility):
    changes = {"mean_reversion": mean_reversion, "volatility": volatility}
    return hull_white(psa(100), curve={"flat": 0.04}, **changes)


def call(spot, rate=0.0022, volatility=2, expiry=30):
    """Black and Scholes' price, for a strike of 1."""
    deviation = volatility * math.sqrt(expiry)
    d = (math.log(spot) + rate * expiry) / deviation + deviation / 2
    return spot * norm.cdf(d) - math.exp(-rate * expiry) * norm.cdf(d - deviation)


def lookback_put(rate=0.0022, volatility=2, expiry=30):
    """Goldman, Sosin and Gatto's price, for a spot of 1."""
    deviation, discount = volatility * math.sqrt(expiry), math.exp(-rate * expiry)
    d, power = rate * expiry / deviation + deviation / 2, 2 * rate / volatility**2
    extra = (norm.cdf(d) - discount * norm.cdf(d - power * deviation)) / power
    return discount * norm.cdf(deviation - d) - norm.cdf(-d) + extra


THREE = black_scholes(0, [1, 2, 3], 1.5, correlation=0.3)
KNOWN = {
    "30-year zero": (job(flat(0, 0.05), bond(1, 0, 360)), math.exp(-1.2)),
    "100-year zero": (job(flat(0.01, 0.01), bond(1, 0, 1200)), math.exp(-4)),
    "Vasicek": (job(vasicek(0.04, 0, 0.04, 0.05), bond(1, 0, 360)), math.exp(-1.2 + 11.25)),
    # By Merton's reflection principle.
    "barrier": (job(WILD, DOWN_AND_OUT), call(1) - 0.5 ** (0.0011 - 1) * call(0.25)),
    "lookback": (
        job(WILD, option("lookback", "put", None, 30, monitoring="continuous")),
        lookback_put(),
    ),
    "average": (job(black_scholes(0, 1, 2), option("asian", "call", 0, 30, fixings=30)), 1),
    "basket": (job(THREE, option("basket", "call", 0, 10, weights=[1, 1, 1])), 6),
    "beside one that is not preintegrated": (
        job(
            WILD, option("european", "call", 1, 30), option("lookback", "call", 1, 30, monitoring=6)
        ),
        call(1),
    ),
}


@pytest.mark.parametrize("name", KNOWN)
def test_a_run_to_a_tolerance_finds_the_known_value(name):
    document, truth = KNOWN[name]
    result = qp.value(
        {**document, "method": {"relative_tolerance": 0.005, "closed_form": False, "groups": []}}
    )
    assert result.converged
    assert result.method["change_of_measure"] is True
    assert result.warnings == []
    assert_agrees(result.estimates[0], truth)


@pytest.mark.parametrize("name", ["Vasicek", "barrier", "lookback"])
def test_the_intervals_cover(name):
    """At a true 95%, fewer than 87 of 100 has a chance of 1 in 2,000."""
    document, truth = KNOWN[name]
    base = qp.load_job({**document, "distribution": {"blocks": 1}})
    runs = (
        qp.value(base.replace(method={"paths": 1024, "seed": seed, "closed_form": False}))
        for seed in range(100)
    )
    assert sum(e.low <= truth <= e.high for e in (run.estimate() for run in runs)) >= 87


def test_the_kernels_agree():
    document = job(flat(0, 0.1), pool(1e6, 0.065, 0.06, 120), paths=64)
    compiled, numpy = (
        qp.value(qp.load_job(document).replace(method={"kernel": kernel})).estimate()
        for kernel in ("compiled", "numpy")
    )
    assert compiled.value == pytest.approx(numpy.value, rel=1e-12)


def test_cash_flows_that_ignore_rates_keep_their_risk_at_any_volatility():
    measures = ["price", "oas", "effective_duration"]
    products = [pool(id="p", price=110), every_kind_of_tranche()]
    calm, wild = (
        qp.value({**job(flat(0, volatility), *products, paths=512), "measures": measures})
        for volatility in (0, 0.1)
    )
    for exact, sampled in zip(calm.estimates, wild.estimates, strict=True):
        assert_agrees(sampled, exact.value, 1e-9)
    assert wild.estimate("price", "deal/S").stderr < 1


@pytest.mark.parametrize(
    "method",
    [
        {"sequence": "pseudo", "construction": "standard", "antithetic": False},
        {"sequence": "van_der_corput", "reorder": True},
        {"construction": "pca", "widening": 1.5},
    ],
)
def test_a_named_method_is_corrected_too(method):
    document, truth = KNOWN["Vasicek"]
    estimate = qp.value({**document, "method": {"paths": 2048, **method}}).estimate()
    assert_agrees(estimate, truth)
    assert estimate.stderr < 0.05 * truth


def test_the_recorded_method_runs_again_to_the_same_bits():
    for document in (
        KNOWN["basket"][0],
        job(black_scholes(0, 1, 1), option("asian", "call", 1, 2, fixings=80)),
    ):
        first = qp.value(document)
        assert qp.value({**document, "method": first.method}).estimates == first.estimates


def test_it_is_left_off_for_light_tails_and_unbiased_when_asked_for():
    document = job(
        black_scholes(0.05, 1, 0.2), option("european", "call", 1, 1), construction="bridge"
    )
    assert qp.value(document).method["change_of_measure"] is False
    forced = qp.value(qp.load_job(document).replace(method={"change_of_measure": True}))
    assert_agrees(forced.estimate(), call(1, 0.05, 0.2, 1))
    assert forced.estimates != qp.value(document).estimates
    with pytest.raises(qp.InvalidJobError, match="whose tails are light"):
        qp.value(mbs(change_of_measure=True))


@pytest.mark.parametrize(
    ("document", "remedy"),
    [
        (
            job(flat(0, 0.05), bond(1, 0, 360), change_of_measure=False),
            "change_of_measure to 'auto'",
        ),
        (job(flat(0, 0.1), bond(1, 0, 1200)), "check the volatilities"),
        (job(flat(0, 0.1), bond(1, 0, 1200), change_of_measure=False), "check the volatilities"),
        (job(black_scholes(0, 1, 50), DOWN_AND_OUT), "check the volatilities"),
    ],
)
def test_tails_that_stay_heavy_are_warned_of_and_never_converge(document, remedy):
    result = qp.value(
        qp.load_job(document).replace(method={"tolerance": 0.05, "closed_form": False})
    )
    assert result.converged is False
    (warning,) = (warning for warning in result.warnings if warning.startswith("heavy tails"))
    assert remedy in warning
    assert result.paths <= 2**20
    assert not any("raise max_paths" in warning for warning in result.warnings)


def test_a_control_gives_way_with_a_warning():
    document, truth = KNOWN["average"]
    result = qp.value({**document, "method": {"paths": 2048, "control_variate": "geometric"}})
    assert_agrees(result.estimate(), truth)
    assert result.method["control_variate"] == "none"
    assert "valued without the geometric control" in result.warnings[0]


def test_a_variance_is_doubted_at_a_quarter_of_the_variance_that_a_price_bears():
    document = job(black_scholes(0, 1, 1), option("european", "call", 1, 1), construction="bridge")
    assert qp.value(document).warnings == []
    assert "the variance rests on" in qp.value({**document, "measures": ["variance"]}).warnings[0]


@pytest.mark.parametrize(
    ("method", "advised", "not_advised"),
    [
        ({"paths": 256}, "use more paths", "auto"),
        ({"paths": 256, "construction": "bridge"}, "leave the method on auto", "widening"),
        ({"tolerance": 1e-3, "max_paths": 2048}, "raise max_paths", "auto"),
        ({"paths": 256, "widening": 3}, "use more paths", "widening"),
    ],
)
def test_no_warning_advises_what_the_job_does_already(method, advised, not_advised):
    far = option("lookback", "call", 500, 1, monitoring=4)
    result = qp.value(job(black_scholes(0, 1, 0.2), far, **method))
    (warning,) = (warning for warning in result.warnings if "too few paying" in warning)
    assert advised in warning
    assert not_advised not in warning


def test_tail_weights_have_the_variances_of_the_dense_covariance():
    process = GaussianProcess(np.arange(1, 40) / 12, np.array([0.3]), mean_reversion=0.4)
    weights, covariance = TailWeights(process, -0.04, -0.08), 0.09 * process.time_covariance()
    exposures = np.array([weights.exposure(row) for row in range(process.steps)])
    assert weights.variances == pytest.approx(np.diag(exposures @ covariance @ exposures.T))
    shift = process.covariance_with(exposures[20])
    assert shift == pytest.approx(covariance @ exposures[20])
    assert weights.logs(shift) == pytest.approx(exposures @ shift)


def up_and_out_forward(barrier):
    """Under the share measure, the chance that the log price never reaches the barrier."""
    deviation = 0.4 * math.sqrt(10)
    level = math.log(barrier) / deviation
    return norm.cdf(level - deviation / 2) - barrier * norm.cdf(-level - deviation / 2)


@pytest.mark.parametrize("barrier", [300, 1000])
def test_a_forward_less_a_rare_event_is_covered(barrier):
    """The shifts value a forward exactly, which leaves no noise to hide the rare event behind."""
    terms = {"barrier": barrier, "style": "up_out", "monitoring": "continuous"}
    document = job(black_scholes(0, 1, 0.4), option("barrier", "call", 0, 10, **terms))
    base, truth = (
        qp.load_job({**document, "distribution": {"blocks": 1}}),
        up_and_out_forward(barrier),
    )
    runs = (qp.value(base.replace(method={"paths": 4096, "seed": seed})) for seed in range(100))
    assert sum(e.low <= truth <= e.high for e in (run.estimate() for run in runs)) >= 87


def test_a_value_that_the_shifts_make_exact_allows_for_rounding():
    result = qp.value(job(flat(0, 0.02), bond(1, 0, 360), paths=256))
    assert result.estimate().low <= math.exp(-1.2) <= result.estimate().high
    assert result.warnings == []


def test_only_the_tails_of_what_the_products_read_count():
    many = black_scholes(0, [1] * 70, 0.6, correlation=0.2)
    worst_of = option("basket", "put", 1, 10, aggregate="min")
    result = qp.value(job(many, worst_of, tolerance=0.01))
    assert (result.converged, result.method["change_of_measure"]) == (True, False)
    one = {**option("lookback", "call", 1, 10, monitoring=1), "asset": 3}
    result = qp.value(job(many, one, tolerance=0.01))
    assert result.converged
    assert_agrees(result.estimate(), call(1, 0, 0.6, 10))


def test_a_put_finds_the_little_that_rare_paths_take_from_it():
    put = option("lookback", "put", 1, 30, monitoring=1)
    estimate = qp.value(job(black_scholes(0, 1, 1.5), put)).estimate()
    assert_agrees(estimate, call(1, 0, 1.5))
    assert estimate.stderr < (1 - call(1, 0, 1.5)) / 2
