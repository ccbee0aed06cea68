"""The `backup` command, which copies a server's store whether or not the server is running."""

import json
from pathlib import Path
from typing import Annotated

import typer

from quasipath._cli.options import AsJson


def backup(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Where to write the copy.")],
    data_dir: Annotated[
        Path | None,
        typer.Option(
            help="The folder where the server keeps its jobs. Default: your user data folder."
        ),
    ] = None,
    replace: Annotated[bool, typer.Option("--replace", help="Replace FILE if it exists.")] = False,
    as_json: AsJson = False,
) -> None:
    """Copy a server's jobs and results to a file.

    Run this on the server's machine; the server may keep running. To restore the backup, copy FILE
    into an empty folder as jobs.sqlite, and start 'quasipath serve' with that folder as --data-dir.
    """
    from quasipath._sdk.settings import load_settings
    from quasipath_cluster.store.backup import back_up
    from quasipath_shared.base.wording import count

    folder = load_settings(data_dir=data_dir).data_dir.expanduser()
    made = back_up(folder, file.expanduser(), replace=replace)
    text = (
        f"Backed up {count(made.jobs, 'job')} ({made.unfinished_jobs:,} unfinished) "
        f"to {file}, in {made.bytes:,} bytes."
    )
    print(json.dumps({"file": str(file), **made._asdict()}) if as_json else text)
