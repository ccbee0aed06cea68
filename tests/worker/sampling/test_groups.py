"""A product in a book is as accurate as it is alone."""

import numpy as np
import pytest
from scipy.stats import norm

import quasipath as qp
from quasipath_shared.base.limits import MAX_GROUPS
from tests.jobs import NAMED, assert_agrees, black_scholes, job, option

STOCK = black_scholes(0.05, 100, 0.25)
BOOK = [
    option("asian", "call", 200, 0.5, fixings=6, id="remote"),
    option("european", "call", 300, 0.7, id="thrice the spot"),
    option("asian", "put", 100, 2, fixings=24, id="long"),
    option("barrier", "call", 100, 1, barrier=140, style="up_out", monitoring=12, id="barrier"),
    option("lookback", "call", None, 0.3, monitoring=5, id="lookback"),
    option("digital", "put", 80, 1.7, id="digital"),
]


@pytest.mark.parametrize("closed_form", ["auto", False])
def test_each_product_has_the_error_that_it_has_alone(closed_form):
    together = qp.value(job(STOCK, *BOOK, paths=4096, closed_form=closed_form))
    assert together.warnings == []
    for product, estimate in zip(BOOK, together.estimates, strict=True):
        alone = qp.value(job(STOCK, product, paths=4096, closed_form=closed_form)).estimate()
        assert_agrees(estimate, alone.value, 5 * alone.stderr)
        assert estimate.stderr <= 3 * alone.stderr


def test_a_remote_call_is_right_beside_other_dates():
    deviation, strike = 0.25 * 0.7**0.5, 300 * np.exp(-0.05 * 0.7)
    d = np.log(100 / strike) / deviation + deviation / 2
    truth = 100 * norm.cdf(d) - strike * norm.cdf(d - deviation)
    estimate = qp.value(job(STOCK, *BOOK, paths=1024)).estimate("price", "thrice the spot")
    assert estimate.value == pytest.approx(truth, rel=1e-11)


def test_the_results_method_gives_the_same_bits():
    first = qp.value(job(STOCK, *BOOK, paths=2048))
    assert len(first.method["groups"]) == 4
    assert "auto" not in str(first.method)
    again = qp.value(job(STOCK, *BOOK, **first.method))
    assert (again.estimates, again.method) == (first.estimates, first.method)


def test_a_named_method_keeps_one_set_of_paths():
    result = qp.value(job(STOCK, *BOOK, paths=256, **NAMED))
    assert result.method["groups"] == []


def test_the_interval_of_a_total_counts_the_points_that_groups_share():
    """At a true 95%, fewer than 50 of 60 has a chance of 1 in 5,000."""
    held = [
        option("asian", "call", 100, expiry, fixings=3, average="geometric", quantity=quantity)
        for expiry, quantity in ((1, 5), (1.1, -4), (0.4, 2))
    ]
    truth = qp.value(job(STOCK, *held)).estimates[-1].value
    method = {"closed_form": False, "preintegration": False, "paths": 512}
    documents = (job(STOCK, *held, **method, seed=seed) for seed in range(60))
    totals = [qp.value(each | {"distribution": {"blocks": 1}}).estimates[-1] for each in documents]
    assert sum(total.low <= truth <= total.high for total in totals) >= 50


def test_a_function_and_a_run_to_a_tolerance_work_in_groups():
    mean = qp.Payoff(function=lambda prices: prices[:, -1], times=[0.5, 1.5], id="forward")
    result = qp.value(job(STOCK, mean, *BOOK, tolerance=0.01))
    assert result.converged
    assert_agrees(result.estimate("price", "forward"), 100)


def test_more_schedules_than_groups_are_joined():
    asians = [option("asian", "call", 0, 1 + n / 100, fixings=1) for n in range(MAX_GROUPS + 9)]
    result = qp.value(job(STOCK, *asians, paths=512) | {"distribution": {"blocks": 1}})
    assert len(result.method["groups"]) == MAX_GROUPS
    assert [estimate.value for estimate in result.estimates] == pytest.approx(
        [100] * len(asians), abs=0.1
    )


@pytest.mark.parametrize("kernel", ["compiled", "numpy"])
@pytest.mark.parametrize("preintegration", [True, False])
def test_a_ladder_of_strikes_gives_each_its_lone_value(kernel, preintegration):
    method = {"construction": "pca", "control_variate": "geometric", "antithetic": True}
    method |= {"preintegration": preintegration, "kernel": kernel, "paths": 256}
    terms = {"fixings": 9, "past_fixings": [120]}
    ladder = [option("asian", t, k, 1, **terms) for t in ("call", "put") for k in (0, 11, 90, 130)]
    together = [estimate.value for estimate in qp.value(job(STOCK, *ladder, **method)).estimates]
    method["kernel"] = "numpy"
    alone = [qp.value(job(STOCK, each, **method)).estimate().value for each in ladder]
    assert together == pytest.approx(alone, abs=1e-9)
