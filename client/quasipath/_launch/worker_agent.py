"""The worker agent of `quasipath worker`, which offers this machine's cores to a server."""

import logging
import socket

from quasipath._sdk.connection import Connection
from quasipath._sdk.tokens import read_token
from quasipath_cluster.processes.config import NodeConfig
from quasipath_cluster.processes.node_address import host_and_port
from quasipath_cluster.processes.stop_request import StopRequest
from quasipath_cluster.processes.supervision import Child
from quasipath_cluster.workers.joining import JoinRequest, RayCredentials, versions
from quasipath_shared.base.addresses import is_loopback
from quasipath_shared.base.errors import InvalidInputError, Problem, ServerError, UnauthorizedError

_log = logging.getLogger(__name__)

_SECONDS_BETWEEN_CALLS = 2
_SECONDS_FOR_AN_ANSWER = 3


class WorkerAgent:
    """The agent that keeps a Ray node joined to a server, through its restarts and outages."""

    def __init__(
        self, connection: Connection, cores: int, own_address: str | None, stop: StopRequest
    ) -> None:
        self._connection, self._stop = connection, stop
        self._cores, self._own_address = cores, own_address
        self._last_warning: str | None = None

    def run(self) -> None:
        """Run until SIGINT or SIGTERM. Raise only what a person must mend, such as a token."""
        while not self._stop.requested:
            try:
                self._run_node(self._join())
            except UnauthorizedError:
                raise
            except ServerError as failure:
                self._warn_once(f"{failure}. Trying again every {_SECONDS_BETWEEN_CALLS} s")
                self._stop.wait(_SECONDS_BETWEEN_CALLS)

    def _join(self) -> RayCredentials:
        """Send this machine's versions to the server, and return Ray's credentials."""
        request = JoinRequest(host=socket.gethostname(), versions=versions()).model_dump()
        return self._connection.fetch(
            RayCredentials, "POST", "/v1/workers/join", json=request, timeout=_SECONDS_FOR_AN_ANSWER
        )

    def _run_node(self, credentials: RayCredentials) -> None:
        """Run a Ray node until it ends, the server restarts, or a stop is requested."""
        with Child("quasipath_cluster.workers.agent_node", self._node_config(credentials)) as node:
            if node.becomes_ready(self._stop):
                self._last_warning = None
                _log.info("joined %s; Ray's logs are in %s", self._connection.url, node.folder)
            while not self._stop.requested:
                if node.has_ended(0):
                    raise ServerError(
                        "this machine's Ray node ended, or lost contact with the server"
                    )
                if not self._still_valid(credentials):
                    _log.info("the server has restarted; joining again")
                    return
                self._stop.wait(_SECONDS_BETWEEN_CALLS)

    def _still_valid(self, credentials: RayCredentials) -> bool:
        """Return whether the server still gives these credentials, which change at a restart.

        An unreachable API counts as yes: work travels through Ray, and can carry on meanwhile.
        """
        try:
            is_valid, self._last_warning = self._join() == credentials, None
        except UnauthorizedError:
            raise
        except ServerError as failure:
            self._warn_once(str(failure))
            return True
        return is_valid

    def _node_config(self, credentials: RayCredentials) -> NodeConfig:
        head, _ = host_and_port(credentials.ray_address)
        if is_loopback(head) and not self._connection.is_local:
            remedy = (
                "accepts workers only from its own machine; restart that server with --host "
                "or --node-address"
            )
            raise InvalidInputError(Problem("--join", self._connection.url, remedy))
        token = credentials.ray_token
        if credentials.ray_token_file:
            try:
                token = read_token(credentials.ray_token_file, "")
            except InvalidInputError:
                raise UnauthorizedError(
                    "a server without a token admits only its own user, on its own machine; "
                    "set QUASIPATH_TOKEN on both"
                ) from None
        return NodeConfig(
            own_address=self._own_address,
            head_address=credentials.ray_address,
            token=token,
            cores=self._cores,
        )

    def _warn_once(self, warning: str) -> None:
        """Log a warning, unless it repeats the last one."""
        if warning != self._last_warning:
            _log.warning("%s", warning)
        self._last_warning = warning
