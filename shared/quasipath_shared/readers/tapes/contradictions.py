"""Warnings for a tape whose terms disagree with each other, or with the settlement date."""

import re
from collections.abc import Iterator
from datetime import date
from functools import cached_property, partial
from operator import add
from typing import Any

from quasipath_shared.base.date_spellings import parse_date
from quasipath_shared.readers.tables.dates import day_first_choices
from quasipath_shared.readers.tables.row_sets import Figures, Rows, is_known
from quasipath_shared.readers.tables.sheet import Row
from quasipath_shared.readers.tapes.building import Members
from quasipath_shared.readers.tapes.cells import LONGEST_TERM_IN_YEARS, TapeCells, months_between
from quasipath_shared.readers.tapes.loan_feature_columns import MARKING_ROLES

# Counts of months from dates, from counters and from rounded averages differ by this much.
_SLACK = 3
_MONTHS_TO_GO_STALE = 6
_ALMOST_ZERO = 1e-100  # Added to a rate, it gives the limit of a formula at a rate of zero.
_AS_OF = re.compile(r"\bas[ -](?:of|at)(?: date)?\W+(\w.{5,19})\Z", re.IGNORECASE)
_OF_A_BORROWER = "gender|sex|marital.*|education.*|employment.*|occupation|.*income"
_PAYMENT = (
    "(?:current|scheduled|monthly)*(?:pi|pandi|principalandinterest)(?:payment|amount)*"
    "|(?:current|scheduled|monthly)+payment(?:amount)?"
)


