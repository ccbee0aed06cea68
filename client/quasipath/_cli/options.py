"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

Server = Annotated[
    str | None, typer.Option(metavar="URL", help="A running server. Also QUASIPATH_SERVER.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON document and nothing else.")]
Output = Annotated[
    Path | None, typer.Option("--output", "-o", metavar="FILE", help="Also write .json or .csv.")
]
TableOutput = Annotated[
    Path | None,
    typer.Option("--output", "-o", metavar="FILE", help="Also write .json, .csv or .xlsx."),
]
NodeAddress = Annotated[
    str | None,
    typer.Option(metavar="IP", help="Where other machines reach this one, if it has several."),
]
Workers = Annotated[
    int | None, typer.Option(min=1, metavar="N", help="Start a server and Ray for this run.")
]
