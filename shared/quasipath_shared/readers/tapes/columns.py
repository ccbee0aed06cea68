"""The matching of a tape's columns to loan fields, by the names that people give them."""

import re
from collections.abc import Mapping
from typing import Any

from quasipath_shared.base.errors import InvalidJobError, Problem
from quasipath_shared.base.wording import choices
from quasipath_shared.readers.tables.sheet import Sheet
from quasipath_shared.specs.file_settings import Column
from quasipath_shared.specs.quote import QUOTES

_NOW = "(?:current|curr|cur)"
_OPTIONALLY_NOW = f"{_NOW}?"
_OWED = (
    "(?:(?:unpaid|outstanding|remaining)?(?:loan|principal|prin|pool)?bal(?:ance)?"
    "|upb|face(?:value|amount)?)"
)
_FIRST = "(?:original|orig)"
_MONTHS = "(?:months|mos?|mths)"
_NUMBER = "(?:identifier|id|number|num|no|name|)"
_A_RATE = "(?:coupon(?:rate)?|(?:interest)?rate)"
_BARE_COUPON = "(?:coupon|cpn)(?:rate)?"

NUMBER_OF_MONTHS = "(?:number|num|no)of(?:months|payments)"
PAR_VALUE = "par(?:value|amount)|(?:shares|quantity)(?:or)?par(?:value|amount)?|principalamount"
DATES: tuple[Column, ...] = (
    "maturity_date",
    "first_payment_date",
    "origination_date",
    "as_of_date",
)

