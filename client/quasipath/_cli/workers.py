"""The commands about a server's workers: `worker` adds some, and `workers` lists them."""

import json
import socket
from contextlib import closing, suppress
from typing import Annotated

import typer

from quasipath._cli.options import AsJson, NodeAddress, Server
from quasipath_cluster.processes.platforms import require_unix
from quasipath_cluster.processes.stop_request import StopRequest
from quasipath_shared.base.errors import InvalidInputError, Problem


def worker(
    join: Annotated[
        str | None,
        typer.Option(
            metavar="URL",
            help="The address of the server to join. You can also set QUASIPATH_SERVER.",
        ),
    ] = None,
    workers: Annotated[
        int | None,
        typer.Option(metavar="N", help="The number of workers to run. Default: one for each core."),
    ] = None,
    node_address: NodeAddress = None,
) -> None:
    """Add this machine's cores to a server, until Ctrl-C."""
    require_unix("'quasipath worker'")
    stop = StopRequest()
    from quasipath._launch.worker_agent import WorkerAgent
    from quasipath._sdk.connection import Connection
    from quasipath._sdk.settings import load_settings
    from quasipath._sdk.tokens import api_token
    from quasipath_cluster.processes.cores import available_cores
    from quasipath_cluster.processes.node_address import checked_own_address
    from quasipath_cluster.processes.supervision import log_to_stderr

    settings = load_settings(
        server=join, workers=workers, node_address=node_address, token=None, token_file=None
    )
    if settings.server is None:
        raise InvalidInputError(Problem("--join", None, "is missing; give the server's URL"))
    if settings.workers == 0:
        raise InvalidInputError(Problem("workers", 0, "must be at least 1"))
    address = settings.node_address and checked_own_address(settings.node_address)
    log_to_stderr()
    connection = Connection(settings.server, api_token(settings), retry_seconds=0)
    with closing(connection), suppress(KeyboardInterrupt):
        WorkerAgent(connection, settings.workers or available_cores(), address, stop).run()


def workers(
    server: Server = None,
    here: Annotated[
        bool,
        typer.Option(
            "--here",
            help="List only this machine's workers, and exit with status 1 if it has none.",
        ),
    ] = False,
    as_json: AsJson = False,
) -> None:
    """List a server's workers, and what each is doing."""
    from quasipath._cli.display import worker_table
    from quasipath._sdk.client import Client

    with Client(server) as client:
        found = [w for w in client.workers() if not here or w.host == socket.gethostname()]
    if as_json:
        print(json.dumps([status.model_dump(mode="json") for status in found], indent=2))
    elif found:
        print(worker_table(found))
    else:
        print("No workers. Jobs wait until one joins: see 'quasipath worker --help'.")
    if here and not found:
        raise typer.Exit(1)
