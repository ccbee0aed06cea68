"""What the routes work with."""

from dataclasses import dataclass
from typing import Annotated, Any

from fastapi import Depends, Request

from quasipath_cluster.coordinator import Coordinator
from quasipath_cluster.joining import Reception
from quasipath_cluster.ledger import Ledger
from quasipath_cluster.metrics import Metrics
from quasipath_shared.server_limits import ServerLimits


@dataclass(frozen=True)
class Services:
    ledger: Ledger
    coordinator: Coordinator
    metrics: Metrics
    reception: Reception
    limits: ServerLimits
    examples: dict[str, Any]
    """The shipped jobs, by name."""


async def _services(request: Request) -> Services:
    services: Services = request.app.state.services
    return services


Server = Annotated[Services, Depends(_services)]
