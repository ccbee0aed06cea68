"""The options that make a job from a tape and a yield file, for `risk` and `cashflows`."""

import re
from functools import cache
from typing import TYPE_CHECKING, Annotated, Any

import typer

from quasipath_shared.base.errors import InvalidJobError, Problem

if TYPE_CHECKING:
    from quasipath_shared.specs.job import Job

_OPTIONS = {"settings": "set", "curve_settings": "curve_set", "swaption_settings": "swaption_set"}
_SETTINGS_OF_FILES = {"tape": "--set", "curve": "--curve-set", "swaptions": "--swaption-set"}


def option(metavar: str, help: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=help)


CurveDate = Annotated[
    str | None, option("DAY", "The day to take from the file of yields. Default: the latest.")
]
Settlement = Annotated[
    str | None, option("DAY", "The settlement date of the prices. Default: the curve's date.")
]
PrepaymentChoice = Annotated[
    str | None,
    option(
        "MODEL",
        "The prepayment model: agency (the default), richard_roll, a fixed speed such "
        "as psa=150 or cpr=6%, or a .json file from 'quasipath fit'.",
    ),
]
MortgageRate = Annotated[
    float | None,
    option(
        "PERCENT",
        "The 30-year mortgage rate that borrowers are offered today. By "
        "default it is estimated from the curve.",
    ),
]
Speed = Annotated[float | None, option("X", "Multiply every prepayment rate by X.")]
TapeSettings = Annotated[
    list[str] | None,
    option(
        "NAME=VALUE",
        "Say how to read the tape, as in rates=percent, or set a field of its "
        "pools, as in delay_days=14. Values are in the units of a job file. May "
        "be repeated.",
        "--set",
    ),
]
CurveSettings = Annotated[
    list[str] | None,
    option(
        "NAME=VALUE",
        "Say how to read the file of yields, as in date_order=month_first. May be repeated.",
        "--curve-set",
    ),
]


def option_name(choice: str) -> str:
    return "--" + _OPTIONS.get(choice, choice).replace("_", "-")


def input_files(choices: dict[str, Any]) -> list[str]:
    """Return the choices that may name a file, which no output may replace."""
    return [choices[name] for name in (*_SETTINGS_OF_FILES, "prepayment") if choices.get(name)]


def job_from_tape(choices: dict[str, Any]) -> "Job":
    """Return the risk job for these choices, of which `None` leaves the default."""
    from quasipath._sdk.job_files import named_file
    from quasipath_shared.readers.risk_job import RiskChoices, risk_job

    given = {name: choice for name, choice in choices.items() if choice is not None}
    try:
        # Without a date the curve is asked for twice, and a pipe can be read only once.
        return risk_job(RiskChoices(**given), cache(named_file))
    except InvalidJobError as error:
        raise InvalidJobError(*_as_options(error.problems, choices)) from None


def _as_options(problems: tuple[Problem, ...], choices: dict[str, Any]) -> list[Problem]:
    """Return the problems with fields renamed as options, and hints on how to give a setting."""
    renamed = []
    hints: dict[str, None] = {}
    for problem in problems:
        name, space, rest = problem.field.partition(" ")
        if name.partition("[")[0] in choices:
            name = option_name(name)
        renamed.append(Problem(name + space + rest, problem.value, problem.message))
        for choice, flag in _SETTINGS_OF_FILES.items():
            file = choices.get(choice)
            if (
                file
                and problem.field.startswith(file)
                and re.search("set |skip_rows", problem.message)
            ):
                hints[f"a setting for {file} is given as {flag} NAME=VALUE"] = None
    return [*renamed, *(Problem("", None, hint) for hint in hints)]
