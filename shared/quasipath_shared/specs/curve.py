"""Today's yield curve, and its tenors as people write them: 6M, 10 Yr, DGS3MO, or years."""

import re
from collections.abc import Iterator, Mapping
from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from quasipath_shared.base.errors import Problem, refuse
from quasipath_shared.base.fields import Date, Number, Text, decimal_between
from quasipath_shared.base.wording import count
from quasipath_shared.specs.file_settings import FileName, FileSettings

LONGEST_YEARS = 100

_TENOR = re.compile(
    r"(?:dgs|bc)?[ _]*(\d+(?:[.,_]\d+)?)[ _-]*"
    r"(?:(?P<d>d|days?)|(?P<w>w|wks?|weeks?)|(?P<m>m|mos?|mths?|months?)|y|yrs?|years?)?\.?"
)
_A_YEAR = {"d": 360, "w": 360 / 7, "m": 12}

_FORMS = ("flat", "par_yields", "zero_rates", "file")

Compounding = Literal["continuous", "annual", "semiannual", "quarterly", "monthly"]


def years_of(tenor: str) -> float | None:
    """Return a tenor in 30/360 years, or `None` if the text is not one."""
    found = _TENOR.fullmatch(tenor.strip().lower())
    if not found:
        return None
    years = float(re.sub("[,_]", ".", found[1])) / _A_YEAR.get(found.lastgroup or "", 1)
    return years if 1 / 360 <= years <= LONGEST_YEARS else None


def by_years(by_tenor: Mapping[str, float]) -> dict[float, float]:
    """Return the values by their tenors in years, from the shortest to the longest."""
    return dict(sorted((years_of(tenor) or 0.0, value) for tenor, value in by_tenor.items()))


def _named(given: object) -> object:
    return {str(k): v for k, v in given.items()} if isinstance(given, Mapping) else given


def _distinct(by_tenor: dict[str, float]) -> dict[str, float]:
    seen: dict[float, str] = {}
    faults = []
    for tenor, value in by_tenor.items():
        if (years := years_of(tenor)) is None:
            fault = f"is not a tenor; write one such as 3M or 10Y, up to {LONGEST_YEARS}Y"
            faults.append(Problem(tenor, value, fault))
        elif (twin := seen.setdefault(round(years, 9), tenor)) != tenor:
            faults.append(Problem(tenor, value, f"is the same tenor as {twin}; remove one"))
    refuse(faults)
    return by_tenor


CurveRate = Annotated[Number, decimal_between(-0.2, 0.99)]
BY_TENOR = (
    Field(min_length=1, max_length=1200),
    BeforeValidator(_named),
    AfterValidator(_distinct),
)
RatesByTenor = Annotated[dict[str, CurveRate], *BY_TENOR]
WeightsByTenor = Annotated[dict[str, Annotated[Number, Field(ge=-10, le=10)]], *BY_TENOR]


class Curve(FileSettings):
    """Today's yield curve, as rates by tenor, as one flat rate, or as a `file` of yields.

    When the job is loaded, a `file` is replaced by its rates for one `date`.
    """

    flat: CurveRate | None = None
    par_yields: RatesByTenor | None = None
    zero_rates: RatesByTenor | None = None
    file: FileName | None = None
    date: Date | None = None
    column: Text | None = None
    """The column of rates to read, in a file with a row for each tenor."""
    compounding: Compounding | None = None
    """How a file's rates compound. Giving it says that they are zero rates."""

    def in_words(self) -> str:
        return f"({self.description()})"

    def description(self) -> str:
        of_day = f" of {self.date}" if self.date else ", with no date"
        if self.flat is not None:
            return f"a flat curve at {100 * self.flat:g}%{of_day if self.date else ''}"
        form, rates = (
            ("par yield", self.par_yields) if self.par_yields else ("zero rate", self.zero_rates)
        )
        return f"a curve from {count(len(rates or {}), form)}{of_day}"

    def problems(self) -> Iterator[Problem]:
        given = [form for form in _FORMS if getattr(self, form) is not None]
        if len(given) != 1:
            has = " and ".join(given) or "no rates"
            yield Problem("", None, f"has {has}; give exactly one of {', '.join(_FORMS)}")
        for setting in (*FileSettings.model_fields, "column", "compounding"):
            if self.file is None and (value := getattr(self, setting)):
                yield Problem(setting, value, "is for reading a file, and there is none; remove it")
