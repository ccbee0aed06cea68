"""The meanings of names in curve files: 10 Yr, DGS10, RIFLGFCY10_N.B, SVENPY10, Zero Rate."""

import re
from enum import Enum
from functools import lru_cache
from typing import NamedTuple

from quasipath_shared.specs.curve import years_of


class Kind(Enum):
    """The kind of figure in a column. Of the kinds that make a curve, the better come first."""

    PAR = "par yields"
    DISCOUNT = "discount factors"
    ZERO = "zero rates"
    SWAP = "swap rates"
    REAL = "real (TIPS) yields"
    BREAKEVEN = "inflation or breakeven rates"
    VOLATILITY = "volatilities"
    FORWARD = "forward rates"
    BILL = "discount rates of bills"
    SPREAD = "spreads or changes"

    @property
    def makes_a_curve(self) -> bool:
        return self in (Kind.PAR, Kind.DISCOUNT, Kind.ZERO, Kind.SWAP)


class Series(NamedTuple):
    """The meaning of a name that includes a tenor."""

    years: float
    kind: Kind = Kind.PAR
    is_code: bool = False
    """True if the name is a publisher's code, which fixes the kind, and the unit as percent."""
    averaged: str = ""
    """The period that each value is the average of, if it is one: `week`, `month` or `year`."""


_LONGEST_NAME = 200
_DATE = re.compile(
    r"(?:(?:observation|new|curve|trade|business|record|effective|quote|as.?of).?)?date"
    r"|as.?of|day|datum|time.?period"
)
_OTHER_DATE = re.compile(r"(?!mat|end|start|pay|settle|exp|issue|pillar|spot|next)\w+ ?date|period")
_NOT_THE_TENOR = (
    r"\(?%\)?|\(percent\)|\b(?:yield|cmt|ust?|par|treasury|(?:t-)?(?:bill|note|bond)|rate)\b"
)

_H15 = r"(?:(?:fed/)?(?:h15/)+)?"
_EVERY = r"_n\.(?P<every>b|d|w[a-z]?|m|a)"
# The series codes of FRED, of the Fed's H.15, and of Gurkaynak, Sack and Wright. `n` counts
# years, unless `unit` says otherwise.
_CODES = [
    (re.compile(pattern), kind)
    for pattern, kind in {
        r"(?P<every>w|)gs(?P<n>\d+)(?:(?P<unit>m)o?|yr)?": Kind.PAR,
        rf"{_H15}riflgfc(?P<unit>[my])(?P<n>\d\d){_EVERY}": Kind.PAR,
        r"svenpy(?P<n>\d\d)": Kind.PAR,
        r"(?:sveny|threefy)(?P<n>\d\d?)": Kind.ZERO,
        r"(?:dswp|icerates1100usd)(?P<n>\d+)y?": Kind.SWAP,
        rf"{_H15}rifldiy(?P<n>\d\d){_EVERY}": Kind.SWAP,
        r"(?:[dw]?fii|tipsp?y|tips1?f|tc_)(?P<n>\d+)(?:year)?": Kind.REAL,
        rf"{_H15}riflgfcy(?P<n>\d\d)_xii{_EVERY}": Kind.REAL,
        r"t(?P<n>\d+)yi(?:em?|fr)": Kind.BREAKEVEN,
        r"bkeven(?:1?f|py)?(?P<n>\d\d)": Kind.BREAKEVEN,
        r"(?:sven1?f|threeff)(?P<n>\d\d?)": Kind.FORWARD,
        r"[dw]?tb(?P<n>\d+)(?:ms|wk|yr)?": Kind.BILL,
        rf"{_H15}rifsgfs(?P<unit>[wmy])(?P<n>\d\d){_EVERY}": Kind.BILL,
        r"t(?P<n>\d+)y(?:\d+[ym]|ff)m?": Kind.SPREAD,
    }.items()
]
_PERIODS = {"w": "week", "m": "month", "": "month", "a": "year"}

