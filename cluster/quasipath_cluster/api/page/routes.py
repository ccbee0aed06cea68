"""The routes that only the web page uses. They are not public, and change with the page.

A job's problems come back with status 200, because the page asks for them as an answer.
"""

import base64
import json
from collections.abc import Callable, Mapping
from dataclasses import asdict
from typing import Any

from fastapi import APIRouter, Request, Response

from quasipath_cluster.api.bodies import read_document, read_job, received
from quasipath_cluster.api.exports import Export, response_of
from quasipath_cluster.api.services import Server
from quasipath_cluster.jobs.work_process import Workspace
from quasipath_cluster.store.contents import Content, discard, read
from quasipath_shared.base.errors import InvalidInputError, InvalidJobError, Problem
from quasipath_shared.base.limits import ServerLimits
from quasipath_shared.readers.risk_job import EarlierJob, RiskChoices, choices_of, risk_job
from quasipath_shared.reports.overview import Overview
from quasipath_shared.reports.portfolio_charts import portfolio_charts
from quasipath_shared.reports.result_sections import error_lines, method_text, result_tables
from quasipath_shared.results.result import Result, headline
from quasipath_shared.specs.job import Job

page = APIRouter(prefix="/page", include_in_schema=False)


@page.get("/examples")
async def examples(server: Server) -> dict[str, Any]:
    return server.examples


@page.post("/review")
async def review(request: Request, server: Server) -> Response:
    """Return a job's number of blocks, or its problems. Nothing is run."""
    async with received(request, server) as body:
        return response_of(await body.pool.answer(_reviewed, body.content, server.limits))


@page.post("/upload")
async def upload(request: Request, server: Server) -> Response:
    """Return the risk job made from uploaded files and choices. Nothing is stored.

    The numbers of the job `earlier` take the place of the files that are named in `kept`.
    """
    # A small body may hold a compressed tape, or name a large earlier job.
    async with received(request, server, is_heavy=True) as body:
        export = await body.pool.answer(_uploaded, body.content, server.limits)
    try:
        return response_of(export)
    finally:
        discard(export.content)


@page.get("/jobs/{id}/choices")
async def risk_choices(id: str, server: Server) -> Response:
    """Return the choices of the risk form that made a job, or null if it came another way."""
    return await server.exports.make(_stored_choices, id)


@page.get("/jobs/{id}")
async def shown_result(id: str, server: Server) -> Response:
    """Return a result with its numbers as text, rounded and in the units that people read."""
    await server.job_service.require_result(id)
    return await server.exports.make(_stored_result, id)


def _reviewed(workspace: Workspace, body: Content, limits: ServerLimits) -> Export:
    return _answer(workspace, lambda: {"blocks": read_job(read(body), limits).size.blocks})


def _uploaded(workspace: Workspace, body: Content, limits: ServerLimits) -> Export:
    form = read_document(read(body), limits)
    source = form.get("earlier") if isinstance(form, Mapping) else None
    earlier = json.loads(workspace.store.document(source)) if isinstance(source, str) else None
    return _answer(workspace, lambda: _risk_job(form, earlier, limits))


def _stored_choices(workspace: Workspace, id: str) -> Export:
    document = json.loads(workspace.store.document(id))
    return _answer(workspace, lambda: {"choices": _choices(document)})


def _stored_result(workspace: Workspace, id: str) -> Export:
    result = Result.model_validate_json(workspace.store.result(id))
    return _answer(workspace, lambda: _shown(result))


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


def _risk_job(form: object, earlier: object, limits: ServerLimits) -> dict[str, Any]:
    match form:
        case {"choices": Mapping() as choices, "files": Mapping() as files, **rest}:
            kept = rest.get("kept")
        case _:
            raise InvalidJobError(Problem("request", None, "needs choices and files"))

    def fetch(name: str) -> bytes:
        try:
            return base64.b64decode(files[name])
        except (KeyError, TypeError, ValueError):
            raise InvalidJobError(Problem("", None, "did not arrive; choose it again")) from None

    source = (
        EarlierJob(Job.from_document(earlier), kept) if earlier and isinstance(kept, list) else None
    )
    job = risk_job(RiskChoices(**choices), fetch, source)
    text = json.dumps(job.to_document())
    read_job(text.encode(), limits)
    of_the_model = (f"model: {line}" for line in job.model.assumptions())
    return {"job": text, "lines": [*map(str, job.notes), *of_the_model]}


def _shown(result: Result) -> dict[str, Any]:
    first, overview = headline(result.estimates), Overview.of(result)
    return {
        **result.model_dump(
            mode="json", exclude={"estimates", "blocks", "errors", "method", "projection"}
        ),
        # The seed goes as text, because a JavaScript number would round a long one.
        "method": {k: str(v) if k == "seed" else v for k, v in result.method.items()},
        "headline": first and first.model_dump(),
        "tables": [section._asdict() for section in result_tables(result)],
        "charts": [chart._asdict() for chart in portfolio_charts(result)],
        # A result that was stored without a projection is known by its prices per 100 of face.
        "hasCashFlows": bool(result.projection)
        or any(e.unit == "per_100" for e in result.estimates),
        "hasModelRisk": bool(overview and overview.model_risk().rows),
        "errors": error_lines(result),
        "methodText": method_text(result),
    }
