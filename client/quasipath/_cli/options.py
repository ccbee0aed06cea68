"""The options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

Server = Annotated[
    str | None, typer.Option(metavar="URL", help="A running server. Also QUASIPATH_SERVER.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON document and nothing else.")]


def _output(suffixes: str) -> object:
    return typer.Option(
        "--output", "-o", metavar="FILE", help=f"Also write {suffixes}; may repeat."
    )


ResultOutput = Annotated[list[Path] | None, _output(".html, .xlsx, .csv, .parquet or .json")]
TableOutput = Annotated[list[Path] | None, _output(".xlsx, .csv or .json")]
PlottedOutput = Annotated[list[Path] | None, _output(".html, .csv, .json, .png or .svg")]
NodeAddress = Annotated[
    str | None,
    typer.Option(metavar="IP", help="Where other machines reach this one, if it has several."),
]
Workers = Annotated[
    int | None, typer.Option(min=1, metavar="N", help="Start a server and Ray for this run.")
]