# An earlier entry wins: "real zero rates" are real.
_KIND_WORDS = {
    kind: re.compile(rf"\b(?:{pattern})\b")
    for kind, pattern in {
        Kind.VOLATILITY: r"vols?|volatilit(?:y|ies)|swaptions?|caplets?",
        Kind.BREAKEVEN: r"break ?evens?|inflation (?:swaps?|expectations?|compensation)",
        Kind.REAL: r"real(?! (?:time|estate|data|world|market|gdp))|tips|linkers?|xii|dfii"
        r"|(?:inflation|index) (?:indexed|linked|protected)",
        Kind.FORWARD: r"(?<!flat )(?:forwards?|fwds?)(?! (?:look|fill))|fra|futures",
        Kind.BILL: r"bank discount|discount (?:basis|rates?|yields?)",
        Kind.SPREAD: r"spreads?|oas|cds|(?<!subject to )changes?|chg|shocks?",
        Kind.DISCOUNT: r"disc(?:ount)? ?factors?|dfs?|(?:zero coupon|zcb?) (?:bond )?prices?",
        Kind.ZERO: r"zeroe?s?|zc|zcb|spot(?! (?:date|lag))|strips?|sr",
        Kind.SWAP: r"swaps?|ois|irs|sofr|libor|euribor|sonia|estr",
    }.items()
}
_UNITS = {"percent": "%|percent|percentage|pct", "bp": "bps?|basis points", "decimal": "decimals?"}
_NEUTRAL = re.compile(
    r"\b(?:yields?|yld|ytm|cmt|tcm|us|u s|ust|usd|usgg|tsy|par|treasury|treasuries|govt|bonds?"
    r"|notes?|t|bills?|tbill|rates?|curve|nominal|constant|maturity|market|on|at|in|securities"
    r"|quoted|an|investment|basis|coupon|cpn|equivalent|mid|last|close|index|x|value|quote"
    r"|per (?:year|annum)|p a"
    rf"|continuous(?:ly)?|(?:semi ?)?annual(?:ly)?|compounded|{'|'.join(_UNITS.values())})\b|%"
)
_TENOR_IN_A_NAME = re.compile(
    r"(?<![\d.])\d+(?:\.\d+)? ?(?:d|days?|w|wks?|weeks?|m|mos?|mths?|months?|y|yrs?|years?)\b"
)
_TENOR_COLUMN = re.compile(
    r"(?:(?:time|years?|months?|days) to )?"
    r"(?:tenors?|term|maturity|maturities|maturite|mat|ttm|t|time|pillar|horizon"
    r"|year ?frac(?:tion)?|label|series(?: id)?|(?=years?|yrs|months?|days))"
    r" ?(?:label|name|code|(?:in )?(?:y|yrs?|years?|m|mos?|months?|d|days))?"
)
_NO_INTEREST_RATE = re.compile(
    r"\b(?:hazard|default|recovery|survival|loss|prepay\w*|delinq\w*|mortality|lapse|growth"
    r"|inflation|unemployment|dividend|tax|fx|exchange|mortgage) (?:rates?|yields?)\b"
)
_RATE_WORD = re.compile(r"\b(?:rates?|yields?|yld|ytm|par|cmt|taux)\b")


def words(name: str) -> str:
    """Return a name in lower case with spaces between its words: ZeroRate_10Y is zero rate 10y."""
    name = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Za-z])(?=\d)", " ", name)
    name = re.sub(r"(?<=\d)[_,](?=\d)", ".", name)
    return " ".join(re.findall(r"(?:[^\W_]|(?<=\d)\.(?=\d))+|%", name.lower()))


def names_a_date(name: str, *, loosely: bool = False) -> bool:
    """Return whether a column's name is that of a curve's date.

    With `loosely`, Period and any "... Date" count too, except dates such as maturities.
    """
    if _DATE.fullmatch(name.lower()):
        return True
    return loosely and bool(_OTHER_DATE.fullmatch(words(name[:_LONGEST_NAME])))


