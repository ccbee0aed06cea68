"""The columns of a tape that describe interest-only periods, balloons and adjustable rates."""

import re
from collections.abc import Callable
from decimal import Decimal
from functools import cache
from typing import NamedTuple, TypeVar

from quasipath_shared.readers.tables.numbers import POWERS
from quasipath_shared.readers.tables.row_sets import Rows
from quasipath_shared.readers.tables.sheet import Row
from quasipath_shared.readers.tapes.cells import TapeCells, is_blank_or_no
from quasipath_shared.readers.tapes.loan_feature_columns import (
    MARKING_ROLES,
    OTHER_ROLES,
    TYPE_COLUMN,
)
from quasipath_shared.readers.tapes.rate_indexes import BARE_INDEX, may_be_an_index
from quasipath_shared.specs.products.pool import Adjustable

Value = TypeVar("Value")

SLACK = 2
"""The months by which counts from dates and from counters may differ."""

_LEVEL_WORDS = re.compile(
    r"(?:full?y?[ -])?amorti[sz](?:ing|ed|ation)|p ?& ?i|level", re.IGNORECASE
)
_CEILINGS = ("ceiling", "net_ceiling", "lifetime_cap", "caps")
# Our own field names, with the role that a column of such a name has in other people's tapes.
_OURS = {
    "interest_only_months": "original_interest_only_months",
    "amortization_months": "original_amortization_months",
    "first_cap": "initial_cap",
}


class UnvaluedError(Exception):
    """The reason why a marked loan cannot be valued, with its remedy, and any cell to blame."""

    def __init__(self, reason: str, column: int | None = None) -> None:
        super().__init__(reason)
        self.reason, self.column = reason, column


class Months(NamedTuple):
    """A count of months, and the column that gives it."""

    length: float
    column: int


