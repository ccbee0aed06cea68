"""What the studies' reports share: four file formats."""

import io
import os
from abc import abstractmethod
from functools import partial
from typing import TYPE_CHECKING

from quasipath._writing import save_as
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
        images = {form: partial(self._image, form) for form in ("png", "svg")}
        save_as(path, csv=self.to_csv, json=self.to_json, **images)

    def _image(self, form: str) -> bytes:
        buffer = io.BytesIO()
        self.plot().savefig(buffer, format=form)
        return buffer.getvalue()
