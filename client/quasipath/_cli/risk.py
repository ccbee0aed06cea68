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
            metavar="TAPE",
            help="A table of pools with their quotes, or of one pool's loans, in a "
            "CSV, Excel, Parquet or zip file.",
        ),
    ],
    curve: Annotated[
        str, option("FILE", "The file of yields, with a row for each day or for each tenor.")
    ],
    date: CurveDate = None,
    settlement: Settlement = None,
    prepayment: PrepaymentChoice = None,
    mortgage_rate: MortgageRate = None,
    speed: Speed = None,
    swaptions: Annotated[
        str | None,
        option(
            "FILE", "Calibrate the rate model to the normal swaption volatilities in this file."
        ),
    ] = None,
    model: Annotated[
        str,
        option(
            "NAME",
            "The rate model: hull_white (one factor), or g2 (two factors), "
            "which needs --swaptions.",
        ),
    ] = "hull_white",
    volatility: Annotated[
        float | None,
        option("BP", "The short rate's annual normal volatility, in basis points. Default: 100."),
    ] = None,
    mean_reversion: Annotated[
        float | None,
        option(
            "PERCENT",
            "The short rate's mean reversion, in percent a year. Default: 3, or "
            "fitted if you give --swaptions.",
        ),
    ] = None,
    key_rates: Annotated[bool, typer.Option("--key-rates", help="Add key-rate durations.")] = False,
    quick: Annotated[
        bool,
        typer.Option(
            "--quick", help="Save time by leaving out vega, prepayment duration and model risk."
        ),
    ] = False,
    shifts: Annotated[
        str,
        option(
            "BP,BP",
            "Add scenarios that shift the whole curve by these basis points, such as -100,100.",
        ),
    ] = "0",
    speeds: Annotated[
        str,
        option(
            "X,X",
            "Add scenarios that multiply prepayment speeds by these factors, "
            "such as 1,1.5. Each is combined with each of --shifts.",
        ),
    ] = "1",
    twists: Annotated[
        str,
        option(
            "BP,BP",
            "Add scenarios that steepen the curve from 2 to 10 years by these "
            "basis points. A negative twist flattens it.",
        ),
    ] = "0",
    volatility_shifts: Annotated[
        str, option("BP,BP", "Add scenarios that move the rate volatility by these basis points.")
    ] = "0",
    horizon: Annotated[int, option("MONTHS", "The holding period of the horizon return.")] = 12,
    reinvestment_rate: Annotated[
        float | None,
        option(
            "PERCENT",
            "The rate that payments earn until the horizon. Default: the "
            "curve's rate for that term.",
        ),
    ] = None,
    settings: TapeSettings = None,
    curve_settings: CurveSettings = None,
    swaption_settings: Annotated[
        list[str] | None,
        option(
            "NAME=VALUE",
            "Say how to read the swaption file, as in expiries=1Y,5Y. May be repeated.",
            "--swaption-set",
        ),
    ] = None,
    group_by: Annotated[
        str | None, option("COLUMN", "Report a subtotal for each value in this column of the tape.")
    ] = None,
    paths: Annotated[
        str | None,
        option(
            "N",
            "Value every pool on N paths. Four times as many paths cut the sampling errors by "
            "more than half. Default: 2,048, but a tape of 5,000 rows or more is valued on a "
            "small set of weighted paths.",
        ),
    ] = None,
    seed: Annotated[int, option("N", "The seed that randomises the paths.")] = 0,
    server: Server = None,
    workers: Workers = None,
    as_json: AsJson = False,
    output: ResultOutput = None,
) -> None:
    """Report the OAS and risk of a tape of mortgage pools.

    The report gives the option-adjusted spread (OAS), effective duration and convexity of each pool
    and of the total. It also gives model risk: how far those numbers move if prepayment speeds or
    volatility are higher than assumed.
    """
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
