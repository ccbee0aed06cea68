"""The REST routes under /v1."""

from collections.abc import AsyncIterator
from datetime import timedelta
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Header, Query, Request, Response
from fastapi.security import HTTPBearer
from fastapi.sse import EventSourceResponse

from quasipath_cluster.api.bodies import (
    accept,
    checked_size,
    read_small_body,
    received,
    submission_in,
)
from quasipath_cluster.api.result_files import MEDIA_TYPES, pool_page, result_file, whole_result
from quasipath_cluster.api.services import Server, Services
from quasipath_cluster.workers.joining import RayCredentials, admit
from quasipath_shared.base.limits import MAX_TEXT
from quasipath_shared.reports.result_files import file_stem
from quasipath_shared.results.pool_page import PoolPage, PoolQuery
from quasipath_shared.results.result import Result
from quasipath_shared.results.status import JobPage, JobStatus, Pruning, State, Timeline, WorkerList
from quasipath_shared.specs import job_archive

_LONGEST_WAIT = 3600
_LONGEST_PAGE = 1000
_LONGEST_AGE = 1000 * 365 * 86_400

SCHEMAS = "#/components/schemas/"


def _body(schema: str) -> dict[str, Any]:
    """Return the OpenAPI description of a JSON request body.

    Routes read their own bodies, to apply the limits first and give our own messages.
    """
    content = {"application/json": {"schema": {"$ref": SCHEMAS + schema}}}
    return {"requestBody": {"required": True, "content": content}}


Wait = Annotated[float, Query(ge=0, le=_LONGEST_WAIT, allow_inf_nan=False)]
IdempotencyKey = Annotated[str | None, Header(min_length=1, max_length=255)]
# This dependency only describes the token in OpenAPI. `Guard` enforces it.
TOKEN = [Depends(HTTPBearer(auto_error=False))]
v1 = APIRouter(prefix="/v1", tags=["Version 1"], dependencies=TOKEN)


@v1.post("/jobs", status_code=202, openapi_extra=_body("Job"))
async def submit_job(
    request: Request,
    response: Response,
    server: Server,
    idempotency_key: IdempotencyKey = None,
) -> JobStatus:
    """Accept a job. The job is on disk by the time of the answer."""
    async with received(request, server) as body:
        submission = await body.pool.answer(submission_in, body.content, body.limits)
        status = await accept(server, submission, idempotency_key)
    response.headers["Location"] = f"/v1/jobs/{status.id}"
    return status


@v1.post("/checks", status_code=204, openapi_extra=_body("Job"))
async def check_job(request: Request, server: Server) -> None:
    """Check a job without storing or running it. The answer is 204 if it would be accepted."""
    async with received(request, server) as body:
        await body.pool.answer(checked_size, body.content, body.limits)


@v1.get("/jobs")
async def list_jobs(
    server: Server,
    limit: Annotated[int, Query(ge=1, le=_LONGEST_PAGE)] = 50,
    cursor: Annotated[int | None, Query(ge=0, lt=2**63)] = None,
    state: State | None = None,
    search: Annotated[str, Query(max_length=MAX_TEXT)] = "",
    estimates: bool = False,
) -> JobPage:
    """List jobs, newest first.

    `state` keeps only the jobs in that state, and `search` those whose name or id contains it. With
    `estimates`, each job comes with its main estimate.
    """
    return await server.job_service.page(limit, cursor, state, search, estimates=estimates)


@v1.delete("/jobs")
async def prune_jobs(
    server: Server,
    older_than: Annotated[float, Query(ge=0, le=_LONGEST_AGE, allow_inf_nan=False)],
    dry_run: bool = False,
) -> Pruning:
    """Delete the jobs that ended more than `older_than` seconds ago, or only count them."""
    return Pruning(
        jobs=await server.job_service.prune(timedelta(seconds=older_than), dry_run=dry_run)
    )


@v1.get("/jobs/{id}")
async def job_status(id: str, server: Server, wait: Wait = 0) -> JobStatus:
    """Return a job's status, after waiting up to `wait` seconds for the job to end."""
    return await server.job_service.status(id, wait)


