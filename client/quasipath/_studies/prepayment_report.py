"""The reports of a prepayment model's backtest and fit, with their tables and plots."""

import json
import math
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, NamedTuple, Self

from quasipath._output.figures import new_figure
from quasipath._output.report import Formats, PlottedReport
from quasipath_shared.base.wording import printable
from quasipath_shared.reports.csv_text import csv_text
from quasipath_shared.reports.sections import PLUS_MINUS, Section
from quasipath_shared.results.estimate import Report
from quasipath_shared.specs.prepayment import Agency, AnyPrepayment

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class SpeedRow(Report):
    """One month of one pool. `incentive` is its note rate less last month's mortgage rate."""

    pool: str
    month: str
    weight: float
    incentive: float
    actual_cpr: float
    model_cpr: float


class FittedSpeedRow(SpeedRow):
    """A row with two more speeds: from a fit to earlier months, and from one to other pools."""

    later_months_cpr: float | None
    left_out_cpr: float | None


class _Speed(NamedTuple):
    """A CPR that was paid or predicted, and its weight."""

    cpr: float
    weight: float


def _mean_cpr(speeds: Sequence[_Speed]) -> float:
    """Return the CPR of several pools together, whose SMMs are what add up."""
    staying = math.fsum(weight * (1 - cpr) ** (1 / 12) for cpr, weight in speeds)
    return 1 - (staying / math.fsum(weight for _, weight in speeds)) ** 12


def _root_mean_square(errors: Sequence[_Speed]) -> float:
    squares = math.fsum(weight * error**2 for error, weight in errors)
    return math.sqrt(squares / math.fsum(weight for _, weight in errors))


def _means_by(
    key: Callable[[SpeedRow], float], rows: Sequence[SpeedRow], speeds: Iterable[float | None]
) -> dict[float, _Speed]:
    """Return the mean CPR and total weight of each group of the rows that have a speed."""
    groups: dict[float, list[_Speed]] = {}
    for row, cpr in zip(rows, speeds, strict=True):
        if cpr is not None:
            groups.setdefault(key(row), []).append(_Speed(cpr, row.weight))
    return {
        name: _Speed(_mean_cpr(group), math.fsum(speed.weight for speed in group))
        for name, group in sorted(groups.items())
    }


def _in_years(row: SpeedRow) -> float:
    return int(row.month[:-3]) + (int(row.month[-2:]) - 0.5) / 12


def _incentive_band(row: SpeedRow, width: int = 50) -> float:
    return width * round(1e4 * row.incentive / width)


class SpeedErrors(Report):
    """The errors of one test, as decimal CPRs weighted by balance.

    `rmse` is over the months of pools. `monthly_rmse` is over each month's total, in which the
    noise of small pools cancels.
    """

    test: str
    speeds: int
    rmse: float
    monthly_rmse: float
    actual_cpr: float
    model_cpr: float

    @classmethod
    def of(cls, test: str, rows: Sequence[SpeedRow], cprs: Sequence[float | None]) -> Self:
        """Return the errors of the rows for which `cprs` has a prediction."""
        tested = [row for row, cpr in zip(rows, cprs, strict=True) if cpr is not None]
        actual, model = [row.actual_cpr for row in tested], [c for c in cprs if c is not None]
        weights = [row.weight for row in tested]
        paid, predicted = (list(map(_Speed, speeds, weights)) for speeds in (actual, model))
        by_month = (_means_by(_in_years, tested, speeds).values() for speeds in (actual, model))
        rmse, monthly_rmse = (
            _root_mean_square([_Speed(a.cpr - b.cpr, a.weight) for a, b in zip(*both, strict=True)])
            for both in ((paid, predicted), by_month)
        )
        means = {"actual_cpr": _mean_cpr(paid), "model_cpr": _mean_cpr(predicted)}
        return cls(test=test, speeds=len(tested), rmse=rmse, monthly_rmse=monthly_rmse, **means)


