"""The terms on which the rates of a tape's adjustable loans are reset."""

import re
from collections.abc import Callable
from decimal import Decimal
from typing import Any, NamedTuple

from quasipath_shared.readers.tables.sheet import Row
from quasipath_shared.readers.tapes.loan_features import SLACK, LoanFeatures, Months, UnvaluedError
from quasipath_shared.readers.tapes.loan_words import GINNIE_MAE
from quasipath_shared.readers.tapes.rate_indexes import BARE_INDEX, may_be_an_index, tenor_of
from quasipath_shared.readers.tapes.rate_limits import CAP_ROLES, RateLimits

_FIXED = re.compile(r"(?!.*(?:\bto\b|then|/))(?:.*\bfixed\b.*|frm.*)", re.IGNORECASE)
# A 5/1 is fixed for five years and then resets yearly. A 5/6 resets every six months.
_HYBRID = re.compile(r"(?<![\d/.])([12357]|1[05])/([1356])(?![\d/]|.{1,5}buy)(m?)", re.IGNORECASE)
_FREQUENCIES = {"month": 1, "quarter": 3, "semi": 6, "half": 6, "annual": 12, "year": 12}
_ABS_EE_FREQUENCIES = {1.0: 1, 2.0: 3, 3.0: 6, 4.0: 12}
_LONGEST_FIXED_IN_YEARS = 10


class _Hybrid(NamedTuple):
    column: int
    fixed_months: int
    reset_months: int


