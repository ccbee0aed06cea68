"""Commands about the jobs on a server."""

import json
from itertools import islice
from typing import Annotated

import typer

from quasipath._cli.options import AsJson, Output, Server

JobId = Annotated[str, typer.Argument(metavar="ID", help="As listed by 'quasipath jobs'.")]


def jobs(
    server: Server = None,
    limit: Annotated[int, typer.Option(min=1, metavar="N", help="How many to list.")] = 20,
    as_json: AsJson = False,
) -> None:
    """List a server's jobs, newest first."""
    from quasipath._cli.display import status_table
    from quasipath._cli.progress import note
    from quasipath._client import Client

    with Client(server) as client:
        listing = client.jobs()
        statuses = list(islice(listing, limit))
        if next(listing, None):
            note(f"These are the newest {limit}; raise --limit for more.")
    if as_json:
        print(json.dumps([status.model_dump(mode="json") for status in statuses], indent=2))
    else:
        print(status_table(statuses) if statuses else "No jobs yet.")


def show(
    id: JobId,
    server: Server = None,
    wait: Annotated[bool, typer.Option("--wait", help="Wait for the job to end.")] = False,
    as_json: AsJson = False,
    output: Output = None,
) -> None:
    """Show a job's result, or its status if it has none."""
    from quasipath._cli.display import status_table
    from quasipath._cli.output import check_output
    from quasipath._cli.progress import note
    from quasipath._cli.valuation import outcome_of, report
    from quasipath._client import Client

    check_output(output, [])
    with Client(server) as client:
        handle = client.job(id)
        if wait:
            outcome_of(id, handle.result)
        status = handle.status()
        if status.state == "succeeded":
            report([handle.result()], as_json, output)
            return
    print(status.model_dump_json(indent=2) if as_json else status_table([status]))
    if status.error:
        note(f"error: {status.error}")
    if output:
        note(f"There is no result to write to {output}.")
    if status.state == "failed" or wait or output:
        raise typer.Exit(1)


def cancel(id: JobId, server: Server = None, as_json: AsJson = False) -> None:
    """Stop a job."""
    from quasipath._client import Client

    with Client(server) as client:
        status = client.job(id).cancel()
    if as_json:
        print(status.model_dump_json(indent=2))
    elif status.state == "cancelled":
        print(f"Job {id} is cancelled.")
    else:
        print(f"Job {id} had already {status.state}.")
