"""The interest-only periods and balloons of a tape's loans."""

import re
from collections.abc import Iterator
from itertools import chain

from quasipath_shared.readers.tables.row_sets import Rows
from quasipath_shared.readers.tables.sheet import Row
from quasipath_shared.readers.tapes.cells import LONGEST_TERM_IN_YEARS
from quasipath_shared.readers.tapes.loan_features import (
    SLACK,
    LoanFeatures,
    Months,
    UnvaluedError,
    has_repaid_nothing,
)

_LONGEST_IO_IN_YEARS = 10
_IO_WORDS = re.compile(
    r"(?<!non.)(?<!not.)(?:interest.?only|(?<![a-z])i/?o(?![a-z]))", re.IGNORECASE
)
_TO_MATURITY = re.compile(
    r"full(?:[ -]term)?(?:[ -](?:i/?o|interest.only))?|(?:i/?o|interest.only)\W+full[ -]term\)?",
    re.IGNORECASE,
)
_PERIODS = (
    "interest_only_months",
    "first_principal_date",
    "interest_only_end_date",
    "original_interest_only_months",
)
_NO_AGE = "the tape gives no age or remaining term to count its months from; add them"


class Repayment:
    """The reader of how each row repays its principal."""

    def __init__(self, features: LoanFeatures) -> None:
        self._features, self._cells, self._filled = features, features.cells, features.filled
        cells = features.cells
        words = {c: cells.sheet.rows.cells_matching(c, _IO_WORDS) for c in features.types}
        self._io_words = {column: said for column, said in words.items() if said}
        # In the SEC's Form ABS-EE, a commercial loan of type 3 pays only interest until it is due.
        for column in cells.named("paymenttypecode") if cells.named("paymentfrequencycode") else ():
            self._io_words[column] = {"3", "3.0"}

    def rows_with_io_words(self) -> list[Rows]:
        return [self._cells.sheet.rows.with_cells(*words) for words in self._io_words.items()]

    def interest_only_marks(self, row: Row) -> list[int]:
        """Return the columns that show a loan to be, or to have been, interest-only."""
        first_payment = self._cells.months_until(row, "first_payment_date")
        periods = [
            column
            for role in _PERIODS
            for column in self._filled(row, role)
            if not role.endswith("date")
            or self._cells.months_until(row, column)
            not in (None, first_payment if role == "first_principal_date" else None)
        ]
        words = [c for c, said in self._io_words.items() if row.cells[c] in said]
        return periods + self._filled(row, "io_flag") + words

    def interest_only(self, row: Row, marks: list[int]) -> int | None:
        """Return the interest-only payments to come, or minus the months since they ended.

        `None` means that they ended at a time that the tape does not give.
        """
        features, cells = self._features, self._cells
        left = cells.payments_left(row)
        counts = list(self._periods(row, marks))
        for column in marks if left and not counts else ():
            if (
                _TO_MATURITY.fullmatch(row.cells[column])
                or cells.names[column] == "paymenttypecode"
            ):
                features.sources[column] = "interest only until maturity"
                return round(left or 0)
        zeros = [
            Months(0, c) for c in features.of["interest_only_months"] if cells.number(row, c) == 0
        ]
        if not counts:
            if zeros:
                return None
            if "interest_only_months" in cells.given:
                return int(cells.given["interest_only_months"])
            raise UnvaluedError(
                "the tape does not say how many interest-only payments are left; add a column "
                "interest_only_months, or name one in the setting columns"
            )
        months, column = features.agreed(counts + zeros, "the interest-only period")
        flags = (row.cells[c].lower() for c in features.of["io_flag"])
        if months > 0 and any(flag in ("n", "no", "false") for flag in flags):
            raise UnvaluedError(
                "its indicator says that it is not interest-only; correct the indicator or this "
                "period",
                column,
            )
        if months > 0 or column in features.exact:
            features.check_the_start(row, column, "interest_only_months")
        if left is not None and column not in features.exact and months > left:
            if months > left + SLACK:
                raise UnvaluedError(
                    "this period runs past its remaining term; correct one of them", column
                )
            months = left
        return features.whole(months)

    def _periods(self, row: Row, marks: list[int]) -> Iterator[Months]:
        """Yield each column's count of the interest-only payments to come, the surest first."""
        cells = self._cells
        for role in _PERIODS:
            for column in (column for column in self._features.of[role] if column in marks):
                months: float | None
                if role.endswith("date"):
                    months = (cells.months_until(row, column) or 0) - role.startswith("first")
                elif role.startswith("original"):
                    months = self._original_period_less_the_age(row, column)
                elif (months := cells.duration(row, column)) is not None and months < 0:
                    months = None if column in self._features.exact else months
                if months is not None:
                    self._features.sources[column] = role
                    yield Months(months, column)

    def _original_period_less_the_age(self, row: Row, column: int) -> float | None:
        cells = self._cells
        months, age = cells.duration(row, column, _LONGEST_IO_IN_YEARS), cells.age(row)
        is_a_yes = cells.names[column] in ("io", "interestonly") and row.cells[column] == "1"
        if months is None or age is None or is_a_yes:
            return None
        self._features.doubt_the_unit(row, column, months)
        if months >= (self._term(row) or float("inf")):
            return cells.payments_left(row)
        if age > months + SLACK and has_repaid_nothing(cells, row):
            fault = "nothing has been repaid, though this period has ended; correct it"
            raise UnvaluedError(fault, column)
        return months - age

    def _term(self, row: Row) -> float | None:
        """Return a row's original term, if it has a column or a setting."""
        cells = self._cells
        terms = [cells.duration(row, c, LONGEST_TERM_IN_YEARS) for c in self._filled(row, "term")]
        return next(filter(None, (cells.stated(row, "original_months"), *terms)), None)

    def balloon_mark(self, row: Row, interest_only: int | None) -> int | None:
        """Return the column that shows a loan to be due before it has amortised, if any does.

        An amortisation term shorter than the loan's cannot include an interest-only period, so it
        follows it. `interest_only` is as the method of that name gives it.
        """
        cells, longest = self._cells, LONGEST_TERM_IN_YEARS
        for column in self._filled(row, "amortization_months"):
            excess = self._excess_left(row, column)
            follows = SLACK - (interest_only or 0) < excess < -SLACK
            if column in self._features.exact or excess > SLACK or follows:
                return column
        terms, period = [], 0 if interest_only is None else interest_only + (cells.age(row) or 0)
        for column in self._filled(row, "original_amortization_months"):
            if months := cells.duration(row, column, longest):
                terms.append(months)
                term = self._term(row) or (cells.age(row) or 0) + (cells.payments_left(row) or 0)
                is_shorter = months < term - SLACK
                if self._is_due_before(row, months + (period if is_shorter else 0)):
                    return column
        for column in self._filled(row, "balloon_months") + self._filled(row, "months_to_balloon"):
            if cells.duration(row, column, longest) not in terms:
                return column
        for column in self._filled(row, "balloon_amount"):
            amount = cells.amount(row, column)
            # The last payment of a level schedule may be listed too.
            if amount is None or amount > 0.02 * (cells.balance(row) or 0):
                return column
        dated = (c for c in self._filled(row, "balloon_date") if row.cells[c] in cells.dates(c))
        return next(chain(self._filled(row, "balloon_flag"), dated), None)

    def _excess_left(self, row: Row, column: int) -> float:
        """Return the months by which a remaining amortisation term passes the maturity."""
        cells = self._cells
        due = max(cells.payments_left(row) or 0, cells.months_until(row, "maturity_date") or 0)
        return due and (cells.duration(row, column) or 0) - due

    def _is_due_before(self, row: Row, amortization: float) -> bool:
        """Return whether a loan matures before `amortization` months from its start."""
        cells = self._cells
        if term := self._term(row):
            return amortization > term + SLACK
        gone, due = cells.age_by_dates(row), cells.months_until(row, "maturity_date")
        if gone is not None and due is not None:
            return amortization > gone + due + SLACK
        age, due_in = cells.age(row), cells.remaining(row)
        if age is None or due_in is None:
            return False
        # Curtailments shorten the months that remain, but seldom by this much.
        return amortization - (age + due_in) >= min(60, amortization / 5)

    def balloon(self, row: Row, interest_only: int | None, was_io: bool) -> dict[str, int]:
        """Return a balloon loan's `amortization_months`, and its `remaining_months` if due early.

        `interest_only` is as the method of that name gives it, for a loan that `was_io`.
        """
        features, cells = self._features, self._cells
        months = self._amortization(row, interest_only if was_io else self._minus_the_age(row))
        if (left := cells.payments_left(row)) is None:
            raise UnvaluedError(_NO_AGE)
        terms, io = {}, max(interest_only or 0, 0)
        if (due := self._due(row)) is not None and due < left - SLACK:
            months = months or left - io
            left = terms["remaining_months"] = features.whole(due)
            if io > left:
                terms["interest_only_months"] = left
        is_exact = any(c in features.exact for c in self._filled(row, "amortization_months"))
        if months is not None and is_exact:
            return terms | {"amortization_months": features.whole(months)}
        if io >= left - (0 if months else SLACK):
            return terms
        if (months := months or cells.given.get("amortization_months")) is None:
            raise UnvaluedError(
                "the tape does not say over how long it amortises; add a column "
                "amortization_months, or name one in the setting columns"
            )
        if months <= left - io:
            raise UnvaluedError("its amortisation term leaves nothing due at maturity; correct it")
        return terms | {"amortization_months": features.whole(months)}

    def _minus_the_age(self, row: Row) -> float | None:
        age = self._cells.age(row)
        return age and -age

    def _amortization(self, row: Row, start: float | None) -> float | None:
        """Return the level payments left in the schedule, which begins `start` months from now."""
        features, cells = self._features, self._cells
        months = None
        if columns := self._filled(row, "amortization_months"):
            months = features.read(row, "amortization_months", lambda c: cells.duration(row, c))
        elif columns := self._filled(row, role := "original_amortization_months"):
            term = features.read(row, role, lambda c: cells.duration(row, c, LONGEST_TERM_IN_YEARS))
            if start is None:
                fault = "the tape does not say when it began to amortise"
                raise UnvaluedError(f"{fault}; add a column amortization_months", columns[0])
            months = (term or 0) + min(start, 0)
        for column in columns[:1]:
            features.check_the_start(row, column, "amortization_months")
        return months

    def _due(self, row: Row) -> float | None:
        """Return the months until a balloon that has a date or a term of its own."""
        features, cells = self._features, self._cells
        due: float | None = features.read(
            row, "months_to_balloon", lambda c: cells.duration(row, c)
        )
        if due is None and any(row.cells[c] in cells.dates(c) for c in features.of["balloon_date"]):
            due = features.read(row, "balloon_date", lambda c: cells.months_until(row, c))
        if due is None and (age := cells.age(row)) is not None:
            longest = LONGEST_TERM_IN_YEARS
            term = features.read(row, "balloon_months", lambda c: cells.duration(row, c, longest))
            due = None if term is None else term - age
        if due is not None and due < 1:
            raise UnvaluedError("its balloon was due on or before settlement; correct its date")
        return due

    def doubt_a_hidden_balloon(self, row: Row, interest_only: int) -> None:
        """Warn if an amortisation term would leave a balloon, if it began after the interest."""
        cells, left = self._cells, self._cells.payments_left(row)
        for role in ("amortization_months", "original_amortization_months"):
            for column in self._filled(row, role) if left and interest_only < left else ():
                months = cells.duration(row, column, LONGEST_TERM_IN_YEARS) or 0
                if months > (left or 0) - interest_only + SLACK:
                    self._features.doubts.append(
                        f"column {cells.title(column)} is taken to include the interest-only "
                        "period in {rows}, so there is no balloon; if it begins after that period, "
                        "set columns.amortization_months to it"
                    )

    def has_no_amortization_term(self, row: Row) -> bool:
        """Return whether a row's amortisation term is blank or zero, where others' are given."""
        features, role = self._features, "original_amortization_months"
        are_given = any(features.said[c] and self._cells.numbers(c) for c in features.of[role])
        return are_given and not self._filled(row, role)
