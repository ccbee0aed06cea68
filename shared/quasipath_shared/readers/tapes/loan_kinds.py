"""The kind of each row's loan: its further terms if it can be valued, or else its refusal."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property, partial
from operator import or_
from typing import Any, NamedTuple

from quasipath_shared.base.errors import InvalidJobError
from quasipath_shared.base.wording import count, listed
from quasipath_shared.readers.tables.row_sets import Rows
from quasipath_shared.readers.tables.sheet import Row
from quasipath_shared.readers.tapes.agencies import undisclosed_terms
from quasipath_shared.readers.tapes.cells import TapeCells
from quasipath_shared.readers.tapes.left_out import LeftOut
from quasipath_shared.readers.tapes.loan_feature_columns import ACCOUNTING_MARGIN
from quasipath_shared.readers.tapes.loan_features import (
    LoanFeatures,
    UnvaluedError,
    rows_that_repaid_nothing,
)
from quasipath_shared.readers.tapes.loan_words import (
    ADJUSTABLE,
    BALLOON,
    INTEREST_ONLY,
    columns_of_words,
    marked_by_words,
)
from quasipath_shared.readers.tapes.repayment import Repayment
from quasipath_shared.readers.tapes.resets import Resets
from quasipath_shared.specs.products.pool import Adjustable

KINDS = {
    "interest_only_months": INTEREST_ONLY,
    "amortization_months": BALLOON,
    "adjustable": ADJUSTABLE,
}
"""The kind of loan that each field makes."""

_MOST_REASONS = 5


class _Refusal(NamedTuple):
    column: int
    what: str
    reason: str | None = None
    """What the tape lacks, for a kind of loan that could otherwise be valued."""


class _Outcome(NamedTuple):
    """What was read from a marked row: its further terms, or why it cannot be valued."""

    refusals: list[_Refusal]
    terms: dict[str, Any]
    sources: dict[str, dict[int, str]]
    doubts: Sequence[str] = ()
    has_ended: bool = False
    """Whether the loan had an interest-only period that is over."""


class LoanKinds:
    """The interest-only, balloon and adjustable terms of a tape's rows.

    Its constructor refuses each row that cannot be valued, or leaves it out if the settings say so.
    """

    def __init__(self, cells: TapeCells, left_out: LeftOut) -> None:
        self._cells = cells
        self._features = features = LoanFeatures(cells)
        self._repayment, self._resets = Repayment(features), Resets(features)
        self._sources: dict[str, dict[int, str]] = defaultdict(dict)
        self._examples: dict[str, str] = {}
        self._words = [*marked_by_words(cells), *undisclosed_terms(cells)]
        self._checked = columns_of_words(cells).union(features.marking, features.types)
        self._checked.update(marks.column for marks in self._words)
        self._marked = marked = cells.sheet.rows.among(
            *(marks.rows for marks in self._words),
            *features.may_be_marked(),
            *self._repayment.rows_with_io_words(),
        )
        outcomes = marked.each(self._outcome)
        self._refuse(outcomes, left_out)
        for outcome in marked.values(outcomes):
            for what, columns in outcome.sources.items():
                self._sources[what] |= columns
        self._doubts = marked.grouped(outcomes, lambda outcome: outcome.doubts)
        self._ended = marked.having(lambda outcome: outcome.has_ended, outcomes)
        terms = marked.combine(lambda outcome: outcome.terms, outcomes)
        self.terms: Sequence[dict[str, Any]] = cells.sheet.rows.spread(marked, terms, {})
        """The further fields of each row that is left on the sheet."""
        self._stand_in_for_missing_columns()

    @property
    def used(self) -> set[int]:
        """The columns whose bearing on the cash flows has been allowed for."""
        return self._features.marking.union(*self._sources.values())

    @property
    def checked(self) -> set[int]:
        """The columns that marked a row, or were checked because of their names."""
        roles = self._features.of
        terms = roles["term"] if roles["original_amortization_months"] else []
        if "original_months" in self._cells.columns and self._sources.get(BALLOON):
            terms = [*terms, self._cells.columns["original_months"]]
        return self._checked.union(self.used, terms)

    def _outcome(self, row: Row) -> _Outcome:
        marks: dict[str, int] = {}
        self._features.doubts = []
        for words in self._words:
            if words.test(row):
                marks.setdefault(words.what, words.column)
        signs = [] if ADJUSTABLE in marks else self._resets.marks(row)
        if signs and self._is_adjustable(row, signs[0]):
            marks[ADJUSTABLE] = signs[0]
        others = [_Refusal(c, what) for what, c in marks.items() if what not in KINDS.values()]
        return _Outcome(others, {}, {}) if others else self._read(row, marks)

    @cached_property
    def _has_resets(self) -> bool:
        """Whether a tape with some sign of resets has one that is not an accounting margin."""
        accounting = set(self._cells.named(ACCOUNTING_MARGIN))
        if not accounting or any(marks.what == ADJUSTABLE for marks in self._words):
            return True
        return bool(self._marked.where(lambda r: not accounting.issuperset(self._resets.marks(r))))

    def _is_adjustable(self, row: Row, sign: int) -> bool:
        """Return whether a sign of resets is to be believed, with a warning if it is in doubt."""
        is_called_fixed, title = self._resets.is_called_fixed(row), self._cells.title(sign)
        if self._has_resets and (not is_called_fixed or self._resets.is_conclusive(sign)):
            return True
        why = "the type says" if is_called_fixed else "nothing else shows that it resets"
        example = self._examples.setdefault(f"{why} {title}", row.cells[sign][:40])
        self._features.doubts.append(
            f"the rate is taken to be fixed in {{rows}}, because {why}, but column {title} has "
            f"{example!r}; if it is adjustable, leave such rows out with skip_rows"
        )
        return False

    def _read(self, row: Row, marks: dict[str, int]) -> _Outcome:
        """Return a row's further terms, or the reasons why it cannot be valued."""
        repayment, features = self._repayment, self._features
        refusals: list[_Refusal] = []
        sources: dict[str, dict[int, str]] = {}

        @contextmanager
        def reading(what: str, column: int) -> Iterator[None]:
            features.sources = sources[what] = {}
            try:
                yield
            except UnvaluedError as error:
                blamed = column if error.column is None else error.column
                refusals.append(_Refusal(blamed, what, error.reason))

        terms: dict[str, Any] = {}
        months: int | None = None
        if io_marks := repayment.interest_only_marks(row):
            with reading(INTEREST_ONLY, io_marks[0]):
                months = repayment.interest_only(row, io_marks)
                if months and months > 0:
                    terms["interest_only_months"] = months
        if (
            not refusals
            and (mark := marks.get(BALLOON, repayment.balloon_mark(row, months))) is not None
        ):
            with reading(BALLOON, mark):
                terms |= repayment.balloon(row, months, bool(io_marks))
        elif months and months > 0:
            repayment.doubt_a_hidden_balloon(row, months)
        if ADJUSTABLE in marks:
            if self._resets.is_called_fixed(row):
                features.doubts.append(
                    "the rate is taken to be adjustable in {rows}, though the type says fixed; "
                    "if it is fixed, clear its index and margin"
                )
            with reading(ADJUSTABLE, marks[ADJUSTABLE]):
                terms["adjustable"] = _adjustable(self._resets.terms(row, marks[ADJUSTABLE]))
        if refusals:
            return _Outcome(refusals, {}, {})
        has_ended = bool(io_marks) and "interest_only_months" not in terms
        return _Outcome([], terms, sources, [*dict.fromkeys(features.doubts)], has_ended)

    def _refuse(self, outcomes: Sequence[_Outcome], left_out: LeftOut) -> None:
        cells, marked = self._cells, self._marked
        if cells.tape.unsupported == "skip":
            for why, rows in marked.grouped(outcomes, partial(_why_skipped, set())).items():
                left_out.add(rows, why)
            return
        refused = marked.having(lambda outcome: outcome.refusals, outcomes)
        for row, outcome in zip(refused, marked.part(outcomes, refused), strict=True):
            (column, what, reason), *others = outcome.refusals
            what += "".join(f" (and {cells.title(m.column)} marks {m.what})" for m in others)
            fault = f"but {reason}; or" if reason else "which cannot be valued;"
            remedy = (
                "leave it out with skip_rows, or leave out all such loans by setting unsupported "
                "to 'skip'"
            )
            cells.sheet.fault(row, column, f"marks {what}, {fault} {remedy}")
        cells.sheet.raise_faults()

    def _stand_in_for_missing_columns(self) -> None:
        """Give every row the pool's own terms of each kind that no row of the tape has."""
        cells = self._cells
        for field in (field for field in KINDS if cells.given.get(field)):
            if self._having(field):
                cells.sheet.reading.facts.append(
                    f"the pool's own {field} is used only where the tape marks {KINDS[field]} "
                    "and lacks its terms"
                )
                continue
            value = (
                Adjustable(**cells.given[field]) if field == "adjustable" else cells.given[field]
            )
            given = cells.sheet.rows.constant({field: value})
            self.terms = cells.sheet.rows.combine(or_, self.terms, given)

    def _having(self, field: str) -> Rows:
        return self._cells.sheet.rows.having(lambda terms: field in terms, self.terms)

    def note(self, noun: str) -> None:
        """Note how many rows of each kind were read, from which columns, and any doubts."""
        cells, reading = self._cells, self._cells.sheet.reading
        for field, what in KINDS.items():
            if rows := len(self._having(field)):
                columns = sorted(self._sources[what].items())
                read = ", ".join(f"{cells.title(column)} as {role}" for column, role in columns)
                reading.facts.append(
                    f"{count(rows, f'{what.split()[1]} {noun}')}, from {read or 'the pool itself'}"
                )
        if self._resets.tenors and self._having("adjustable"):
            tenors = [f"{name[:40]} as {tenor}" for name, tenor in self._resets.tenors.items()]
            reading.facts.append(
                f"each index is projected from the job's one curve, with no basis: {listed(tenors)}"
            )
        if self._ended:
            reading.facts.append(
                f"the interest-only period has ended in {cells.rows_with_ids(self._ended)}, "
                "so the payments are level"
            )
        for doubt, doubted in self._doubts.items():
            reading.warnings.append(doubt.replace("{rows}", cells.rows_with_ids(doubted)))
        reading.warnings += self._signs_against_level_payments()

    def _signs_against_level_payments(self) -> Iterator[str]:
        cells = self._cells
        rows = cells.sheet.rows.without(self._having("interest_only_months"))
        remedy = "so the loan may be interest-only or a balloon; if so, give its terms in columns"
        blank = rows.where(self._repayment.has_no_amortization_term)
        if found := blank.without(self._having("amortization_months")):
            yield (
                f"level payments are assumed in {cells.rows_with_ids(found)}, but there is no "
                f"amortisation term, {remedy}"
            )
        unpaid = rows_that_repaid_nothing(cells, rows)
        if found := unpaid.where(lambda row: (cells.age(row) or 0) >= 12):
            yield (
                f"level payments are assumed in {cells.rows_with_ids(found)}, but after a year or "
                f"more nothing has been repaid, {remedy}"
            )


def _why_skipped(said: set[str], outcome: _Outcome) -> Iterator[str]:
    """Yield why a row is left out, if it is. The reasons `said` so far bound those that are new."""
    for _, what, reason in outcome.refusals[:1]:
        why = f"{what} cannot be valued, and unsupported is 'skip'"
        if reason and (f"{why} ({reason})" in said or len(said) < _MOST_REASONS):
            why = f"{why} ({reason})"
        said.add(why)
        yield why


def _adjustable(terms: dict[str, Any]) -> Adjustable:
    try:
        return Adjustable(**terms)
    except InvalidJobError as error:
        problem = error.problems[0]
        raise UnvaluedError(f"its {problem.field} of {problem.value} {problem.message}") from None
