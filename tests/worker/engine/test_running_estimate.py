import pytest

import quasipath as qp
from quasipath_worker.engine import sizing
from quasipath_worker.engine.evaluation import BlockEvaluator
from quasipath_worker.engine.preparation import prepare
from quasipath_worker.engine.running_estimate import RunningEstimate
from tests.jobs import NAMED, black_scholes, job, mbs, option


def after(document, blocks):
    prepared = prepare(qp.load_job(document))
    running, evaluator = RunningEstimate(prepared), BlockEvaluator(prepared)
    for block in blocks:
        running.add([(block, evaluator.evaluate(block))])
    return running


def test_it_is_the_result_of_the_complete_replicates_alone():
    # Two blocks a replicate: 0 to 7 complete four, and 9 and 20 are parts of two more.
    running = after(mbs(paths=1024), [9, *range(7, -1, -1), 20])
    (ours,), four = running.estimates, qp.value(mbs(paths=256, replicates=4)).estimate()
    assert running.replicates == 4
    assert (ours.value, ours.low, ours.high) == pytest.approx(
        (four.value, four.low, four.high), rel=1e-13
    )


@pytest.mark.parametrize(
    ("document", "blocks"),
    [
        (mbs(), range(3)),
        (mbs(split={"partition": "leapfrog"}), range(31)),
        (mbs(randomization="none"), range(31)),
        (
            job(
                black_scholes(0, 100, 0.2), option("digital", "call", 1e4, 1), preintegration=False
            ),
            range(31),
        ),
    ],
    ids=["one replicate", "leapfrog", "unrandomised", "replicates that agree"],
)
def test_there_is_none_without_a_valid_error_bar(document, blocks):
    assert after(document, blocks).estimates == []


def test_progress_in_process_has_it_too(monkeypatch):
    monkeypatch.setattr("quasipath_cluster.threads._SECONDS_BETWEEN_ESTIMATES", 0)
    seen = []
    result = qp.value(mbs(), progress=seen.append)
    assert seen[-1].replicates_done == 16
    assert seen[-1].estimates[0].value == pytest.approx(result.estimate().value, rel=1e-13)


def test_after_a_half_round_it_is_that_rounds_result(monkeypatch):
    monkeypatch.setattr(sizing, "_SHORTEST_HALF_ROUND_SECONDS", 0)
    document = qp.load_job(mbs(months=24, **NAMED)).replace(
        method={"tolerance": 1e-12, "max_paths": 2**17}
    )
    plan, stages = prepare(document).plan, qp.value(document).narrowing
    assert plan.points[1] == 1.5 * plan.points[0]
    (ours,) = after(document, range(plan.blocks_through(1))).estimates
    (stage,) = (stage for stage in stages if stage.paths == 64 * plan.points[1])
    assert (ours.value, ours.stderr) == pytest.approx((stage.estimate.value, stage.estimate.stderr))
