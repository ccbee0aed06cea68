"""The reports of the dimension studies, with their tables and plots.

Every share is a fraction of the variance.
"""

import math
from typing import TYPE_CHECKING

import numpy as np

from quasipath._output.figures import new_figure
from quasipath._output.report import PlottedReport
from quasipath_shared.base.wording import printable
from quasipath_shared.reports.csv_text import csv_text
from quasipath_shared.reports.sections import Section, heading
from quasipath_shared.results.estimate import Report

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Surkov fits the order to this many dimensions.
LEADING_DIMENSIONS = 24

_ROWS_SHOWN = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 64, 128, 256, 512, 1024)
_BARS = 24


class Measured(Report):
    """An estimate with its standard error."""

    value: float
    stderr: float

    def text(self, unit: str = "") -> str:
        """Return "value ± error" to the error's second digit, in percent if `unit` is %."""
        scale = 100 if unit == "%" else 1
        value, stderr = scale * self.value, scale * self.stderr
        if value and not 1e-4 <= abs(value) < 1e9:
            return f"{value:.4e}{unit} ± {stderr:.1e}"
        places = min(max(1 - math.floor(math.log10(stderr)), 0), 8) if stderr else 4
        return f"{value:.{places}f}{unit} ± {stderr:.{places}f}"


class DimensionRow(Report):
    """One dimension's shares of the variance."""

    dimension: int
    share: float
    """The share of the ANOVA terms that end at this dimension: the truncation distribution."""
    unexplained: float
    """The share that the dimensions up to and including this one leave unexplained."""
    unexplained_stderr: float
    alone: float
    """The share of this dimension's own term: its first-order Sobol' index."""
    in_all: float
    """The share of every term that involves this dimension: its total Sobol' index."""
    binned: float
    """The share `alone` again, by Surkov's binned estimator."""


class EffectiveDimension(Report):
    """The effective dimension at one level, in the truncation sense, with a 95% range.

    `binned` is `None` if the binned shares never add up to that level.
    """

    level: float
    dimension: int
    low: int
    high: int
    binned: int | None


class DimensionOrder(Report):
    """Surkov's fit of the unexplained share to constant · s^-rate, for s up to 24."""

    constant: Measured
    rate: Measured


class Dimension(PlottedReport):
    """How an integrand's variance is divided among its dimensions, as `dimension` reports it.

    `mean_dimension` is in the superposition sense: the mean number of dimensions in an ANOVA term.
    `name` and `construction` are `None` if a function was studied instead of a job. An integral has
    a `construction` only if its method names `gradient`.
    """

    _title = "Effective dimension"

    name: str | None = None
    product: str | None = None
    measure: str | None = None
    construction: str | None = None
    dimensions: int
    points: int
    variance: Measured
    one_dimensional_share: Measured
    binned_share: Measured
    mean_dimension: Measured
    mean_truncation_dimension: Measured
    order: DimensionOrder | None
    effective: list[EffectiveDimension]
    rows: list[DimensionRow]

    def to_csv(self) -> str:
        return csv_text(DimensionRow.model_fields, (row.model_dump().values() for row in self.rows))

    def plot(self) -> "Figure":
        """Return a figure of the unexplained variance, and of the leading dimensions' shares."""
        from matplotlib.ticker import PercentFormatter

        figure = new_figure(", ".join(filter(None, [self.name, self.construction])), height=4.4)
        left, right = figure.subplots(1, 2)
        rows = [row for row in self.rows if row.unexplained > 0]
        s, share = np.array([r.dimension for r in rows]), np.array([r.unexplained for r in rows])
        margin = 2 * np.array([row.unexplained_stderr for row in rows])
        left.plot(s, share, marker=".", markersize=3, label="pick-freeze, ± 2 standard errors")
        left.fill_between(s, np.maximum(share - margin, share / 10), share + margin, alpha=0.25)
        if self.order:
            constant, rate = self.order.constant.value, self.order.rate.value
            fitted = np.array([1, min(LEADING_DIMENSIONS, self.dimensions)])
            left.plot(fitted, constant * fitted**-rate, "--", label=f"{constant:.2g}·s^{-rate:.2f}")
        for found in self.effective:
            left.axhline(1 - found.level, color="grey", linewidth=0.7)
            note = f" {100 * found.level:.10g}%: s = {found.dimension}"
            left.annotate(
                note, (0, 1 - found.level), xycoords=("axes fraction", "data"), va="bottom"
            )
        _unexplained_axes(left)

        leading = self.rows[:_BARS]
        at = np.array([row.dimension for row in leading])
        right.bar(at, [row.share for row in leading], color="C0", alpha=0.45, label="added by s")
        right.plot(
            at, [row.alone for row in leading], "o", color="C0", markersize=4, label="s alone"
        )
        right.plot(at, [row.binned for row in leading], "x", color="C3", label="s alone, binned")
        right.set(xlabel="dimension, s", ylabel="share of the variance")
        right.xaxis.get_major_locator().set_params(integer=True)
        right.yaxis.set_major_formatter(PercentFormatter(1))
        right.legend(frameon=False)
        return figure

    def _sections(self) -> list[Section]:
        facts = [["variance", self.variance.text(), ""]]
        facts.append(
            [
                "one-dimensional share",
                self.one_dimensional_share.text("%"),
                self.binned_share.text("%"),
            ]
        )
        for found in self.effective:
            spread = f" ({found.low} to {found.high})" if found.low < found.high else ""
            label = f"effective dimension at {100 * found.level:.10g}%"
            facts.append([label, f"{found.dimension}{spread}", str(found.binned or "not reached")])
        facts.append(["mean dimension", self.mean_dimension.text(), ""])
        facts.append(["mean truncation dimension", self.mean_truncation_dimension.text(), ""])
        if self.order:
            facts.append(["order r, in α·s^-r", self.order.rate.text(), ""])
            facts.append(["its constant α", self.order.constant.text(), ""])
        shares = (
            [
                str(r.dimension),
                *(
                    f"{100 * x:z.3f}"
                    for x in (r.share, r.unexplained, r.unexplained_stderr, r.alone, r.binned)
                ),
            ]
            for r in self.rows
            if r.dimension in _ROWS_SHOWN
        )
        what = "integrand" if self.measure == "integral" else f"{self.measure} of"
        under = f" under {self.construction}" if self.construction else ""
        subject = f"The {what} {self.product!r}{under}: " if self.product else ""
        size = f"{subject}{self.dimensions:,} dimensions, {self.points:,} pairs of points"
        return [
            *heading(self.name),
            Section(
                printable(f"{size}; ± one standard error"), ["", "pick-freeze", "binned"], facts
            ),
            Section(
                "Percent of the variance, for some of the dimensions s",
                ["s", "added by s", "left after s", "±", "s alone", "binned"],
                list(shares),
                left=(),
            ),
        ]


