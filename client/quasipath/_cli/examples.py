"""The `example` and `demo` commands, which show the shipped jobs."""

import json
from typing import Annotated

import typer

from quasipath._cli.options import AsJson

_WORKERS = 2
_SIZES = (2**10, 2**14, 2**16, 2**20)


def example(
    name: Annotated[
        str | None, typer.Argument(help="The example to print. Leave it out to list them all.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """List the example jobs, or print one to start from."""
    from quasipath._sdk import examples as _examples
    from quasipath._sdk import job_files
    from quasipath_shared.reports.text_tables import text_table

    if name is not None:
        print(_examples.example_path(name).read_text(encoding="utf-8"), end="")
        return
    titles = {name: job_files.example(name).name or "" for name in _examples.examples()}
    table = text_table(["example", "what it values"], titles.items(), left=(0, 1))
    print(json.dumps(titles, indent=2) if as_json else table)


def demo() -> None:
    """Value an example MBS on a two-worker cluster, and time it."""
    from quasipath._cli.clusters import start_cluster
    from quasipath._cli.display import result_text
    from quasipath._cli.progress import block_counter, counter
    from quasipath._sdk.job_files import example
    from quasipath._studies.scaling import scaling

    job = example("mbs-nonlinear")
    with start_cluster(_WORKERS) as cluster:
        with block_counter("Valuing") as progress:
            result = cluster.submit(job).result(progress=progress)
        print(f"\n{result_text(result)}")
        print("For comparison, the reference value is 130.712375 ± 0.00001.\n", flush=True)
        with counter("Timing", "runs") as advance:
            table = scaling(cluster, job, _SIZES, [1, _WORKERS], progress=advance)
        print(table)
