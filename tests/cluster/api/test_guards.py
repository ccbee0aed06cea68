"""A server with a token, low limits and no workers, so that whatever it accepts stays queued."""

import asyncio
import json
import subprocess
import sys
from datetime import timedelta
from pathlib import Path

import httpx
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from starlette.responses import Response

import quasipath as qp
from quasipath_cluster.api.guards import Guard
from quasipath_cluster.api.page.routes import page
from tests.answers import problem
from tests.jobs import black_scholes, job, mbs, option
from tests.processes import run, server

LIMITS = {
    "max_body_bytes": 100_000,
    "max_nesting": 8,
    "max_values": 1000,
    "max_products": 50,
    "max_dimensions": 2000,
    "max_observations": 10_000,
    "max_paths": 2**24,
    "max_blocks": 500,
    "max_checkpoint_bytes": 1_000_000,
    "max_queued_jobs": 3,
}
BEARER = {"Authorization": "Bearer secret"}


@pytest.fixture(scope="module")
def url(tmp_path_factory):
    limits = {f"QUASIPATH_{name.upper()}": str(value) for name, value in LIMITS.items()}
    folder = tmp_path_factory.mktemp("guarded")
    with server(folder, 0, {"QUASIPATH_TOKEN": "secret", **limits}) as (_, address):
        yield address


@pytest.fixture
def http(url):
    with httpx.Client(base_url=url, headers=BEARER, timeout=60, trust_env=False) as client:
        yield client


@pytest.fixture
def client(url):
    with qp.Client(url, token="secret") as connected:
        yield connected
        for status in connected.jobs():
            connected.job(status.id).cancel()
        connected.prune(timedelta(0))


@pytest.mark.parametrize("given", [None, "Bearer other", "Bearer", "Basic secret", b"Bearer \xff"])
def test_the_token_guards_everything_but_health_and_the_pages_files(http, given):
    paths = http.get("/openapi.json").json()["paths"]
    routes = [(method, path) for path, methods in paths.items() for method in methods]
    assert len(routes) > 10
    http.headers = {"Authorization": given} if given else {}
    routes += [(*route.methods, route.path) for route in page.routes]
    others = ["/openapi.json", "/absent", "/assets/absent.js", "/assets/%2e%2e/v1/jobs"]
    is_open = [
        "/healthz",
        "/",
        "/docs",
        "/assets/app.js",
        "/assets/plotly.js",
        "/assets/swagger.js",
    ]
    for method, path in [*routes, *(("get", path) for path in (*others, *is_open))]:
        response = http.request(method, path)
        assert response.status_code == (200 if path in is_open else 401), path


@pytest.mark.parametrize(
    "body",
    [
        [],
        {"choices": {}, "files": {}},
        {"choices": {"tape": "/etc/hostname", "curve": "/etc/hostname"}, "files": {}},
        {"choices": {"tape": "a", "curve": "a"}, "files": {"a": 5}},
        {
            "choices": {"tape": "a", "curve": "a", "settings": ["columns=x"]},
            "files": {"a": "UEsDBA=="},
        },
    ],
)
def test_an_upload_reads_only_what_was_sent(http, body):
    answer = http.post("/page/upload", json=body).json()
    assert list(answer) == ["problems"]
    assert answer["problems"]


def test_with_a_token_any_host_name_will_do(http):
    assert http.get("/v1/jobs", headers={"Host": "risk.example"}).status_code == 200


def through_the_guard(token, headers, http_version="1.1"):
    async def app(scope, receive, send):
        await Guard(Response(), token)({**scope, "http_version": http_version}, receive, send)

    async def get():
        async with httpx.AsyncClient(transport=httpx.ASGITransport(app)) as http:
            return await http.get("http://127.0.0.1:8000/v1/jobs", headers=headers)

    return asyncio.run(get())


@pytest.mark.parametrize("value", ["127.0.0.1", ""])
@pytest.mark.parametrize(
    "name",
    [
        *("Forwarded", "Via", "X-Real-IP", "CF-Connecting-IP", "True-Client-IP"),
        *("X-Forwarded-For", "X-Forwarded-Host", "X-Forwarded-Proto", "X-Original-URI"),
    ],
)
def test_a_forwarded_request_needs_a_token(name, value):
    detail = problem(through_the_guard(None, {name: value}), 403)["detail"]
    assert name.lower() in detail
    assert "QUASIPATH_TOKEN" in detail
    assert through_the_guard("secret", {name: value, **BEARER}).status_code == 200


def test_the_protocol_of_a_default_nginx_needs_a_token():
    assert "HTTP/1.0" in problem(through_the_guard(None, {}, "1.0"), 403)["detail"]
    assert through_the_guard("secret", BEARER, "1.0").status_code == 200
    assert through_the_guard(None, {}).status_code == 200


def calls(count, **method):
    return job(black_scholes(0.05, 100, 0.2), *[option("european", "call", 1, 1)] * count, **method)


