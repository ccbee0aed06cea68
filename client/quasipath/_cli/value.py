from typing import Annotated

import typer

from quasipath._cli.options import AsJson, Output, Server
from quasipath_shared.errors import InvalidInputError, Problem


def value(
    jobs: Annotated[
        list[str],
        typer.Argument(
            metavar="JOB...", help="JSON, TOML or YAML files, names of examples, or - for stdin."
        ),
    ],
    server: Server = None,
    workers: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Start a server and Ray for this run.")
    ] = None,
    as_json: AsJson = False,
    output: Output = None,
) -> None:
    """Value jobs: in this process, unless told where."""
    from quasipath._cli.job_arguments import read_job
    from quasipath._cli.output import check_output
    from quasipath._cli.valuation import report, run_jobs

    if server is not None and workers is not None:
        raise InvalidInputError(Problem("--workers", workers, "clashes with --server; drop one"))
    check_output(output, jobs)
    named = [(argument, read_job(argument)) for argument in jobs]
    report(run_jobs(named, server, workers), as_json, output)
