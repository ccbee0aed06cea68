import numpy as np
import pytest

import quasipath as qp
from quasipath_worker.assembly import build_portfolio
from quasipath_worker.engine.preparation import prepare
from quasipath_worker.paths import build_paths
from quasipath_worker.sampling.pilot.tables import TableCache
from quasipath_worker.sequences.base import Sequence
from tests.jobs import assert_agrees, black_scholes, job, mbs, option

NAMED = {"antithetic": True, "control_variate": "none"}


def automatic(example, **method):
    return qp.Job.from_document({**qp.example(example).to_document(), "method": method})


@pytest.mark.parametrize("example", ["mbs-nonlinear", "bond-morokoff", "basket-55"])
def test_the_gradient_construction_has_exactly_the_models_covariance(example):
    prepared = prepare(automatic(example, construction="gradient", **NAMED))
    process = build_portfolio(prepared.job).model.process
    matrix = build_paths(np.eye(process.dimensions), prepared.tables, True)
    truth = np.kron(process.time_covariance(), process.factor_covariance())
    np.testing.assert_allclose(matrix @ matrix.T, truth, atol=1e-12 * truth.max())


def test_its_first_direction_is_all_that_a_geometric_asian_depends_on():
    contract = option("asian", "call", 100, 1, fixings=12, average="geometric")
    prepared = prepare(
        qp.load_job(job(black_scholes(0, 100, 0.1), contract, construction="gradient"))
    )
    exposures = build_paths(np.eye(12), prepared.tables, True).mean(axis=0)
    assert exposures[0] ** 2 > 0.99 * np.square(exposures).sum()


def test_the_gradient_and_widening_beat_the_bridge_on_the_nonlinear_mbs():
    bridge, widened = (
        qp.value(mbs(paths=2**18, replicates=32, **NAMED, **method)).estimate()
        for method in ({"construction": "bridge"}, {"construction": "gradient", "widening": 1.5})
    )
    assert_agrees(widened, 130.712375, 1e-5)
    assert widened.stderr < bridge.stderr / 2


@pytest.mark.parametrize(
    ("example", "named", "control"),
    [
        ("bond-morokoff", {}, "taylor"),
        ("mbs-nearly-linear", {}, "taylor"),
        # Else preintegration would take the control's place.
        ("asian-morohosi", {"antithetic": True}, "geometric"),
    ],
)
def test_the_pilot_finds_a_control_that_pays(example, named, control):
    assert prepare(automatic(example, paths=2**21, **named)).method.control_variate == control


def test_the_pilot_leaves_the_bridge_where_it_loses():
    prepared = prepare(automatic("mbs-morohosi", paths=2**20, **NAMED))
    assert prepared.method.construction in ("standard", "gradient")


@pytest.mark.parametrize("example", ["mbs-nonlinear", "asian-silva", "option-book"])
def test_the_pilot_is_a_small_share_and_a_tiny_job_has_none(example):
    assert prepare(automatic(example, paths=2048)).pilot_paths == 0
    for paths in (2**17, 2**21):
        assert 0 < prepare(automatic(example, paths=paths)).pilot_paths < paths / 8
    assert prepare(automatic(example, paths=2**36)).pilot_paths < 2**22


def test_the_pilot_uses_none_of_the_jobs_replicates(monkeypatch):
    seen, points = set(), Sequence.points

    def spying(sequence, replicate, indices):
        seen.add(replicate)
        return points(sequence, replicate, indices)

    monkeypatch.setattr(Sequence, "points", spying)
    prepare(automatic("mbs-nonlinear", paths=2**19, replicates=4096))
    assert min(seen) >= 4096


def test_a_cancellation_stops_the_pilot():
    with pytest.raises(qp.JobCancelledError):
        prepare(automatic("mbs-nonlinear", paths=2**30), cancelled=lambda: True)


def test_what_is_named_is_kept_and_nothing_is_added_to_it():
    method = prepare(automatic("asian-morohosi", paths=2**21, antithetic=True)).method
    assert (method.antithetic, method.preintegration, method.widening) == (True, False, 1)


def test_the_choice_depends_on_neither_the_kernel_nor_the_split_and_is_recorded_whole():
    base = automatic("asian-morohosi", paths=2**19)
    other = base.replace(method={"kernel": "numpy"}, distribution={"blocks": 3})
    ours, theirs = prepare(base), prepare(other)
    assert ours.method == theirs.method.model_copy(update={"kernel": "compiled"})
    assert all(np.array_equal(ours.tables[name], theirs.tables[name]) for name in theirs.tables)
    result = qp.value(base)
    assert "auto" not in result.method.values()
    assert qp.value(base.replace(method=result.method)).estimates == result.estimates


def test_a_large_book_is_piloted_on_a_sample_and_every_product_gets_the_choice():
    calls = [option("asian", "call", 80 + n, 1, fixings=6) for n in range(40)]
    result = qp.value(job(black_scholes(0.05, 100, 0.3), *calls, paths=2**17))
    plain = qp.value(job(black_scholes(0.05, 100, 0.3), *calls, construction="bridge", **NAMED))
    assert result.method["control_variate"] == "geometric"
    for ours, theirs in zip(result.estimates, plain.estimates, strict=True):
        assert_agrees(theirs, ours.value)
        assert ours.stderr < theirs.stderr / 5


@pytest.mark.parametrize("earlier", [{"widening": 1.0}, {"antithetic": False}], ids=str)
def test_a_rival_that_was_tried_first_leaves_no_trace_in_the_tables(earlier):
    portfolio = build_portfolio(qp.example("mbs-nonlinear"))
    chosen = qp.Method(
        construction="gradient", control_variate="taylor", antithetic=True, widening=1.5
    )
    piloted = TableCache(portfolio)
    piloted.for_the_sample(chosen.model_copy(update=earlier))
    np.testing.assert_equal(piloted.for_the_job(chosen), TableCache(portfolio).for_the_job(chosen))
