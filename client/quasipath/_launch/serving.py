"""Starting a server from the settings. Wrong or unsafe settings are refused before it starts."""

import logging
import socket
from ipaddress import ip_address

from quasipath._sdk.examples import examples_folder
from quasipath._sdk.settings import Settings
from quasipath._sdk.tokens import api_token, create_token_file, existing_ray_token
from quasipath_cluster.processes import node_address
from quasipath_cluster.processes.config import NodeConfig, ServerConfig
from quasipath_cluster.processes.cores import available_cores
from quasipath_cluster.processes.listener import listen, url_of
from quasipath_cluster.processes.stop_request import StopRequest
from quasipath_cluster.processes.supervision import log_to_stderr, supervise
from quasipath_shared.base.addresses import is_loopback, with_port
from quasipath_shared.base.errors import InvalidInputError, Problem
from quasipath_shared.base.limits import ServerLimits

_log = logging.getLogger(__name__)


def run_server(settings: Settings, stop: StopRequest) -> None:
    """Open the port and supervise a server on it until a stop is requested."""
    log_to_stderr()
    file = None if settings.token else settings.token_file
    if file and create_token_file(file.expanduser()):
        _log.info("wrote a new token to %s", file)
    token, folder = api_token(settings), settings.data_dir.expanduser()
    if settings.allow_code and not (token or settings.code_token):
        fault = (
            "would let any user of this machine run code as you; set QUASIPATH_TOKEN to a secret"
        )
        raise InvalidInputError(Problem("--allow-code", None, fault))
    own_address = settings.node_address and node_address.checked_own_address(settings.node_address)
    with listen(settings.host, settings.port, has_token=bool(token)) as listener:
        if settings.ray_address:
            node = _in_an_existing_cluster(settings.ray_address, own_address, settings.workers)
            workers = f"the Ray cluster at {settings.ray_address}"
        else:
            own_address = own_address or node_address.address_of_listener(listener.getsockname()[0])
            node = _head(own_address, settings.workers, has_token=bool(token))
            workers = f"{node.cores} worker{'' if node.cores == 1 else 's'}"
        config = ServerConfig(
            node=node,
            listener_fd=listener.fileno(),
            data_dir=folder,
            token=token,
            code_token=settings.code_token,
            max_workers=settings.max_workers,
            limits=ServerLimits.model_validate(settings.model_dump()),
            examples_dir=examples_folder(),
        )
        ready = f"Serving on {url_of(listener)} with {workers}; jobs are kept in {folder}"
        ready += f"\nIts page is at {_page_of(listener)}"
        supervise(config, stop, lambda: print(ready, flush=True))


def _page_of(listener: socket.socket) -> str:
    """Return the web page's URL, with localhost for a wildcard, which a browser cannot open."""
    host, port = listener.getsockname()[:2]
    return f"http://{with_port('localhost' if ip_address(host).is_unspecified else host, port)}/"


def _head(own_address: str, workers: int | None, *, has_token: bool) -> NodeConfig:
    """Return the settings of a new Ray cluster's head. The server makes Ray's token later."""
    if not has_token and not is_loopback(own_address):
        remedy = "is open to other machines; set QUASIPATH_TOKEN to a secret"
        raise InvalidInputError(Problem("node_address", own_address, remedy))
    cores = available_cores() if workers is None else workers
    return NodeConfig(own_address=own_address, token=None, cores=cores)


def _in_an_existing_cluster(head: str, own_address: str | None, workers: int | None) -> NodeConfig:
    """Return the settings of a node that joins the Ray cluster whose head is at `head`."""
    (host, _), token = node_address.host_and_port(head), existing_ray_token()
    if token is None and not (is_loopback(host) and is_loopback(own_address or host)):
        remedy = (
            "would let anyone on the network run code here without a token; start that cluster "
            "with RAY_AUTH_MODE=token, and set RAY_AUTH_TOKEN here to its token"
        )
        raise InvalidInputError(Problem("ray_address", head, remedy))
    return NodeConfig(own_address=own_address, head_address=head, token=token, cores=workers or 0)
