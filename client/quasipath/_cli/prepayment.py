"""The `fit` and `backtest` commands, which hold a prepayment model against a history of speeds."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from quasipath._cli.option_values import check_outputs
from quasipath._cli.options import AsJson, PlottedOutput
from quasipath_shared.base.errors import InvalidInputError, Problem

if TYPE_CHECKING:
    from quasipath._output.report import PlottedReport

_History = Annotated[
    str,
    typer.Argument(
        metavar="HISTORY",
        help="A CSV or Excel file of each pool's monthly prepayment speeds or factors. Give "
        "the word 'simulated' to use a made-up history.",
    ),
]
_Rates = Annotated[
    str | None,
    typer.Option(
        metavar="FILE",
        help="A history of 30-year mortgage rates, such as FRED's series MORTGAGE30US.",
    ),
]
_Settings = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="NAME=VALUE",
        help="Say how to read the history, as in rates=percent or "
        "columns.month=Period. May be repeated.",
    ),
]
_RatesSettings = Annotated[
    list[str] | None,
    typer.Option(
        "--rates-set",
        metavar="NAME=VALUE",
        help="Say how to read the file of mortgage rates. May be repeated.",
    ),
]
_OPTIONS = {"rates": "--rates", "test_from": "--test-from", "prepayment": "--prepayment"}


def fit(
    history: _History,
    rates: _Rates = None,
    prepayment: Annotated[
        str,
        typer.Option(
            metavar="MODEL",
            help="The model to start from: agency, or the .json file of an earlier fit.",
        ),
    ] = "agency",
    test_from: Annotated[
        str | None,
        typer.Option(
            metavar="MONTH",
            help="Hold out the months from this one onwards, to test the fit on "
            "them. Default: the last 25% of the months.",
        ),
    ] = None,
    settings: _Settings = None,
    rates_settings: _RatesSettings = None,
    as_json: AsJson = False,
    output: PlottedOutput = None,
) -> None:
    """Fit the agency prepayment model to a history of speeds.

    Write the fitted model with -o FILE.json. You can then give that file to --prepayment, or name
    it as a job's prepayment model.
    """
    from quasipath._studies import prepayment as studies

    study = partial(studies.fit, test_from=test_from)
    _run(study, history, rates, prepayment, settings, rates_settings, as_json, output or [])


def backtest(
    history: _History,
    rates: _Rates = None,
    prepayment: Annotated[
        str,
        typer.Option(
            metavar="MODEL",
            help="The model to test: agency, richard_roll, or a .json file from 'quasipath fit'.",
        ),
    ] = "agency",
    settings: _Settings = None,
    rates_settings: _RatesSettings = None,
    as_json: AsJson = False,
    output: PlottedOutput = None,
) -> None:
    """Compare a prepayment model with a history of speeds."""
    from quasipath._studies import prepayment as studies

    study = studies.backtest
    _run(study, history, rates, prepayment, settings, rates_settings, as_json, output or [])


def _run(
    study: Callable[..., "PlottedReport"],
    history: str,
    rates: str | None,
    prepayment: str,
    settings: list[str] | None,
    rates_settings: list[str] | None,
    as_json: bool,
    outputs: list[Path],
) -> None:
    from quasipath._output.report import PLOTTED_SUFFIXES

    check_outputs(outputs, [history, rates or history, prepayment], PLOTTED_SUFFIXES)
    given = _settings("--set", settings), _settings("--rates-set", rates_settings)
    try:
        report = study(history, rates, prepayment, settings=given[0], rates_settings=given[1])
    except InvalidInputError as error:
        problems = [replace(p, field=_OPTIONS.get(p.field, p.field)) for p in error.problems]
        for file, option in ((history, "--set"), (rates, "--rates-set")):
            own = (p for p in error.problems if file and p.field.partition(":")[0] == file)
            if any(re.search(r"\bset |skip_rows", problem.message) for problem in own):
                hint = f"a setting for {file} is given as {option} NAME=VALUE"
                problems.append(Problem("", None, hint))
        raise InvalidInputError(*problems) from None
    print(report.to_json() if as_json else report)
    for path in outputs:
        report.save(path)


def _settings(option: str, pairs: list[str] | None) -> dict[str, Any]:
    settings: dict[str, Any] = {"columns": {}}
    for pair in pairs or ():
        name, sign, value = map(str.strip, pair.partition("="))
        if not sign or name == "columns":
            fault = "must be NAME=VALUE, as in rates=percent or columns.month=Period"
            raise InvalidInputError(Problem(option, pair, fault))
        if name.startswith("columns."):
            column = None if value in ("", "null") else value
            settings["columns"][name.removeprefix("columns.")] = column
        else:
            settings[name] = value.split(",") if name == "skip_rows" else value
    return settings