def asian(past):
    return option("asian", "call", 1, 1, fixings=1, past_fixings=[1] * past)


@pytest.mark.parametrize(
    ("limit", "within", "beyond"),
    [
        ("max_products", calls(50), calls(51)),
        ("max_dimensions", mbs(months=2000), mbs(months=2002)),
        ("max_paths", mbs(paths=2**24), mbs(paths=2**24 + 1)),
        ("max_blocks", mbs(split={"blocks": 500}), mbs(split={"blocks": 501})),
        (
            "max_checkpoint_bytes",
            *(calls(50, replicates=n, closed_form=False) for n in (1000, 2000)),
        ),
        ("max_observations", *({**mbs(), "products": mbs()["products"] * n} for n in (27, 28))),
        ("max_values", *({**calls(1), "products": [asian(n)]} for n in (980, 1001))),
        ("max_nesting", {**mbs(), "name": '"[\\' * 50}, {**mbs(), "name": [[[[[[[[]]]]]]]]}),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_job_past_a_limit_is_refused_by_its_name(http, limit, within, beyond):
    assert http.post("/v1/checks", json=within).status_code == 204
    detail = problem(http.post("/v1/jobs", json=beyond), 422)["detail"]
    assert f"{limit} of {LIMITS[limit]:,}" in detail
    assert f"QUASIPATH_{limit.upper()}" in detail


def test_a_large_body_is_refused_whether_or_not_it_states_its_length(http, client):
    padded = json.dumps(mbs()).encode().ljust(LIMITS["max_body_bytes"])
    assert http.post("/v1/checks", content=padded).status_code == 204
    for body in (padded + b" ", iter([padded, b" "])):
        assert "max_body_bytes" in problem(http.post("/v1/jobs", content=body), 413)["detail"]
    with pytest.raises(qp.InvalidJobError, match="max_body_bytes"):
        client.submit({**mbs(), "products": [{"kind": "other", "text": "x" * 20_000_000}]})


def test_a_full_queue_refuses_new_jobs_but_still_answers_a_repeat(client, http):
    first, *_ = (client.submit(mbs(), idempotency_key=str(n)) for n in range(3))
    with pytest.raises(qp.QueueFullError, match="max_queued_jobs of 3"):
        client.submit(mbs())
    assert problem(http.post("/v1/jobs", json=mbs()), 429)
    assert client.submit(mbs(), idempotency_key="0").id == first.id
    first.cancel()
    assert client.submit(mbs()).status().state == "queued"


def test_pruning_from_the_command_line_spares_unfinished_and_recent_jobs(client, url):
    def prune(*options):
        return run("prune", f"--server={url}", *options, env={"QUASIPATH_TOKEN": "secret"})

    queued, ended = client.submit(mbs()), client.submit(mbs())
    ended.cancel()
    assert prune("--older-than=1h").stdout.startswith("Deleted 0 jobs")
    assert prune("--older-than=0s", "--dry-run").stdout.startswith("Would delete 1 job ")
    assert prune("--older-than=30").returncode == 2
    assert json.loads(prune("--older-than=0s", "--json").stdout) == {"jobs": 1}
    assert [status.id for status in client.jobs()] == [queued.id]


def test_schemathesis_finds_no_server_error(url, client, tmp_path):
    """Not its stateful phase, which would wait an hour on a job that has no worker."""
    command = [Path(sys.executable).with_name("schemathesis"), "run", f"{url}/openapi.json"]
    options = ["--checks=not_a_server_error", "--phases=fuzzing", "--max-examples=25", "--seed=0"]
    done = subprocess.run(
        [*command, *options, "--header=Authorization: Bearer secret"],
        capture_output=True,
        text=True,
        cwd=tmp_path,
    )
    assert done.returncode == 0, done.stdout
    assert "passed" in done.stdout


def places(document):
    for key, value in document.items() if isinstance(document, dict) else enumerate(document):
        yield document, key
        if isinstance(value, dict | list):
            yield from places(value)


awkward = st.sampled_from(
    [
        *(None, True, "", "auto", "continuous", "\ud800", [], {}, [[]], [0.0], [1e308, 1e308]),
        *(0, -1, 1, 2, 2**31, 2**64, 10**400, 1e-320, 1e-9, 1e9, 1e308, -1e308, float("nan")),
    ]
)


@settings(max_examples=400, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.sampled_from(qp.examples()), st.lists(st.tuples(st.integers(0), awkward), max_size=2))
def test_a_real_job_with_awkward_values_is_accepted_or_refused(http, name, changes):
    """Random documents seldom get past the first check; these reach the kernels' own."""
    document = qp.example(name).model_dump(mode="json")
    spots = list(places(document))
    for position, value in changes:
        holder, key = spots[position % len(spots)]
        holder[key] = value
    assert http.post("/v1/checks", content=json.dumps(document)).status_code in (204, 422)
