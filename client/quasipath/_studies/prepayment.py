"""Fitting a prepayment model to a history of speeds, and testing one against it."""

import math
import os
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, TypeVar

from quasipath._sdk.examples import examples_folder
from quasipath._sdk.job_files import named_file
from quasipath._sdk.prepayment_files import PrepaymentLike, load_prepayment
from quasipath._studies.prepayment_report import (
    Backtest,
    FittedConstant,
    FittedSpeedRow,
    PrepaymentFit,
    SpeedErrors,
    SpeedRow,
)
from quasipath_shared.base.date_spellings import parse_date
from quasipath_shared.base.errors import InvalidInputError, InvalidJobError, Problem, blaming
from quasipath_shared.base.reading import Reading
from quasipath_shared.specs.notes import Note, notes_of
from quasipath_shared.specs.prepayment import Agency, RateDrivenPrepayment

if TYPE_CHECKING:
    from quasipath._studies.prepayment_history import History, Mask
    from quasipath_worker.numerics.arrays import Floats

EXAMPLE = "simulated"
_MOST_FOLDS = 5
_FEWEST_MONTHS_TO_SPLIT = 4


class _Frame(Protocol):
    """A pandas table or series."""

    @property
    def index(self) -> Any: ...

    def reset_index(self, *, drop: bool) -> Any: ...


Table = str | os.PathLike[str] | _Frame
Settings = Mapping[str, Any] | None
Read = TypeVar("Read")


class _Inputs(NamedTuple):
    name: str
    history: "History"
    assumptions: list[str]
    warnings: list[str]


def backtest(
    history: Table,
    rates: Table | None = None,
    prepayment: PrepaymentLike = "agency",
    *,
    settings: Settings = None,
    rates_settings: Settings = None,
) -> Backtest:
    """Compare a prepayment model's speeds with those that pools paid.

    `history` has a row for each pool and month, and `rates` holds 30-year mortgage rates. Each is a
    CSV or Excel file or a `DataFrame`, read with its settings; `"simulated"` names the example.
    `prepayment` is a model that follows rates, its kind's name, or the path of a fitted file.
    """
    spec = load_prepayment(prepayment)
    if not isinstance(spec, RateDrivenPrepayment):
        fault = "does not follow rates; use 'agency', 'richard_roll' or a fitted file"
        raise InvalidInputError(Problem("prepayment.kind", spec.kind, fault))
    name, found, assumptions, warnings = _read(history, rates, settings, rates_settings)
    rows = [SpeedRow(**fields) for fields in _row_fields(found, spec)]
    return Backtest(
        name=name,
        model=spec,
        errors=[SpeedErrors.of("all months", rows, [row.model_cpr for row in rows])],
        assumptions=[spec.description(), *assumptions],
        warnings=warnings,
        rows=rows,
    )


def fit(
    history: Table,
    rates: Table | None = None,
    prepayment: PrepaymentLike = "agency",
    *,
    test_from: str | None = None,
    settings: Settings = None,
    rates_settings: Settings = None,
) -> PrepaymentFit:
    """Fit the agency prepayment model to a history of speeds.

    `history` and `rates` are the same tables as for `backtest`. Give the result's `model` as a
    job's `prepayment`. A parameter that the data cannot determine keeps its value in the starting
    model, `prepayment`.

    Further fits test the method out of sample. One leaves out the months from `test_from` onwards,
    by default the last 25% of them. The others each leave out a fifth of the pools.
    """
    from quasipath._studies.prepayment_estimation import CONSTANTS, estimate
    from quasipath_worker.engine.runtime import tuned_for_kernels

    start = load_prepayment(prepayment)
    if not isinstance(start, Agency):
        fault = "cannot be fitted; use 'agency', or backtest this model instead"
        raise InvalidInputError(Problem("prepayment.kind", start.kind, fault))
    name, found, assumptions, warnings = _read(history, rates, settings, rates_settings)
    later_rows = _later_months(found, test_from)
    with tuned_for_kernels():
        model, stderrs, kept = estimate(found, start)
        later, left_out = (_held_out(found, start, p) for p in (later_rows, _pool_folds(found)))
    rows = [
        FittedSpeedRow(**fields, later_months_cpr=of_months, left_out_cpr=of_pools)
        for fields, of_months, of_pools in zip(
            _row_fields(found, model), later, left_out, strict=True
        )
    ]
    errors, doubts = _fit_errors(rows, _cprs(found.predicted(start)))
    if not stderrs:
        doubts.append(
            "the history is not enough to estimate any constant, so the starting model is unchanged"
        )
    constants = [
        FittedConstant(
            name=constant,
            start=getattr(start, constant),
            value=getattr(model, constant),
            stderr=stderrs.get(constant),
            kept_because=kept.get(constant),
        )
        for constant in CONSTANTS
    ]
    return PrepaymentFit(
        name=name,
        model=Agency(**model.model_dump(exclude_none=True)),
        constants=constants,
        errors=errors,
        assumptions=assumptions,
        warnings=warnings + doubts,
        rows=rows,
    )


def example_files() -> tuple[Path, Path]:
    """Return the simulated example's history and its mortgage rates."""
    folder = examples_folder() / "history"
    return folder / "simulated_speeds.csv", folder / "simulated_rates.csv"


