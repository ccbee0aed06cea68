"""From a yield file and a tape to a risk report, with no job file."""

import datetime
from typing import Annotated, Any

import typer

from quasipath._cli.options import AsJson, Server, TableOutput, Workers
from quasipath_shared.errors import InvalidInputError, InvalidJobError, Problem

_MEASURES = ["price", "market_value", "average_life", "oas", "option_cost"]
_RISK = ["effective_duration", "effective_convexity"]

# The option behind each field of the job, for messages.
_OPTIONS = {
    "model.settlement": "--settlement",
    "model.curve.date": "--date",
    "model.volatility": "--volatility",
    "model.mean_reversion": "--mean-reversion",
    "model.prepayment.mortgage_rate": "--mortgage-rate",
    "model.prepayment.multiplier": "--speed",
    "model.curve.": "--curve-set ",
    "products[0].tape.": "--set ",
    "products[0].": "--set ",
    "method.paths": "--paths",
    "method.seed": "--seed",
}


def _option(metavar: str, help: str, *names: str, **limits: Any) -> Any:
    return typer.Option(*names, metavar=metavar, help=help, **limits)


def risk(
    tape: Annotated[
        str, typer.Argument(metavar="TAPE", help="CSV or Excel: quoted pools, or one pool's loans.")
    ],
    curve: Annotated[str, _option("FILE", "Par yields, from the Treasury or FRED.")],
    date: Annotated[str | None, _option("DAY", "The curve's; by default the latest.")] = None,
    settlement: Annotated[str | None, _option("DAY", "By default the curve's date.")] = None,
    volatility: Annotated[
        float, _option("BP", "Of the short rate, a year.", min=0, max=1000)
    ] = 100,
    mean_reversion: Annotated[float, _option("PERCENT", "A year.", min=0, max=10_000)] = 3,
    mortgage_rate: Annotated[
        float | None, _option("PERCENT", "Today's, to anchor prepayments to.", min=0.5, max=50)
    ] = None,
    speed: Annotated[float, _option("X", "Multiplies every prepayment rate.")] = 1,
    key_rates: Annotated[bool, typer.Option("--key-rates", help="Add key-rate durations.")] = False,
    shifts: Annotated[str, _option("BP,BP", "Scenarios of parallel shifts.")] = "0",
    speeds: Annotated[str, _option("X,X", "Scenarios of speeds, at each shift.")] = "1",
    settings: Annotated[
        list[str] | None,
        _option("NAME=VALUE", "A setting of the tape, or a pool's field, as in a job.", "--set"),
    ] = None,
    curve_settings: Annotated[
        list[str] | None, _option("NAME=VALUE", "A setting of the yield file.", "--curve-set")
    ] = None,
    paths: Annotated[str, _option("N", "Four times as many more than halve the errors.")] = "2048",
    seed: Annotated[int, _option("N", "Of the points.")] = 0,
    server: Server = None,
    workers: Workers = None,
    as_json: AsJson = False,
    output: TableOutput = None,
) -> None:
    """Report OAS and effective risk for a tape, against a file of yields."""
    from quasipath._cli.job_arguments import Inputs
    from quasipath._cli.number_lists import decimals, whole_number
    from quasipath._cli.output import check_output
    from quasipath._cli.valuation import report, run_jobs
    from quasipath._writing import TABLE_SUFFIXES
    from quasipath_shared.files.settings import Tape

    check_output(output, [tape, curve], TABLE_SUFFIXES)
    if 0 < volatility < 5:
        raise InvalidInputError(Problem("--volatility", volatility, "is in bp; 1% a year is 100"))
    given = _settings("--set", settings)
    of_tape = {name: given.pop(name) for name in list(given) if name in Tape.model_fields}
    anchor = mortgage_rate and mortgage_rate / 100
    model = {
        "kind": "hull_white",
        "curve": {"file": curve, "date": date, **_settings("--curve-set", curve_settings)},
        "mean_reversion": mean_reversion / 100,
        "volatility": volatility / 1e4,
        "prepayment": {"kind": "richard_roll", "multiplier": speed, "mortgage_rate": anchor},
    }
    grid = [(s, x) for s in decimals("--shifts", shifts) for x in decimals("--speeds", speeds)]
    document = {
        "products": [{"kind": "pool", "id": "pool", "tape": {"file": tape, **of_tape}, **given}],
        "measures": _MEASURES + _RISK + ["key_rate_durations"] * key_rates,
        "scenarios": [
            {"shift": s / 1e4, "prepayment_multiplier": x}
            for s, x in dict.fromkeys(grid)
            if (s, x) != (0, 1)
        ],
        "method": {
            "paths": whole_number("--paths", paths),
            "construction": "gradient",
            "antithetic": True,
            "seed": seed,
        },
    }
    inputs = Inputs()
    try:
        day = settlement or date or _latest_day(model)
        job = inputs.read_document({**document, "model": {**model, "settlement": day}})
    except InvalidJobError as error:
        raise InvalidJobError(*_as_options(error.problems, tape, curve)) from None
    inputs.say(
        f"Settling {day} under Hull-White, with volatility {volatility:g} bp and mean reversion "
        f"{mean_reversion:g}%. Prepayment is Richard-Roll at {speed:g}x, with textbook constants"
        + (f" and a mortgage rate of {mortgage_rate:g}%." if mortgage_rate else ".")
    )
    if not any(getattr(pool, "quotes", None) for pool in job.products):
        inputs.say("There is no quote, so the OAS is 0; give one with, say, --set price=101.5.")
    report(run_jobs([(tape, job)], server, workers), as_json, output, inputs.lines)


def _latest_day(model: dict[str, Any]) -> str:
    from quasipath._job_files import read_job

    bond = {"kind": "coupon_bond", "face": 1, "coupon_rate": 0, "months": 1}
    job = {"model": {**model, "settlement": datetime.date.today()}, "products": [bond]}
    return str(read_job(job, lambda name, reading: None).to_document()["model"]["curve"]["date"])


def _settings(option: str, pairs: list[str] | None) -> dict[str, Any]:
    """Text becomes a number where the field is one."""
    settings: dict[str, Any] = {}
    for pair in pairs or ():
        name, equals, value = pair.partition("=")
        if not equals:
            raise InvalidInputError(
                Problem(option, pair, "must be NAME=VALUE, as in rates=percent")
            )
        if name.startswith("columns."):
            column = None if value in ("", "null") else value
            settings.setdefault("columns", {})[name.removeprefix("columns.")] = column
        else:
            settings[name] = value.split(",") if name == "skip_rows" else value
    return settings


def _as_options(problems: tuple[Problem, ...], tape: str, curve: str) -> list[Problem]:
    told = []
    for p in problems:
        field = next(
            (p.field.replace(a, b, 1) for a, b in _OPTIONS.items() if p.field.startswith(a)),
            p.field,
        )
        told.append(Problem(field, p.value, p.message))
    for file, option in ((tape, "--set"), (curve, "--curve-set")):
        if any(
            p.field.startswith(file) and ("set " in p.message or "skip_rows" in p.message)
            for p in told
        ):
            told.append(Problem("", None, f"a setting for {file} is given as {option} NAME=VALUE"))
    return told
