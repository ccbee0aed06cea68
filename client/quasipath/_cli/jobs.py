"""The commands about a server's jobs: `jobs`, `show`, `cancel` and `prune`."""

import json
import re
from datetime import timedelta
from functools import partial
from itertools import islice
from typing import Annotated

import typer

from quasipath._cli.option_values import check_outputs
from quasipath._cli.options import AsJson, ResultOutput, Server
from quasipath_shared.base.errors import InvalidInputError, Problem

_UNITS = {"s": "seconds", "m": "minutes", "h": "hours", "d": "days", "w": "weeks"}

JobId = Annotated[
    str, typer.Argument(metavar="ID", help="The job's id, as 'quasipath jobs' lists it.")
]


def jobs(
    server: Server = None,
    limit: Annotated[int, typer.Option(min=1, metavar="N", help="How many jobs to list.")] = 20,
    as_json: AsJson = False,
) -> None:
    """List a server's jobs, newest first."""
    from quasipath._cli.display import status_table
    from quasipath._cli.progress import note
    from quasipath._sdk.client import Client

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
    output: ResultOutput = None,
) -> None:
    """Show a job's result, or its status if it has none."""
    from quasipath._cli.display import status_text
    from quasipath._cli.progress import note
    from quasipath._cli.valuation import outcome_of, report
    from quasipath._output.result_files import RESULT_SUFFIXES
    from quasipath._sdk.client import Client
    from quasipath_shared.reports.desk_tables import MOST_POOLS_LISTED

    check_outputs(output, [], RESULT_SUFFIXES)
    with Client(server) as client:
        handle = client.job(id)
        if wait:
            outcome_of(id, partial(handle.result, pools=False))
        status = handle.status()
        if status.state == "succeeded":
            result = handle.result(pools=False)
            if result.book and (as_json or output or result.book.pools <= MOST_POOLS_LISTED):
                result = handle.result()
            report([result], as_json, output)
            return
    print(status.model_dump_json(indent=2) if as_json else status_text(status))
    if status.error:
        note(f"error: {status.error}")
    if output:
        note(f"There is no result to write to {', '.join(map(str, output))}.")
    if status.state == "failed" or wait or output:
        raise typer.Exit(1)


def cancel(id: JobId, server: Server = None, as_json: AsJson = False) -> None:
    """Stop a job that is queued or running on a server."""
    from quasipath._sdk.client import Client

    with Client(server) as client:
        status = client.job(id).cancel()
    if as_json:
        print(status.model_dump_json(indent=2))
    elif status.state == "cancelled":
        print(f"Job {id} is cancelled.")
    else:
        print(f"Job {id} had already {status.state}.")


def prune(
    older_than: Annotated[
        str,
        typer.Option(
            metavar="AGE",
            help="Delete the jobs that ended longer ago than this, such as 30d. The "
            "units are s (seconds), m (minutes), h (hours), d (days) and w "
            "(weeks).",
        ),
    ],
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Count the jobs, but do not delete them.")
    ] = False,
    server: Server = None,
    as_json: AsJson = False,
) -> None:
    """Delete a server's old jobs and their results."""
    from quasipath._sdk.client import Client
    from quasipath_shared.base.wording import count

    age = re.fullmatch(r"(\d{1,4}(?:\.\d+)?)([smhdw])", older_than)
    if not age:
        remedy = "must be a number below 10,000 and s, m (minutes), h, d or w, such as 30d"
        raise InvalidInputError(Problem("--older-than", older_than, remedy))
    with Client(server) as client:
        found = client.prune(timedelta(**{_UNITS[age[2]]: float(age[1])}), dry_run=dry_run)
    verb = "Would delete" if dry_run else "Deleted"
    text = f"{verb} {count(found, 'job')} that ended more than {age[1]} {_UNITS[age[2]]} ago."
    print(json.dumps({"jobs": found}) if as_json else text)
