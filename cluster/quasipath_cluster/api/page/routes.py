"""The routes that only the web page uses. They are not public, and change with the page.

A job's problems come back with status 200, because the page asks for them as an answer.
"""

import json
from collections.abc import Callable, Mapping
from dataclasses import asdict
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response

from quasipath_cluster.api.bodies import (
    CheckedJob,
    accept,
    read_document,
    read_job,
    received,
    submission_of,
)
from quasipath_cluster.api.exports import Export, response_of
from quasipath_cluster.api.routes import IdempotencyKey
from quasipath_cluster.api.services import Server, Services
from quasipath_cluster.jobs.submission import Submission
from quasipath_cluster.jobs.work_process import Workspace
from quasipath_cluster.store.contents import Content, discard, read
from quasipath_shared.base.errors import InvalidInputError, InvalidJobError, Problem
from quasipath_shared.base.limits import MOST_ROWS_AS_OBJECTS, ServerLimits
from quasipath_shared.readers.risk_job import EarlierJob, RiskChoices, choices_of, risk_job
from quasipath_shared.reports.book_sections import WHERE_THE_ROWS_ARE, pools_section
from quasipath_shared.reports.desk_tables import MOST_POOLS_LISTED, lists_its_pools
from quasipath_shared.reports.overview import Overview
from quasipath_shared.reports.portfolio_charts import portfolio_charts
from quasipath_shared.reports.result_sections import error_lines, method_text, result_tables
from quasipath_shared.results.pool_page import PoolQuery
from quasipath_shared.results.result import Result, headline
from quasipath_shared.results.status import JobStatus
from quasipath_shared.specs.job import Job
from quasipath_shared.specs.job_archive import document_in, is_archive
from quasipath_worker.engine.validation import check

page = APIRouter(prefix="/page", include_in_schema=False)


@page.get("/examples")
async def examples(server: Server) -> dict[str, Any]:
    return server.examples


@page.post("/review")
async def review(request: Request, server: Server) -> Response:
    """Return a job's number of blocks, or its problems. Nothing is run."""
    async with received(request, server) as body:
        return response_of(await body.pool.answer(_reviewed, body.content, body.limits))


@page.post("/upload")
async def upload(request: Request, server: Server) -> Response:
    """Return what was read from the risk form's files, and the job unless it has a book.

    The body is a line of JSON and then the files, end to end. The JSON has the `choices`, and where
    each of the `files` starts and stops. The numbers of the job `earlier` take the place of the
    files that are named in `kept`. Nothing is stored.
    """
    async with received(request, server, has_files=True) as body:
        export = await body.pool.answer(_uploaded, body.content, body.limits)
    try:
        return response_of(export)
    finally:
        discard(export.content)


@page.post("/upload/run", status_code=202)
async def run_upload(
    request: Request, server: Server, idempotency_key: IdempotencyKey = None
) -> JobStatus:
    """Submit the job that `upload` makes of the same body. A book never goes to the browser."""
    async with received(request, server, has_files=True) as body:
        submission = await body.pool.answer(_submission_of_form, body.content, body.limits)
        return await accept(server, submission, idempotency_key)


@page.post("/jobs/{id}/again", status_code=202)
async def run_again(id: str, server: Server, idempotency_key: IdempotencyKey = None) -> JobStatus:
    """Submit a copy of a stored job."""
    is_large = await server.job_service.is_large(id) or await _has_book(id, server)
    pool = server.pools.for_request(is_large=is_large)
    with pool.place():
        submission = await pool.answer(_submission_of_copy, id, server.limits)
        return await accept(server, submission, idempotency_key)


@page.get("/jobs/{id}/choices")
async def risk_choices(id: str, server: Server) -> Response:
    """Return the choices of the risk form that made a job, or null if it came another way."""
    return await server.exports.make(_stored_choices, id, is_heavy=await _has_book(id, server))


@page.get("/jobs/{id}")
async def shown_result(id: str, server: Server) -> Response:
    """Return a result with its numbers as text, rounded and in the units that people read."""
    await server.job_service.require_result(id)
    return await server.exports.make(_stored_result, id)


@page.get("/jobs/{id}/pools")
async def shown_pools(id: str, server: Server, query: Annotated[PoolQuery, Query()]) -> Response:
    """Return a page of a book's pools as text, with the name by which to sort each column."""
    await server.job_service.require_result(id)
    return await server.exports.afresh(_stored_pools, id, query)


async def _has_book(id: str, server: Services) -> bool:
    return bool(await server.job_service.size(id, "archive"))


def _reviewed(workspace: Workspace, body: Content, limits: ServerLimits) -> Export:
    return _answer(workspace, lambda: {"blocks": read_job(read(body), limits).size.blocks})


