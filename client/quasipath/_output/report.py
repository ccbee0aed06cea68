"""The base classes of the SDK's reports, which print, show in a notebook and save to a file."""

import os
from abc import abstractmethod
from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar

from quasipath._output.figures import image_of
from quasipath._output.html_report import Picture, html_report
from quasipath._output.writing import save_as
from quasipath_shared.reports.sections import Section, html_of
from quasipath_shared.reports.text_tables import text_of
from quasipath_shared.results.estimate import Report, data_frame

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PLOTTED_SUFFIXES = (".csv", ".json", ".html", ".png", ".svg")

Formats = dict[str, Callable[[], str | bytes]]
"""For each file suffix, without its dot, the function that makes the file's content."""


class TableReport(Report):
    """A report made of `rows`, with text, HTML, CSV, JSON and pandas forms."""

    if TYPE_CHECKING:
        rows: Sequence[Report]

    @abstractmethod
    def _sections(self) -> list[Section]: ...

    @abstractmethod
    def to_csv(self) -> str: ...

    def to_json(self) -> str:
        """Return the whole report as JSON text."""
        return self.model_dump_json(indent=2)

    def to_pandas(self) -> Any:
        """Return the report's `rows` as a `DataFrame`. pandas must be installed."""
        return data_frame(self.rows, type(self.rows[0]).model_fields if self.rows else ())

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the report in the format that the file's suffix names."""
        save_as(path, **self._formats())

    def _formats(self) -> Formats:
        return {"csv": self.to_csv, "json": self.to_json}

    def __str__(self) -> str:
        return text_of(self._sections())

    def _repr_html_(self) -> str:
        return html_of(self._sections())


class PlottedReport(TableReport):
    """A report with a plot, which also saves as HTML, PNG or SVG."""

    _title: ClassVar[str]

    @abstractmethod
    def plot(self) -> "Figure":
        """Return the report's matplotlib figure, which needs no screen."""

    def _formats(self) -> Formats:
        images = {form: partial(self._image, form) for form in ("png", "svg")}
        return {**super()._formats(), "html": self._html, **images}

    def _image(self, form: str) -> bytes:
        return image_of(self.plot(), form)

    def _html(self) -> str:
        return html_report(self._title, [[*self._sections(), Picture(self._title, self.plot())]])