def _read(history: Table, rates: Table | None, settings: Settings, of_rates: Settings) -> _Inputs:
    from quasipath._studies.prepayment_history import History
    from quasipath_shared.readers.histories.mortgage_rates import read_mortgage_rates
    from quasipath_shared.readers.histories.speeds import read_speeds
    from quasipath_shared.readers.histories.table import HistorySettings

    if isinstance(history, str) and history == EXAMPLE and not Path(EXAMPLE).is_file():
        history, example_rates = example_files()
        rates = example_rates if rates is None else rates
    if rates is None:
        fault = "is missing; give a file of 30-year mortgage rates, such as FRED's MORTGAGE30US"
        raise InvalidInputError(Problem("rates", None, fault))
    notes: list[Note] = []

    def read(
        reader: Callable[[bytes, HistorySettings, Reading], Read],
        table: Table,
        field: str,
        given: Settings,
    ) -> Read:
        name, reading = _name_of(table, field), Reading()
        with blaming(name):
            found = reader(_bytes_of(table), HistorySettings(**given or {}), reading)
        notes.extend(notes_of(reading, name))
        return found

    speeds = read(read_speeds, history, "history", settings)
    by_month = read(read_mortgage_rates, rates, "rates", of_rates)
    warnings = [note.text for note in notes if note.level == "warning"]
    found = History.of(speeds, by_month, warnings)
    assumptions = [note.text for note in notes if note.level == "assumption"]
    if found.unseen_months.any():
        assumptions.append(
            "the history has no pool factors, so the burnout before each pool's "
            "first row is a guess"
        )
    return _Inputs(Path(_name_of(history, "the history")).name, found, assumptions, warnings)


def _name_of(table: Table, otherwise: str) -> str:
    return os.fspath(table) if isinstance(table, str | os.PathLike) else otherwise


def _bytes_of(table: Table) -> bytes:
    if isinstance(table, str | os.PathLike):
        return named_file(os.fspath(table))
    if not hasattr(table, "reset_index"):
        fault = f"is a {type(table).__name__}; give a file's path or a pandas DataFrame"
        raise InvalidJobError(Problem("", None, fault))
    is_a_count = not any(table.index.names) and table.index.dtype.kind == "i"
    frame = table.reset_index(drop=is_a_count)
    return str(frame.to_csv(index=False)).encode()


def _cprs(smm: "Floats") -> list[float]:
    cprs: list[float] = (1 - (1 - smm) ** 12).tolist()
    return cprs


def _row_fields(history: "History", spec: RateDrivenPrepayment) -> Iterator[dict[str, Any]]:
    from quasipath_shared.readers.histories.table import month_name

    columns = (
        history.pool.tolist(),
        map(month_name, history.month.tolist()),
        history.weight.tolist(),
        history.incentives(spec).tolist(),
        _cprs(history.smm),
        _cprs(history.predicted(spec)),
    )
    return (
        dict(zip(SpeedRow.model_fields, row, strict=True)) for row in zip(*columns, strict=True)
    )


def _later_months(history: "History", test_from: str | None) -> list["Mask"]:
    """Return the rows of the months to hold out as one part, or no part if there are too few."""
    from quasipath_shared.readers.histories.table import month_name, month_number

    months = sorted(set(history.month.tolist()))
    if test_from is None:
        is_enough = len(months) >= _FEWEST_MONTHS_TO_SPLIT
        return [history.month >= months[-(len(months) // 4)]] if is_enough else []
    day = parse_date(str(test_from), False, months[-1] // 12, months=True)
    if day is None or not months[0] < month_number(day) <= months[-1]:
        span = f"after {month_name(months[0])} and no later than {month_name(months[-1])}"
        raise InvalidInputError(Problem("test_from", test_from, f"must be a month {span}"))
    return [history.month >= month_number(day)]


def _pool_folds(history: "History") -> list["Mask"]:
    """Return the rows of each group of pools to leave out."""
    numbers = history.pool_numbers()
    folds = min(int(numbers.max()) + 1, _MOST_FOLDS)
    return [numbers % folds == fold for fold in range(folds)] if folds > 1 else []


def _held_out(history: "History", start: Agency, parts: list["Mask"]) -> list[float | None]:
    """Return each part's CPRs from a fit to all the other rows, and `None` for rows in no part."""
    from quasipath._studies.prepayment_estimation import estimate

    smm = history.smm * math.nan
    for part in parts:
        smm[part] = history.only(part).predicted(estimate(history.only(~part), start).model)
    return [None if math.isnan(cpr) else cpr for cpr in _cprs(smm)]


def _fit_errors(
    rows: list[FittedSpeedRow], at_start: list[float]
) -> tuple[list[SpeedErrors], list[str]]:
    """Return the errors of each test beside the starting model's, and warnings about them."""
    errors = [
        SpeedErrors.of("before the fit", rows, at_start),
        SpeedErrors.of("in sample", rows, [row.model_cpr for row in rows]),
    ]
    first = min((row.month for row in rows if row.later_months_cpr is not None), default=None)
    tests = {
        "pools left out": [row.left_out_cpr for row in rows],
        f"months from {first} left out": [row.later_months_cpr for row in rows],
    }
    warnings = []
    for test, cprs in tests.items():
        same_rows = [None if cpr is None else old for cpr, old in zip(cprs, at_start, strict=True)]
        if any(cpr is not None for cpr in cprs):
            errors.append(fitted := SpeedErrors.of(test, rows, cprs))
            if fitted.rmse > 1.02 * (before := SpeedErrors.of(test, rows, same_rows).rmse):
                warnings.append(
                    f"with {test}, the fit's RMSE is {100 * fitted.rmse:.2f} CPR and the starting "
                    f"model's only {100 * before:.2f}; the starting model may forecast better"
                )
    if len(errors) == 2:
        warnings.append("the history is too short for any test out of sample")
    return errors, warnings
