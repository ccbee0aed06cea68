"""What is unsound is refused before any work, with the reason and the way out."""

import numpy as np
import pytest

import quasipath as qp
from quasipath_worker.engine.validation import check
from tests.jobs import MOROKOFF, black_scholes, bond, job, mbs, option

ONE, TWO = black_scholes(0.05, 100, 0.2), black_scholes(0.05, [100, 90], 0.2, correlation=0.3)
CALL, ASIAN = option("european", "call", 100, 1), option("asian", "call", 100, 1, fixings=12)
REORDER = {"sequence": "van_der_corput", "reorder": True}
NOT_A_CORRELATION = [[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]]

REFUSED = [
    (
        job({**ONE, "euler_steps": 4}, option("lookback", "put", None, 1, monitoring="continuous")),
        "remove euler_steps, or give dates",
    ),
    (job(TWO, option("basket", "call", 100, 1, weights={1, 0})), "is a set"),
    (job({**ONE, "volatility": np.True_}, CALL), "not true or false"),
    (mbs(months=21_202), "has 21,201 dimensions and this job needs 21,202"),
    (mbs(months=5000, construction="pca"), "use 'bridge'"),
    (mbs(skip=2**32 - 5), "runs past the 4,294,967,296 points"),
    (
        job(ONE, option("digital", "call", 100, 1), control_variate="taylor"),
        "is for smooth products.*digital; use 'none'",
    ),
    (job(ONE, ASIAN, control_variate="taylor"), "use 'geometric' or 'none'"),
    (job(*MOROKOFF, control_variate="geometric"), "use 'taylor' or 'none'"),
    (job(ONE, {**ASIAN, "average": "geometric"}, control_variate="geometric"), "is for arithmetic"),
    (job(ONE, CALL, construction="hessian"), "smooth payoff.*use 'pca' or 'bridge'"),
    (
        job(ONE, bond(100, 0, 12)),
        "under model 'black_scholes'; use model 'g2' or 'hull_white' or 'static' or 'vasicek'",
    ),
    (job(MOROKOFF[0], CALL), "use model 'black_scholes'"),
    (job(ONE, {**CALL, "kind": "europaen"}), r"products\[0\].kind.*did you mean 'european'"),
    ({**job(ONE, CALL), "measures": ["average_life"]}, "is not a measure of european"),
    (mbs(months=5000, sequence="niederreiter"), "has 4,720 dimensions.*quasi_dimensions"),
    (mbs(months=5000, control_variate="taylor"), "handles 4,096 dimensions"),
    (
        job(TWO, {**ASIAN, "asset": 0, "fixings": 60_000}, sequence="pseudo"),
        "need 120,000 dimensions",
    ),
    (mbs(construction="weighted_bridge"), "method.weight: is missing"),
    (mbs(weight=0.01), "is only for construction 'weighted_bridge'"),
    (mbs(construction="ordered_bridge", order=[2, 1, 3]), "has 3 steps and the job has 360"),
    (mbs(months=3, construction="ordered_bridge", order=[3, 1, 1]), "lacks step 2"),
    (mbs(sequence="pseudo", quasi_dimensions=4), "needs a quasi-random sequence"),
    (mbs(quasi_dimensions=20, shuffle_dimensions=30), "must be at most 20"),
    (mbs(sequence="van_der_corput"), "has one dimension.*set reorder"),
    (mbs(reorder=True), "use 'van_der_corput'"),
    (mbs(construction="pca", **REORDER), "use 'standard' or 'bridge'"),
    (mbs(split={"partition": "leapfrog"}, **REORDER), "in one block; use 'skip_ahead'"),
    (mbs(paths=2**26, **REORDER), "in memory; lower paths"),
    (job(TWO, {**CALL, "asset": 0}, **REORDER), "ranks particles on one asset"),
    (job(TWO, CALL), "asset: must say which of the model's 2 assets"),
    (job(ONE, {**CALL, "asset": 1}), "asset = 1: must say which"),
    (
        job(black_scholes(0, 1, 1, correlation=NOT_A_CORRELATION), CALL),
        "smallest eigenvalue is -0.8",
    ),
    (job({**TWO, "correlation": [[1, 0.3], [0.4, 1]]}, CALL), r"symmetric, but \[0\]\[1\] is 0.3"),
    (job({**TWO, "correlation": [[0.04, 0.01], [0.01, 0.04]]}, CALL), "ones on its diagonal"),
    (job({**TWO, "correlation": [[1]]}, CALL), "for each of the 2 assets"),
    (job({**TWO, "correlation": None}, CALL), "correlation: is missing"),
    (job({**TWO, "volatility": [0.1, 0.2, 0.3]}, CALL), "has 3 entries for 2 assets"),
    (job({**TWO, "spot": [100, -1]}, CALL), r"model.spot\[1\] = -1: must be above 0"),
    (job({**ONE, "volatility": -0.2}, CALL), "model.volatility = -0.2: must be at least 0"),
    (job(TWO, option("basket", "call", 100, 1, weights=[1])), "has 1 entries for 2 assets"),
    (job(TWO, option("basket", "call", 100, 1)), "weights: is missing"),
    (job(ONE, {**ASIAN, "fixings": [0.5, 2]}), "after expiry"),
    (job(ONE, {**ASIAN, "fixings": [0.5, 0.25]}), "increasing order"),
    (job(ONE, {**ASIAN, "fixings": 0}), "has no dates"),
    (job(ONE, {**ASIAN, "fixings": "continuous"}), "must be a count"),
    (job(ONE, {**ASIAN, "fixings": [0, 1], "include_spot": True}), "twice"),
    (job(ONE, option("digital", "call", 100, 1, pays="asset", cash=5)), "remove it"),
    (
        job(ONE, option("lookback", "call", None, 1, monitoring="continuous", extreme_so_far=120)),
        "running minimum",
    ),
    (job(MOROKOFF[0], bond(100, 0.05, 24, payments_per_year=5)), "whole months"),
]


@pytest.mark.parametrize(("document", "words"), REFUSED, ids=[words for _, words in REFUSED])
def test_it_is_refused(document, words):
    with pytest.raises(qp.InvalidJobError, match=words):
        check(qp.load_job(document))


@pytest.mark.parametrize(
    ("method", "words"),
    [
        ({"sequence": "faure", "randomization": "shift"}, "base 367, and until scrambled"),
        ({"sequence": "halton", "randomization": "none"}, "base 2,423, and until scrambled"),
        ({"sequence": "faure"}, "fewer than faure's base of 367"),
        ({"sequence": "niederreiter"}, "only from 2,048 points"),
        (
            {**REORDER, "randomization": "none"},
            "to 1,026, because unrandomised reordering needs an odd",
        ),
        ({**REORDER, "split": {"blocks": 32}}, "16 blocks, not 32"),
    ],
)
def test_a_poor_choice_runs_with_a_warning(method, words):
    assert any(words in warning for warning in qp.value(mbs(**method)).warnings)


def test_euler_steps_shared_by_several_expiries_earn_a_warning():
    result = qp.value(job({**ONE, "euler_steps": 4}, CALL, {**CALL, "expiry": 10}))
    assert "the shorter ones get fewer" in result.warnings[0]