class LoanFeatures:
    """The columns that have a role, such as `margin`, and a record of what was read from them.

    A role comes from the setting `columns`, or else from a column's name.
    """

    def __init__(self, cells: TapeCells) -> None:
        self.cells = cells
        self.exact = set(cells.chosen.values())
        """The columns that hold a field just as a job would, by their names or by the setting."""
        self.of = self._find_roles()
        self.types = cells.named(TYPE_COLUMN)
        self.said = {
            column: {c for c in cells.sheet.distinct(column) if not _marks_nothing(c, role)}
            for role, columns in self.of.items()
            for column in columns
        }
        """The cells of each column that are not blank, zero or a no."""
        self.marking = {column for role in MARKING_ROLES for column in self.of[role]}
        self.sources: dict[int, str] = {}
        """The role of each column that the current row's terms were read from."""
        self.doubts: list[str] = []
        """The warnings about the current row, each with {rows} where the rows are to be named."""
        self._units = cache(self._unit)

    def _find_roles(self) -> dict[str, list[int]]:
        cells, roles = self.cells, MARKING_ROLES | OTHER_ROLES
        found = {role: [cells.chosen[role]] if role in cells.chosen else [] for role in roles}
        patterns = {role: re.compile(names) for role, names in roles.items()}
        ours = {role.replace("_", ""): role for role in roles}
        ours |= {f"adjustable{name.replace('_', '')}": name for name in Adjustable.model_fields}
        dropped = {field for field, name in cells.tape.columns.items() if name is None}
        for column, name in enumerate(cells.names):
            if column in cells.columns.values() or column in cells.chosen.values():
                continue
            role = next((role for role, names in patterns.items() if names.fullmatch(name)), None)
            is_spelled_so = cells.sheet.header.cells[column].lower() in _OURS
            is_spelled_so |= name.startswith("adjustable")
            if name in ours and (cells.has_our_names or is_spelled_so):
                role = ours[name]
                self.exact.add(column)
            is_dropped = ours.get(name) in dropped
            if role and role not in cells.tape.columns and not is_dropped:
                found[role].append(column)
        return found

    def may_be_marked(self) -> list[Rows]:
        """Return the rows that have anything in each column that marks loans: a first test."""
        rows, said = self.cells.sheet.rows, dict(self.said)
        for column in self.of["index"]:
            if self.cells.names[column] in BARE_INDEX:
                said[column] = set(filter(may_be_an_index, said[column]))
        return [rows.with_cells(column, said[column]) for column in self.marking]

    def filled(self, row: Row, role: str) -> list[int]:
        """Return the columns of a role in which the row is not blank, zero or a no."""
        return [c for c in self.of[role] if row.cells[c] in self.said[c]]

    def read(
        self, row: Row, role: str, parse: Callable[[int], Value | None], *, zero: bool = False
    ) -> Value | None:
        """Return a row's value for a role, as `parse` reads it from a column, or `None` if blank.

        A zero is a blank too, unless the column is exact or `zero` is set.
        """
        columns = self.filled(row, role) or [
            c for c in self.of[role] if (zero or c in self.exact) and self.cells.number(row, c) == 0
        ]
        if not columns:
            return None
        first, *others = values = [parse(column) for column in columns]
        if None in values:
            fault = f"this cannot be read as its {role}; correct it"
            raise UnvaluedError(fault, columns[values.index(None)])
        if any(other != first for other in others):
            names = " and ".join(map(self.cells.title, columns))
            raise UnvaluedError(
                f"{names} could both be its {role}; set columns.{role} to one of them"
            )
        self.sources[columns[0]] = role
        return first

    def rate(self, row: Row, role: str) -> Decimal | None:
        """Return a row's margin, cap or other rate as a decimal, or `None` if it has none."""
        columns = self.filled(row, role)
        if columns and all(self._is_a_code(row.cells[column], column) for column in columns):
            return None
        return self.read(row, role, lambda column: self._rate(row, column, role))

    def _is_a_code(self, cell: str, column: int) -> bool:
        """Return whether a cell is the 99 or the like that stands for no limit."""
        is_a_limit = column not in self.of["margin"] + self.of["net_margin"]
        return is_a_limit and self.cells.numbers(column).get(cell) in (77, 99)

    def _rate(self, row: Row, column: int, role: str) -> Decimal | None:
        if not (number := self.cells.number(row, column)):
            return None if number is None else Decimal(0)
        unit = _unit_written(row.cells[column]) or self._units(column, role)
        if unit is None:
            remedy = "write % or bp after each, or set rates to 'percent' or 'decimal'"
            raise UnvaluedError(f"its {role} may be in percent, bp or decimals; {remedy}", column)
        return Decimal(repr(number)).scaleb(POWERS[unit])

    def _unit(self, column: int, role: str) -> str | None:
        """Return the unit of a column's bare numbers, or `None` if it is in doubt."""
        numbers, named = self.cells.numbers(column), self.cells.units[column]
        bare = (
            c for c in self.said[column] if not (_unit_written(c) or self._is_a_code(c, column))
        )
        # No margin or cap is 20%, though a ceiling may be; and none of them is 0.2%.
        low, high = (1, 50) if role in _CEILINGS else (0.2, 20)
        sizes = [abs(numbers[cell]) for cell in bare if cell in numbers]
        units = {"decimal" if n < low else "percent" if n < high else "bp" for n in sizes}
        if named == "bp" or (named == "percent" and units == {"percent"}):
            return named
        if "bp" in units:
            return "bp" if units == {"bp"} and named not in POWERS else None
        if units == {"percent"} and named != "decimal":
            return "percent"
        is_decimal = units == {"decimal"} and named != "percent"
        return self.cells.tape.rates or ("decimal" if is_decimal else None)

    def whole(self, months: float) -> int:
        """Return a count as whole months, with a warning if it is a pool's average."""
        if months != round(months):
            self.doubts.append(
                "interest-only, amortisation or reset periods were rounded to whole months in "
                "{rows}"
            )
        return round(months)

    def doubt_the_unit(self, row: Row, column: int, months: float) -> None:
        """Warn if a period was taken to be in years just because its numbers are small."""
        cells = self.cells
        is_named = re.search("year|yr", cells.title(column), re.IGNORECASE)
        if cells.number(row, column) not in (None, months) and not (is_named or cells.tape.terms):
            self.doubts.append(
                f"column {cells.title(column)} is taken to be in years in {{rows}}; set terms to "
                "'years' to confirm that, or to 'months'"
            )

    def agreed(self, counts: list[Months], what: str) -> Months:
        """Return the first of several counts of one thing, with a warning if another differs."""
        first, title = counts[0], self.cells.title
        for other in counts[1:]:
            if abs(max(other.length, 0) - max(first.length, 0)) > SLACK:
                self.doubts.append(
                    f"columns {title(first.column)} and {title(other.column)} disagree about "
                    f"{what} in {{rows}}; the first was used, so check it, and check the tape's "
                    "date"
                )
        return first

    def check_the_start(self, row: Row, column: int, field: str) -> None:
        """Refuse or warn if a column with our name for a field may count from origination."""
        cells = self.cells
        is_settled = cells.has_our_names or column in cells.chosen.values() or cells.age(row) == 0
        if is_settled or cells.names[column] != field.replace("_", ""):
            return
        if column not in self.exact:
            raise UnvaluedError(
                f"its months may count from origination or from today; set columns.{_OURS[field]} "
                f"or columns.{field} to this column",
                column,
            )
        self.doubts.append(
            f"column {cells.title(column)} is taken to count from today in {{rows}}; if it counts "
            f"from origination, set columns.{_OURS[field]} to it"
        )


def _unit_written(cell: str) -> str | None:
    return "percent" if "%" in cell else "bp" if "bp" in cell.lower() else None


def _marks_nothing(cell: str, role: str) -> bool:
    # 7 and 9 are the agencies' codes for "not applicable", in a column of one letter.
    is_a_code = role.endswith("flag") and cell in ("7", "9")
    is_level = role.startswith(
        ("io", "interest_only", "original_interest_only", "balloon")
    ) and bool(_LEVEL_WORDS.fullmatch(cell))
    return is_a_code or is_level or is_blank_or_no(cell)


def has_repaid_nothing(cells: TapeCells, row: Row) -> bool:
    """Return whether a row still owes its original balance."""
    if "factor" in cells.columns or "balance" not in cells.columns:
        return False
    original = cells.amount(row, "original_balance")
    return bool(original) and cells.balance(row) == original


def rows_that_repaid_nothing(cells: TapeCells, rows: Rows) -> Rows:
    """Return those of some rows for which `has_repaid_nothing` holds."""
    if "factor" in cells.columns or not cells.columns.keys() >= {"balance", "original_balance"}:
        return rows.among()
    figures = cells.amounts(rows, "original_balance"), cells.balances(rows)
    return rows.select(lambda original, balance: (original != 0) & (balance == original), *figures)
