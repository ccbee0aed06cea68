"""The command line. Commands import what they need when they run, so that --help is quick."""

import gc
import os
import sys
from collections.abc import Iterable
from importlib import import_module
from typing import Annotated

import typer

from quasipath_shared.base.errors import InvalidInputError, JobNotFoundError, QuasipathError
from quasipath_shared.version import __version__

# Each command's file, in the order of --help. Its function has the command's name.
_COMMANDS = {
    "value": "value",
    "risk": "risk",
    "cashflows": "cash_flows",
    "fit": "prepayment",
    "backtest": "prepayment",
    "serve": "serve",
    "health": "health",
    "worker": "workers",
    "workers": "workers",
    "jobs": "jobs",
    "show": "jobs",
    "cancel": "jobs",
    "prune": "jobs",
    "backup": "backup",
    "scale": "scale",
    "converge": "studies",
    "dimension": "studies",
    "points": "points",
    "example": "examples",
    "demo": "examples",
}


def _print_version(asked: bool) -> None:
    if asked:
        print(f"quasipath {__version__}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Value securities by quasi-Monte Carlo, in this process or on a cluster.

    To value an example, run: quasipath value mbs-nonlinear
    """


def _app_of(commands: Iterable[str]) -> typer.Typer:
    app = typer.Typer(
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_options)
    for name in commands:
        app.command()(getattr(import_module(f"{__name__}.{_COMMANDS[name]}"), name))
    return app


def __getattr__(name: str) -> typer.Typer:
    """Offer `app`, which has every command. `main` loads only the one that it runs."""
    if name != "app":
        raise AttributeError(name)
    return _app_of(_COMMANDS)


def main() -> None:
    """Run the command line.

    Bad input exits with status 2 and any other failure with 1, never with a traceback.
    """
    # Imports make many objects and no garbage. Collecting among them would take a tenth of a small
    # job's time.
    gc.set_threshold(600_000)
    # Pydantic would read every installed package's entry points in search of its own plug-ins.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "1")
    # Valuations hold BLAS to one thread, so it need not start one for every core as it loads.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        if reconfigure := getattr(stream, "reconfigure", None):
            reconfigure(errors="backslashreplace")
    try:
        named = [word for word in sys.argv[1:2] if word in _COMMANDS]
        _app_of(named or _COMMANDS)(prog_name="quasipath")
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
