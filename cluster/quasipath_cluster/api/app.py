"""The web application: the routes behind their guard, monitoring, and the OpenAPI description."""

from typing import Any

from fastapi import FastAPI, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, generate_latest

from quasipath_cluster.api.errors import answer_errors_with_problems
from quasipath_cluster.api.guards import Guard
from quasipath_cluster.api.page.cash_flows import cash_flows
from quasipath_cluster.api.page.files import file_routes
from quasipath_cluster.api.page.routes import page
from quasipath_cluster.api.routes import SCHEMAS, TOKEN, v1
from quasipath_cluster.api.services import Services
from quasipath_cluster.workers.joining import JoinRequest
from quasipath_shared.specs.job import Job
from quasipath_shared.specs.job_archive import MEDIA_TYPE
from quasipath_shared.version import __version__

_ABOUT = (
    "Submit one of the examples with `POST /v1/jobs`, and give the `id` that comes back to "
    "`GET /v1/jobs/{id}/result`, with a `wait` of some seconds."
)


class _App(FastAPI):
    """A FastAPI application whose OpenAPI description has the bodies' schemas and the examples.

    Routes read their own bodies, so FastAPI cannot work those out.
    """

    def openapi(self) -> dict[str, Any]:
        description = super().openapi()
        for body in (Job, JoinRequest):
            schema = body.model_json_schema(ref_template=SCHEMAS + "{model}")
            description["components"]["schemas"] |= {
                **schema.pop("$defs", {}),
                body.__name__: schema,
            }
        examples = {
            name: {"summary": f"{name}: {job['name']}", "value": job}
            for name, job in self.state.services.examples.items()
        }
        for path in ("/v1/jobs", "/v1/checks"):
            body_of_it = description["paths"][path]["post"]["requestBody"]
            body_of_it["content"]["application/json"]["examples"] = examples
            body_of_it["content"][MEDIA_TYPE] = {"schema": {"type": "string", "format": "binary"}}
        return description


def create_app(services: Services, token: str | None) -> FastAPI:
    # FastAPI's own reference pages load their scripts from other hosts.
    app = _App(
        title="Quasipath", version=__version__, description=_ABOUT, docs_url=None, redoc_url=None
    )
    app.state.services = services
    app.add_middleware(Guard, token=token)
    files = file_routes(needs_token=bool(token), most_upload_bytes=services.limits.max_book_bytes)
    for router in (v1, page, cash_flows, files):
        app.include_router(router)
    answer_errors_with_problems(app)

    @app.get("/healthz", tags=["Monitoring"])
    async def health() -> dict[str, str]:
        """Answer as soon as jobs can be accepted, with or without workers."""
        return {"status": "ok", "version": __version__}

    @app.get("/metrics", tags=["Monitoring"], response_class=PlainTextResponse, dependencies=TOKEN)
    async def metrics() -> Response:
        """Return the server's counts and times, for Prometheus."""
        services.coordinator.update_gauges()
        text = generate_latest(services.metrics.registry)
        return Response(text, media_type=CONTENT_TYPE_PLAIN_0_0_4)

    return app
