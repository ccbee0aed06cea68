"""The reading of a monthly history of pools or cohorts: their speeds, or their factors."""

import math
from collections.abc import Iterator
from itertools import groupby, pairwise
from statistics import median
from typing import NamedTuple

from quasipath_shared.base.limits import MAX_LOAN_MONTHS
from quasipath_shared.base.reading import Reading, rows_named, unreadable
from quasipath_shared.base.wording import count, listed
from quasipath_shared.readers.histories.table import HistorySettings, HistoryTable, month_name
from quasipath_shared.readers.tables.numbers import HIGHEST_DECIMAL
from quasipath_shared.readers.tables.sheet import Row
from quasipath_shared.specs.products.pool import HOME_LOAN_SIZES

_NOW = "(?:current|curr|cur)?"
_MONTHS = "(?:months|mos?)"
_ONE_MONTH = "(?:1m|1mo|1month|onemonth|monthly|actual|realized|realised)?"
_NAMES = {
    "id": ("(?:pool|cohort)(?:id|number|num|no|name)?|id", "cusip|security(?:id)?|name|ticker"),
    "vintage": ("vintage(?:year)?|(?:origination|issue)year",),
    "month": (
        "(?:factor|asof|report(?:ing)?|monthlyreporting|activity|observation)?(?:month|period|date)"
        "|asof|yyyymm|yearmonth",
    ),
    "cpr": (f"{_ONE_MONTH}cpr(?:1|1m|1mo|upb)?",),
    "smm": (f"{_ONE_MONTH}smm",),
    "factor": (f"(?:{_NOW}|pool|security)factor",),
    "balance": (
        f"(?:{_NOW}|opening|beginning|outstanding|pool)(?:bal(?:ance)?|upb|rpb)|currentface",
    ),
    "gross_coupon": (
        f"{_NOW}(?:gross(?:coupon|cpn|wac|rate)|g?wac|(?:avg|average)?noterate)",
        f"{_NOW}(?:interestrate|(?:weightedaverage|wa)coupon)",
    ),
    "coupon": ("coupon|cpn|couponrate",),
    "age_months": (f"(?:loan|pool)?age{_MONTHS}?|wala|(?:weightedaverage|wa)loanage|seasoning",),
    "remaining_months": (
        f"(?:remaining|rem)(?:term|maturity|{_MONTHS}|term{_MONTHS})|war?m|{_MONTHS}remaining",
    ),
    "original_months": (f"(?:original|orig|loan)(?:term|{_MONTHS}|term{_MONTHS})|waolt|term",),
    "origination_date": ("(?:origination|orig|issue)(?:date|month)",),
    "loan_size": ("(?:average|avg|wa)?loansize|(?:average|avg)loanbalance|a[co]?ls|waols",),
}
_SMALL = ("cpr", "smm", "factor", "gross_coupon", "coupon", "age_months", "remaining_months")
_EXPECTED = "names such as Pool, Month, WAC, WALA, WAM and CPR or Factor"
_USUAL_TERM = 360
_LAST_BUSINESS_DAY = 26  # The earliest, in a February that ends on a Sunday.
_MONTHS_TO_JUDGE_AGES = 6
_LARGEST_LOAN = HOME_LOAN_SIZES[1]
_SMM_OF_MANY_LOANS = 0.001  # One loan's usual month has no prepayment at all.
# As decimals, usual speeds above these would be 100 and 72 CPR.
_USUAL_SPEED_LIMITS = {"cpr": 1.0, "smm": 0.1}
# Rounding and late payments give slightly negative speeds, which are kept so as to add no bias.
_LOWEST_SPEEDS = {"cpr": -0.12, "smm": -0.01}


class PoolMonth(NamedTuple):
    """A pool's terms at the start of a month, and the share of it that prepaid in that month."""

    pool: str
    month: int
    gross_coupon: float
    age_months: int
    remaining_months: int
    smm: float
    factor: float | None
    balance: float | None
    loan_size: float | None


_Records = list[tuple[Row, PoolMonth]]