def _uploaded(workspace: Workspace, body: Content, limits: ServerLimits) -> Export:
    def what_was_read() -> dict[str, Any]:
        job = _risk_job(workspace, body, limits).job
        of_the_model = (f"model: {line}" for line in job.model.assumptions())
        text = None if job.has_book else json.dumps(job.to_document())
        return {"job": text, "lines": [*map(str, job.notes), *of_the_model]}

    return _answer(workspace, what_was_read)


def _submission_of_form(workspace: Workspace, body: Content, limits: ServerLimits) -> Submission:
    return submission_of(workspace, _risk_job(workspace, body, limits), None)


def _submission_of_copy(workspace: Workspace, id: str, limits: ServerLimits) -> Submission:
    checked = read_job(document := workspace.store.document(id), limits)
    zipped = workspace.files.keep(document) if is_archive(document) else None
    return submission_of(workspace, checked, zipped)


def _stored_choices(workspace: Workspace, id: str) -> Export:
    stored = workspace.store.document(id)
    has_book, document = is_archive(stored), document_in(stored)
    return _answer(workspace, lambda: {"choices": _choices(document), "hasBook": has_book})


def _stored_result(workspace: Workspace, id: str) -> Export:
    result = workspace.summary(id)
    if result.book and result.book.pools <= MOST_POOLS_LISTED:
        result = workspace.result(id)
    return _answer(workspace, lambda: _shown(result))


def _stored_pools(workspace: Workspace, id: str, query: PoolQuery) -> Export:
    pools = workspace.pools(id)
    found, errors = pools.page(query), pools.table["error"]
    table, names = pools_section(found, with_errors=errors.null_count < len(errors))
    fields = {"total": found.total, "table": table._asdict(), "names": names}
    return Export(workspace.files.keep(json.dumps(fields)))


def _answer(workspace: Workspace, work: Callable[[], dict[str, Any]]) -> Export:
    """Return the fields that `work` returns, or the problems that it raises, as JSON."""
    try:
        fields = {"problems": [], **work()}
    except InvalidInputError as error:
        fields = {"problems": [asdict(problem) for problem in error.problems]}
    return Export(workspace.files.keep(json.dumps(fields)))


def _choices(document: object) -> dict[str, Any] | None:
    is_from_the_form = isinstance(document, Mapping) and "risk_form" in document
    if not (is_from_the_form and (choices := choices_of(Job.from_document(document)))):
        return None
    # The seed goes as text, because a JavaScript number would round a long one.
    return choices.model_dump(mode="json", exclude_defaults=True) | {"seed": str(choices.seed)}


def _risk_job(workspace: Workspace, body: Content, limits: ServerLimits) -> CheckedJob:
    line, _, attached = read(body).partition(b"\n")
    match read_document(line, limits):
        case {"choices": Mapping() as choices, "files": Mapping() as spans, **rest}:
            earlier, kept = rest.get("earlier"), rest.get("kept")
        case _:
            raise InvalidJobError(
                Problem("request", None, "must have the fields choices and files")
            )

    def fetch(name: str) -> bytes:
        match spans.get(name):
            case [int(start), int(stop)] if 0 <= start <= stop <= len(attached):
                return attached[start:stop]
        raise InvalidJobError(Problem("", None, "did not arrive; choose it again"))

    source = None
    if isinstance(earlier, str) and isinstance(kept, list):
        source = EarlierJob(workspace.job(earlier), kept)
    job = risk_job(RiskChoices(**choices), fetch, source)
    if job.has_book:
        return CheckedJob(job, check(job, limits))
    return read_job(json.dumps(job.to_document()).encode(), limits)


def _why_no_cash_flows(result: Result) -> str | None:
    if not result.book or result.book.pools <= MOST_ROWS_AS_OBJECTS:
        return None
    return (
        f"Monthly cash flows are shown for up to {MOST_ROWS_AS_OBJECTS:,} pools, and this book has "
        f"{result.book.pools:,}. The command quasipath cashflows gives those of any one pool."
    )


def _shown(result: Result) -> dict[str, Any]:
    first, overview = headline(result.estimates), Overview.of(result)
    return {
        **result.without_table().model_dump(
            mode="json", exclude={"estimates", "blocks", "errors", "method", "projection", "book"}
        ),
        # The seed goes as text, because a JavaScript number would round a long one.
        "method": {k: str(v) if k == "seed" else v for k, v in result.method.items()},
        "headline": first and first.model_dump(),
        "tables": [s._asdict() for s in result_tables(result) if s != WHERE_THE_ROWS_ARE],
        "pagesItsPools": not lists_its_pools(result),
        "whyNoCashFlows": _why_no_cash_flows(result),
        "charts": [chart._asdict() for chart in portfolio_charts(result)],
        # A result that was stored without a projection is known by its prices per 100 of face.
        "hasCashFlows": bool(result.projection or result.book)
        or any(e.unit == "per_100" for e in result.estimates),
        "hasModelRisk": bool(overview and overview.model_risk().rows),
        "errors": error_lines(result),
        "methodText": method_text(result),
    }
