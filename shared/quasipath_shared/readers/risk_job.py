"""The usual risk job for a yield file and a tape, from a few choices in desk units."""

import datetime
import math
from collections.abc import Collection, Iterator
from dataclasses import replace
from pathlib import PureWindowsPath
from typing import Any, NamedTuple

import numpy as np

from quasipath_shared.base.errors import InvalidInputError, InvalidJobError, Problem, refuse
from quasipath_shared.base.limits import FEWEST_BOOK_ROWS
from quasipath_shared.base.reading import Reading
from quasipath_shared.readers.named_files import Fetch, with_files_read
from quasipath_shared.readers.prepayment_models import prepayment_of, read_prepayment
from quasipath_shared.readers.risk_choices import RiskChoices
from quasipath_shared.specs.book import Book
from quasipath_shared.specs.curve import Curve, years_of
from quasipath_shared.specs.file_settings import Tape
from quasipath_shared.specs.horizon import Horizon
from quasipath_shared.specs.job import Job, with_notes
from quasipath_shared.specs.measures import CHANGES, MODEL_RISKS, VOLATILITY_SHIFTS
from quasipath_shared.specs.method import Method
from quasipath_shared.specs.models.gaussian_rates import GaussianRates
from quasipath_shared.specs.notes import Note, notes_of
from quasipath_shared.specs.prepayment import Prepayment, RateDrivenPrepayment

__all__ = ["EarlierJob", "RiskChoices", "choices_of", "risk_job"]

_VALUE = ("price", "market_value", "average_life", "oas", "option_cost")
_RISK = ("effective_duration", "effective_convexity", "dv01")
_COSTLY = ("vega", "prepayment_duration", *(m for pair in MODEL_RISKS.values() for m in pair))
_VOLATILITY_BP, _MEAN_REVERSION_PERCENT, _PATHS = 100, 3, 2048
_LEFT_OUT = "these measures are left out, because the volatility is too low to move by 10 bp: "

# For each file, the choices that decide how it is read, and the subject of its notes.
_READ_WITH = {
    "tape": ("settings", "group_by"),
    "curve": ("curve_settings", "date", "settlement"),
    "swaptions": ("swaption_settings",),
    "prepayment": (),
}
_SUBJECTS = {"products": "tape", "curve": "curve", "calibration": "swaptions"}

# The choice behind each field of the job, for messages.
_CHOICES = {
    "model.curve.": "curve_settings ",
    "model.calibration.": "swaption_settings ",
    "model.calibration": "swaptions",
    "model.prepayment.multiplier": "speed",
    "products[0].tape.group_by": "group_by",
    "products[0].tape.": "settings ",
    "products[0].": "settings ",
    "method.": "",
}


class EarlierJob(NamedTuple):
    """A risk job whose numbers stand in for files, which a server does not keep."""

    job: Job
    kept: Collection[str]
    """The choices whose files are not to be read again, such as "tape"."""


def risk_job(choices: RiskChoices, fetch: Fetch, earlier: EarlierJob | None = None) -> Job:
    """Return the job, whose notes say what was read from its files."""
    kept = _kept_parts(choices, earlier) if earlier else {}
    day = choices.settlement or choices.date or kept.get("settlement")
    prepayment = _prepayment(choices, fetch, kept.get("prepayment"))
    try:
        unread = Job.from_document(_document(choices, day, prepayment, kept))
        job = with_files_read(unread, fetch, settle_with_the_curve=day is None)
    except InvalidJobError as error:
        named = (replace(problem, field=_choice(problem.field)) for problem in error.problems)
        raise InvalidJobError(*named) from None
    if (
        earlier
        and "tape" in kept
        and (then := _rates(earlier.job).settlement) != _rates(job).settlement
    ):
        fault = f"was read for settlement on {then}, which has changed; choose the file again"
        raise InvalidJobError(Problem("tape", choices.tape, fault))
    books = [product for product in job.products if isinstance(product, Book)]
    if choices.paths is None and any(len(book.columns) >= FEWEST_BOOK_ROWS for book in books):
        job = job.model_copy(update={"method": Method(seed=choices.seed)})
    if not any(getattr(pool, "may_be_quoted", False) for pool in job.products):
        unquoted = (
            "there is no price, yield or OAS, so it is valued at an OAS of 0; set one, such as "
            "price=101.5"
        )
        job = with_notes(job, notes_of(Reading(warnings=[unquoted]), choices.tape, "products"))
    form = {
        "choices": _recorded(choices),
        "prepayment": prepayment.model_dump(mode="json", exclude_unset=True),
    }
    return _with_measures(job, choices).model_copy(update={"risk_form": form})


