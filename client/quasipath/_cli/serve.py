"""The `serve` command, which runs the server and its local workers."""

import os
import signal
import threading
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from quasipath._cli.options import NodeAddress
from quasipath_cluster.processes.platforms import require_unix
from quasipath_cluster.processes.stop_request import StopRequest


def serve(
    host: Annotated[
        str | None,
        typer.Option(
            help="The address to listen on. Default: 127.0.0.1. An address that "
            "other machines can reach needs a token, in QUASIPATH_TOKEN or "
            "QUASIPATH_TOKEN_FILE."
        ),
    ] = None,
    port: Annotated[
        int | None,
        typer.Option(help="The port to listen on, or 0 for any free port. Default: 8000."),
    ] = None,
    workers: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            help="The number of workers to run on this machine. Default: one for "
            "each core, or none with --ray-address.",
        ),
    ] = None,
    data_dir: Annotated[
        Path | None, typer.Option(help="Where jobs are kept. Default: your user data folder.")
    ] = None,
    ray_address: Annotated[
        str | None,
        typer.Option(metavar="HOST:PORT", help="Use the CPUs of this existing Ray cluster."),
    ] = None,
    max_workers: Annotated[
        int | None,
        typer.Option(metavar="N", help="Use at most N workers, counted over all machines."),
    ] = None,
    node_address: NodeAddress = None,
    allow_code: Annotated[
        bool,
        typer.Option(
            "--allow-code",
            help="Accept jobs that contain Python functions. This needs a token, and anyone who "
            "has the token can then run any code on the workers.",
        ),
    ] = False,
    until_stdin_closes: Annotated[bool, typer.Option("--until-stdin-closes", hidden=True)] = False,
) -> None:
    """Run the server and its Ray workers, until Ctrl-C."""
    require_unix("'quasipath serve'")
    stop = StopRequest()
    from quasipath._launch.serving import run_server
    from quasipath._sdk.settings import load_settings
    from quasipath_shared.base.limits import ServerLimits

    machines = {
        "ray_address": ray_address,
        "max_workers": max_workers,
        "node_address": node_address,
    }
    settings = load_settings(
        host=host,
        port=port,
        workers=workers,
        data_dir=data_dir,
        # A `LocalCluster` stays local, whatever the settings say for the user's own server.
        **({"code_token": None} if until_stdin_closes else machines),
        **dict.fromkeys(["token", "token_file", *ServerLimits.model_fields])
        | {"allow_code": allow_code or None},
    )
    if until_stdin_closes:
        threading.Thread(target=_stop_when_stdin_closes, daemon=True).start()
    with suppress(KeyboardInterrupt):
        run_server(settings, stop)


def _stop_when_stdin_closes() -> None:
    """Stop a `LocalCluster`'s server when its owner ends, even by kill -9, and so closes stdin."""
    while os.read(0, 1024):
        pass
    os.kill(os.getpid(), signal.SIGTERM)
