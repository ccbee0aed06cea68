import logging
import os
import signal
import threading
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from quasipath_cluster.stop_request import StopRequest


def serve(
    host: Annotated[
        str | None, typer.Option(help="Default 127.0.0.1. Any other needs QUASIPATH_TOKEN.")
    ] = None,
    port: Annotated[int | None, typer.Option(help="Default 8000; 0 takes a free one.")] = None,
    workers: Annotated[int | None, typer.Option(metavar="N", help="Default one a core.")] = None,
    data_dir: Annotated[
        Path | None, typer.Option(help="Where jobs are kept. Default: your user data folder.")
    ] = None,
    until_stdin_closes: Annotated[bool, typer.Option("--until-stdin-closes", hidden=True)] = False,
) -> None:
    """Run the server and its Ray workers, until Ctrl-C."""
    stop = StopRequest()
    from quasipath._cli.display import count
    from quasipath._settings import load_settings
    from quasipath_cluster.cores import available_cores
    from quasipath_cluster.listener import listen, url_of

    settings = load_settings(host=host, port=port, workers=workers, data_dir=data_dir, token=None)
    size = available_cores() if settings.workers is None else settings.workers
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s")
    logging.getLogger("quasipath_cluster").setLevel(logging.INFO)
    if until_stdin_closes:
        threading.Thread(target=_stop_when_stdin_closes, daemon=True).start()

    with listen(settings.host, settings.port, has_token=bool(settings.token)) as listener:
        from quasipath_cluster import server

        folder = settings.data_dir.expanduser()
        ready = (
            f"Serving on {url_of(listener)} with {count(size, 'worker')}; jobs are kept in {folder}"
        )
        with suppress(KeyboardInterrupt):
            server.serve(
                listener,
                workers=size,
                data_dir=folder,
                token=settings.token,
                stop=stop,
                on_ready=lambda: print(ready, flush=True),
            )


def _stop_when_stdin_closes() -> None:
    """How a `LocalCluster`'s server learns that its owner is gone, even after a kill -9."""
    while os.read(0, 1024):
        pass
    os.kill(os.getpid(), signal.SIGTERM)