def read_speeds(data: bytes, settings: HistorySettings, reading: Reading) -> list[PoolMonth]:
    """Return the months that have a speed, in order of pool and then of month."""
    table = HistoryTable(data, settings, _NAMES, _SMALL, _EXPECTED, reading)
    table.require(["month"], "Month")
    source = table.require(["cpr", "smm", "factor", "balance"], "CPR, SMM or Factor")
    records = sorted(_records(table, source), key=lambda record: record[1][:2])
    _refuse_repeats(table, records)
    _refuse_still_ages(table, records)
    if source in _LOWEST_SPEEDS:
        found = _with_given_speeds(table, records)
    else:
        found = _with_implied_speeds(table, records, source)
    found = _without_ended_pools(found, reading)
    if not found:
        need = "a speed, or factors for two consecutive months"
        raise unreadable(f"gives no speeds; a pool needs {need}")
    pools, months = {row.pool for row in found}, [row.month for row in found]
    span = f"{month_name(min(months))} to {month_name(max(months))}"
    reading.facts.insert(0, f"{count(len(found), 'speed')} of {count(len(pools), 'pool')}, {span}")
    if "balance" not in table.columns and len(pools) > 1:
        reading.facts.append("there is no balance column, so every row has the same weight")
    table.sheet.note_unused(set(table.columns.values()))
    return found


def _records(table: HistoryTable, source: str) -> Iterator[tuple[Row, PoolMonth]]:
    """Yield each row with what it says. A speed that it does not give is NaN."""
    months = table.months("month")
    columns = {"gross_coupon": _coupons(table)}
    columns["age_months"], columns["remaining_months"] = _terms(table, months)
    speeds = _speeds(table, source) if source in _LOWEST_SPEEDS else [None] * len(months)
    columns["balance"], sizes = table.numbers("balance"), table.numbers("loan_size")
    has_factors = "factor" in table.columns
    columns["factor"] = table.decimals("factor", None, 1.0) if has_factors else [None] * len(months)
    table.check("factor", columns["factor"], 0, 1, "is not a factor from 0 to 1")
    table.check("balance", columns["balance"], 0, 1e18, "is not a balance of 0 or more")
    fault = "is not a loan's balance in currency, such as 300000"
    table.check("loan_size", sizes, 1000, _LARGEST_LOAN, fault)
    table.sheet.raise_faults()
    for n, (row, pool) in enumerate(zip(table.sheet.rows, _pools(table), strict=True)):
        coupon, age, left, balance, factor = (column[n] for column in columns.values())
        lacks_a_speed = source in _LOWEST_SPEEDS and speeds[n] is None
        if not lacks_a_speed and 0 not in (factor, balance):  # Other rows will be left out.
            for field in (f for f in columns if columns[f][n] is None and f in table.columns):
                fault = "is blank or zero; fill it in, or leave the row out with skip_rows"
                table.sheet.fault(row, table.columns[field], fault)
        terms, smm = (coupon or 0.0, round(age or 0), round(left or 0)), speeds[n]
        smm = math.nan if smm is None else smm
        yield row, PoolMonth(pool, months[n], *terms, smm, factor, balance, sizes[n])
    table.sheet.raise_faults()


def _pools(table: HistoryTable) -> list[str]:
    """Return each row's pool: its id, or else whatever tells cohorts apart."""
    fields = ["id"] if "id" in table.columns else ["vintage", "origination_date", "coupon"]
    columns = [table.columns[field] for field in fields if field in table.columns]
    for row in table.sheet.rows:
        if "id" in fields and not row.cells[columns[0]]:
            table.sheet.fault(row, columns[0], "is blank; give every row its pool")
    return [" ".join(row.cells[c] for c in columns) or "pool" for row in table.sheet.rows]


def _coupons(table: HistoryTable) -> list[float | None]:
    if "gross_coupon" not in table.columns and "coupon" in table.columns:
        table.columns["gross_coupon"] = table.columns["coupon"]
        table.reading.warnings.append(
            f"{table.title('coupon')!r} is taken as the borrowers' rate; a security's coupon is "
            "some 50 to 100 bp lower and would misplace the S-curve, so give the WAC"
        )
    table.require(["gross_coupon"], "WAC")
    coupons = table.decimals("gross_coupon", table.settings.rates, float(HIGHEST_DECIMAL))
    paying = [coupon or None for coupon in coupons]  # A pool that has paid off shows a zero.
    table.check("gross_coupon", paying, 0.002, 0.25, "is not a note rate from 0.2% to 25%")
    return paying