class Contradictions:
    """The checks of one tape's terms. Each yields at most one warning."""

    def __init__(self, cells: TapeCells, members: Members, are_pools: bool) -> None:
        self._cells, self._columns, self._rows = cells, cells.columns, cells.sheet.rows
        self._members, self._are_pools, self._titled = members, are_pools, _date_in_a_title(cells)
        self._ages, self._left = members.figures("age_months"), members.figures("remaining_months")

    def warnings(self) -> Iterator[str]:
        yield from self._stale()
        yield from self._beyond_the_original_term()
        yield from self._beyond_maturity()
        yield from self._far_short_of_the_schedule()
        yield from self._payments_too_low()
        yield from self._other_balloons()
        yield from self._terms_in_years()
        yield from self._borrowers_ages()

    def _share(self, found: Rows) -> float:
        rows, balances = self._rows, self._members.figures("balance")
        return rows.total(rows.part(balances, found)) / rows.total(balances)

    def _named(self, found: Rows) -> str:
        if len(found) == len(self._rows) > 1:
            return "every row"
        return f"{self._cells.rows_with_ids(found)}, with {self._share(found):.1%} of the balance"

    def _first(self, figures: Figures, found: Rows) -> float:
        return self._rows.part(figures, found)[0]

    @cached_property
    def _lags(self) -> Figures:
        return self._rows.figures(lambda row: self._lag(row) or 0)

    @cached_property
    def _terms(self) -> Figures:
        """Each row's original term, if it has one."""
        return self._rows.figures(lambda row: self._cells.stated(row, "original_months") or None)

    @cached_property
    def _months_to_maturity(self) -> Figures:
        """The months from the tape's own date to maturity, where a WAM can be compared."""
        rows, cells = self._rows, self._cells
        if not self._columns.keys() >= {"remaining_months", "maturity_date"}:
            return rows.same(rows.math.nan)
        months = rows.figures(lambda row: cells.months_until(row, "maturity_date"))
        return rows.compute(lambda months, lag: months + lag, months, self._lags)

    @cached_property
    def _schedules(self) -> list[Figures]:
        """The arguments of `_payment` and `_balloon`."""
        fields = ("balance", "gross_coupon", "interest_only_months", "amortization_months")
        return [*map(self._members.figures, fields), self._left]

    def _lag(self, row: Row) -> float | None:
        """Return the months by which a row is older than settlement, if the tape shows them."""
        cells = self._cells
        if (months := cells.months_until(row, "as_of_date")) is not None:
            return -months
        if self._titled:
            return months_between(self._titled, cells.settlement)
        if (by_dates := cells.age_by_dates(row)) is None:
            return None
        age = cells.duration(row, "age_months")
        # A pool's loans are older than its issue date.
        return None if age is None else max(by_dates - age, 0)

    def _stale(self) -> Iterator[str]:
        """Warn if the tape's own date is more than six months from settlement."""
        cells, columns = self._cells, self._columns
        if not (self._titled or columns.keys() & {"as_of_date", "age_months"}):
            return
        old = self._rows.select(lambda lag: abs(lag) > _MONTHS_TO_GO_STALE, self._lags)
        if not old:
            return
        row, loan = old[0], self._members.loan(old[0])
        is_dated = cells.months_until(row, "as_of_date") is not None
        # A modification restarts a loan's age, so a few young ages do not date the tape.
        if not (is_dated or self._share(old) > 0.5):
            return
        if is_dated:
            column = columns["as_of_date"]
            sign = f"column {cells.title(column)} has {row.cells[column][:40]!r}"
        elif self._titled:
            sign = f"its title says {self._titled}"
        else:
            sign = (
                f"row {row.number} has an age of {loan.age_months}, but its dates imply an age of "
                f"{cells.age_by_dates(row)}"
            )
        lag = self._lag(row) or 0
        yield (
            f"is as of {abs(lag):.0f} months {'before' if lag > 0 else 'after'} the settlement of "
            f"{cells.settlement} in {self._named(old)}, because {sign}; its figures are used as "
            "they stand, so use a tape of the month of settlement, or change the settlement"
        )

    def _beyond_the_original_term(self) -> Iterator[str]:
        cells = self._cells
        found = self._rows.select(
            lambda age, left, term: age + left > term + _SLACK, self._ages, self._left, self._terms
        )
        for row in found[:1]:
            loan = self._members.loan(row)
            yield (
                f"the age and the remaining term exceed the original term in {self._named(found)}: "
                f"row {row.number} has {loan.age_months} months gone and {loan.remaining_months} "
                f"left, of {cells.stated(row, 'original_months'):g}; the age and the remaining "
                "term were used, so correct whichever is wrong"
            )

    def _beyond_maturity(self) -> Iterator[str]:
        found = self._rows.select(
            lambda left, months: left > months + _SLACK, self._left, self._months_to_maturity
        )
        for row in found[:1]:
            loan = self._members.loan(row)
            column = self._columns["maturity_date"]
            yield (
                f"the remaining term runs past the maturity date in {self._named(found)}: row "
                f"{row.number} has {loan.remaining_months} months, and {row.cells[column][:40]!r} "
                f"is {self._cells.months_until(row, column)} months after settlement; the "
                "remaining term was used, so check it, and check that the tape is as of the "
                "month of settlement"
            )

    def _far_short_of_the_schedule(self) -> Iterator[str]:
        rows = self._rows
        by_term = rows.compute(lambda term, age: term - age, self._terms, self._ages)
        scheduled = rows.choose(is_known, self._months_to_maturity, by_term)
        # A balloon may fall due long before the date on which the schedule would end.
        # Curtailments shorten a loan, and the more so the older it is.
        found = rows.select(
            lambda balloon, months, left, age: (balloon == 0) & (months - left > 36 + age / 4),
            *(self._members.figures("amortization_months"), scheduled, self._left, self._ages),
        )
        # Among many loans, a few borrowers have always paid far ahead.
        if found and (self._are_pools or self._share(found) > 0.1):
            is_dated = is_known(self._first(self._months_to_maturity, found))
            example = (
                f"row {found[0].number} has {self._first(self._left, found):.0f} months, and its "
                f"{'maturity date' if is_dated else 'original term'} "
                f"leaves {self._first(scheduled, found):.0f}"
            )
            yield (
                "the remaining term is too short to be explained by curtailments in "
                f"{self._named(found)}: {example}; the shorter term was used, so check it, and "
                "check that no balloon is due"
            )

    def _payments_too_low(self) -> Iterator[str]:
        """Warn if a stated monthly payment is over 5% below that of the loan's terms."""
        cells, rows = self._cells, self._rows
        for column in cells.named(_PAYMENT)[:1]:
            payments = rows.compute(partial(_payment, rows.math), *self._schedules)
            found = rows.select(
                lambda stated, payment: (stated > 0) & (stated < 0.95 * payment),
                *(cells.amounts(rows, column), payments),
            )
            for row in found[:1]:
                loan = self._members.loan(row)
                yield (
                    f"column {cells.title(column)} is too low to repay the loan in "
                    f"{self._named(found)}: row {row.number} has {row.cells[column][:40]!r}, and "
                    f"{'an interest' if loan.interest_only_months else 'a level'} payment of "
                    f"{self._first(payments, found):,.2f} was used; check the terms of any "
                    "interest-only or balloon loan"
                )

    def _other_balloons(self) -> Iterator[str]:
        """Warn if a stated balloon differs from that of the terms by over 5% of the balance."""
        cells, rows = self._cells, self._rows
        for column in cells.named(MARKING_ROLES["balloon_amount"])[:1]:
            balloons = rows.compute(partial(_balloon, rows.math), *self._schedules)
            payments = rows.compute(partial(_payment, rows.math), *self._schedules)
            balances, _, interest_only, amortization, _ = self._schedules
            stated = rows.nonzero(cells.amounts(rows, column))
            found = rows.select(
                lambda amount, balloon, balance, payment, io, months: (
                    (io + months > 0) & (abs(amount - balloon) > 0.05 * balance + payment)
                ),
                *(stated, balloons, balances, payments, interest_only, amortization),
            )
            for row in found[:1]:
                yield (
                    f"column {cells.title(column)} does not fit the terms in {self._named(found)}: "
                    f"row {row.number} has {row.cells[column][:40]!r}, and its terms leave "
                    f"{self._first(balloons, found):,.2f}; the terms were used, so check them"
                )

    def _terms_in_years(self) -> Iterator[str]:
        """Warn if no loan's age and remaining term add up to more than 40, in unnamed units."""
        cells, column = self._cells, self._columns.get("remaining_months")
        if column is None or self._columns.keys() & {"maturity_date", "original_months"}:
            return
        longest = int(self._rows.largest(self._rows.compute(add, self._ages, self._left)))
        names_a_unit = re.search(r"month|mos?\b|mth|year|yr", cells.title(column), re.IGNORECASE)
        if 15 <= longest <= LONGEST_TERM_IN_YEARS and not names_a_unit:
            yield (
                f"column {cells.title(column)} is read as months, which makes the longest loan "
                f"{longest} months from start to end; if it is in years, add (years) to its name"
            )

    def _borrowers_ages(self) -> Iterator[str]:
        """Warn if a column named just Age could be the borrowers', and fits no usual term."""
        cells, column = self._cells, self._columns.get("age_months")
        if column is None or cells.names[column] != "age" or "age_months" in cells.tape.columns:
            return
        rows = self._rows
        are_adults = not rows.select(lambda age: (age < 18) | (age > 100), self._ages)
        terms = rows.compute(add, self._ages, self._left)
        odd = rows.select(lambda term: (term + _SLACK) % 60 > 2 * _SLACK, terms)
        if are_adults and cells.named(_OF_A_BORROWER) and self._share(odd) > 0.5:
            yield (
                f"column {cells.title(column)} is read as the loan's age in months; if it is the "
                "borrower's, set columns.age_months to null"
            )


