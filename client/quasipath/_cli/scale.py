"""The `scale` command, which times a job on different numbers of workers."""

from typing import Annotated

import typer

from quasipath._cli.option_values import check_outputs, decimals, whole_numbers
from quasipath._cli.options import AsJson, PlottedOutput, Server
from quasipath_shared.base.errors import InvalidInputError, Problem

_EMULATED_WORKERS = 16
_PATHS = "1024,16384,32768,65536,1048576"
# Each of a book's many pools takes every path, so the usual sizes would run for days.
_BOOK_PATHS = "32,128"


def scale(
    job: Annotated[
        str,
        typer.Argument(
            help="A job file or the name of an example. The default is the MBS of Surkov's thesis."
        ),
    ] = "mbs-thesis",
    paths: Annotated[
        str | None,
        typer.Option(
            metavar="A,B",
            help=f"The numbers of paths to time, such as 1024,2^16. Default: {_PATHS}, or "
            f"{_BOOK_PATHS} for a book of pools.",
        ),
    ] = None,
    workers: Annotated[
        str | None,
        typer.Option(
            metavar="1,2",
            help="The numbers of workers to time. Default: 1, 2, 4 and so on, up to "
            "the number available.",
        ),
    ] = None,
    server: Server = None,
    repeats: Annotated[
        int, typer.Option(min=1, help="Time each case this many times, and report the median.")
    ] = 3,
    kernel: Annotated[
        str | None, typer.Option(help="Use this kernel instead of the job's: compiled or numpy.")
    ] = None,
    emulate: Annotated[
        bool,
        typer.Option(
            "--emulate",
            help="Make the workers sleep for the time that the work would take, so "
            "that you can time more workers than there are cores.",
        ),
    ] = False,
    serial_seconds: Annotated[
        str | None,
        typer.Option(
            metavar="A,B",
            help="With --emulate, the seconds that one worker would need for each of "
            "--paths. By default they are measured.",
        ),
    ] = None,
    as_json: AsJson = False,
    output: PlottedOutput = None,
) -> None:
    """Measure how a job's time falls as workers are added.

    The table gives the time and the parallel efficiency for N paths on M workers.
    """
    from quasipath._cli.clusters import start_cluster
    from quasipath._cli.job_arguments import Inputs
    from quasipath._cli.progress import counter
    from quasipath._output.report import PLOTTED_SUFFIXES
    from quasipath._sdk.client import Client
    from quasipath._sdk.settings import load_settings
    from quasipath._studies.scaling import given_serial_times, plan_scaling, scaling
    from quasipath_cluster.processes.cores import available_cores
    from quasipath_worker.engine.validation import check

    inputs = Inputs()
    chosen = inputs.read(job)
    check_outputs(output, inputs.files, PLOTTED_SUFFIXES)
    if kernel is not None:
        chosen = chosen.replace(method={"kernel": kernel})
    usual = _BOOK_PATHS if chosen.has_book else _PATHS
    sizes = whole_numbers("--paths", usual if paths is None else paths)
    if chosen.has_book or chosen.method.has_tolerance:  # Its blocks depend on its paths.
        chosen = chosen.replace(method={"paths": min(sizes)})
    counts = [] if workers is None else whole_numbers("--workers", workers)
    url, cores = load_settings(server=server).server, available_cores()
    if emulate:
        cores = min(_EMULATED_WORKERS, check(chosen).blocks)
    elif url is None and max(counts, default=1) > cores:
        raise InvalidInputError(
            Problem(
                "--workers",
                max(counts),
                f"this machine has {cores} cores, and more workers would not measure scaling; "
                "ask for no more, add --emulate, or name a larger cluster with --server",
            )
        )
    plan_scaling(chosen, sizes, counts or [1], repeats, emulate=emulate)
    times = None if serial_seconds is None else decimals("--serial-seconds", serial_seconds)
    given_serial_times(sizes, times, emulate=emulate)
    with Client(url) if url else start_cluster(max(counts, default=cores)) as client:
        at_hand = max(1, min(len(client.workers()), check(chosen).blocks))
        counts = counts or [*(2**k for k in range(at_hand.bit_length())), at_hand]
        with counter("Timing", "runs") as progress:
            table = scaling(
                client,
                chosen,
                sizes,
                counts,
                repeats=repeats,
                emulate=emulate,
                serial_seconds=times,
                progress=progress,
            )
    print(table.to_json() if as_json else table)
    for path in output or ():
        table.save(path)