def _terms(table: HistoryTable, months: list[int]) -> tuple[list[float | None], list[float | None]]:
    """Return the ages and the remaining months. Either gives the other, with the original term."""
    source = table.require(["age_months", "origination_date", "remaining_months"], "WALA")
    ages, left, terms = map(table.numbers, ("age_months", "remaining_months", "original_months"))
    table.check(
        "original_months", terms, 60, MAX_LOAN_MONTHS, "is not a term in months, such as 360"
    )
    if source == "origination_date":
        # A loan is of age 0 in the month after it closes, which ends with its first payment.
        made = table.months(source)
        ages = [max(month - first - 1, 0) for month, first in zip(months, made, strict=True)]
    has_both = source != "remaining_months" and "remaining_months" in table.columns
    if not has_both:
        if "original_months" not in table.columns:
            table.reading.facts.append(f"the original term is taken to be {_USUAL_TERM} months")
        known = left if source == "remaining_months" else ages
        pairs = zip(terms, known, strict=True)
        rest = [None if part is None else (term or _USUAL_TERM) - part for term, part in pairs]
        ages, left = (rest, left) if source == "remaining_months" else (ages, rest)
    fault = "does not fit within the loan's term, in months"
    table.check(source, ages, 0, MAX_LOAN_MONTHS, fault)
    table.check("remaining_months" if has_both else source, left, 0, MAX_LOAN_MONTHS, fault)
    return ages, left


def _speeds(table: HistoryTable, field: str) -> list[float | None]:
    speeds = table.decimals(field, table.settings.speeds, _USUAL_SPEED_LIMITS[field])
    fault = (
        "is not a speed from 0 to 100% (if its unit was misread, set speeds to 'percent' or "
        "'decimal')"
    )
    table.check(field, speeds, _LOWEST_SPEEDS[field], 1, fault)
    table.sheet.raise_faults()
    return speeds if field == "smm" else [s and 1 - (1 - s) ** (1 / 12) for s in speeds]


def _refuse_repeats(table: HistoryTable, records: _Records) -> None:
    for (first, earlier), (row, later) in pairwise(records):
        if earlier[:2] == later[:2]:
            remedy = (
                "remove one"
                if "id" in table.columns
                else "set columns.id to the column that names the pools"
            )
            fault = f"repeats the month of row {first.number} for {later.pool!r}; {remedy}"
            table.sheet.refuse(row, table.columns["month"], fault)


def _refuse_still_ages(table: HistoryTable, records: _Records) -> None:
    """Refuse a pool whose terms are those of one day, as after a join to a list of pools."""
    paying = (record for record in records if _is_open(record[1]))
    for pool, own in groupby(paying, lambda record: record[1].pool):
        rows = list(own)
        (_, first), (row, last) = rows[0], rows[-1]
        months = last.month - first.month
        if months >= _MONTHS_TO_JUDGE_AGES and len({r.age_months for _, r in rows}) == 1:
            fault = (
                f"is {months} months after the first row of {pool!r}, but its age is "
                f"{last.age_months} throughout; give each month's WALA and WAM, or an Origination "
                "Date in their place"
            )
            table.sheet.refuse(row, table.columns["month"], fault)


def _without_ended_pools(rows: list[PoolMonth], reading: Reading) -> list[PoolMonth]:
    """Leave out a month in which many loans vanish at once, as when a pool is sold or called."""
    kept, ended = [], []
    for _, own in groupby(rows, lambda row: row.pool):
        *earlier, last = own
        is_large = (last.balance or 0) > _LARGEST_LOAN
        has_many = is_large or median([row.smm for row in earlier] or [0]) > _SMM_OF_MANY_LOANS
        if last.smm >= 1 and has_many:
            ended.append(f"{last.pool!r} in {month_name(last.month)}")
        else:
            earlier.append(last)
        kept += earlier
    if ended:
        reading.warnings.append(
            f"left out {listed(ended)}: a whole pool that ends in one month was probably sold or "
            "called, and not prepaid by its borrowers"
        )
    return kept


