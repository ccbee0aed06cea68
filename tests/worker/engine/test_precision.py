"""Mixed precision, against double precision on the same points."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import quasipath as qp
from quasipath_worker.engine import precision
from quasipath_worker.engine.plan import CORRECTED_ONE_IN, BlockPlan
from quasipath_worker.sampling.sampler import Sampler
from tests.jobs import (
    MOROKOFF,
    MOROKOFF_PRICE,
    NAMED,
    assert_agrees,
    black_scholes,
    job,
    mbs,
    option,
)
from tests.processes import run

STOCK = black_scholes(0.05, 100, 0.2)
ASIAN = option("asian", "call", 100, 1, fixings=52)


def pools(kind, **model):
    document = qp.example("pool-oas").to_document()
    terms = {**document["products"][0], "remaining_months": 120}
    dearer = {**terms, "id": "dearer", "gross_coupon": terms["gross_coupon"] + 0.001}
    return {
        "model": {**document["model"], "prepayment": {"kind": kind}, **model},
        "products": [terms, dearer],
        "measures": ["oas", "effective_duration", "effective_convexity"],
    }


SUITED = {
    "mbs": {**mbs(months=119, **NAMED), "measures": ["price", "average_life"]},
    "mbs with its control": mbs(
        months=60, construction="gradient", control_variate="taylor", widening=1.5
    ),
    "mbs on leapfrog halton": mbs(months=24, sequence="halton", split={"partition": "leapfrog"}),
    "bond": job(*MOROKOFF, **NAMED),
    "asian": job(STOCK, ASIAN, **NAMED),
    "asian on auto": job(STOCK, ASIAN),
    "richard and roll": pools("richard_roll"),
    "psa with key rates": {
        **pools("psa", prepayment={"kind": "psa", "speed": 150}),
        "measures": ["oas", "key_rate_durations"],
    },
    "agency with defaults": pools(
        "agency", defaults={"kind": "cdr", "rate": 0.02, "severity": 0.3, "lag_months": 6}
    ),
}


def valued(document, **method):
    return qp.value(qp.load_job(document).replace(method=method))


@pytest.mark.parametrize("name", SUITED)
def test_mixed_precision_moves_no_estimate_or_error_bar_by_much(name):
    double, mixed = (valued(SUITED[name], paths=2**13, precision=p) for p in ("double", "mixed"))
    assert (mixed.method["precision"], mixed.warnings) == ("mixed", double.warnings)
    assert mixed.estimates != double.estimates
    for found, truth in zip(mixed.estimates, double.estimates, strict=True):
        assert found.value == pytest.approx(truth.value, abs=0.5 * truth.stderr)
        assert found.stderr == pytest.approx(truth.stderr, rel=0.15)


@pytest.fixture
def without_the_trial(monkeypatch):
    monkeypatch.setattr(precision, "_is_rounding_small", lambda *arguments: True)


@pytest.mark.usefixtures("without_the_trial")
@pytest.mark.parametrize("name", ["mbs", "richard and roll"])
@pytest.mark.parametrize("paths", [2**11, 32 * 77])
def test_the_correction_removes_any_bias(name, paths, monkeypatch):
    in_single = Sampler.outputs_in_single

    def biased(*arguments):
        by_path, means = outputs = in_single(*arguments)
        return outputs._replace(by_path=by_path + 1, means=means + 1)

    honest = valued(SUITED[name], paths=paths, precision="mixed").estimates[0]
    monkeypatch.setattr(Sampler, "outputs_in_single", biased)
    found = valued(SUITED[name], paths=paths, precision="mixed").estimates[0]
    assert found.value == pytest.approx(honest.value, rel=1e-10)


@pytest.mark.usefixtures("without_the_trial")
def test_the_interval_includes_the_noise_of_the_correction(monkeypatch):
    in_single = Sampler.outputs_in_single

    def noisy(sampler, points, check):
        outputs = in_single(sampler, points, check)
        return outputs._replace(by_path=outputs.by_path + np.sin(points[3].astype(float)))

    monkeypatch.setattr(Sampler, "outputs_in_single", noisy)
    found = valued(SUITED["bond"], paths=2**14, precision="mixed").estimate()
    of_the_noise = np.sqrt(0.5 * (CORRECTED_ONE_IN - 1) / 2**13)
    assert 0.5 * of_the_noise < found.stderr < 1.5 * of_the_noise
    assert_agrees(found, MOROKOFF_PRICE)


@given(st.integers(1, 20_000), st.integers(0, 9), st.integers(1, 9), st.booleans())
def test_the_corrected_points_stand_for_all_whatever_the_split(size, skip, blocks, leapfrogs):
    def corrected(blocks, partition):
        plan = BlockPlan(2, range(skip, skip + size), blocks, partition)
        pieces = (piece for block in range(blocks) for piece in plan.corrections(block))
        return sorted((r, index, weight) for (r, run), weight in pieces for index in run)

    found = corrected(blocks, "leapfrog" if leapfrogs else "skip_ahead")
    assert found == corrected(1, "skip_ahead")
    assert sum(weight for _, _, weight in found) == pytest.approx(2 * size)


def test_only_a_long_run_to_a_tolerance_chooses_it_and_can_be_repeated():
    assert valued(mbs(), paths=2**16).method["precision"] == "double"
    assert valued(mbs(), tolerance=0.1).method["precision"] == "double"
    chosen = valued(mbs(), tolerance=3e-4)
    assert (chosen.method["precision"], chosen.converged) == ("mixed", True)
    assert "mixed precision" in str(chosen)
    assert qp.value({**mbs(), "method": chosen.method}).estimates == chosen.estimates


def test_it_is_not_chosen_where_rounding_would_take_up_the_tolerance():
    nearly_certain = job({**MOROKOFF[0], "volatility": 1e-4}, MOROKOFF[1])
    method = {"tolerance": 1e-10, "max_paths": 2**16}
    assert valued(nearly_certain, **method).method["precision"] == "double"


@pytest.mark.parametrize(("most", "expected"), [(2**15, "double"), (2**16, "mixed")])
def test_pools_take_it_only_in_their_long_rounds(most, expected):
    chosen = valued(SUITED["richard and roll"], tolerance=1e-12, max_paths=most)
    assert chosen.method["precision"] == expected
    again = qp.value({**SUITED["richard and roll"], "method": chosen.method})
    assert again.estimates == chosen.estimates


@pytest.mark.parametrize(
    ("document", "reason"),
    [
        (
            job(
                STOCK, option("barrier", "call", 100, 1, barrier=120, style="up_out", monitoring=52)
            ),
            "jumps",
        ),
        (job(STOCK, {**ASIAN, "fixings": 4}), "fewer than 24 dimensions"),
        (job({**STOCK, "euler_steps": 52}, ASIAN), "no kernels in single precision"),
        ({**job(STOCK, ASIAN), "measures": ["price", "delta"]}, "Greeks"),
        ({**mbs(**NAMED), "measures": ["variance"]}, "variance"),
        (mbs(kernel="numpy"), "compiled"),
        (job({**STOCK, "volatility": 0}, ASIAN, **NAMED), "rounding"),
        (job({**STOCK, "volatility": 2e-8}, ASIAN, **NAMED), "rounding"),
        (job({**STOCK, "volatility": 3}, ASIAN, change_of_measure=True), "change of measure"),
    ],
)
def test_a_job_that_it_does_not_suit_stays_in_double_and_says_why(document, reason):
    double, asked = (valued(document, paths=1024, precision=p) for p in ("double", "mixed"))
    assert (asked.method["precision"], asked.estimates) == ("double", double.estimates)
    (warning,) = set(asked.warnings) - set(double.warnings)
    assert warning.startswith("precision 'mixed' was not used")
    assert reason in warning


@pytest.mark.usefixtures("without_the_trial")
def test_a_price_too_large_for_single_precision_is_valued_in_double():
    document = job({**STOCK, "spot": 1e50}, {**ASIAN, "strike": 1e50}, **NAMED)
    double, mixed = (valued(document, paths=1024, precision=p) for p in ("double", "mixed"))
    assert mixed.estimates == double.estimates


def test_a_constant_output_is_still_exact():
    document = {**mbs([0.01, 0, 0, 0], months=60, **NAMED), "measures": ["average_life"]}
    double, mixed = (valued(document, paths=2**13, precision=p) for p in ("double", "mixed"))
    assert mixed.estimate("average_life").value == pytest.approx(double.estimates[0].value, 1e-13)
    assert not any("too few paying paths" in warning for warning in mixed.warnings)


def test_the_command_line_can_ask_for_it():
    arguments = "value", "mbs-nonlinear", "--paths", "1024", "--precision", "mixed", "--json"
    result = qp.Result.model_validate_json(run(*arguments).stdout)
    assert result.estimates == valued("mbs-nonlinear", paths=1024, precision="mixed").estimates
    assert result.method["precision"] == "mixed"
