"""The command line. Commands import what they need when they run, so that --help is quick."""

import gc
import os
import sys
from typing import Annotated

import typer

from quasipath._cli import (
    backup,
    cash_flows,
    examples,
    health,
    jobs,
    points,
    prepayment,
    risk,
    scale,
    serve,
    studies,
    value,
    workers,
)
from quasipath_shared.base.errors import InvalidInputError, JobNotFoundError, QuasipathError
from quasipath_shared.version import __version__

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    value.value,
    risk.risk,
    cash_flows.cashflows,
    prepayment.fit,
    prepayment.backtest,
    serve.serve,
    health.health,
    workers.worker,
    workers.workers,
    jobs.jobs,
    jobs.show,
    jobs.cancel,
    jobs.prune,
    backup.backup,
    scale.scale,
    studies.converge,
    studies.dimension,
    points.points,
    examples.example,
    examples.demo,
):
    app.command()(command)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"quasipath {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Value securities by quasi-Monte Carlo, in this process or on a cluster.

    To value an example, run: quasipath value mbs-nonlinear
    """


def main() -> None:
    """Run the command line.

    Bad input exits with status 2 and any other failure with 1, never with a traceback.
    """
    # Imports make many objects and no garbage. Collecting among them would take a tenth of a small
    # job's time.
    gc.set_threshold(200_000)
    for stream in (sys.stdout, sys.stderr):
        if reconfigure := getattr(stream, "reconfigure", None):
            reconfigure(errors="backslashreplace")
    try:
        app(prog_name="quasipath")
    except QuasipathError as error:
        for line in str(error).splitlines():
            print(f"error: {line}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InvalidInputError | JobNotFoundError) else 1)
    except KeyboardInterrupt:
        sys.exit(130)
    except Exception as error:
        if os.environ.get("QUASIPATH_DEBUG"):
            raise
        sys.exit(f"error: {type(error).__name__}: {error} (QUASIPATH_DEBUG=1 shows where)")
    finally:
        gc.freeze()  # Skips the interpreter's last collection, for the same reason.
