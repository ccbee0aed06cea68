"""The `cashflows` command, which prints the monthly table of a pool, a deal or a portfolio."""

from pathlib import Path
from typing import Annotated, Any

import typer

from quasipath._cli.option_values import check_outputs
from quasipath._cli.options import AsJson, TableOutput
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
    option_name,
)
from quasipath_shared.base.errors import Problem, refuse

_SUFFIXES_OF_TAPES = (".csv", ".tsv", ".xls", ".xlsx", ".zip", ".gz", ".parquet")


def cashflows(
    job: Annotated[
        str,
        typer.Argument(
            metavar="JOB",
            help="A job file, the name of an example, or - for JSON on standard "
            "input. With --curve, give a tape (a table of pools or loans) "
            "instead.",
        ),
    ],
    product: Annotated[
        str | None,
        option(
            "ID", "Show only this pool, deal or deal/tranche. 'total' shows the sum of them all."
        ),
    ] = None,
    scenario: Annotated[
        str | None, option("NAME", "Show the cash flows in this scenario of the job.")
    ] = None,
    curve: Annotated[
        str | None, option("FILE", "The file of yields, which is needed when JOB is a tape.")
    ] = None,
    each: Annotated[
        bool, typer.Option("--each", help="Show each pool of a tape, instead of their total.")
    ] = False,
    date: CurveDate = None,
    settlement: Settlement = None,
    prepayment: PrepaymentChoice = None,
    mortgage_rate: MortgageRate = None,
    speed: Speed = None,
    settings: TapeSettings = None,
    curve_settings: CurveSettings = None,
    as_json: AsJson = False,
    output: TableOutput = None,
) -> None:
    """Show the monthly cash flows of a pool, a deal or a whole tape.

    Interest rates follow the path of zero volatility. The options from --date to --curve-set apply
    only to a tape.
    """
    from quasipath._cli.job_arguments import Inputs, print_notes
    from quasipath._cli.progress import note
    from quasipath._sdk.in_process import cash_flows_of
    from quasipath_shared.specs.base import TOTAL_ID
    from quasipath_shared.specs.book import Book
    from quasipath_shared.specs.measures import WITHOUT_PRICES

    choices: dict[str, Any] = {
        "date": date,
        "settlement": settlement,
        "prepayment": prepayment,
        "mortgage_rate": mortgage_rate,
        "speed": speed,
        "settings": settings,
        "curve_settings": curve_settings,
    }
    if each and product:
        refuse([Problem("--each", None, "cannot be used with --product; give only one of them")])
    if curve:
        choices |= {"tape": job, "curve": curve}
        chosen, files = (
            job_from_tape(choices).model_copy(update=WITHOUT_PRICES),
            input_files(choices),
        )
        chosen = chosen.model_copy(update={"name": f"Cash flows of {Path(job).name}"})
        print_notes(chosen.notes, prints_result=not as_json)
        pools = sum(
            len(spec.columns) if isinstance(spec, Book) and spec.rows == "pools" else 1
            for spec in chosen.products
        )
        product = product or (None if each or pools == 1 else TOTAL_ID)
    else:
        _refuse_a_tape(job, choices)
        inputs = Inputs(prints_result=not as_json)
        chosen, files = inputs.read(job, **WITHOUT_PRICES), inputs.files
    check_outputs(output, files, (".json", ".csv", ".xlsx"))
    table = cash_flows_of(chosen, product, scenario)
    if chosen.model.is_random:
        note("These are the cash flows on the path of zero volatility.")
    print(table.to_json() if as_json else table)
    for path in output or ():
        table.save(path)


def _refuse_a_tape(job: str, choices: dict[str, Any]) -> None:
    """Refuse a tape, or a tape's options, where no yield file came with them."""
    if Path(job).suffix.lower() in _SUFFIXES_OF_TAPES:
        refuse([Problem("job", job, "looks like a tape; give its yields too, as --curve FILE")])
    refuse(
        Problem(
            option_name(name),
            choice,
            "applies only to a tape with --curve; set it in the job instead",
        )
        for name, choice in choices.items()
        if choice is not None
    )