def choices_of(job: Job) -> RiskChoices | None:
    """Return the choices that made a job, or `None` if none did or it has been edited since."""
    try:
        choices = _recorded_choices(job)
        again = risk_job(choices, _no_file, EarlierJob(job, _READ_WITH))
    except InvalidInputError:
        return None
    same = (
        "model",
        "measures",
        "scenarios",
        "scenario_measures",
        "horizon",
        "method",
        "distribution",
    )
    return choices if all(getattr(again, name) == getattr(job, name) for name in same) else None


def _no_file(name: str) -> bytes:
    raise InvalidJobError(
        Problem(name, None, "was not saved with the earlier job; choose the file again")
    )


def _rates(job: Job) -> GaussianRates:
    assert isinstance(job.model, GaussianRates)
    return job.model


def _recorded(choices: RiskChoices) -> dict[str, Any]:
    """Return the choices as JSON data, without the folders of their files."""
    given = choices.model_dump(mode="json", exclude_defaults=True)
    return {k: PureWindowsPath(v).name if k in _READ_WITH else v for k, v in given.items()}


def _recorded_choices(job: Job) -> RiskChoices:
    recorded: object = (job.risk_form or {}).get("choices")
    if not (isinstance(recorded, dict) and isinstance(job.model, GaussianRates)):
        fault = "the earlier job was not made from files that can be reused; choose the files"
        raise InvalidJobError(Problem("", None, fault))
    return RiskChoices(**recorded)


def _kept_parts(choices: RiskChoices, earlier: EarlierJob) -> dict[str, Any]:
    """Return the parts of the earlier job that take the place of files, by the choice's name."""
    job, before = earlier.job, _recorded_choices(earlier.job)
    refuse(
        Problem(file, None, f"must be chosen again, since the {_in_words(name)} changed")
        for file, names in _READ_WITH.items()
        for name in names
        if file in earlier.kept and getattr(choices, name) != getattr(before, name)
    )
    parts = {
        "tape": job.products,
        "curve": _rates(job).curve,
        "swaptions": choices.swaptions and _rates(job).calibration,
        "prepayment": choices.prepayment_file and (job.risk_form or {}).get("prepayment"),
    }
    kept: dict[str, Any] = {
        name: part for name, part in parts.items() if part and name in earlier.kept
    }
    notes = [n for n in job.notes if _SUBJECTS.get(n.about) in kept]
    return kept | {
        "notes": notes,
        "settlement": _rates(job).settlement if "curve" in kept else None,
    }


def _in_words(choice: str) -> str:
    return "column to group by" if choice == "group_by" else choice.replace("_", " ")


def _prepayment(choices: RiskChoices, fetch: Fetch, kept: object) -> Prepayment:
    """Return the chosen model of prepayment, before the speed and today's mortgage rate."""
    file = choices.prepayment_file
    if file and not kept:
        prepayment = read_prepayment(file, fetch)
    else:
        prepayment = prepayment_of(kept if file else choices.named_prepayment())
    if choices.mortgage_rate and not isinstance(prepayment, RateDrivenPrepayment):
        fault = f"would do nothing, since a {prepayment.kind} speed ignores rates; remove it"
        raise InvalidJobError(Problem("mortgage_rate", choices.mortgage_rate, fault))
    return prepayment


def _document(
    choices: RiskChoices, day: datetime.date | None, prepayment: Prepayment, kept: dict[str, Any]
) -> dict[str, Any]:
    pool = _settings(choices.settings)
    tape = {name: pool.pop(name) for name in list(pool) if name in Tape.model_fields}
    if choices.group_by:
        tape["group_by"] = choices.group_by
    curve = _settings(choices.curve_settings)
    curve |= {"file": choices.curve, "date": choices.date or curve.get("date")}
    speeds = prepayment.model_dump(exclude_unset=True)
    speeds["multiplier"] = prepayment.multiplier * choices.speed
    if choices.mortgage_rate:
        speeds["mortgage_rate"] = _decimal(choices.mortgage_rate, 100)
    unread = {"id": "pool", **pool, "kind": "pool", "tape": {**tape, "file": choices.tape}}
    return {
        "name": f"Risk of {PureWindowsPath(choices.tape).name[:150]}",
        "model": {
            "kind": choices.model,
            "settlement": day or datetime.date.today(),
            "curve": kept.get("curve", curve),
            **_dynamics(choices, kept.get("swaptions")),
            "prepayment": speeds,
        },
        "products": kept.get("tape", [unread]),
        "scenarios": list(_scenarios(choices)),
        "method": {
            "paths": _PATHS if choices.paths is None else choices.paths,
            "seed": choices.seed,
        },
        "notes": kept.get("notes", ()),
    }


