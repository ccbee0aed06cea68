"""Checks of a tape's unused columns: which may matter, and which could be a missing field."""

import re
from collections.abc import Collection, Iterator

from quasipath_shared.base.wording import listed
from quasipath_shared.readers.tapes.cells import TapeCells, is_blank_or_no
from quasipath_shared.specs.file_settings import Column

# The names of columns that bear on the cash flows, and the cells in them that change nothing.
_BEARING_ON_CASH_FLOWS = {
    re.compile(name): re.compile(usual, re.IGNORECASE)
    for name, usual in {
        "(?:payment|pay|pmt|coupon)freq": "m|monthly|1m?|12",
        "daycount|accrual(?:method|basis|type)|interest(?:accrual|basis)": "30.?360|1",
        "participation": r"(?:100|1)(?:\.0*)?%?",
        "(?:delinq|delq|dlq|pastdue|arrears|^dpd|^dq)(?!.*purchased)": (
            r"c|current\b.*|performing|x+|0 ?- ?29.*"
        ),
        "^(?:loan|payment|performance)?status": (
            "(?!.*(?:delinq|default|forecl|reo|forb|late|paid.?off|prepaid|charged.?off|non.?perf)).*"
        ),
        (
            "penalt|lockout|yieldmaint|defeas|^pp(?:m|mt|p)(?:fl|ind|term|$)"
            "|prepay(?:ment)?(?:prem|prov|protect|charge|fee|fl|desc|string|type)"
        ): "open|[79]",
        (
            "forbear|forborne|defer|noninterestbearing|buydown|subsidy|^step|(?:rate|next)step"
            "|steps$|neg(?:ative)?am|graduat|recast|biweekly|foreclosure(?:fl|ind|status)|bankrupt"
            "|anticipatedrepay|hyperamort|^ard(?:loan|date|fl|$)|balloon|interestonly"
            "|^io(?:exp|end|per|term)|drawperiod|zerobal(?:ance)?code|cdzerobal"
            "|teaser|(?:rate|life|lifetime)floor|floorrate|lookback|paymentcap"
            "|^(?:cpr|psa|smm|cdr)(?:speed|assumption)?$"
        ): "[79]|555",
    }.items()
}

_SOMETHING_ELSE = (
    "ltv|loantovalue|dti|debt|dscr|fico|score|fx|exchange|weight|duration|convexity|yield|ytm|ytw"
    "|price|spread|occupancy|units|borrowers|count$|zip|postal|msa|code|flag|indicator|date|built"
    "|income|noi|apprais|market|notional|ratio|insurance|^mi|pmi|ofpool|offund|caprate|margin"
    "|cap$|reset|interestonly|amort|loansize"
    "|floor|ceiling|cpr|psa|smm|cdr|delinq|factor|delay|^pd$|lgd|unnamed|^index$|(?<!pa)id$|fee|tax"
)
_A_COUPON = "rate|coupon|cpn|wac|apr|(?:int|last|orig|curr)rt$"
_A_BALANCE = "bal|upb|amount|amt|principal|face"
_REMAINING = "month|term|matur|remain|tenor|wam"
_AN_AGE = "month|(?<!mortg)(?<!percent)(?<!aver)age|season|elapsed"
# The words of a column that could be the field, and the range of its numbers.
_LIKE: dict[Column, tuple[str, float, float]] = {
    "balance": (_A_BALANCE, 1, 1e18),
    "gross_coupon": (_A_COUPON, 0.001, 25),
    "net_coupon": (_A_COUPON, 0.001, 25),
    "remaining_months": (_REMAINING, 1, 720),
    "age_months": (_AN_AGE, 0, 720),
}
_WIDEST_FEE_IN_PERCENT = 3
_CURRENCY = "(?:loan|pool|security|balance|local|market)?(?:currency|ccy)(?:code|denomination)?"


def cash_flow_warnings(cells: TapeCells, used: Collection[int]) -> Iterator[str]:
    """Yield one warning for all the unused columns that seem to change the cash flows."""
    found = []
    for column, name in enumerate(cells.names):
        usual = next((u for names, u in _BEARING_ON_CASH_FLOWS.items() if names.search(name)), None)
        if usual is None or column in used or name.startswith("origination"):
            continue
        distinct = cells.sheet.distinct(column)
        significant = {c for c in distinct if not (is_blank_or_no(c) or usual.fullmatch(c))}
        if re.search("(?:end|expir[a-z]*)date", name):
            days = cells.dates(column)
            significant = {c for c in significant if c not in days or days[c] > cells.settlement}
        if rows := cells.sheet.rows.with_cells(column, significant):
            more = f" and {len(rows) - 1:,} more" if len(rows) > 1 else ""
            example = f"{rows[0].cells[column][:40]!r} in row {rows[0].number}{more}"
            found.append(f"{cells.title(column)} ({example})")
    if found:
        yield (
            f"the valuation ignores column{'s' * (len(found) > 1)} {listed(found)}, which may "
            "change the cash flows; every loan is taken to be current, paid monthly and free to "
            "prepay as the model says, so use skip_rows to leave out any loan for which that is "
            "wrong"
        )


def currency_warnings(cells: TapeCells) -> Iterator[str]:
    """Yield a warning if the rows that are valued name more than one currency."""
    for column in cells.named(_CURRENCY):
        named = {c.upper()[:40] for c in cells.sheet.distinct(column) if not is_blank_or_no(c)}
        if len(named) > 1:
            yield (
                f"column {cells.title(column)} has several currencies ({listed(sorted(named))}), "
                "but the balances are added as they stand and valued on one curve; give each "
                "currency its own tape and job, or leave rows out with skip_rows"
            )
            return


def candidates(cells: TapeCells, field: Column, other_coupon: int | None) -> list[int]:
    """Return the unused columns that could be a field, by their names and their numbers.

    `other_coupon` is the column of the gross coupon for the net one, and the reverse.
    """
    words, low, high = _LIKE[field]
    others = "|".join(like for like, _, _ in _LIKE.values() if like != words)
    rows, found = cells.sheet.rows[:100], []
    # A new loan's original balance is its current one.
    taken = {c for f, c in cells.columns.items() if (field, f) != ("balance", "original_balance")}
    for column, name in enumerate(cells.names):
        if not name or column in taken or re.search(_SOMETHING_ELSE, name):
            continue
        is_named_so = re.search(words, name)
        if not is_named_so and re.search(f"{others}|year|payment|value", name):
            continue
        numbers = [cells.number(row, column) for row in rows]
        fitting = sum(number is not None and low <= number <= high for number in numbers)
        if 2 * fitting <= len(rows):
            continue
        if other_coupon is None or _is_a_fee_apart(cells, field, column, other_coupon):
            found.append((not is_named_so, column))
    return [column for _, column in sorted(found)]


def _is_a_fee_apart(cells: TapeCells, field: Column, column: int, other_coupon: int) -> bool:
    """Return whether a column mostly differs from the other coupon by a plausible fee."""
    if re.search("orig|issuance", cells.names[column]) and field == "net_coupon":
        return False
    gaps = []
    for row in cells.sheet.rows[:100]:
        rates = [cells.number(row, c) or 0 for c in (column, other_coupon)]
        this, other = (rate * 100 if rate < 0.2 else rate for rate in rates)
        gaps.append(other - this if field == "net_coupon" else this - other)
    return 2 * sum(-1e-9 <= gap <= _WIDEST_FEE_IN_PERCENT for gap in gaps) > len(gaps)
