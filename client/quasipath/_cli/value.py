"""The `value` command, which values jobs and reports their results."""

from typing import Annotated

import typer

from quasipath._cli.option_values import check_outputs, whole_number
from quasipath._cli.options import AsJson, ResultOutput, Server, Workers
from quasipath_shared.base.errors import InvalidInputError, Problem


def value(
    jobs: Annotated[
        list[str],
        typer.Argument(
            metavar="JOB...",
            help="Job files in JSON, TOML or YAML, names of examples, or - for JSON "
            "on standard input.",
        ),
    ],
    server: Server = None,
    workers: Workers = None,
    tolerance: Annotated[
        float | None,
        typer.Option(
            metavar="X",
            help="Add paths until the confidence interval is within ±X of the "
            "estimate. This replaces the job's number of paths.",
        ),
    ] = None,
    relative_tolerance: Annotated[
        float | None,
        typer.Option(metavar="X", help="Like --tolerance, but X is a fraction of the estimate."),
    ] = None,
    paths: Annotated[
        str | None,
        typer.Option(
            metavar="N", help="Use this many paths instead of the job's, such as 4096 or 2^12."
        ),
    ] = None,
    seed: Annotated[
        int | None,
        typer.Option(metavar="N", help="Randomise the paths with this seed instead of the job's."),
    ] = None,
    precision: Annotated[
        str | None,
        typer.Option(
            metavar="WORD",
            help="Use double, or mixed, which is faster where it applies and still unbiased.",
        ),
    ] = None,
    as_json: AsJson = False,
    output: ResultOutput = None,
) -> None:
    """Value one or more jobs, and print the results.

    The jobs run in this process, unless you give --server or --workers, or have set a default
    server.
    """
    from quasipath._cli.job_arguments import Inputs
    from quasipath._cli.valuation import report, run_jobs
    from quasipath._output.result_files import RESULT_SUFFIXES

    given = {"seed": seed, "precision": precision}
    method: dict[str, object] = {field: pick for field, pick in given.items() if pick is not None}
    if tolerance is not None or relative_tolerance is not None:
        if paths is not None:
            fault = "clashes with a tolerance, which chooses the paths; remove one"
            raise InvalidInputError(Problem("--paths", paths, fault))
        method |= {"tolerance": tolerance, "relative_tolerance": relative_tolerance}
    elif paths is not None:
        method["paths"] = whole_number("--paths", paths)
    inputs = Inputs(prints_result=not as_json)
    named = [(argument, inputs.read(argument)) for argument in jobs]
    check_outputs(output, inputs.files, RESULT_SUFFIXES)
    if method:
        named = [(argument, job.replace(method=method)) for argument, job in named]
    report(run_jobs(named, server, workers), as_json, output)
