"""What the studies' reports share: four file formats."""

import os
from abc import abstractmethod
from pathlib import Path
from typing import TYPE_CHECKING

from quasipath._writing import writing
from quasipath_shared.errors import InvalidInputError, Problem
from quasipath_shared.result import Report

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SUFFIXES = (".csv", ".json", ".png", ".svg")


class StudyReport(Report):
    @abstractmethod
    def to_csv(self) -> str: ...

    @abstractmethod
    def plot(self) -> "Figure":
        """A matplotlib figure, which needs no screen."""

    def to_json(self) -> str:
        return self.model_dump_json(indent=2)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write .csv, .json, .png or .svg, as the name says."""
        file = Path(path)
        suffix = file.suffix.lower()
        if suffix not in SUFFIXES:
            raise InvalidInputError(Problem("path", file, f"must end in {', '.join(SUFFIXES)}"))
        with writing(file):
            if suffix in (".png", ".svg"):
                self.plot().savefig(file)
            else:
                text = self.to_csv() if suffix == ".csv" else self.to_json() + "\n"
                file.write_text(text, encoding="utf-8")
