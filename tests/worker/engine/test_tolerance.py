import numpy as np
import pytest

import quasipath as qp
from quasipath_worker.engine import sizing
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

MODEL = black_scholes(0.05, 100, 0.2)


def to(document, **method):
    return qp.load_job(document).replace(method=method)


def half_width(estimate):
    return max(estimate.high - estimate.value, estimate.value - estimate.low)


@pytest.mark.parametrize("asked", [{"tolerance": 2e-4}, {"relative_tolerance": 1.4e-6}], ids=str)
def test_it_stops_at_the_first_round_that_meets_the_tolerance(asked):
    result = qp.value(to(job(*MOROKOFF), **asked, **NAMED))
    assert (result.converged, result.warnings) == (True, [])
    assert half_width(result.estimate()) <= 2.01e-4
    assert_agrees(result.estimate(), MOROKOFF_PRICE)
    shorter = qp.value(to(job(*MOROKOFF), **asked, **NAMED, max_paths=result.paths - 1))
    assert (shorter.converged, shorter.paths) == (False, result.paths // 2)
    assert "max_paths" in shorter.warnings[0]


@pytest.mark.parametrize("partition", ["skip_ahead", "leapfrog"])
@pytest.mark.parametrize("sequence", ["sobol", "pseudo"])
def test_the_rounds_extend_one_sequence_so_no_path_is_wasted(sequence, partition):
    document = mbs(
        months=24, split={"partition": partition, "blocks": 5}, sequence=sequence, skip=8
    )
    rounds = qp.value(to(document, tolerance=1e-12, max_paths=2**18, **NAMED))
    at_once = qp.value(to(document, paths=2**18, replicates=32, **NAMED))
    assert [block.index for block in rounds.blocks] == list(range(15))
    assert rounds.estimate().value == pytest.approx(at_once.estimate().value, rel=1e-13)
    assert rounds.estimate().stderr == pytest.approx(at_once.estimate().stderr, rel=1e-4)


def test_every_product_must_meet_it_on_the_first_measure_alone():
    products = [mbs(months=60, payment=payment)["products"][0] for payment in (1, 100)]
    document = {**mbs(), "products": products, "measures": ["price", "variance"]}
    result = qp.value(to(document, tolerance=1e-3, **NAMED))
    assert result.converged
    assert (
        half_width(result.estimate("price", "1"))
        <= 1e-3
        < half_width(result.estimate("variance", "1"))
    )


def test_its_method_runs_again_to_the_same_bits_without_a_pilot():
    first = qp.value(to(mbs(months=60), tolerance=1e-6))
    again = qp.value({**mbs(months=60), "method": first.method})
    assert first.pilot_paths > again.pilot_paths
    assert (again.paths, again.estimates) == (first.paths, first.estimates)


@pytest.mark.parametrize(
    "contract", [option("european", "call", 400, 1), option("digital", "put", 400, 1)], ids=str
)
def test_replicates_that_merely_agree_are_never_called_converged(contract):
    result = qp.value(to(job(MODEL, contract), tolerance=0.1, max_paths=2**18, **NAMED))
    assert (result.converged, result.paths, result.estimate().stderr) == (False, 2**18, 0)
    assert "too few paying paths" in result.warnings[-1]


@pytest.mark.parametrize(
    "document",
    [
        job(black_scholes(0.05, 100, 0), option("european", "call", 400, 1)),
        job(
            MODEL,
            option("barrier", "call", 90, 1, barrier=99, style="up_out", monitoring="continuous"),
        ),
        job(MODEL, option("asian", "put", 110, 1, fixings=0, past_fixings=[100])),
        mbs(volatility=0),
    ],
    ids=["no volatility", "knocked out", "all fixed", "mbs"],
)
def test_a_payoff_that_really_is_constant_converges_at_once(document):
    result = qp.value(to(document, relative_tolerance=1e-9, closed_form=False))
    assert (result.converged, len(result.blocks), result.estimate().stderr) == (True, 1, 0)
    assert "constant" in result.warnings[-1]


def test_an_overflow_is_not_converged_and_does_not_run_on():
    result = qp.value(to(mbs(payment=1e308), tolerance=1))
    assert (result.converged, len(result.errors), len(result.blocks)) == (False, 1, 1)


@pytest.mark.parametrize(
    ("method", "words"),
    [
        ({"tolerance": 0}, "tolerance = 0: must be above 0"),
        ({"relative_tolerance": 1}, "must be below 1"),
        ({"tolerance": 1, "paths": 64}, "paths = 64: clashes with tolerance"),
        ({"max_paths": 64}, "needs a tolerance"),
        ({"tolerance": 1, "max_paths": 63}, "at least 64"),
        ({"tolerance": 1, "randomization": "none"}, "needs an error bar"),
        ({"tolerance": 1, "replicates": 1}, "needs an error bar"),
        ({"tolerance": 1, "sequence": "van_der_corput", "reorder": True}, "all at once"),
    ],
)
def test_what_cannot_work_is_refused(method, words):
    with pytest.raises(qp.InvalidJobError, match=words):
        qp.value({**mbs(), "method": method})


def test_paths_and_a_tolerance_replace_each_other_and_both_survive_a_dump():
    tolerant = to(mbs(), tolerance=1, max_paths=99)
    assert qp.Job.from_document(tolerant.model_dump()).method.tolerance == 1
    assert tolerant.replace(method={"paths": 5}).to_document()["method"] == {"paths": 5}


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("terms", [{"fixings": 1, "past_fixings": [90, 110]}, {"fixings": [0]}])
def test_a_control_that_is_exact_converges_at_once_with_room_for_rounding(terms, seed):
    document = job(MODEL, option("asian", "call", None, 1, **terms), seed=seed)
    result = qp.value(to(document, tolerance=1e-6, max_paths=2**18, control_variate="geometric"))
    assert (result.converged, len(result.blocks), result.warnings) == (True, 1, [])
    assert result.estimate().low < result.estimate().value < result.estimate().high


@pytest.fixture
def half_rounds(monkeypatch):
    """Give even a small job the half rounds of a long one."""
    monkeypatch.setattr(sizing, "_SHORTEST_HALF_ROUND_SECONDS", 0)
    monkeypatch.setattr(sizing, "_MOST_FIRST_POINTS", 32)


@pytest.mark.parametrize("partition", ["skip_ahead", "leapfrog"])
def test_a_half_round_doubles_half_of_the_replicates(half_rounds, partition):
    document = mbs(months=24, split={"partition": partition, "blocks": 5}, skip=64, **NAMED)
    short, long = (qp.value(to(document, paths=n, replicates=32)) for n in (2048, 4096))
    result = qp.value(to(document, tolerance=0.97 * half_width(short.estimate())))
    assert (result.paths, result.converged, result.warnings) == (3072, True, [])
    means, weights = long.replicates[0][:16] + short.replicates[0][16:], np.repeat([2, 1], 16) / 48
    assert result.estimate().value == pytest.approx(weights @ means, rel=1e-14)
    squares = np.square(weights * (means - weights @ means)).sum()
    assert result.estimate().stderr == pytest.approx(np.sqrt(squares * 32 / 31), rel=1e-7)
    assert np.mean(result.replicates[0]) == pytest.approx(result.estimate().value, rel=1e-14)


def test_two_half_rounds_make_a_whole_one(half_rounds):
    document = mbs(months=24, **NAMED)
    rounds = qp.value(to(document, tolerance=1e-12, max_paths=2**13))
    assert [stage.paths for stage in rounds.narrowing[-5:]] == [2048, 3072, 4096, 6144, 8192]
    at_once = qp.value(to(document, paths=2**13, replicates=32))
    assert rounds.replicates[0] == pytest.approx(at_once.replicates[0], rel=1e-13)


def test_the_kernel_does_not_change_where_a_run_stops():
    document = mbs(months=120, **NAMED)
    compiled, numpy = (
        qp.value(to(document, tolerance=2.9e-4, kernel=kernel)) for kernel in ("compiled", "numpy")
    )
    assert compiled.paths == numpy.paths
    assert compiled.estimate().value == pytest.approx(numpy.estimate().value, rel=1e-12)
