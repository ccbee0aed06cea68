"""The risk report of `quasipath risk`, from Python: in decimals, and from frames or files."""

import datetime
import json
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import cache
from numbers import Real
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import Field, field_validator

from quasipath._sdk.given_tables import GivenTables
from quasipath._sdk.in_process import Progress, value
from quasipath._sdk.job_files import LoadedJob, logged, named_file
from quasipath._sdk.prepayment_files import PrepaymentLike, load_prepayment
from quasipath_shared.base.errors import InvalidJobError, Problem
from quasipath_shared.base.fields import ListOf, Number, decimal_between
from quasipath_shared.results.result import Result
from quasipath_shared.specs.base import Spec
from quasipath_shared.specs.job import Job

if TYPE_CHECKING:
    from quasipath._sdk.client import Client

_PERCENT, _BASIS_POINTS = 100, 10_000
_DESK_SCALES = {
    **dict.fromkeys(("mortgage_rate", "mean_reversion", "reinvestment_rate"), _PERCENT),
    **dict.fromkeys(("volatility", "shifts", "twists", "volatility_shifts"), _BASIS_POINTS),
}
_GIVEN_MODEL = "<prepayment>.json"
_LOWEST_VOLATILITY = 0.0005

_Move = Annotated[Number, decimal_between(-0.2, 0.2)]


class _Rates(Spec):
    """The arguments that are decimals, in ranges that catch a percentage or basis points."""

    mortgage_rate: Annotated[Number, decimal_between(0.005, 0.5)] | None
    volatility: Annotated[Number, decimal_between(0, 0.1)] | None
    mean_reversion: Annotated[Number, decimal_between(0, 0.99)] | None
    reinvestment_rate: Annotated[Number, decimal_between(-0.2, 0.5)] | None
    shifts: ListOf[_Move]
    twists: ListOf[_Move]
    volatility_shifts: ListOf[Annotated[Number, decimal_between(-0.05, 0.05)]]
    tolerance: Annotated[Number, Field(gt=0), decimal_between(0, 0.005)] | None

    @field_validator("volatility")
    @classmethod
    def _not_too_low(cls, volatility: float | None) -> float | None:
        if volatility and volatility < _LOWEST_VOLATILITY:
            raise ValueError(f"must be 0 or at least {_LOWEST_VOLATILITY}; 100 bp a year is 0.01")
        return volatility

    def in_desk_units(self) -> Iterator[tuple[str, float | list[float]]]:
        # Rounding gives the number that would be typed: 7, and not 7.000000000000001, for 0.07.
        for name, scale in _DESK_SCALES.items():
            if isinstance(given := getattr(self, name), tuple):
                yield name, [round(move * scale, 10) + 0.0 for move in given]
            elif given is not None:
                yield name, round(given * scale, 10)


