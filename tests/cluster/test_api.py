"""The routes, over HTTP to a real server with real Ray workers."""

import json

import httpx
import pytest

from tests.jobs import endless, mbs


@pytest.fixture
def http(cluster):
    with httpx.Client(base_url=cluster.url, timeout=60, trust_env=False) as client:
        yield client


def problem(response, status):
    assert response.status_code == response.json()["status"] == status
    assert response.headers["content-type"] == "application/problem+json"
    return response.json()


def test_a_job_from_submission_to_deletion(http):
    accepted = http.post("/v1/jobs", json=mbs())
    location = accepted.headers["location"]
    assert (accepted.status_code, location) == (202, f"/v1/jobs/{accepted.json()['id']}")

    status = http.get(location, params={"wait": 60}).json()
    assert (status["state"], status["blocks_done"], status["blocks_total"]) == ("succeeded", 32, 32)
    result = http.get(f"{location}/result").json()
    assert (result["job"], result["paths"], result["converged"]) == (status["id"], 1024, None)
    assert [block["index"] for block in result["blocks"]] == list(range(32))
    assert list(result["estimates"][0]) == [
        *("product", "measure", "scenario", "tenor", "unit", "value", "stderr", "low", "high")
    ]

    assert http.post(f"{location}/cancel").json()["state"] == "succeeded"
    assert http.delete(location).status_code == 204
    for route in ("", "/result", "/events"):
        assert status["id"] in problem(http.get(location + route), 404)["detail"]


def test_an_unfinished_job_has_no_result_and_is_not_deleted(http):
    location = http.post("/v1/jobs", json=endless()).headers["location"]
    try:
        assert http.get(location, params={"wait": 0.2}).json()["state"] in ("queued", "running")
        assert "wait" in problem(http.get(f"{location}/result"), 409)["detail"]
        assert "cancel it" in problem(http.delete(location), 409)["detail"]
    finally:
        assert http.post(f"{location}/cancel").json()["state"] == "cancelled"
    assert problem(http.get(f"{location}/result"), 409)["type"].endswith("job-cancelled")


def test_an_idempotency_key_makes_one_job(http):
    key = {"Idempotency-Key": "once"}
    first, second = (http.post("/v1/jobs", json=mbs(), headers=key) for _ in range(2))
    assert first.json()["id"] == second.json()["id"]
    assert "new key" in problem(http.post("/v1/jobs", json=mbs(seed=1), headers=key), 409)["detail"]


def test_pages_are_newest_first_and_undisturbed_by_new_jobs(http):
    def submit():
        return http.post("/v1/jobs", json=mbs(months=1, split={"blocks": 1})).json()["id"]

    ids = [submit() for _ in range(4)]
    first = http.get("/v1/jobs", params={"limit": 2}).json()
    submit()
    second = http.get("/v1/jobs", params={"limit": 2, "cursor": first["next_cursor"]}).json()
    assert [job["id"] for job in first["jobs"] + second["jobs"]] == ids[::-1]


def test_events_follow_a_job_to_its_end(http):
    location = http.post("/v1/jobs", json=mbs(paths=2**19)).headers["location"]
    with http.stream("GET", f"{location}/events") as stream:
        assert stream.headers["content-type"].startswith("text/event-stream")
        events = [json.loads(line[5:]) for line in stream.iter_lines() if line.startswith("data:")]
    done = [event["blocks_done"] for event in events]
    assert done == sorted(done)
    assert any(0 < blocks < 32 for blocks in done)
    assert (events[-1]["state"], done[-1]) == ("succeeded", 32)


@pytest.mark.parametrize(
    ("body", "field"),
    [
        (json.dumps(mbs(paths=-1)), "method.paths"),
        (json.dumps(mbs(rate=float("nan"))), "model.monthly_rate"),
        (json.dumps(mbs(months=30_000)), "method.sequence"),
        (json.dumps({**mbs(), "name": "\ud800"}), "name"),
        ("[]", "job"),
        ("{", ""),
        ("", ""),
        ("[" * 100_000, ""),
    ],
    ids=range(8),
)
def test_a_bad_job_is_refused_and_not_stored(http, body, field):
    before = http.get("/v1/jobs", params={"limit": 1}).json()["next_cursor"]
    assert problem(http.post("/v1/jobs", content=body), 422)["errors"][0]["field"] == field
    assert http.get("/v1/jobs", params={"limit": 1}).json()["next_cursor"] == before


def test_bad_parameters_and_routes_are_problem_documents_too(http):
    assert problem(http.get("/v1/jobs?limit=0"), 422)["detail"] == 'limit = "0": must be at least 1'
    assert "wait" in problem(http.get("/v1/jobs/x?wait=nan"), 422)["detail"]
    assert "/v2" in problem(http.get("/v2"), 404)["detail"]
    problem(http.put("/v1/jobs"), 405)


def test_the_openapi_description_has_the_job(http):
    schemas = http.get("/openapi.json").json()["components"]["schemas"]
    assert schemas["Job"]["required"] == ["model", "products"]
    assert "prepayment" in schemas["PaskovMbs"]["properties"]
