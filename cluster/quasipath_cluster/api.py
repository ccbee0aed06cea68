"""The REST routes."""

import asyncio
import secrets
from collections.abc import AsyncIterator
from typing import Annotated, Any

from fastapi import APIRouter, Depends, FastAPI, Header, Query, Request, Response
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer
from fastapi.sse import EventSourceResponse

from quasipath_cluster.api_errors import answer_errors_with_problems
from quasipath_cluster.coordinator import Coordinator
from quasipath_shared.documents import parse_document
from quasipath_shared.errors import UnauthorizedError
from quasipath_shared.job import Job
from quasipath_shared.result import JobPage, JobStatus, Result, WorkerList
from quasipath_shared.version import __version__
from quasipath_worker.refusals import check

LONGEST_WAIT = 3600
LONGEST_PAGE = 1000

_SCHEMAS = "#/components/schemas/"
_JOB_BODY = {
    "requestBody": {
        "required": True,
        "content": {"application/json": {"schema": {"$ref": f"{_SCHEMAS}Job"}}},
    }
}


async def _coordinator(request: Request) -> Coordinator:
    coordinator: Coordinator = request.app.state.coordinator
    return coordinator


async def _authorize(
    request: Request,
    given: Annotated[HTTPAuthorizationCredentials | None, Depends(HTTPBearer(auto_error=False))],
) -> None:
    token = request.app.state.token
    if token and not (given and secrets.compare_digest(given.credentials.encode(), token.encode())):
        raise UnauthorizedError(
            "the token is missing or wrong; set QUASIPATH_TOKEN, or send 'Authorization: Bearer'"
        )


Jobs = Annotated[Coordinator, Depends(_coordinator)]
v1 = APIRouter(prefix="/v1", dependencies=[Depends(_authorize)])


def _read_job(body: bytes) -> Job:
    job = Job.from_document(parse_document(body, "JSON"))
    check(job)
    return job


@v1.post("/jobs", status_code=202, openapi_extra=_JOB_BODY)
async def submit_job(
    request: Request,
    response: Response,
    jobs: Jobs,
    idempotency_key: Annotated[str | None, Header(min_length=1, max_length=255)] = None,
) -> JobStatus:
    """Accept a job. It is on disk by the time of the answer."""
    job = await asyncio.to_thread(_read_job, await request.body())
    status = await jobs.submit(job, idempotency_key)
    response.headers["Location"] = f"/v1/jobs/{status.id}"
    return status


@v1.post("/checks", status_code=204, openapi_extra=_JOB_BODY)
async def check_job(request: Request) -> None:
    """Refuse a job as submitting it would, or else do nothing."""
    await asyncio.to_thread(_read_job, await request.body())


@v1.get("/jobs")
async def list_jobs(
    jobs: Jobs,
    limit: Annotated[int, Query(ge=1, le=LONGEST_PAGE)] = 50,
    cursor: Annotated[int | None, Query(ge=0, lt=2**63)] = None,
) -> JobPage:
    """Jobs, newest first."""
    return await jobs.page(limit, cursor)


@v1.get("/jobs/{id}")
async def job_status(
    id: str,
    jobs: Jobs,
    wait: Annotated[float, Query(ge=0, le=LONGEST_WAIT, allow_inf_nan=False)] = 0,
) -> JobStatus:
    """A job's status. With `wait`, the answer is held until the job ends, for that many seconds."""
    return await jobs.status(id, wait)


@v1.get("/jobs/{id}/result", response_model=Result)
async def job_result(id: str, jobs: Jobs) -> Response:
    """The result of a job that has succeeded."""
    return Response(await jobs.result(id), media_type="application/json")


@v1.get("/jobs/{id}/events", response_class=EventSourceResponse)
async def job_events(
    status: Annotated[JobStatus, Depends(job_status)], jobs: Jobs
) -> AsyncIterator[JobStatus]:
    """The status, as server-sent events, until the job ends."""
    async for update in jobs.updates(status.id):
        yield update


@v1.post("/jobs/{id}/cancel")
async def cancel_job(id: str, jobs: Jobs) -> JobStatus:
    """Stop a job. One that has already ended stays as it is."""
    return await jobs.cancel(id)


@v1.delete("/jobs/{id}", status_code=204)
async def delete_job(id: str, jobs: Jobs) -> None:
    """Remove a job that has ended, with its checkpoints and result."""
    await jobs.delete(id)


@v1.get("/workers")
async def list_workers(jobs: Jobs) -> WorkerList:
    """The workers that are ready, and what each is doing."""
    return WorkerList(workers=jobs.workers())


class _Api(FastAPI):
    def openapi(self) -> dict[str, Any]:
        # `submit_job` reads its own body, to give the same messages as the command line.
        job = Job.model_json_schema(ref_template=_SCHEMAS + "{model}")
        description = super().openapi()
        description["components"]["schemas"].update(job.pop("$defs"), Job=job)
        return description


def create_app(coordinator: Coordinator, token: str | None) -> FastAPI:
    # FastAPI's own reference pages load their scripts from other hosts.
    app = _Api(title="Quasipath", version=__version__, docs_url=None, redoc_url=None)
    app.state.coordinator, app.state.token = coordinator, token
    app.include_router(v1)
    answer_errors_with_problems(app)

    @app.get("/healthz")
    async def health() -> dict[str, str]:
        """Answers once jobs are accepted, with or without workers."""
        return {"status": "ok", "version": __version__}

    return app
