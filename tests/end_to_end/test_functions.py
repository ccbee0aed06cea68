"""Functions on a real cluster: who may send them, who loads them, and the same bits."""

import os
import sys
import threading
from typing import Literal

import httpx
import numpy as np
import pytest

import quasipath as qp
from quasipath.plugin import ProductKernel, ProductSpec
from tests.jobs import black_scholes, job, mbs
from tests.processes import run, server

STOCK = black_scholes(0.05, 100, 0.25)


def cliquet(prices):
    return np.clip(prices[:, 1:] / prices[:, :-1] - 1, 0, 0.05).sum(axis=1)


def test_functions_and_a_scripts_classes_have_the_same_bits_on_a_cluster(cluster):
    class Square(ProductSpec):
        kind: Literal["square"] = "square"
        expiry: float

    class SquareKernel(ProductKernel):
        spec_type, may_pay_rarely = Square, True
        observation_times = staticmethod(lambda spec: np.array([spec.expiry]))

        def __init__(self, spec, model):
            self.row = model.rows(spec.expiry)[0]

        def evaluate(self, state):
            return state.prices[self.row] ** 2

    payoff, scale = qp.Payoff(function=cliquet, times=[0, 0.5, 1]), np.arange(3.0)
    for each in (
        job(STOCK, payoff, Square(expiry=1), relative_tolerance=1e-4),
        qp.integral(lambda x: np.sin(scale * x), 3, tolerance=1e-5),
        qp.integral(lambda z: 0 * z[:, 0], 2, "normal", paths=256),
    ):
        there, here = cluster.submit(each).result(), qp.value(each)
        assert (there.estimates, there.warnings) == (here.estimates, here.warnings)


def test_only_workers_load_a_function_or_its_exceptions(cluster, tmp_path):
    log = str(tmp_path / "loads")

    def note_the_load(kind):
        with open(log, "a") as file:  # noqa: PTH123
            print(os.getpid(), file=file)
        return kind()

    class TellingError(Exception):
        def __reduce__(self):
            return note_the_load, (TellingError,)

    class Telling:
        def __call__(self, x):
            if x.shape[1] == 2:
                raise TellingError("no")
            return 1.0 * (x[:, 0] > 2)

        def __reduce__(self):
            return note_the_load, (Telling,)

    handle = cluster.submit(qp.integral(Telling(), 1, "normal", tolerance=1e-4))
    assert handle.result(progress=lambda status: None).converged
    with pytest.raises(qp.JobFailedError, match=r"(?s)raised TellingError: no.*in __call__"):
        cluster.submit(qp.integral(Telling(), 2)).result()
    with httpx.Client(base_url=cluster.url, trust_env=False) as http:
        for path in ("/page/jobs/{}", "/page/jobs/{}/choices", "/v1/jobs/{}/result.xlsx"):
            assert http.get(path.format(handle.id)).status_code == 200
        stored = http.get(f"/v1/jobs/{handle.id}/document").json()
        stranger = http.post("/v1/jobs", json=stored)
    assert (stranger.status_code, "--allow-code" in stranger.text) == (422, True)
    with pytest.raises(qp.InvalidJobError, match="never run from a file"):
        cluster.submit(stored)
    loaders = set(map(int, (tmp_path / "loads").read_text().split()))
    assert loaders
    assert loaders <= {worker.pid for worker in cluster.workers()}


def test_what_a_worker_lacks_is_named_with_its_host(cluster, tmp_path, monkeypatch):
    (tmp_path / "only_here.py").write_text("def twice(x): return 2 * x[:, 0]")
    monkeypatch.syspath_prepend(tmp_path)
    helper, host = __import__("only_here"), cluster.workers()[0].host
    try:
        assert qp.integrate(helper.twice, 1, client=cluster).estimate().value == pytest.approx(1)
        with pytest.raises(qp.JobFailedError, match=rf"module 'only_here'.*\(on {host}\)"):
            qp.integrate(lambda x: helper.twice(x), 1, client=cluster)
    finally:
        del sys.modules["only_here"]
    document = qp.integral(len, 1).to_document()
    document["products"][0]["function"]["python"] = "3.9"
    sent = {"json": document, "headers": cluster._code_headers, "trust_env": False}
    with pytest.raises(qp.JobFailedError, match=rf"under Python 3\.9.*\(on {host}\)"):
        cluster.job(httpx.post(f"{cluster.url}/v1/jobs", **sent).json()["id"]).result()


def test_a_function_that_cannot_travel_is_refused_before_it_is_sent(cluster):
    lock, large = threading.Lock(), np.zeros(3_000_000)
    for function, words in (
        (lambda x: x[:, 0] + lock.locked(), "cannot be pickled"),
        (lambda x: x[:, 0] + large[0], "the limit is 16,777,216"),
    ):
        assert qp.integrate(function, 1, paths=64).estimates
        with pytest.raises(qp.InvalidJobError, match=words):
            qp.integrate(function, 1, client=cluster)


@pytest.mark.system
def test_a_server_runs_code_only_while_it_has_the_option_and_a_token(tmp_path):
    refused = run("serve", "--allow-code", "--port=0", f"--data-dir={tmp_path}")
    assert (refused.returncode, "set QUASIPATH_TOKEN" in refused.stderr) == (2, True)
    token, square = {"QUASIPATH_TOKEN": "secret"}, qp.integral(lambda x: x[:, 0] ** 2, 1)
    allowing = token | {"QUASIPATH_ALLOW_CODE": "1"}
    with server(tmp_path, 1, allowing) as (_, url), qp.Client(url, token="secret") as client:
        done = client.submit(square).result()
    with server(tmp_path, 0, allowing) as (_, url), qp.Client(url, token="secret") as client:
        waiting = client.submit(square).id
    with server(tmp_path, 1, token) as (_, url), qp.Client(url, token="secret") as client:
        assert client.job(done.job).result() == done
        with pytest.raises(qp.JobFailedError, match="--allow-code"):
            client.job(waiting).result()
        with pytest.raises(qp.InvalidJobError, match="--allow-code"):
            client.submit(square)
        assert client.submit(mbs()).result().estimates