class Resets:
    """The reader of each row's `adjustable` terms."""

    def __init__(self, features: LoanFeatures) -> None:
        self._features, self._cells, self._filled = features, features.cells, features.filled
        cells = features.cells
        self._limits = RateLimits(features)
        margins = cells.named("(?:mortgage|arm|gross)?margin")
        self._conclusive = {*features.of["adjustable_flag"], *margins, cells.chosen.get("margin")}
        self._is_ginnie_maes = bool(cells.named(GINNIE_MAE) and cells.named("pooltype"))
        self._given: dict[str, Any] = cells.given.get("adjustable", {})
        self.tenors: dict[str, str] = {}
        """The tenor that each index was taken to have."""

    def marks(self, row: Row) -> list[int]:
        """Return the columns that show a loan's rate to reset, the surest first."""
        cells, remaining = self._cells, self._cells.remaining(row)
        term = cells.stated(row, "original_months")

        def is_a_cap(column: int) -> bool:
            cap = cells.number(row, column)
            if cap is None:
                return bool(re.fullmatch(r"[\d.]+(?:/[\d.]+)+", row.cells[column]))  # 5/2/5
            return 0 < cap < 50 and cap != cells.number(row, "gross_coupon")

        def is_before_maturity(column: int) -> bool:
            months = cells.months_until(row, column)
            due = cells.months_until(row, "maturity_date") or remaining
            return months is not None and (due is None or months < due - SLACK)

        def is_within_the_term(column: int) -> bool:
            months = cells.duration(row, column)
            if months is None:
                return bool(re.match(r"(?i)month|quarter|semi|annual|year", row.cells[column]))
            return months != remaining and months < (term or 360)

        def is_a_period(column: int) -> bool:
            # These are the agencies' codes for "not applicable", in a column of two digits.
            return row.cells[column] not in ("77", "99") and is_within_the_term(column)

        def is_not_fixed(column: int) -> bool:
            return not _FIXED.fullmatch(row.cells[column])

        tests: dict[str, Callable[[int], bool]] = {
            **dict.fromkeys(("adjustable_flag", "margin", "net_margin"), is_not_fixed),
            **dict.fromkeys(("next_reset_date", "first_reset_date"), is_before_maturity),
            **dict.fromkeys(CAP_ROLES, is_a_cap),
            **dict.fromkeys(("months_to_reset", "months_to_first_reset"), is_within_the_term),
            **dict.fromkeys(("reset_months", "fixed_months"), is_a_period),
            "index": lambda c: self._is_an_index(row, c),
        }
        return [c for role, test in tests.items() for c in self._filled(row, role) if test(c)]

    def _is_an_index(self, row: Row, column: int) -> bool:
        cell, roles = row.cells[column], self._features.of
        if self._cells.names[column] not in BARE_INDEX:
            return not _FIXED.fullmatch(cell)
        is_one = may_be_an_index(cell)
        return bool(is_one and (roles["margin"] or roles["net_margin"] or roles["months_to_reset"]))

    def is_called_fixed(self, row: Row) -> bool:
        return any(_FIXED.fullmatch(row.cells[c]) for c in self._features.types)

    def is_conclusive(self, column: int) -> bool:
        """Return whether a column is a flag or a margin, which outweigh a type that says fixed."""
        return column in self._conclusive

    def terms(self, row: Row, mark: int) -> dict[str, Any]:
        """Return the fields of `Adjustable` for a row that the column `mark` shows to be one."""
        features = self._features
        for column in self._filled(row, "negative_amortization"):
            if row.cells[column] not in ("7", "9"):
                raise UnvaluedError("its balance can grow, which is negative amortisation", column)
        hybrid = self._hybrid(row, mark)
        every = self._reset_months(row, hybrid)
        first = self._months_to_the_first_reset(row, hybrid)
        found = {
            "margin": self._limits.gross(row, "margin"),
            "months_to_reset": self._months_to_reset(row, first, every),
            "reset_months": every,
            "index": self._index(row),
        }
        terms: dict[str, Any] = {
            name: self._given.get(name) if v is None else v for name, v in found.items()
        }
        if missing := [name for name, value in terms.items() if value is None]:
            remedy = "add each as a column, or name its column in the setting columns"
            if missing == ["index"]:
                remedy = "add it as a column, or set index to its tenor, such as '1Y'"
            raise UnvaluedError(f"the tape gives no {', no '.join(missing)} for it; {remedy}")
        if self._frequency(row, "payment_reset_months") not in (None, terms["reset_months"]):
            raise UnvaluedError("its payment is not reset with its rate, so its balance can grow")
        left = self._cells.payments_left(row)
        if left is not None and 0 < terms["months_to_reset"] - left <= SLACK:
            terms["months_to_reset"] = round(left)
        is_first = self._is_the_first(row, first, terms["months_to_reset"], terms["reset_months"])
        terms |= self._limits.of(row, Decimal(str(terms["margin"])), is_first)
        if self._given and self._given.keys() - {
            name for name, v in found.items() if v is not None
        }:
            features.doubts.append(
                "the pool's field adjustable supplies the terms that are missing in {rows}"
            )
        return self._given | {
            k: float(v) if isinstance(v, Decimal) else v for k, v in terms.items()
        }

    def _hybrid(self, row: Row, mark: int) -> _Hybrid | None:
        features = self._features
        for column in (*features.types, *features.of["fixed_months"], mark):
            is_words = column not in features.marking or column in features.of["fixed_months"]
            is_words |= column in features.of["adjustable_flag"]
            if is_words and (found := _HYBRID.search(row.cells[column])):
                every = int(found[2]) * (1 if found[2] == "6" or found[3] else 12)
                features.sources[column] = "a hybrid's periods, such as 5/1"
                return _Hybrid(column, 12 * int(found[1]), every)
        return None

    def _frequency(self, row: Row, role: str) -> int | None:
        cells = self._cells

        def parse(column: int) -> int | None:
            cell = row.cells[column].lower()
            if cells.names[column].endswith("code"):
                return _ABS_EE_FREQUENCIES.get(cells.number(row, column) or 0)
            if (months := cells.duration(row, column)) is not None:
                return self._features.whole(months)
            return next((n for word, n in _FREQUENCIES.items() if cell.startswith(word)), None)

        if all(row.cells[column] in ("77", "99") for column in self._filled(row, role)):
            return None
        return self._features.read(row, role, parse)

    def _reset_months(self, row: Row, hybrid: _Hybrid | None) -> int | None:
        stated = self._frequency(row, "reset_months")
        if stated and hybrid and stated != hybrid.reset_months:
            raise UnvaluedError(
                f"this resets every {hybrid.reset_months} months, and its reset_months is "
                f"{stated}; correct one of them",
                hybrid.column,
            )
        # All of Ginnie Mae's adjustable loans reset once a year.
        return stated or (hybrid.reset_months if hybrid else 12 if self._is_ginnie_maes else None)

    def _date(self, row: Row, role: str) -> Months | None:
        features, cells = self._features, self._cells
        if not (columns := [c for c in features.of[role] if row.cells[c] in cells.dates(c)]):
            return None
        return Months(
            features.read(row, role, lambda c: cells.months_until(row, c)) or 0, columns[0]
        )

    def _months_to_the_first_reset(self, row: Row, hybrid: _Hybrid | None) -> Months | None:
        """Return the months until the end of the fixed rate, which are negative if it is past."""
        cells, age = self._cells, self._cells.age(row)
        if (dated := self._date(row, "first_reset_date")) or age is None:
            return dated
        for column in self._filled(row, "fixed_months"):
            months = cells.duration(row, column, _LONGEST_FIXED_IN_YEARS)
            if months and row.cells[column] not in ("77", "99"):
                self._features.sources[column] = "fixed_months"
                self._features.doubt_the_unit(row, column, months)
                return Months(months - age, column)
        return Months(hybrid.fixed_months - age, hybrid.column) if hybrid else None

    def _months_to_reset(self, row: Row, first: Months | None, every: int | None) -> int | None:
        features, cells = self._features, self._cells
        dated, role = self._date(row, "next_reset_date"), "months_to_reset"
        counts = [dated] if dated else []
        stated = features.read(row, role, lambda c: cells.duration(row, c))
        if stated is not None:
            counts.insert(0, Months(stated, (self._filled(row, role) or features.of[role])[0]))
        if counts and counts[0].length < 0:
            fault = "its next reset was before settlement; use a tape of the month of settlement"
            raise UnvaluedError(fault, counts[0].column)
        if first and first.length > 0:
            counts.append(first)
        elif first and every and not counts:
            counts.append(Months(first.length % every, first.column))
        return features.whole(features.agreed(counts, "the next reset").length) if counts else None

    def _is_the_first(self, row: Row, first: Months | None, due: int, every: int) -> bool | None:
        """Return whether the next reset is the loan's first, or `None` if the tape does not say."""
        if due > every + SLACK:
            return True
        if first:
            return first.length > 0 or due - first.length < every / 2
        age = self._cells.age(row)
        return True if due > every or (age is not None and age < every) else None

    def _index(self, row: Row) -> str | None:
        features, tape = self._features, self._cells.tape
        columns = self._filled(row, "index") + self._filled(row, "index_name")
        tenors = {}
        for column in columns:
            name = str(row.cells[column])
            usual = "1Y" if self._is_ginnie_maes and name.upper() in ("CMT", "LIBOR") else None
            if tenor := tape.indexes.get(name) or tenor_of(name) or usual:
                tenors[tenor] = column
                self.tenors[name] = tenor
        if len(tenors) > 1:
            raise UnvaluedError("its columns name different indexes; set columns.index to one")
        for tenor, column in tenors.items():
            features.sources[column] = "index"
            return tenor
        if columns:
            code = row.cells[columns[0]][:40]
            raise UnvaluedError(
                "this index is not a tenor of the curve, such as '1Y CMT'; to project it from "
                f"the curve anyway, set indexes.{code} to a tenor, such as 1Y, and add any basis "
                "to the margin",
                columns[0],
            )
        if tape.index:
            self.tenors["the setting index"] = tape.index
        return tape.index