class Backtest(PlottedReport):
    """A prepayment model's speeds beside those that were paid.

    Each is a forecast of one month, from the pool's state at its start and the realised rates.
    """

    _title = "Prepayment backtest"

    name: str
    model: AnyPrepayment
    errors: list[SpeedErrors]
    assumptions: list[str]
    warnings: list[str]
    rows: Sequence[SpeedRow]

    def to_csv(self) -> str:
        header = type(self.rows[0]).model_fields
        return csv_text(header, (row.model_dump().values() for row in self.rows))

    def plot(self) -> "Figure":
        """Return a figure of the actual and the model's speeds, by month and by incentive."""
        figure = new_figure(self._heading(), 4.4)
        by_month, by_incentive = figure.subplots(1, 2, width_ratios=(3, 2))
        for axes, key in ((by_month, _in_years), (by_incentive, lambda r: _incentive_band(r, 25))):
            for number, (label, speeds) in enumerate(self._series().items()):
                means = _means_by(key, self.rows, speeds)
                # A test of some months has other loans in each band than the whole history has.
                if means and (axes is by_month or None not in speeds):
                    style = ("k.", "C0-", "C1--", "C2:")[number] + "." * (number and len(means) < 2)
                    axes.plot(
                        list(means), [100 * m.cpr for m in means.values()], style, label=label
                    )
            axes.set_ylim(0, 1.15 * axes.get_ylim()[1])
            axes.grid(alpha=0.25)
        months = {_in_years(row): row.month for row in self.rows}
        ticks = sorted(months)[:: math.ceil(len(months) / 7)]
        by_month.set_xticks(ticks, [months[tick] for tick in ticks])
        by_month.set(xlabel="month", ylabel="CPR, %")
        by_incentive.set(xlabel="note rate less last month's mortgage rate, bp")
        lines, labels = by_month.get_legend_handles_labels()
        figure.legend(lines, labels, loc="outside lower center", ncols=4, frameon=False)
        return figure

    def _heading(self) -> str:
        return f"Backtest of {self.model.kind} on {printable(self.name)}"

    def _series(self) -> dict[str, list[float | None]]:
        actual: list[float | None] = [row.actual_cpr for row in self.rows]
        return {"actual": actual, "model": [row.model_cpr for row in self.rows]}

    def _sections(self) -> list[Section]:
        notes = [*self.assumptions, *(f"warning: {warning}" for warning in self.warnings)]
        return [Section(self._heading()), *self._tables(), Section("\n".join(notes))]

    def _tables(self) -> list[Section]:
        errors = Section(
            "Errors of one-month forecasts, weighted by balance",
            ["test", "speeds", "RMSE\nCPR", "by month\nCPR", "actual\nCPR", "model\nCPR"],
            [
                [e.test, f"{e.speeds:,}"]
                + [f"{100 * x:.2f}" for x in (e.rmse, e.monthly_rmse, e.actual_cpr, e.model_cpr)]
                for e in self.errors
            ],
        )
        actual, model, *_ = (
            _means_by(_incentive_band, self.rows, s) for s in self._series().values()
        )
        total = math.fsum(row.weight for row in self.rows)
        by_incentive = Section(
            "Speeds by incentive",
            ["incentive\nbp", "weight\n%", "actual\nCPR", "model\nCPR"],
            [
                [f"{band:+g}", *(f"{100 * x:.1f}" for x in (weight / total, cpr, model[band].cpr))]
                for band, (cpr, weight) in actual.items()
            ],
            left=(),
        )
        return [errors, by_incentive]


class FittedConstant(Report):
    """A constant of a fit. One that was not settled has no `stderr`, and says why it was kept."""

    name: str
    start: float
    value: float
    stderr: float | None
    kept_because: str | None


class PrepaymentFit(Backtest):
    """The agency model fitted to a history, with its errors in and out of sample.

    `model` is fitted to all the rows, and serves as a job's `prepayment`. Saving as .json writes
    that model alone, while `to_json` gives the whole report.
    """

    _title = "Prepayment fit"

    model: Agency
    constants: list[FittedConstant]
    rows: Sequence[FittedSpeedRow]

    def _formats(self) -> Formats:
        return super()._formats() | {"json": self._model_json}

    def _model_json(self) -> str:
        # Every constant is written, so that the file keeps its meaning if a default changes.
        return json.dumps(self.model.model_dump(mode="json", exclude_none=True), indent=2)

    def _heading(self) -> str:
        return f"The agency model fitted to {printable(self.name)}"

    def _series(self) -> dict[str, list[float | None]]:
        return super()._series() | {
            "fitted to earlier months": [row.later_months_cpr for row in self.rows],
            "fitted to other pools": [row.left_out_cpr for row in self.rows],
        }

    def _tables(self) -> list[Section]:
        def cells(constant: FittedConstant) -> list[str]:
            if constant.stderr is None:
                return [f"{constant.value:.4g}", f"kept: {constant.kept_because}"]
            digits = max(1 - math.floor(math.log10(constant.stderr)), 0)
            return [f"{constant.value:.{digits}f}{PLUS_MINUS}{constant.stderr:.{digits}f}", ""]

        constants = Section(
            "Constants, with standard errors that take the model's form as true",
            ["constant", "start", "fitted", ""],
            [[c.name, f"{c.start:.4g}", *cells(c)] for c in self.constants],
            left=(0, 3),
        )
        return [constants, *super()._tables()]
