"""The `points` command, which exports and plots a sequence's points and gives their discrepancy."""

import json
import re
from pathlib import Path
from typing import Annotated, Any

import typer

from quasipath._cli.option_values import check_outputs, whole_number
from quasipath._cli.options import AsJson
from quasipath._output.writing import writing
from quasipath_shared.base.errors import InvalidInputError, Problem

_SUFFIXES = (".csv", ".json", ".npy", ".png", ".svg")
# The limit on points² × dimensions, which keeps the discrepancy to a few seconds.
_MOST_DISCREPANCY_WORK = 2**33


def points(
    sequence: Annotated[
        str, typer.Argument(help="The sequence, such as sobol, lattice, halton or pseudo.")
    ] = "sobol",
    count: Annotated[
        str, typer.Option(metavar="N", help="The number of points, such as 4096 or 2^12.")
    ] = "1024",
    dimensions: Annotated[
        int | None,
        typer.Option(
            metavar="D", help="The number of dimensions. Default: 2, or as many as --pairs needs."
        ),
    ] = None,
    randomization: Annotated[
        str | None,
        typer.Option(
            help="How to randomise the points: owen, linear, shift, tent or none. "
            "Default: owen, or shift for a lattice."
        ),
    ] = None,
    seed: Annotated[int, typer.Option(help="The seed that randomises the points.")] = 0,
    skip: Annotated[int, typer.Option(help="Leave out this many points at the start.")] = 0,
    replicates: Annotated[
        int | None,
        typer.Option(
            metavar="R",
            help="Export R independent randomisations of the points. The plot and "
            "the discrepancy use the first.",
        ),
    ] = None,
    pairs: Annotated[
        str | None,
        typer.Option(
            metavar="1:2,27:28",
            help="The pairs of dimensions to plot, counted from 1. Default: the "
            "first two and the last two.",
        ),
    ] = None,
    as_json: AsJson = False,
    output: Annotated[
        list[Path] | None,
        typer.Option(
            "--output",
            "-o",
            metavar="FILE",
            help="Write the points as .csv, .json or .npy, or their plot as .png or .svg. Repeat "
            "the option for more files.",
        ),
    ] = None,
) -> None:
    """Export and plot a sequence's points.

    The command also prints their L2 discrepancy, which measures how unevenly they fill the unit
    cube, beside the discrepancy expected of random points.
    """
    from quasipath._cli.progress import note
    from quasipath._studies import points as study
    from quasipath_shared.reports.text_tables import text_table

    check_outputs(output, [], _SUFFIXES)
    asked = None if pairs is None else _pairs(pairs, dimensions)
    usual = 1 if sequence == "van_der_corput" else 2
    size = max(map(max, asked or [(1, usual)])) if dimensions is None else dimensions
    if sequence == "lattice" and randomization in (None, "owen", "linear"):
        if randomization:
            note(f"Randomization {randomization!r} would destroy a lattice, so it is shifted.")
        randomization = "shift"
    randomization = "owen" if randomization is None else randomization
    method: dict[str, Any] = {
        "sequence": sequence,
        "randomization": randomization,
        "seed": seed,
        "skip": skip,
    }
    exported = study.points(whole_number("--count", count), size, replicates=replicates, **method)
    found = exported if replicates is None else exported[0]
    most = min(len(found), int((_MOST_DISCREPANCY_WORK / size) ** 0.5))
    counts = {2**power for power in range(4, most.bit_length())}
    if most == len(found):
        counts.add(most)
    else:
        note(f"The discrepancy takes quadratic time, so it stops at {max(counts):,} points.")
    if randomization == "none" and sequence != "pseudo" and skip == 0 and size > 8:
        note("The first points, a corner and the centre, dominate here; --skip 2 leaves them out.")
    rows = study.discrepancy(found, sorted(counts))

    how = "" if sequence == "pseudo" else f" ({randomization})"
    title = f"{len(found):,} points of {sequence}{how}"
    if as_json:
        measured = [row.model_dump() for row in rows]
        print(json.dumps({**method, "dimensions": size, "discrepancy": measured}, indent=2))
    else:
        header = ["points", "L2", "if random", "ratio", "L2 star", "if random", "ratio"]
        table = (
            [f"{r.points:,}", *(f"{x:.3g}" for x in list(r.model_dump().values())[1:])]
            for r in rows
        )
        print(
            f"Discrepancy of the first of {title}, D = {size}\n{text_table(header, table, left=())}"
        )
    shown = asked or list(dict.fromkeys([(1, min(2, size)), (max(size - 1, 1), size)]))
    for path in output or []:
        with writing(path):
            _write(path, exported, shown, title)


def _pairs(text: str, dimensions: int | None) -> list[tuple[int, int]]:
    """Parse --pairs, such as 1:2,27:28, into pairs of dimensions counted from 1."""
    matches = [re.fullmatch(r"([1-9]\d{0,5}):([1-9]\d{0,5})", p.strip()) for p in text.split(",")]
    pairs = [(int(match[1]), int(match[2])) for match in matches if match]
    if not all(matches) or len(pairs) > 12:
        remedy = "must be up to 12 pairs of dimensions, counted from 1, such as 1:2,27:28"
        raise InvalidInputError(Problem("--pairs", text, remedy))
    if dimensions is not None and max(map(max, pairs)) > dimensions:
        raise InvalidInputError(Problem("--pairs", text, "goes past --dimensions; raise that"))
    return pairs


def _write(path: Path, found: Any, pairs: list[tuple[int, int]], title: str) -> None:
    import numpy as np

    match path.suffix.lower():
        case ".csv":
            header = ",".join(f"x{number}" for number in range(1, found.shape[-1] + 1))
            if found.ndim == 3:
                replicates = np.arange(len(found)).repeat(found.shape[1])
                found = np.column_stack((replicates, np.concatenate(found)))
                header = f"replicate,{header}"
            np.savetxt(path, found, "%.17g", ",", header=header, comments="")
        case ".json":
            path.write_text(json.dumps(found.tolist()) + "\n")
        case ".npy":
            with path.open("wb") as file:
                np.save(file, found)
        case _:
            from quasipath._studies.points import projections_figure

            projections_figure(found[0] if found.ndim == 3 else found, pairs, title).savefig(path)
