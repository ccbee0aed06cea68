"""What a scaling experiment measured, and its three tables."""

from collections.abc import Callable

from quasipath._tables import csv_text, text_table
from quasipath_shared.result import Report


class ScalingRow(Report):
    """One cell. `oversubscribed` means that its workers shared cores: not measured scaling."""

    paths: int
    workers: int
    seconds: float
    serial_seconds: float
    efficiency: float
    oversubscribed: bool
    emulated: bool = False


class ScalingTable(Report):
    """Median times in seconds. Printing it gives the layout of Surkov's tables 7.1 to 7.3.

    `emulated`: blocks slept instead of computing. `serial_given`: T(N) was stated, not measured.
    `shared`: other jobs were seen on the server.
    """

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

    def to_json(self) -> str:
        return self.model_dump_json(indent=2)

    def __str__(self) -> str:
        serial = {row.paths: row.serial_seconds for row in self.rows}
        header = ["", *(f"N={paths}" for paths in serial)]
        serial_row = ["T(N)", *(f"{seconds:.3f}" for seconds in serial.values())]
        label = " (emulated)" if self.emulated else ""
        work = "blocks sleep for T(N) in all" if self.emulated else f"{self.kernel} kernel"
        source = "as given" if self.serial_given else "without the cluster"
        sections = [
            f"Scaling{label}: {work}, {self.blocks} blocks, N paths on M workers; "
            f"medians of {self.repeats} after a warm-up",
            f"T(N,M){label}: seconds from submission to result\n"
            + text_table(header, self._grid(lambda row: row.seconds)),
            f"T(N){' (to be emulated)' if self.emulated else ''}: seconds on one thread, {source}\n"
            + text_table(header, [serial_row]),
            f"E(N,M) = T(N,1) / (M·T(N,M)){label}: efficiency\n"
            + text_table(header, self._grid(lambda row: row.efficiency)),
        ]
        if self.shared:
            sections.append("Other jobs were running on the server, and may have slowed these.")
        if any(row.oversubscribed for row in self.rows):
            sections.append(
                f"* Oversubscribed: more workers than the {self.cores} cores at hand. "
                "These rows do not measure scaling."
            )
        return "\n\n".join(sections)

    def _grid(self, cell: Callable[[ScalingRow], float]) -> list[list[str]]:
        lines: dict[int, list[str]] = {}
        for row in self.rows:
            label = f"M={row.workers}{' *' if row.oversubscribed else ''}"
            lines.setdefault(row.workers, [label]).append(f"{cell(row):.3f}")
        return list(lines.values())