class WeightRow(Report):
    """The variance that the leading dimensions leave unexplained under one weight λ.

    `curve` is the share that the first s dimensions leave, up to s = 24. `unexplained` is its mean.
    """

    weight: float
    unexplained: Measured
    curve: list[float]


class WeightSearch(PlottedReport):
    """The weights λ that were tried for the weighted bridge, and the `best` of them."""

    _title = "The weighted bridge's best λ"

    name: str | None
    points: int
    best: float
    rows: list[WeightRow]

    def to_csv(self) -> str:
        after = [f"after_{s}" for s in range(1, len(self.rows[0].curve) + 1)]
        rows = ([r.weight, r.unexplained.value, r.unexplained.stderr, *r.curve] for r in self.rows)
        return csv_text(["weight", "unexplained", "unexplained_stderr", *after], rows)

    def plot(self) -> "Figure":
        """Return a figure of the unexplained variance against λ, and against dimension."""
        from matplotlib.ticker import PercentFormatter

        figure = new_figure(self.name, height=4.4)
        left, right = figure.subplots(1, 2)
        rows = sorted(self.rows, key=lambda row: row.weight)
        means, errors = zip(
            *((r.unexplained.value, 2 * r.unexplained.stderr) for r in rows), strict=True
        )
        left.errorbar(range(len(rows)), means, errors, marker="o")
        left.set_xticks(range(len(rows)), [f"{row.weight:g}" for row in rows], rotation=45)
        left.set(xlabel="λ", ylabel="mean share unexplained")
        left.yaxis.set_major_formatter(PercentFormatter(1))
        left.grid(alpha=0.25)
        for row in rows:
            if row in (rows[0], rows[-1]) or row.weight == self.best:
                curve = [share or np.nan for share in row.curve]
                label = f"λ = {row.weight:g}" + " (best)" * (row.weight == self.best)
                right.plot(range(1, len(curve) + 1), curve, marker=".", label=label)
        _unexplained_axes(right)
        return figure

    def _sections(self) -> list[Section]:
        rows = (
            [f"{row.weight:g}", row.unexplained.text("%"), "best" * (row.weight == self.best)]
            for row in self.rows
        )
        caption = (
            "Variance that the first s dimensions of the weighted bridge leave, averaged over "
            f"s = 1 to {len(self.rows[0].curve)}"
        )
        return [*heading(self.name), Section(caption, ["λ", "unexplained", ""], list(rows))]


def _unexplained_axes(axes: "Axes") -> None:
    """Label and scale the axes of a plot of unexplained variance against dimension."""
    from matplotlib.ticker import LogLocator, NullFormatter

    axes.set(xlabel="dimensions, s", ylabel="share that the first s leave unexplained")
    axes.set_xlim(
        0.8, max([2, *(s for line in axes.lines for s in np.ravel(line.get_xdata()))]) * 1.2
    )
    axes.set_xscale("log")
    shown = [share for line in axes.lines for share in np.ravel(line.get_ydata()) if share > 0]
    if shown:
        axes.set(yscale="log", ylim=(max(min(shown), 1e-6) / 2, 1.5))
    axes.xaxis.set_major_locator(LogLocator(base=2))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.grid(alpha=0.25)
    axes.legend(frameon=False)
