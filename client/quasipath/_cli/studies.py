"""The commands that study methods on a job: `converge` and `dimension`."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from quasipath._cli.option_values import check_outputs, decimals, whole_number, whole_numbers
from quasipath._cli.options import AsJson, PlottedOutput, Server, Workers
from quasipath_shared.base.errors import InvalidInputError, Problem

if TYPE_CHECKING:
    from quasipath._output.report import PlottedReport

JobArgument = Annotated[str, typer.Argument(help="A job file or the name of an example.")]
Product = Annotated[
    str | None, typer.Option(metavar="ID", help="The product to study. Default: the job's first.")
]
Measure = Annotated[
    str | None, typer.Option(help="The measure to study. Default: the job's first.")
]


def converge(
    job: JobArgument,
    methods: Annotated[
        str | None,
        typer.Option(
            metavar="A,B",
            help="The methods to compare. Write each as its options joined by +, as in "
            "pseudo,lattice+tent,sobol+bridge. 'morokoff' stands for the ten methods in "
            "table 1 of Morokoff's paper.",
        ),
    ] = None,
    paths: Annotated[
        str | None,
        typer.Option(
            metavar="A,B",
            help="The numbers of paths to try, such as 256,2^10. Default: from 2^8 to 2^14.",
        ),
    ] = None,
    runs: Annotated[
        int, typer.Option(help="Measure each error over this many independent runs.")
    ] = 25,
    reference: Annotated[float | None, typer.Option(help="The true value, if it is known.")] = None,
    product: Product = None,
    measure: Measure = None,
    server: Server = None,
    workers: Workers = None,
    as_json: AsJson = False,
    output: PlottedOutput = None,
) -> None:
    """Compare how quickly the errors of several methods fall.

    For each method and number of paths, the table gives the root mean square error and the time of
    one run.
    """
    from quasipath._cli.job_arguments import Inputs
    from quasipath._studies import convergence

    inputs = Inputs()
    study = partial(
        convergence.converge,
        inputs.read(job),
        None if methods is None else [m.strip() for m in methods.split(",")],
        convergence.PATHS if paths is None else whole_numbers("--paths", paths),
        runs=runs,
        reference=reference,
        product=product,
        measure=measure,
    )
    _run(study, job, inputs.files, server, workers, as_json, output or [])


def dimension(
    job: JobArgument,
    construction: Annotated[
        str | None,
        typer.Option(
            help="Use this path construction instead of the job's, such as standard, "
            "bridge or pca. Here auto means bridge."
        ),
    ] = None,
    weight: Annotated[
        float | None, typer.Option(help="Use the weighted bridge construction, with this weight λ.")
    ] = None,
    search_weight: Annotated[
        bool,
        typer.Option(
            "--search-weight",
            help="Search for the weighted bridge's best weight λ, instead of the usual study.",
        ),
    ] = False,
    levels: Annotated[
        str,
        typer.Option(
            metavar="A,B",
            help="Report how many leading dimensions explain each of these shares of the variance.",
        ),
    ] = "0.99,0.95",
    points: Annotated[
        str,
        typer.Option(
            metavar="N", help="The sample size. Each point costs 2d + 1 paths in d dimensions."
        ),
    ] = "4096",
    bins: Annotated[
        int,
        typer.Option(
            help="The number of slices into which Surkov's estimator cuts each dimension."
        ),
    ] = 64,
    product: Product = None,
    measure: Measure = None,
    server: Server = None,
    workers: Workers = None,
    as_json: AsJson = False,
    output: PlottedOutput = None,
) -> None:
    """Measure a payoff's effective dimension.

    The study divides the payoff's variance among the normal variables that build a path.
    Quasi-Monte Carlo works best when the first few explain most of it.
    """
    from quasipath._cli.job_arguments import Inputs
    from quasipath._studies import dimension as studies

    inputs = Inputs()
    chosen, count = inputs.read(job), whole_number("--points", points)
    if construction or weight is not None:
        if search_weight:
            fault = "tries weighted bridges of its own; drop --construction and --weight"
            raise InvalidInputError(Problem("--search-weight", None, fault))
        method = {
            "construction": construction or "weighted_bridge",
            "weight": weight,
            "order": None,
        }
        chosen = chosen.replace(method=method)
    study: Callable[..., PlottedReport] = studies.best_weight
    if not search_weight:
        study = partial(studies.dimension, levels=decimals("--levels", levels), bins=bins)
    study = partial(study, chosen, points=count, product=product, measure=measure)
    _run(study, job, inputs.files, server, workers, as_json, output or [])


def _run(
    study: Callable[..., "PlottedReport"],
    job: str,
    inputs: list[str],
    server: str | None,
    workers: int | None,
    as_json: bool,
    outputs: list[Path],
) -> None:
    """Run a study where the options say, then print and save its report."""
    from quasipath._cli.clusters import chosen_cluster
    from quasipath._cli.progress import counter
    from quasipath._output.report import PLOTTED_SUFFIXES

    check_outputs(outputs, inputs, PLOTTED_SUFFIXES)
    with chosen_cluster(server, workers) as client, counter(job, "percent done") as progress:
        report = study(client=client, progress=progress)
    print(report.to_json() if as_json else report)
    for path in outputs:
        report.save(path)
