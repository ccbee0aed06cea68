"""The `risk` command: from a yield file and a tape to a risk report, with no job file."""

from typing import Annotated, Any

import typer

from quasipath._cli.option_values import check_outputs, decimals, whole_number
from quasipath._cli.options import AsJson, ResultOutput, Server, Workers
from quasipath._cli.tape_options import (
    CurveDate,
    CurveSettings,
    MortgageRate,
    PrepaymentChoice,
    Settlement,
    Speed,
    TapeSettings,
    input_files,
    job_from_tape,
    option,
)


def risk(
    tape: Annotated[
        str,
        typer.Argument(
            metavar="TAPE", help="CSV, Excel, Parquet or zip: quoted pools, or one pool's loans."
        ),
    ],
    curve: Annotated[str, option("FILE", "Yields, by day or by tenor.")],
    date: CurveDate = None,
    settlement: Settlement = None,
    prepayment: PrepaymentChoice = None,
    mortgage_rate: MortgageRate = None,
    speed: Speed = None,
    swaptions: Annotated[
        str | None, option("FILE", "Normal volatilities to calibrate the rate model to.")
    ] = None,
    model: Annotated[str, option("NAME", "hull_white, or with --swaptions g2.")] = "hull_white",
    volatility: Annotated[
        float | None, option("BP", "Of the short rate, a year; by default 100.")
    ] = None,
    mean_reversion: Annotated[
        float | None, option("PERCENT", "A year; by default 3, or fitted to the swaptions.")
    ] = None,
    key_rates: Annotated[bool, typer.Option("--key-rates", help="Add key-rate durations.")] = False,
    quick: Annotated[
        bool, typer.Option("--quick", help="Leave out vega, prepayment duration and model risk.")
    ] = False,
    shifts: Annotated[str, option("BP,BP", "Scenarios of parallel shifts.")] = "0",
    speeds: Annotated[str, option("X,X", "Scenarios of speeds, at each shift.")] = "1",
    twists: Annotated[str, option("BP,BP", "Scenarios that steepen 2 to 10 years.")] = "0",
    volatility_shifts: Annotated[str, option("BP,BP", "Scenarios that move volatility.")] = "0",
    horizon: Annotated[int, option("MONTHS", "The holding period of the horizon return.")] = 12,
    reinvestment_rate: Annotated[
        float | None, option("PERCENT", "Until the horizon; by default the curve's rate to it.")
    ] = None,
    settings: TapeSettings = None,
    curve_settings: CurveSettings = None,
    swaption_settings: Annotated[
        list[str] | None, option("NAME=VALUE", "A setting of the swaptions.", "--swaption-set")
    ] = None,
    group_by: Annotated[
        str | None, option("COLUMN", "Add the pools up by this column of the tape.")
    ] = None,
    paths: Annotated[
        str | None,
        option(
            "N",
            "Plain paths for every pool; four times as many more than halve the errors. "
            "By default 2,048, or weighted paths for a tape of 5,000 rows or more.",
        ),
    ] = None,
    seed: Annotated[int, option("N", "Of the points.")] = 0,
    server: Server = None,
    workers: Workers = None,
    as_json: AsJson = False,
    output: ResultOutput = None,
) -> None:
    """Report a tape's OAS, risk and model risk, against a file of yields."""
    from quasipath._cli.job_arguments import print_notes
    from quasipath._cli.valuation import report, run_jobs
    from quasipath._output.result_files import RESULT_SUFFIXES

    choices: dict[str, Any] = {
        "tape": tape,
        "curve": curve,
        "date": date,
        "settlement": settlement,
        "prepayment": prepayment,
        "mortgage_rate": mortgage_rate,
        "speed": speed,
        "swaptions": swaptions,
        "model": model,
        "volatility": volatility,
        "mean_reversion": mean_reversion,
        "key_rates": key_rates,
        "quick": quick,
        "shifts": decimals("--shifts", shifts),
        "speeds": decimals("--speeds", speeds),
        "twists": list(filter(None, decimals("--twists", twists))),
        "volatility_shifts": list(filter(None, decimals("--volatility-shifts", volatility_shifts))),
        "horizon": horizon,
        "reinvestment_rate": reinvestment_rate,
        "settings": settings,
        "curve_settings": curve_settings,
        "swaption_settings": swaption_settings,
        "group_by": group_by,
        "paths": None if paths is None else whole_number("--paths", paths),
        "seed": seed,
    }
    check_outputs(output, input_files(choices), RESULT_SUFFIXES)
    job = job_from_tape(choices)
    print_notes(job.notes, prints_result=not as_json)
    report(run_jobs([(tape, job)], server, workers), as_json, output)
