"""The swaption volatilities to which a rate model's parameters are fitted."""

import re
from collections.abc import Iterator, Mapping
from typing import Annotated, Literal, NamedTuple

from pydantic import BeforeValidator, Field

from quasipath_shared.base.errors import InvalidJobError, Problem
from quasipath_shared.base.fields import ListOf, Number, Positive, Text, plain
from quasipath_shared.base.wording import listed
from quasipath_shared.specs.curve import BY_TENOR, years_of
from quasipath_shared.specs.file_settings import FileName, FileSettings

HIGHEST_VOLATILITY = 0.05
"""The bound on a normal volatility. Lognormal ones, which are several times larger, lie above."""
LOGNORMAL_REMEDY = (
    "give normal (Bachelier) volatilities, which are about the lognormal ones times the forward "
    "swap rate: 25% at a rate of 4% is 100 bp"
)
_DOUBTFUL_VOLATILITY = 0.0015
_MOST_QUOTES = 1000


class SwaptionQuote(NamedTuple):
    """The normal volatility of an at-the-money swaption. Its expiry and tenor are in years."""

    expiry: float
    tenor: float
    volatility: float


def _not_lognormal(matrix: object) -> object:
    """Refuse the first volatility that is too large to be a normal one; the rest will be alike."""
    for expiry, row in matrix.items() if isinstance(matrix, Mapping) else ():
        for tenor, given in row.items() if isinstance(row, Mapping) else ():
            found = re.fullmatch(r"(\d{1,9}(?:\.\d*)?) ?(%?)", str(plain(given)))
            size = float(found[1]) / (100 if found[2] else 1) if found else 0.0
            if size > HIGHEST_VOLATILITY:
                meant = (
                    f"{size:g} bp, write {size / 1e4:.10g}" if size > 5 else "83 bp, write 0.0083"
                )
                fault = (
                    f"is too large for a normal volatility as a decimal (for {meant}); if it is "
                    f"a lognormal (Black) volatility, {LOGNORMAL_REMEDY}"
                )
                raise InvalidJobError(Problem(f"{expiry}.{tenor}", given, fault))
    return matrix


def _as_text(given: object) -> object:
    return str(given) if isinstance(given, int | float) else given


def _years(label: str) -> float:
    return round(years_of(label) or 0.0, 9)


_Volatility = Annotated[Positive, Field(le=HIGHEST_VOLATILITY)]
_Row = Annotated[dict[str, _Volatility], *BY_TENOR]
_Matrix = Annotated[dict[str, _Row], *BY_TENOR, BeforeValidator(_not_lognormal)]
_Labels = Annotated[ListOf[Annotated[Text, BeforeValidator(_as_text)]], Field(min_length=1)]


class Calibration(FileSettings):
    """At-the-money normal swaption volatilities, to which a rate model is fitted.

    When the job is loaded, a `file` is replaced by its `normal_volatilities`.
    """

    normal_volatilities: _Matrix | None = None
    """By expiry and then by tenor."""
    file: FileName | None = None
    expiries: _Labels | None = None
    tenors: _Labels | None = None
    period: Number = Field(1.0, ge=0.08, le=1, description="the years between payments, such as 1")
    unit: Literal["bp", "percent", "decimal"] | None = None
    """The unit of a file's volatilities."""
    rows: Literal["expiries", "tenors"] | None = None
    """What runs down the side of a file's matrix."""

    @property
    def quotes(self) -> list[SwaptionQuote]:
        """The chosen quotes, by expiry and then by tenor."""
        expiries, tenors = ({*map(_years, labels or ())} for labels in (self.expiries, self.tenors))
        return sorted(
            SwaptionQuote(years_of(expiry) or 0.0, years_of(tenor) or 0.0, volatility)
            for expiry, row in (self.normal_volatilities or {}).items()
            if not expiries or _years(expiry) in expiries
            for tenor, volatility in row.items()
            if not tenors or _years(tenor) in tenors
        )

    @property
    def mean_volatility(self) -> float:
        """The mean of the chosen quotes, or zero while the file is unread."""
        quotes = self.quotes
        return sum(quote.volatility for quote in quotes) / max(len(quotes), 1)

    def problems(self) -> Iterator[Problem]:
        if (self.file is None) == (self.normal_volatilities is None):
            yield Problem("", None, "must have exactly one of file and normal_volatilities")
        for setting in (*FileSettings.model_fields, "unit", "rows"):
            if self.file is None and (value := getattr(self, setting)):
                yield Problem(setting, value, "is for reading a file, and there is none; remove it")
        if self.file and self.rates:
            yield Problem("rates", self.rates, "is for curves and tapes; set unit instead")
        if matrix := self.normal_volatilities:
            tenors = list(dict.fromkeys(tenor for row in matrix.values() for tenor in row))
            for field, known in (("expiries", list(matrix)), ("tenors", tenors)):
                years = set(map(_years, known))
                for position, label in enumerate(getattr(self, field) or ()):
                    if _years(label) not in years:
                        fault = f"is not among the {field} quoted; use some of: {listed(known, 30)}"
                        yield Problem(f"{field}[{position}]", label, fault)
            if (count := len(self.quotes)) > _MOST_QUOTES:
                fault = f"has {count:,} quotes, and the limit is {_MOST_QUOTES:,}"
                yield Problem("", None, f"{fault}; choose some with expiries and tenors")

    def warnings(self) -> Iterator[str]:
        if 0 < (mean := self.mean_volatility) < _DOUBTFUL_VOLATILITY:
            yield (
                f"the calibration's volatilities average {1e4 * mean:.3g} bp a year, which is "
                "very low; check their unit, and if they are daily, multiply them by 15.87 to "
                "make them annual"
            )
