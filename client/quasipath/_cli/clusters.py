"""The cluster that --server or --workers chooses. The HTTP client loads only if there is one."""

from contextlib import AbstractContextManager, nullcontext
from typing import TYPE_CHECKING

from quasipath._cli.progress import note
from quasipath._sdk.settings import load_settings
from quasipath_cluster.processes.platforms import require_unix
from quasipath_shared.base.errors import InvalidInputError, Problem
from quasipath_shared.base.wording import count

if TYPE_CHECKING:
    from quasipath._launch.local_cluster import LocalCluster
    from quasipath._sdk.client import Client


def start_cluster(workers: int) -> "LocalCluster":
    require_unix("a local cluster, which --workers, 'demo' and 'scale' start,")
    from quasipath._launch.local_cluster import LocalCluster

    note(f"Starting a server and Ray with {count(workers, 'worker')} ...")
    return LocalCluster(workers)


def server_url(server: str | None, workers: int | None) -> str | None:
    """Return the running server's URL, from --server or the settings; `None` under --workers."""
    if server is not None and workers is not None:
        raise InvalidInputError(Problem("--workers", workers, "clashes with --server; drop one"))
    return load_settings(server=server).server if workers is None else None


def chosen_cluster(
    server: str | None, workers: int | None
) -> AbstractContextManager["Client | None"]:
    """Return a context that gives the cluster's client, or `None` to run in this process."""
    if url := server_url(server, workers):
        from quasipath._sdk.client import Client

        return Client(url)
    return nullcontext() if workers is None else start_cluster(workers)