def _dynamics(choices: RiskChoices, calibration: object) -> dict[str, Any]:
    """Return the model's parameters, or its calibration with any mean reversion that is held."""
    volatility, reversion = choices.volatility, choices.mean_reversion
    if choices.swaptions:
        unread = _settings(choices.swaption_settings) | {"file": choices.swaptions}
        held = {} if reversion is None else {"mean_reversion": _decimal(reversion, 100)}
        return {"calibration": calibration or unread, **held}
    return {
        "mean_reversion": _decimal(
            _MEAN_REVERSION_PERCENT if reversion is None else reversion, 100
        ),
        "volatility": _decimal(_VOLATILITY_BP if volatility is None else volatility, 1e4),
    }


def _decimal(size: float, per_unit: float) -> float:
    """Return a percentage or basis points as the decimal that would be typed: 0.061 for 6.1%."""
    return round(size / per_unit, 14)


def _scenarios(choices: RiskChoices) -> Iterator[dict[str, float]]:
    grid = dict.fromkeys((shift, speed) for shift in choices.shifts for speed in choices.speeds)
    for shift, speed in grid:
        if (shift, speed) != (0, 1):
            yield {"shift": _decimal(shift, 1e4), "prepayment_multiplier": speed}
    for name, moves in (("twist", choices.twists), ("volatility_shift", choices.volatility_shifts)):
        yield from ({name: _decimal(move, 1e4)} for move in dict.fromkeys(moves) if move)


def _with_measures(job: Job, choices: RiskChoices) -> Job:
    """Return the job with its measures, which depend on the volatility and curve that were read."""
    model = _rates(job)
    costly = () if choices.quick else _COSTLY
    immovable = [
        measure
        for measure in costly
        if any(
            any(model.problems_of_volatility_shift(s)) for s in VOLATILITY_SHIFTS.get(measure, ())
        )
    ]
    today_only = ("spread_duration", *(measure for measure in costly if measure not in immovable))
    last = (
        "horizon_return",
        *CHANGES * bool(job.scenarios),
        *["key_rate_durations"] * choices.key_rates,
    )
    given = choices.reinvestment_rate
    rate = (
        _quoted_rate(model.curve, choices.horizon / 12) if given is None else _decimal(given, 100)
    )
    fields = {
        "measures": (*_VALUE, *_RISK, *today_only, *last),
        "scenario_measures": (*_VALUE, *_RISK, *last) if job.scenarios else None,
        "horizon": Horizon(months=choices.horizon, reinvestment_rate=rate),
    }
    notes = [Note(text=_LEFT_OUT + ", ".join(immovable))] if immovable else []
    return with_notes(job.model_copy(update=fields), notes)


def _quoted_rate(curve: Curve, years: float) -> float:
    """Return the curve's bond-equivalent rate at a tenor, from a line between its quotes."""
    quotes = curve.par_yields or curve.zero_rates or {"1Y": curve.flat or 0.0}
    tenors, rates = zip(*sorted((years_of(t) or 0.0, r) for t, r in quotes.items()), strict=True)
    rate = float(np.interp(years, tenors, rates))
    return min(max(round(rate if curve.par_yields else 2 * math.expm1(rate / 2), 6), -0.2), 0.5)


def _settings(pairs: tuple[str, ...]) -> dict[str, Any]:
    """Return NAME=VALUE pairs as a dictionary. The specs turn text into numbers later."""
    settings: dict[str, Any] = {}
    tables: dict[str, dict[str, str | None]] = {}
    for name, _, value in (map(str.strip, pair.partition("=")) for pair in pairs):
        if name.startswith(("columns.", "indexes.")):
            table, _, key = name.partition(".")
            tables.setdefault(table, {})[key] = None if value in ("", "null") else value
        else:
            is_list = name in ("skip_rows", "expiries", "tenors")
            settings[name] = [part.strip() for part in value.split(",")] if is_list else value
    return settings | tables


def _choice(field: str) -> str:
    """Return the name of the choice behind a field of the job, for a message."""
    if field.startswith("scenarios[") and field.endswith(".volatility_shift"):
        return "volatility_shifts"
    renamed = (new + field[len(old) :] for old, new in _CHOICES.items() if field.startswith(old))
    return next(renamed, field)
