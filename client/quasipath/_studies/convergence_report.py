"""The report of a convergence study, with its tables and its plot."""

from itertools import cycle
from typing import TYPE_CHECKING, Any

from quasipath._output.figures import escape_label, new_figure
from quasipath._output.report import PlottedReport
from quasipath_shared.base.wording import printable
from quasipath_shared.reports.csv_text import csv_text
from quasipath_shared.reports.sections import Section, heading
from quasipath_shared.results.estimate import Report

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MARKERS = "os^Dv<>PX*h"


class ConvergenceRow(Report):
    """The RMS error of one run of a method at one size, and that run's time on one core.

    `low` and `high` are a 95% interval for the RMS error if errors are normal.
    """

    method: str
    paths: int
    rms_error: float
    low: float
    high: float
    seconds: float


class ConvergenceFit(Report):
    """A method's fit of error = constant · paths^-rate.

    The numbers are `None` unless at least two sizes have an error.
    """

    method: str
    constant: float | None
    rate: float | None
    rate_stderr: float | None

    def error_at(self, paths: float) -> float | None:
        if self.constant is None or self.rate is None:
            return None
        return float(self.constant * paths**-self.rate)


class Convergence(PlottedReport):
    """The errors and fitted rates of the methods in a convergence study.

    `value` is the `reference` if there is one, and else the best estimate of the study.
    """

    _title = "Convergence"

    name: str | None
    product: str
    measure: str
    unit: str
    value: float
    reference: float | None
    runs: int
    methods: dict[str, dict[str, Any]]
    rows: list[ConvergenceRow]
    fits: list[ConvergenceFit]

    @property
    def _sample(self) -> str:
        """The word for what N counts."""
        return "point" if self.measure == "integral" else "path"

    def rows_of(self, method: str) -> list[ConvergenceRow]:
        return [row for row in self.rows if row.method == method]

    def to_csv(self) -> str:
        fits = {fit.method: fit.model_dump(exclude={"method"}) for fit in self.fits}
        rows = [row.model_dump() | fits[row.method] for row in self.rows]
        return csv_text(rows[0], (row.values() for row in rows))

    def plot(self) -> "Figure":
        """Return a figure of the errors against paths and against time."""
        from matplotlib.ticker import LogLocator, NullFormatter

        figure = new_figure(self.name, height=4.4 + 0.2 * -(-len(self.fits) // 3))
        by_paths, by_time = figure.subplots(1, 2, sharey=True)
        draw_errors(by_paths, self, by_time)
        by_time.set_xlabel("seconds on one core")
        shortest, longest = by_time.get_xlim()
        if (
            by_time.get_xscale() == "log" and longest < 30 * shortest
        ):  # So short an axis may hold no power of ten to label.
            by_time.xaxis.set_major_locator(LogLocator(subs=(1, 2, 3, 5)))
            by_time.xaxis.set_major_formatter("{x:g}")
        by_time.xaxis.set_minor_formatter(NullFormatter())
        by_time.grid(alpha=0.25)
        figure.legend(loc="outside lower center", ncols=3, frameon=False)
        return figure

    def _sections(self) -> list[Section]:
        sizes = [f"N={row.paths}" for row in self.rows_of(self.fits[0].method)]
        errors, fits = [], []
        for fit in self.fits:
            rows = self.rows_of(fit.method)
            errors.append([fit.method, *(f"{row.rms_error:.1e}" for row in rows)])
            line = ["none", "none"]
            if fit.rate is not None:
                line = [f"{fit.constant:.3g}", f"{fit.rate:.2f} ± {fit.rate_stderr:.2f}"]
            fits.append([fit.method, *line, f"{1e6 * rows[-1].seconds / rows[-1].paths:.2f}"])
        about = "their mean" if self.reference is None else f"{self.reference:.12g}"
        subject = printable(f"the {self.measure} of {self.product!r}")
        return [
            *heading(self.name),
            Section(
                f"RMS error of {subject} with N {self._sample}s, over {self.runs} runs, "
                f"measured from {about}; each is accurate to ±{(2 * self.runs) ** -0.5:.0%}",
                ["method", *sizes],
                errors,
            ),
            Section(
                "The fit c·N^-α, and the time on one core",
                ["method", "c", "α", f"µs a {self._sample}"],
                fits,
            ),
        ]


def draw_errors(axes: "Axes", study: Convergence, by_time: "Axes | None" = None) -> None:
    """Draw each method's errors against paths, with their intervals and fitted line.

    If `by_time` is given, the errors are also drawn on it against seconds.
    """
    for number, (fit, marker) in enumerate(zip(study.fits, cycle(_MARKERS))):
        rows = [row for row in study.rows_of(fit.method) if row.rms_error]
        paths, errors = [row.paths for row in rows], [row.rms_error for row in rows]
        bars = [
            [row.rms_error - row.low for row in rows],
            [row.high - row.rms_error for row in rows],
        ]
        label = escape_label(fit.method) + ("" if fit.rate is None else f" (α = {fit.rate:.2f})")
        style: dict[str, Any] = {"color": f"C{number}", "marker": marker, "markersize": 4.5}
        axes.errorbar(paths, errors, bars, linestyle="", elinewidth=0.8, label=label, **style)
        if fit.rate is not None:
            line = [fit.error_at(count) or 0 for count in paths]
            axes.plot(paths, line, color=style["color"], linewidth=1)
        if by_time:
            by_time.plot([row.seconds for row in rows], errors, linewidth=1, **style)
    if any(row.rms_error for row in study.rows):
        axes.set_yscale("log")
        axes.set_xscale("log", base=2)
        if by_time:
            by_time.set_xscale("log")
    else:
        axes.text(0.5, 0.5, "Every error is zero", ha="center", transform=axes.transAxes)
    axes.set(
        xlabel=f"{study._sample}s, N", ylabel=f"RMS error of the {escape_label(study.measure)}"
    )
    axes.grid(alpha=0.25)
