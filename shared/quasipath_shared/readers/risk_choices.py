"""The choices of `quasipath risk` and of the web page's risk form, in desk units."""

import re
from collections.abc import Iterator
from typing import Annotated, Any, Literal

from pydantic import Field, field_validator

from quasipath_shared.base import limits
from quasipath_shared.base.errors import Problem
from quasipath_shared.base.fields import Date, Integer, ListOf, NonNegative, Number, Text
from quasipath_shared.specs.base import Spec
from quasipath_shared.specs.file_settings import FileName

_NAMED_MODELS = ("agency", "richard_roll")
_SIMPLE_SPEED = re.compile(r"(psa|cpr|smm) *= *(\d{1,5}(?:\.\d*)?|\.\d+) *(%?)", re.IGNORECASE)

_Move = Annotated[Number, Field(ge=-2000, le=2000)]


class RiskChoices(Spec):
    """The files and assumptions of a risk report.

    Volatilities, shifts and twists are in basis points. `mean_reversion`, `mortgage_rate` and
    `reinvestment_rate` are in percent, and `horizon` is in months.
    """

    tape: FileName = Field(description="a list of pools, or one pool's loans")
    curve: FileName = Field(description="a file of yields")
    swaptions: FileName | None = None
    date: Date | None = None
    settlement: Date | None = None
    model: Literal["hull_white", "g2"] = "hull_white"
    volatility: Annotated[NonNegative, Field(le=1000)] | None = None
    mean_reversion: Annotated[NonNegative, Field(le=10_000)] | None = None
    prepayment: FileName = "agency"
    """A model's name, a speed such as psa=150, or the JSON file of a fitted model."""
    mortgage_rate: Annotated[Number, Field(ge=0.5, le=50)] | None = None
    speed: NonNegative = Field(1, le=100)
    key_rates: bool = False
    quick: bool = False
    """Set to leave out vega, prepayment duration and model risk, which cost the most."""
    shifts: ListOf[_Move] = Field((0,), max_length=50)
    speeds: ListOf[Annotated[NonNegative, Field(le=100)]] = Field((1,), max_length=20)
    twists: ListOf[_Move] = Field((), max_length=20)
    volatility_shifts: ListOf[Annotated[Number, Field(ge=-1000, le=1000)]] = Field(
        (), max_length=20
    )
    horizon: Integer = Field(12, ge=1, le=limits.MAX_LOAN_MONTHS)
    reinvestment_rate: Annotated[Number, Field(ge=-20, le=50)] | None = None
    settings: ListOf[str] = ()
    """Settings of the tape, or fields of its pools, each written as NAME=VALUE."""
    group_by: Text | None = None
    """The tape's column by which the report adds the pools up."""
    curve_settings: ListOf[str] = ()
    swaption_settings: ListOf[str] = ()
    paths: Integer | None = None
    """By default a large book gets weighted paths, and any other tape 2,048 plain ones."""
    seed: Integer = 0

    @property
    def prepayment_file(self) -> str | None:
        return self.prepayment if self.prepayment.lower().endswith(".json") else None

    def named_prepayment(self) -> dict[str, Any]:
        """Return the model or speed that `prepayment` names, as a job holds it."""
        if not (found := _SIMPLE_SPEED.fullmatch(self.prepayment)):
            return {"kind": self.prepayment}
        kind, size = found[1].lower(), float(found[2])
        return (
            {"kind": kind, "speed": size} if kind == "psa" else {"kind": kind, "rate": size / 100}
        )

    @field_validator("volatility")
    @classmethod
    def _in_basis_points(cls, volatility: float | None) -> float | None:
        if volatility and volatility < 5:
            raise ValueError("must be in basis points; for 1% a year, write 100")
        return volatility

    @field_validator("prepayment")
    @classmethod
    def _known_prepayment(cls, given: str) -> str:
        if found := _SIMPLE_SPEED.fullmatch(given):
            kind, size, percent = found[1].lower(), float(found[2]), found[3]
            if kind != "psa" and size and not percent:
                raise ValueError(f"needs a percent sign, as in {kind}=6%")
            if kind != "psa" and size > 100:
                raise ValueError("must be at most 100%")
        elif given not in _NAMED_MODELS and not given.lower().endswith(".json"):
            raise ValueError(
                "must be agency, richard_roll, a speed such as psa=150 or cpr=6%, "
                "or the .json file of a fitted model"
            )
        return given

    @field_validator("settings", "curve_settings", "swaption_settings")
    @classmethod
    def _in_pairs(cls, pairs: tuple[str, ...]) -> tuple[str, ...]:
        if not all("=" in pair for pair in pairs):
            raise ValueError("must be NAME=VALUE, as in rates=percent")
        return pairs

    def problems(self) -> Iterator[Problem]:
        if self.swaptions and self.volatility is not None:
            fault = "would be replaced by the calibration to the swaptions; give only one of them"
            yield Problem("volatility", self.volatility, fault)
        if self.swaption_settings and not self.swaptions:
            fault = "is for a file of swaptions, and there is none; give one, or remove it"
            yield Problem("swaption_settings", self.swaption_settings[0], fault)
        if self.model == "g2" and not self.swaptions:
            fault = (
                "needs five parameters; give a file of swaptions to fit them to, or write them "
                "in a job file"
            )
            yield Problem("model", self.model, fault)
        elif self.model == "g2" and self.mean_reversion is not None:
            fault = "is one number, and g2 fits two to the swaptions; remove it"
            yield Problem("mean_reversion", self.mean_reversion, fault)