def _date_in_a_title(cells: TapeCells) -> date | None:
    """Return the date after a title's "as of"; of two readings, the one nearer to settlement."""
    sheet, today = cells.sheet, cells.settlement
    for row in (row for row in sheet.remarks if row.number < sheet.header.number):
        if found := _AS_OF.search(" ".join(cell[:200] for cell in row.cells if cell)):
            readings = (
                parse_date(found[1], first, today.year) for first in day_first_choices(sheet)
            )
            if days := list(filter(None, readings)):
                return min(days, key=lambda day: abs(day - today))
    return None


def _payment(math: Any, balance: Any, coupon: Any, io: Any, amortization: Any, left: Any) -> Any:
    """The `Formula` for a loan's next monthly payment. A term that it lacks is 0."""
    rate, months = coupon / 12 + _ALMOST_ZERO, amortization + (amortization == 0) * left
    level = rate / -math.expm1(-months * math.log1p(rate))
    return balance * ((io > 0) * rate + (io == 0) * level)


def _balloon(math: Any, balance: Any, coupon: Any, io: Any, amortization: Any, left: Any) -> Any:
    """The `Formula` for what is still owed after the last scheduled payment, at today's coupon."""
    paid, growth = left - io, math.log1p(coupon / 12 + _ALMOST_ZERO)
    months = amortization + (amortization == 0) * paid + (paid == 0)
    owed = 1 - math.expm1(paid * growth) / math.expm1(months * growth)
    return balance * abs(owed) * (owed > 0)
