"""The report of a scaling experiment, with its three tables and its plot."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from quasipath._output.figures import new_figure
from quasipath._output.report import PlottedReport
from quasipath_shared.reports.csv_text import csv_text
from quasipath_shared.reports.sections import Section
from quasipath_shared.results.estimate import Report

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class ScalingRow(Report):
    """The time and efficiency of one number of paths on one number of workers.

    `oversubscribed` means that the workers shared cores, so the row does not measure scaling.
    """

    paths: int
    workers: int
    seconds: float
    serial_seconds: float
    efficiency: float
    oversubscribed: bool
    emulated: bool = False


class ScalingTable(PlottedReport):
    """The median times of a scaling experiment, in seconds.

    It prints in the layout of Surkov's tables 7.1 to 7.3. `emulated` means that blocks slept
    instead of computing, `serial_given` that T(N) was stated rather than measured, and `shared`
    that other jobs were seen on the server.
    """

    _title = "Scaling"

    name: str | None
    kernel: str
    blocks: int
    repeats: int
    cores: int
    rows: list[ScalingRow]
    emulated: bool = False
    serial_given: bool = False
    shared: bool = False

    def to_csv(self) -> str:
        return csv_text(ScalingRow.model_fields, (row.model_dump().values() for row in self.rows))

    def plot(self) -> "Figure":
        """Return a figure of speed-up and efficiency. A hollow point had too few cores."""
        figure = new_figure(" ".join(filter(None, [self.name, "(emulated)" * self.emulated])), 4.4)
        speed_up, efficiency = figure.subplots(1, 2)
        counts = sorted({row.workers for row in self.rows})
        speed_up.plot(counts, counts, "--", color="grey", linewidth=1, label="ideal")
        efficiency.axhline(1, linestyle="--", color="grey", linewidth=1)
        for number, paths in enumerate(dict.fromkeys(row.paths for row in self.rows)):
            rows, color = [row for row in self.rows if row.paths == paths], f"C{number}"
            workers = [row.workers for row in rows]
            faces = ["white" if row.oversubscribed else color for row in rows]
            for axes, values, label in (
                (speed_up, [row.workers * row.efficiency for row in rows], f"N = {paths:,}"),
                (efficiency, [row.efficiency for row in rows], None),
            ):
                axes.plot(workers, values, color=color, label=label)
                axes.scatter(workers, values, c=faces, edgecolors=color, zorder=3)
        for axes, name in (
            (speed_up, "speed-up, T(N,1) / T(N,M)"),
            (efficiency, "efficiency, E(N,M)"),
        ):
            axes.set(
                xlabel="workers, M", ylabel=name, xticks=counts, ylim=(0, 1.05 * axes.get_ylim()[1])
            )
            axes.grid(alpha=0.25)
        speed_up.legend(frameon=False)
        return figure

    def _sections(self) -> list[Section]:
        serial = {row.paths: row.serial_seconds for row in self.rows}
        header = ["", *(f"N={paths}" for paths in serial)]
        serial_row = ["T(N)", *(f"{seconds:.3f}" for seconds in serial.values())]
        label = " (emulated)" if self.emulated else ""
        work = "blocks sleep for T(N) in all" if self.emulated else f"{self.kernel} kernel"
        source = "as given" if self.serial_given else "without the cluster"
        sections = [
            Section(
                f"Scaling{label}: {work}, {self.blocks} blocks, N paths on M workers; "
                f"medians of {self.repeats} after a warm-up"
            ),
            Section(
                f"T(N,M){label}: seconds from submission to result",
                header,
                self._grid(lambda row: row.seconds),
            ),
            Section(
                f"T(N){' (to be emulated)' * self.emulated}: seconds on one thread, {source}",
                header,
                [serial_row],
            ),
            Section(
                f"E(N,M) = T(N,1) / (M·T(N,M)){label}: efficiency",
                header,
                self._grid(lambda row: row.efficiency),
            ),
        ]
        if self.shared:
            sections.append(
                Section("Other jobs were running on the server, and may have slowed these.")
            )
        if any(row.oversubscribed for row in self.rows):
            sections.append(
                Section(
                    f"* Oversubscribed: more workers than the {self.cores} cores at hand. "
                    "These rows do not measure scaling."
                )
            )
        return sections

    def _grid(self, cell: Callable[[ScalingRow], float]) -> list[list[str]]:
        """Return one number from each row as a table, [workers][paths]."""
        lines: dict[int, list[str]] = {}
        for row in self.rows:
            label = f"M={row.workers}{' *' if row.oversubscribed else ''}"
            lines.setdefault(row.workers, [label]).append(f"{cell(row):.3f}")
        return list(lines.values())
