"""The page's routes for the cash flows of a job's whole portfolio."""

import json
from typing import Literal

from fastapi import APIRouter, Response

from quasipath_cluster.api.exports import Export
from quasipath_cluster.api.services import Server
from quasipath_cluster.jobs.work_process import Workspace
from quasipath_shared.base.errors import InvalidInputError, Problem
from quasipath_shared.base.limits import ServerLimits
from quasipath_shared.base.wording import choices
from quasipath_shared.reports.cash_flow_tables import (
    cash_flow_section,
    cash_flows_csv,
    cash_flows_workbook,
)
from quasipath_shared.results.cash_flows import CashFlow
from quasipath_shared.specs.job import Job
from quasipath_shared.specs.measures import WITHOUT_PRICES
from quasipath_worker.engine.cash_flows import CashFlowStatement
from quasipath_worker.engine.sizing import check_products_size
from quasipath_worker.engine.total_cash_flows import TOTAL_NOTE

cash_flows = APIRouter(prefix="/page", include_in_schema=False)

Form = Literal["json", "csv", "xlsx"]


@cash_flows.get("/jobs/{id}/cashflows.{form}")
async def total_cash_flows(
    id: str, form: Form, server: Server, scenario: str | None = None
) -> Response:
    """Return the total's months on the path of zero volatility, as a table to show or as a file."""
    has_book = bool(await server.job_service.size(id, "archive"))
    return await server.exports.make(_export, id, scenario, form, server.limits, is_heavy=has_book)


def _export(
    workspace: Workspace, id: str, scenario: str | None, form: Form, limits: ServerLimits
) -> Export:
    content = _content(workspace.job(id), scenario, form, limits)
    media_type = "application/json" if form == "json" else "application/octet-stream"
    return Export(workspace.files.keep(content), media_type)


def _content(job: Job, scenario: str | None, form: Form, limits: ServerLimits) -> str | bytes:
    if "prepayment" not in job.model.provides:
        raise InvalidInputError(Problem("model.kind", job.model.kind, "has no monthly cash flows"))
    moves = [move for move in job.scenarios if move.label == scenario]
    if scenario is not None and not moves:
        known = (
            choices(scenario, (move.label for move in job.scenarios))
            if job.scenarios
            else "it has none"
        )
        raise InvalidInputError(Problem("scenario", scenario, f"is not in the job; {known}"))
    unpriced = WITHOUT_PRICES | {"scenarios": moves}
    check_products_size(job := job.model_copy(update=unpriced).with_books_as_pools(), limits)
    statement = CashFlowStatement(job)
    rows = [CashFlow(**row) for row in statement.total_rows(scenario)]
    if not rows:
        raise InvalidInputError(Problem("products", None, "have no monthly cash flows to show"))
    if form == "json":
        return json.dumps({"table": cash_flow_section(rows)._asdict(), "note": TOTAL_NOTE})
    write = cash_flows_csv if form == "csv" else cash_flows_workbook
    where = [f"scenario: {scenario}"] if scenario else []
    return write(rows, [*where, *statement.assumptions], statement.warnings)
