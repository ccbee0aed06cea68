"""The package of docs/own-products.md, installed beside Quasipath and run on Ray."""

import json
import math
import shutil
import subprocess
import sys

import psutil
import pytest

import quasipath as qp
from tests.jobs import assert_agrees, black_scholes, job, mbs, option
from tests.processes import REPOSITORY, eventually, run

PACKAGE = REPOSITORY / "examples" / "own_product"
MODEL = black_scholes(0.08, 60, 0.3, 0.04)
FORWARD_START = {"kind": "forward_start", "start": 0.25, "expiry": 1}

UNRULY = """
import os, time
from typing import Literal
from forward_start import ForwardStart, ForwardStartKernel

class Unruly(ForwardStart):
    kind: Literal["unruly"] = "unruly"
    does: str

class Kernel(ForwardStartKernel):
    spec_type = Unruly

    def __init__(self, spec, model):
        self.does = spec.does

    def evaluate(self, state):
        if self.does == "crash":
            os._exit(1)
        if self.does == "hang":
            time.sleep(600)
        return 1 / 0 if self.does == "raise" else 1.0

class Counted(ForwardStart):
    kind: Literal["counted"] = "counted"
    units = {"exercised": "share", "forgotten": "share"}

class CountedKernel(ForwardStartKernel):
    spec_type = Counted
    outputs = ("price", "exercised")

    def evaluate(self, state):
        paid = super().evaluate(state)
        return paid, paid > 0
"""


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    install = ["install", "-q", "--no-index", "--no-build-isolation", "--target", folder, PACKAGE]
    subprocess.run([sys.executable, "-m", "pip", *install], check=True)
    (folder / "unruly.py").write_text(UNRULY)
    (info := folder / "unruly-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: unruly\nVersion: 1\n")
    entries = "unruly = unruly:Kernel\nbroken = absent:Kernel\nmisnamed = unruly:Kernel\n"
    entries += "counted = unruly:CountedKernel\n"
    (info / "entry_points.txt").write_text(f"[quasipath.products]\n{entries}")
    return folder


@pytest.fixture(scope="module")
def provided(site):
    """A cluster that has the packages. This process, its client, does not."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PYTHONPATH", str(site))
        cluster = qp.LocalCluster(workers=1)
    with cluster:
        yield cluster


def test_the_guide_shows_the_package_as_it_is():
    guide = (REPOSITORY / "docs" / "own-products.md").read_text(encoding="utf-8")
    assert (PACKAGE / "forward_start.py").read_text() in guide


@pytest.mark.parametrize("partition", ["skip_ahead", "leapfrog"])
def test_it_is_valued_on_ray_and_in_process_to_the_same_bits(provided, site, partition):
    document = job(MODEL, FORWARD_START, option("european", "call", 60, 0.75))
    document["distribution"] = {"partition": partition}
    result = provided.submit(document).result()
    ours, at_the_money = result.estimates
    # Rubinstein: an at-the-money call over the remaining time, less the dividends until it starts.
    assert_agrees(ours, math.exp(-0.04 * 0.25) * at_the_money.value, 5 * at_the_money.stderr)
    local = run("value", "-", "--json", stdin=json.dumps(document), env={"PYTHONPATH": str(site)})
    assert qp.Result.model_validate_json(local.stdout).estimates == result.estimates


def test_a_spec_that_lists_only_its_own_measures_keeps_price_and_variance(provided):
    document = job(MODEL, {**FORWARD_START, "kind": "counted"}, paths=1024)
    result = provided.submit({**document, "measures": ["price", "variance", "exercised"]}).result()
    assert [e.unit for e in result.estimates] == ["currency", "currency^2", "share"]
    with pytest.raises(qp.InvalidJobError, match="not among the outputs of CountedKernel"):
        provided.check({**document, "measures": ["forgotten"]})


@pytest.mark.parametrize(
    ("document", "words"),
    [
        (
            job(MODEL, {**FORWARD_START, "expiry": 0.1}),
            r"products\[0\].expiry = 0.1: must be after",
        ),
        (job(MODEL, {**FORWARD_START, "strat": 1}), "did you mean 'start'"),
        (job(mbs()["model"], FORWARD_START), "use model 'black_scholes'"),
        ({**job(MODEL, FORWARD_START), "measures": ["delta"]}, "not a measure of forward_start"),
        (job(MODEL, {"kind": "forward_strat"}), "did you mean 'forward_start'"),
        (job(MODEL, {"kind": "broken"}), "does not load.*absent"),
        (job(MODEL, {"kind": "misnamed"}), "whose spec_type has this kind"),
    ],
)
def test_the_server_checks_it_against_the_packages_own_spec(provided, document, words):
    with pytest.raises(qp.InvalidJobError, match=words):
        provided.submit(document)


@pytest.mark.parametrize(
    ("does", "cause"), [("raise", "ZeroDivisionError"), ("one number", "reshape")]
)
def test_a_payoff_that_goes_wrong_fails_its_job_with_the_cause(provided, does, cause):
    handle = provided.submit(job(MODEL, {**FORWARD_START, "kind": "unruly", "does": does}))
    with pytest.raises(qp.JobFailedError, match=cause):
        handle.result()


def test_a_block_that_always_crashes_fails_its_own_job_and_no_other(provided):
    poison = provided.submit(job(MODEL, {**FORWARD_START, "kind": "unruly", "does": "crash"}))
    sound = provided.submit(mbs())
    with pytest.raises(qp.JobFailedError, match="block 0 lost its worker 5 times"):
        poison.result()
    assert sound.result().estimates == qp.value(mbs()).estimates


def test_a_payoff_that_hangs_can_be_cancelled(provided):
    handle = provided.submit(job(MODEL, {**FORWARD_START, "kind": "unruly", "does": "hang"}))
    eventually(lambda: any(worker.block is not None for worker in provided.workers()))
    handle.cancel()
    assert provided.submit(mbs()).result(timeout=90).estimates


def test_a_worker_that_lacks_it_says_so(provided, site, tmp_path):
    provided.check(job(MODEL, FORWARD_START))
    (record,) = site.glob("forward_start-*.dist-info")
    shutil.move(record, tmp_path)
    try:
        psutil.Process(eventually(provided.workers)[0].pid).kill()
        handle = provided.submit(job(MODEL, FORWARD_START))
        with pytest.raises(
            qp.JobFailedError, match=r"forward_start.*installed .* on every worker"
        ) as e:
            handle.result()
        assert str(e.value).endswith(f"(on {provided.workers()[0].host})")
        assert provided.submit(mbs()).result().estimates
    finally:
        shutil.move(tmp_path / record.name, site)


def test_upgrading_a_package_changes_the_numerical_version(site):
    script = "from quasipath_worker.engine.version import numerical_version as v; print(v())"
    version = subprocess.check_output([sys.executable, "-c", script], cwd=site, text=True)
    assert "forward-start-1.0" in version