# The patterns of each field's name, as `plain_name` gives it. A later pattern counts only if no
# column fits an earlier one.
_NAMES: dict[Column, tuple[str, ...]] = {
    "id": (
        f"loan(?:sequence)?{_NUMBER}|id",
        f"pool{_NUMBER}",
        "cusip",
        f"security{_NUMBER}|name|identifier|ticker",
        "assetnumber|cusipnumber|(?:mbs|bond)id|isin|holdings?(?:name)?",
    ),
    "balance": (
        f"{_NOW}(?:investorloan|actual)?(?:{_OWED}|principal|par)",
        _OWED,
        "principal|outstanding|par",
        "currentinvestorsecurityupb|remainingsecurityrpb|reportperiodendactualbalanceamount",
        "reportperiodendscheduledloanbalanceamount",
        "cutoff(?:date)?(?:principal)?balance",
        PAR_VALUE,
        "lastupb",
    ),
    "gross_coupon": (
        f"{_OPTIONALLY_NOW}(?:gross(?:coupon|cpn|wac|interest|note)?(?:rate)?|gwac)",
        f"{_NOW}(?:interest|int|note)?rate",
        f"{_OPTIONALLY_NOW}(?:wac|(?:weightedaverage|wa)coupon|(?:note|interest|int|mortgage|loan)rate)",
        "rate",
        "wacurrentinterestrate|wainterestrate(?:wac)?|reportperiodinterestratepercentage",
        f"(?:grossannual|annualgross){_A_RATE}",
        "annual(?:interest|note|mortgage)rate",
        f"{_NOW}(?:int)?rt|lastrt",
    ),
    "net_coupon": (
        f"{_OPTIONALLY_NOW}(?:net(?:coupon|cpn|wac|interest|note)?(?:rate)?|nwac)",
        "(?:passthrough|passthru|pt|investor|security|mbs)(?:rate|coupon)|passthrough|ptr",
        _BARE_COUPON,
        "wanetinterestrate|securityinterestrate",
        f"(?:netannual|annualnet){_A_RATE}",
        "couponyield",
    ),
    "remaining_months": (
        f"(?:wa)?(?:remaining|rem)(?:term|maturity|{_MONTHS}|term{_MONTHS}|{_MONTHS}?tomaturity)|rmm",
        f"{_MONTHS}(?:remaining|left|tomaturity)|termremaining|{_OPTIONALLY_NOW}(?:wam|warm)"
        "|weightedaverage(?:remaining)?maturity",
        "wacurrentremainingmonthstomaturity|waremainingmonthstomaturitywarm",
        "remainingmonthstolegalmaturity|remainingtermtomaturity(?:ard|number)?",
        "monthstolegalmat(?:urity)?|mthsremng",
    ),
    "age_months": (
        f"{_OPTIONALLY_NOW}(?:(?:loan|pool)?age{_MONTHS}?|wala)|(?:weightedaverage|wa)(?:loan)?age",
        f"seasoning{_MONTHS}?|{_MONTHS}seasoned",
        "waloanagewala",
    ),
    "delay_days": ("(?:payment|actual)?delay(?:days)?", "stated(?:payment)?delay(?:days)?"),
    "factor": (f"(?:{_NOW}|pool)?factor", "(?:security|rpb)factor"),
    "price": (
        f"(?:clean|market|mkt|quoted|dollar|last|{_NOW})?(?:price|px)(?:last|\\d*)|quote",
        "(?:px)?mid(?:price)?|mark",
        "(?:px)?bid(?:price)?",
    ),
    "yield": ("(?:bondequivalent|be|cashflow)?yield|bey|yld|ytm",),
    "mortgage_yield": ("(?:mortgage|mtg|monthly)yield|mey",),
    "oas": ("oas|optionadjustedspread",),
    "original_balance": (
        f"{_FIRST}(?:{_OWED}|par)",
        "issuanceinvestorsecurityupb|originalaggregateamount",
    ),
    "original_months": (
        f"(?:{_FIRST}(?:loan)?|loan)(?:term|{_MONTHS}|term{_MONTHS})",
        f"waloanterm|waoriginalloanterm(?:waolt)?|waolt|{_FIRST}term(?:loannumber|tomaturity(?:ard)?)",
        NUMBER_OF_MONTHS,
    ),
    "servicing_fee": (
        "(?:total)?(?:servicing|service|svc)(?:fee)?(?:rate)?",
        "servicertrusteefeeratepercentage",
    ),
    "guarantee_fee": ("(?:g|guarant(?:ee|y))fee",),
    "maturity_date": ("(?:final|stated)?maturitydate|matdate", "maturity", "matrdt"),
    "first_payment_date": ("firstpay(?:ment)?(?:date)?", "firstloanpaymentduedate"),
    "origination_date": ("(?:origination|orig|issue)date",),
    "as_of_date": (
        "(?:monthly)?report(?:ing)?(?:period|month|date)(?:end(?:ing)?)?(?:date)?"
        "|act(?:ivity)?(?:period|date|month)|(?:security|pool)?factor(?:date|month)"
        "|(?:data|balance)?asof(?:date|month)?|period(?:end(?:ing)?)(?:date)?"
        "|(?:snapshot|observation|tape|performance)(?:date|month|period)",
        "cutoffdate|(?:distribution|remittance)date|monthlyrptprd|svcgcycle",
    ),
}
_PATTERNS = {field: [re.compile(p) for p in patterns] for field, patterns in _NAMES.items()}
_A_CODE = re.compile(r"\A(?!.*(?:price|px)).*\d")  # No other field's name has a digit.
_UNITS = {
    "percent": r"%|\b(?:pct|percent)\b",
    "bp": r"\bbps?\b",
    "decimal": r"\bdecimal\b",
    "years": r"\b(?:in )?(?:years|yrs?)\b",
    "thousands": r"\b(?:in )?(?:thousands|000'?s?)\b|\$k\b",
    "millions": r"\b(?:in )?(?:millions|mm)\b",
    "32nds": r"\b(?:in )?32nds\b",
}
_UNIT_WORDS = re.compile(
    rf"[(\[] ?(?:in )?(?:{_MONTHS}|days)\.? ?[)\]]|\busd\b|{'|'.join(_UNITS.values())}"
)


