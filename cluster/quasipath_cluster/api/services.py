"""The server's objects that the routes use, and the dependency that injects them."""

from dataclasses import dataclass
from typing import Annotated, Any

from fastapi import Depends, Request

from quasipath_cluster.api.exports import Exports
from quasipath_cluster.jobs.coordinator import Coordinator
from quasipath_cluster.jobs.metrics import Metrics
from quasipath_cluster.jobs.service import JobService
from quasipath_cluster.jobs.work_pool import WorkPools
from quasipath_cluster.store.contents import TemporaryFiles
from quasipath_cluster.workers.joining import RayCredentials
from quasipath_shared.base.limits import ServerLimits


@dataclass(frozen=True)
class Services:
    job_service: JobService
    coordinator: Coordinator
    pools: WorkPools
    files: TemporaryFiles
    exports: Exports
    metrics: Metrics
    ray_credentials: RayCredentials | None
    """The credentials that worker agents are given, or `None` under --ray-address."""
    limits: ServerLimits
    code_token: str | None
    examples: dict[str, Any]
    """The shipped example jobs, keyed by name."""


async def _services(request: Request) -> Services:
    services: Services = request.app.state.services
    return services


Server = Annotated[Services, Depends(_services)]
"""The type of a route's parameter that receives the `Services`."""