def _amortised(row: PoolMonth) -> float:
    """Return the share of a level-payment balance that one scheduled payment leaves."""
    log_growth, left = math.log1p(row.gross_coupon / 12), row.remaining_months
    return math.expm1(-(left - 1) * log_growth) / math.expm1(-left * log_growth)


def _is_open(row: PoolMonth) -> bool:
    """Return whether anything could be prepaid in the row's month."""
    return row.remaining_months > 1 and row.gross_coupon > 0 and 0 not in (row.factor, row.balance)


def _implied_smm(row: PoolMonth, later: PoolMonth, field: str) -> float | None:
    """Return the SMM that two months' factors give, as in the Standard Formulas, section B.2."""
    opening, closing = getattr(row, field), getattr(later, field)
    if later[:2] != (row.pool, row.month + 1) or None in (opening, closing) or not _is_open(row):
        return None
    return float(1 - closing / (opening * _amortised(row)))


def _with_implied_speeds(table: HistoryTable, records: _Records, field: str) -> list[PoolMonth]:
    days = table.days("month", False) | table.days("month", True)
    # What is owed at one month's end is what the next month begins with.
    is_month_end = min(filter(None, days), default=1) >= _LAST_BUSINESS_DAY
    found, gaps = [], []
    for (row, earlier), (next_row, later) in pairwise(records):
        if (smm := _implied_smm(earlier, later, field)) is None:
            gaps += [row.number] * (later.pool == earlier.pool and _is_open(earlier))
        elif smm < _LOWEST_SPEEDS["smm"]:
            fault = f"has risen since row {row.number}; correct it, or give a column of speeds"
            table.sheet.fault(next_row, table.columns[field], fault)
        else:
            found.append(earlier._replace(smm=smm, month=earlier.month + is_month_end))
    table.sheet.raise_faults()
    when = "that follows its date" if is_month_end else "of its date"
    table.reading.facts.append(
        f"speeds are computed from {table.title(field)!r}, read as each pool's value at the "
        f"start of the month {when}"
    )
    if gaps:
        table.reading.warnings.append(f"no speed for {rows_named(gaps)}: the next month is missing")
    return found


def _with_given_speeds(table: HistoryTable, records: _Records) -> list[PoolMonth]:
    if blank := sorted(row.number for row, record in records if math.isnan(record.smm)):
        table.reading.facts.append(f"left out {rows_named(blank)}: no speed")
    rows = [record for _, record in records if not math.isnan(record.smm) and _is_open(record)]
    if _are_factors_closing(rows):
        if table.settings.speed_month is None:
            table.reading.warnings.append(
                "each row's factor seems to be the one after that row's speed was paid; the "
                "speed is taken to be that of the row's own month, so if rows are dated by "
                "factor month, set speed_month to 'previous'"
            )
        rows = [_reopened(row) for row in rows if row.smm < 1]
    earlier = table.settings.speed_month == "previous"
    return [row._replace(month=row.month - earlier) for row in rows]


def _are_factors_closing(rows: list[PoolMonth]) -> bool:
    """Return whether each speed explains the fall to its own row's factor, not to the next's."""
    implied = ((a, b, _implied_smm(a, b, "factor")) for a, b in pairwise(rows))
    gains = [abs(smm - a.smm) - abs(smm - b.smm) for a, b, smm in implied if smm is not None]
    return bool(gains) and median(gains) > 0


def _reopened(row: PoolMonth) -> PoolMonth:
    """Return a row whose terms are those after its speed, with the terms before it instead."""
    row = row._replace(
        age_months=max(row.age_months - 1, 0), remaining_months=row.remaining_months + 1
    )
    kept = _amortised(row) * (1 - row.smm)
    return row._replace(
        factor=row.factor and min(row.factor / kept, 1), balance=row.balance and row.balance / kept
    )
