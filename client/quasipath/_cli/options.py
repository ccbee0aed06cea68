"""The options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

Server = Annotated[
    str | None,
    typer.Option(
        metavar="URL", help="The address of a running server. You can also set QUASIPATH_SERVER."
    ),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON document and nothing else.")]


def _output(suffixes: str) -> object:
    return typer.Option(
        "--output",
        "-o",
        metavar="FILE",
        help=f"Also write a file, which may be {suffixes}. Repeat the option for more files.",
    )


ResultOutput = Annotated[list[Path] | None, _output(".html, .xlsx, .csv, .parquet or .json")]
TableOutput = Annotated[list[Path] | None, _output(".xlsx, .csv or .json")]
PlottedOutput = Annotated[list[Path] | None, _output(".html, .csv, .json, .png or .svg")]
NodeAddress = Annotated[
    str | None,
    typer.Option(
        metavar="IP",
        help="The address at which other machines reach this one. Give it if "
        "this machine is on several networks.",
    ),
]
Workers = Annotated[
    int | None,
    typer.Option(
        min=1,
        metavar="N",
        help="Start a temporary cluster with N workers on this machine, and run there.",
    ),
]