def plain_name(name: str) -> str:
    """Return a column's name in lower case, without spaces, signs or units."""
    return re.sub(r"[\W_]", "", _UNIT_WORDS.sub("", name.lower().replace("_", " ")))


def unit_named(name: str) -> str | None:
    words = name.lower().replace("_", " ")
    return next((unit for unit, pattern in _UNITS.items() if re.search(pattern, words)), None)


def count_known(cells: list[str], chosen: Mapping[Any, str | None]) -> int:
    """Return how many of a row's cells name a field, or a column that the user has `chosen`."""
    names, given = {plain_name(cell) for cell in cells}, filter(None, chosen.values())
    words = (name for name in names if name[:1].isalpha() and not _A_CODE.search(name))
    known = {n for n in words for ps in _PATTERNS.values() if any(p.fullmatch(n) for p in ps)}
    return len(known | names.intersection(map(plain_name, given)))


def chosen_columns(sheet: Sheet, chosen: Mapping[Any, str | None]) -> dict[Any, int]:
    """Return the column of each field that the user has named one for."""
    named = {field: name for field, name in chosen.items() if name is not None}
    return {field: column_named(sheet, f"columns.{field}", name) for field, name in named.items()}


def column_named(sheet: Sheet, setting: str, name: str) -> int:
    """Return the column that a setting names, whatever its case, spaces, signs and units."""
    header = sheet.header.cells
    names = [plain_name(title) for title in header]
    if plain_name(name) not in names:
        fault = f"is not in the header; {choices(name, filter(None, header))}"
        raise InvalidJobError(Problem(setting, name, fault))
    return header.index(name) if name in header else names.index(plain_name(name))


def find_columns(sheet: Sheet, chosen: Mapping[Any, str | None]) -> dict[Column, int]:
    """Return each field's column. `chosen` holds the user's: a name, or `None` to use none."""
    header = sheet.header.cells
    names, users = [plain_name(name) for name in header], chosen_columns(sheet, chosen)
    found: dict[Column, int] = {field: c for field, c in users.items() if field in _PATTERNS}
    taken = {column for field, column in users.items() if field != "loan_size"}
    filled = [c for c in range(len(names)) if sheet.rows.is_filled(c)]
    for column in sorted(set(range(len(names))) - set(filled)):
        if any(p.fullmatch(names[column]) for quote in QUOTES for p in _PATTERNS[quote]):
            sheet.reading.warnings.append(
                f"column {header[column]!r} is empty; if it has formulas, save it with their values"
            )
    for field, patterns in _PATTERNS.items():
        free = [column for column in filled if column not in taken.union(found.values())]
        fitting = ([c for c in free if pattern.fullmatch(names[c])] for pattern in patterns)
        if field in chosen or not (columns := next(filter(None, fitting), None)):
            continue
        found[field] = first = columns[0]
        for other in columns[1:] if field not in ("id", "as_of_date") else ():
            if sheet.rows.differ(first, other):
                one, two = header[first], header[other]
                remedy = "rename one" if one == two else f"set columns.{field} to one of them"
                sheet.fault(
                    sheet.header, None, f"both {one!r} and {two!r} could be the {field}; {remedy}"
                )
    sheet.raise_faults()
    # Beside an original face and a factor, a par value may be either face.
    is_par = "balance" in found and re.fullmatch(PAR_VALUE, names[found["balance"]])
    if is_par and "balance" not in chosen and found.keys() >= {"original_balance", "factor"}:
        del found["balance"]
    return found


def is_a_bare_coupon(name: str) -> bool:
    """Return whether a name is just "coupon": a security's net rate, and a loan's gross one."""
    return bool(re.fullmatch(_BARE_COUPON, plain_name(name)))


def names_loans(name: str) -> bool:
    return bool(_PATTERNS["id"][0].fullmatch(plain_name(name))) or plain_name(name) == "assetnumber"


def names_pools(name: str) -> bool:
    return any(pattern.fullmatch(plain_name(name)) for pattern in _PATTERNS["id"][1:3])