@v1.get("/jobs/{id}/result", response_model=Result)
async def job_result(id: str, server: Server, wait: Wait = 0, pools: bool = True) -> Response:
    """Return the result of a job that has succeeded, waiting up to `wait` seconds for its end.

    With `pools=false`, a book's result has its totals and leaves out the estimates of its pools.
    """
    await server.job_service.require_result(id, wait)
    if pools and await server.job_service.size(id, "table"):
        return await server.exports.make(whole_result, id)
    return await server.exports.stored(id, "result", "application/json")


@v1.get("/jobs/{id}/result.csv", response_class=Response)
async def job_result_as_csv(id: str, server: Server) -> Response:
    """Return a job's estimates as CSV, as `--output` writes them."""
    return await _download(id, server, "csv")


@v1.get("/jobs/{id}/result.xlsx", response_class=Response)
async def job_result_as_a_workbook(id: str, server: Server) -> Response:
    """Return a job's result as an Excel workbook, as `--output` writes it."""
    return await _download(id, server, "xlsx")


@v1.get("/jobs/{id}/result.parquet", response_class=Response)
async def job_result_as_parquet(id: str, server: Server) -> Response:
    """Return a row for each product and scenario, as `--output` writes them."""
    await server.job_service.require_result(id)
    if await server.job_service.size(id, "table"):
        name = f"{file_stem((await server.job_service.status(id)).name, id)}.parquet"
        return await server.exports.stored(id, "table", MEDIA_TYPES["parquet"], name)
    # Only a work process loads PyArrow.
    return await server.exports.make(result_file, id, "parquet", is_heavy=True)


@v1.get("/jobs/{id}/pools", response_model=PoolPage)
async def job_pools(id: str, server: Server, query: Annotated[PoolQuery, Query()]) -> Response:
    """Return a page of a book's pools, with the columns of its Parquet file."""
    await server.job_service.require_result(id)
    return await server.exports.afresh(pool_page, id, query)


async def _download(id: str, server: Services, suffix: str) -> Response:
    await server.job_service.require_result(id)
    return await server.exports.make(result_file, id, suffix)


@v1.get("/jobs/{id}/document", response_class=Response)
async def job_document(id: str, server: Server) -> Response:
    """Return the job as it was accepted, which can be submitted again.

    A job with a book comes as a zip file.
    """
    if await server.job_service.size(id, "archive"):
        return await server.exports.stored(id, "archive", job_archive.MEDIA_TYPE)
    return await server.exports.stored(id, "document", "application/json")


@v1.get("/jobs/{id}/timeline")
async def job_timeline(id: str, server: Server) -> Timeline:
    """Return when each worker worked on a job, including attempts that were lost or not used."""
    return await server.job_service.timeline(id)


@v1.get("/jobs/{id}/events", response_class=EventSourceResponse)
async def job_events(
    status: Annotated[JobStatus, Depends(job_status)], server: Server
) -> AsyncIterator[JobStatus]:
    """Stream a job's status as server-sent events, until the job ends."""
    async for update in server.job_service.updates(status.id):
        yield update


@v1.post("/jobs/{id}/cancel")
async def cancel_job(id: str, server: Server) -> JobStatus:
    """Stop a job. A job that has already ended stays as it is."""
    return await server.coordinator.cancel(id)


@v1.delete("/jobs/{id}", status_code=204)
async def delete_job(id: str, server: Server) -> None:
    """Remove a job that has ended, with its checkpoints and result."""
    await server.job_service.delete(id)


@v1.get("/workers")
async def list_workers(server: Server) -> WorkerList:
    """List the workers that are ready, and what each is doing."""
    return WorkerList(workers=server.coordinator.workers())


@v1.post("/workers/join", openapi_extra=_body("JoinRequest"))
async def join(request: Request, server: Server) -> RayCredentials:
    """Return Ray's credentials to `quasipath worker`, if its versions match this server's."""
    return admit(await read_small_body(request, server.limits), server.ray_credentials)