def risk(
    pools: Any,
    curve: Any,
    *,
    date: datetime.date | str | None = None,
    settlement: datetime.date | str | None = None,
    prepayment: PrepaymentLike = "agency",
    mortgage_rate: float | None = None,
    speed: float = 1,
    swaptions: Any = None,
    model: Literal["hull_white", "g2"] = "hull_white",
    volatility: float | None = None,
    mean_reversion: float | None = None,
    key_rates: bool = False,
    quick: bool = False,
    shifts: Iterable[float] | float = (),
    speeds: Iterable[float] | float = (),
    twists: Iterable[float] | float = (),
    volatility_shifts: Iterable[float] | float = (),
    horizon: int = 12,
    reinvestment_rate: float | None = None,
    settings: Mapping[str, Any] | None = None,
    curve_settings: Mapping[str, Any] | None = None,
    swaption_settings: Mapping[str, Any] | None = None,
    group_by: str | None = None,
    paths: int | None = None,
    tolerance: float | None = None,
    seed: int = 0,
    client: "Client | None" = None,
    progress: Progress | None = None,
) -> Result:
    """Return the OAS, risk and model risk of mortgage pools, as `quasipath risk` does.

    `pools`, `curve` and `swaptions` may each be a path, a pandas or Polars DataFrame, an Arrow
    table or an open file. A curve may also be a Series or a dict of yields by tenor.

    The other arguments are the command's options, but every rate is an annual decimal:
    `mortgage_rate=0.063`, `volatility=0.01`, `shifts=[-0.01, 0.01]`. `horizon` is in months.
    `prepayment` is a model's name, a speed such as "psa=150", a dict, an object such as `Agency()`
    or a fitted model's file. The settings are dicts, such as `settings={"price": 101.5}`.

    Instead of `paths` you may give a `tolerance`, which is the largest half-width that you accept
    for each pool's OAS. Pass a `client` to run on a cluster.
    """
    from quasipath_shared.readers.risk_job import RiskChoices, risk_job

    rates = _Rates(
        mortgage_rate=mortgage_rate,
        volatility=volatility,
        mean_reversion=mean_reversion,
        reinvestment_rate=reinvestment_rate,
        shifts=_listed(shifts) or (0,),
        twists=_listed(twists),
        volatility_shifts=_listed(volatility_shifts),
        tolerance=tolerance,
    )
    if tolerance is not None and paths is not None:
        raise InvalidJobError(Problem("paths", paths, "clashes with tolerance; remove one"))
    tables, fitted = GivenTables(), {}
    if not isinstance(prepayment, str | os.PathLike):
        fields = load_prepayment(prepayment).model_dump(mode="json", exclude_unset=True)
        prepayment, fitted = _GIVEN_MODEL, {_GIVEN_MODEL: json.dumps(fields).encode()}
    choices: dict[str, Any] = {
        "tape": tables.name_of(pools, "tape"),
        "curve": tables.name_of(curve, "curve"),
        "swaptions": None if swaptions is None else tables.name_of(swaptions, "swaptions"),
        "date": date,
        "settlement": settlement,
        "prepayment": prepayment,
        "speed": speed,
        "model": model,
        "key_rates": key_rates,
        "quick": quick,
        "speeds": _listed(speeds) or (1,),
        "horizon": horizon,
        "settings": _pairs("settings", settings),
        "curve_settings": _pairs("curve_settings", curve_settings),
        "swaption_settings": _pairs("swaption_settings", swaption_settings),
        "group_by": group_by,
        "paths": paths,
        "seed": seed,
        **dict(rates.in_desk_units()),
    }

    @cache  # An open file or a pipe can be read only once.
    def fetch(name: str) -> bytes:
        return fitted.get(name) or (tables.bytes_of(name) if name in tables else named_file(name))

    try:
        with tables.locating_faults():
            job = risk_job(RiskChoices(**choices), fetch)
    except InvalidJobError as error:
        raise InvalidJobError(*(_as_an_argument(p, rates) for p in error.problems)) from None
    job = tables.with_notes_located(job)
    job = logged(LoadedJob(_to_a_tolerance(job, rates.tolerance), [], job.notes))
    return client.submit(job).result(progress=progress) if client else value(job, progress=progress)


def _listed(numbers: Any) -> Any:
    if isinstance(numbers, Real):
        return (numbers,)
    is_ordered = isinstance(numbers, Iterable) and not isinstance(numbers, str | set)
    return tuple(numbers) if is_ordered else numbers


def _pairs(argument: str, settings: Mapping[str, Any] | None) -> list[str]:
    """Return settings as the command takes them, each written as NAME=VALUE."""
    if not isinstance(settings, Mapping | None):
        fault = "must be a dict, such as {'rates': 'percent'}"
        raise InvalidJobError(Problem(argument, settings, fault))
    pairs = []
    for name, given in (settings or {}).items():
        if isinstance(given, Mapping):
            pairs += [f"{name}.{key}={'' if to is None else to}" for key, to in given.items()]
        elif isinstance(given, Iterable) and not isinstance(given, str):
            pairs += [f"{name}={text}" for text in [",".join(map(str, given))] if text]
        elif given is not None:
            pairs.append(f"{name}={given}")
    return pairs


def _as_an_argument(problem: Problem, rates: _Rates) -> Problem:
    """Return a fault of the command's choices under the argument's name, and in its unit."""
    name = problem.field
    if name in _DESK_SCALES and problem.value is not None:
        return replace(problem, value=getattr(rates, name))
    name = re.sub(r"^(\w*settings) (.+)", r"\1['\2']", name)
    return replace(problem, field="pools" if name == "tape" else name)


def _to_a_tolerance(job: Job, tolerance: float | None) -> Job:
    """Return the job with the OAS as its first measure, which is the one that a tolerance binds."""
    if tolerance is None:
        return job
    return job.replace(
        method={"tolerance": tolerance},
        measures=list(dict.fromkeys(("oas", *job.measures))),
        scenario_measures=job.scenario_measures,
    )