def plain_tenor(name: str) -> float | None:
    """Return the years of a name such as 10 Yr or DGS10.

    A bare number is no tenor here, or a row of yields would pass for the header.
    """
    if len(name) > _LONGEST_NAME:
        return None
    name = re.sub(_NOT_THE_TENOR, "", name.lower()).strip()
    return years_of(name) if re.search("[a-z]", name) else None


def series_named(name: str) -> Series | None:
    """Return the tenor and kind that a column's name or a row's label gives, if it gives one."""
    return _series_named(name) if len(name) <= _LONGEST_NAME else None


@lru_cache(maxsize=2048)  # A long file repeats its labels.
def _series_named(name: str) -> Series | None:
    if years := plain_tenor(name):
        return Series(years, is_code=name.lower().startswith(("dgs", "bc_")))
    for pattern, kind in _CODES:
        if found := pattern.fullmatch(name.lower()):
            parts = found.groupdict()
            years = years_of(parts["n"] + (parts.get("unit") or "y"))
            averaged = _PERIODS.get(parts.get("every", "d")[:1], "")
            return Series(years, kind, True, averaged) if years else None
    text = words(name)
    if re.fullmatch(r"o ?n|overnight", text):
        return Series(1 / 360)
    if found := re.fullmatch(r"(\d\d?)y (\d\d?)m", text):
        return Series(int(found[1]) + int(found[2]) / 12 or 1 / 360)
    tenors = _TENOR_IN_A_NAME.findall(text)
    if len(tenors) != 1 or not (years := years_of(tenors[0])):
        return None
    rest = _TENOR_IN_A_NAME.sub("", text)
    named = _kind_said(rest)
    # Any other word may be an issuer, a country or a product: 30 Yr Mortgage, AAA 10Y.
    if named and named.makes_a_curve:
        rest = _KIND_WORDS[named].sub("", rest)
    is_known = (named and not named.makes_a_curve) or not _NEUTRAL.sub("", rest).strip()
    return Series(years, named or Kind.PAR) if is_known else None


def _kind_said(text: str) -> Kind | None:
    """Return the kind other than par yields that a name or title, as `words` gives it, mentions."""
    return next((kind for kind, pattern in _KIND_WORDS.items() if pattern.search(text)), None)


def mentions(text: str, kind: Kind) -> bool:
    return bool(_KIND_WORDS[kind].search(text))


def says_par(text: str) -> bool:
    return bool(re.search(r"\b(?:par|cmt|constant maturity)\b", text))


def unit_said(text: str) -> str | None:
    """Return `percent`, `bp` or `decimal`, if a name or title mentions exactly one of them."""
    units = [u for u, pattern in _UNITS.items() if re.search(rf"(?<!\S)(?:{pattern})(?!\S)", text)]
    return units[0] if len(units) == 1 else None


def tenor_unit(name: str) -> str | None:
    """Return `y`, `m` or `d` for a column of tenors that names its unit, and "" for another.

    A name that is not that of a column of tenors gives `None`.
    """
    text = words(name[:_LONGEST_NAME])
    if not text or not (
        _TENOR_COLUMN.fullmatch(text) or re.fullmatch("(?:tenor|maturit)[a-zé]*", text)
    ):
        return None
    unit = re.search(r"\b([ymd])\b|(y)(?:ea)?r|(m)o(?:s?\b|nth)|(d)ays", text)
    return unit[unit.lastindex or 0] if unit else ""


def rate_kind(name: str) -> Kind | None:
    """Return the kind of a column named like Rate, Par Yield, Zero Rate or Discount Factor."""
    text = words(name[:_LONGEST_NAME])
    if not text or tenor_unit(name) is not None or series_named(name):
        return None
    if re.search(r"\b(?:date|type|name|source|id|convention)\b|\bpar (?:value|amount)", text):
        return None
    if text == "discount":
        return Kind.DISCOUNT
    is_neutral = text not in ("index", "x", "curve", "note", "notes", "coupon", "cpn", "basis")
    text = _NO_INTEREST_RATE.sub("other", text)
    is_rate = _RATE_WORD.search(text) or (is_neutral and not _NEUTRAL.sub("", text).strip())
    return _kind_said(text) or (Kind.PAR if is_rate else None)
