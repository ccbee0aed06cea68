"""Each row's terms: from their own columns, from the pool's fields, or from other columns."""

import re
from collections.abc import Callable
from decimal import Decimal
from functools import partial

from quasipath_shared.base.wording import listed
from quasipath_shared.readers.tapes.cells import TapeCells
from quasipath_shared.readers.tapes.columns import is_a_bare_coupon
from quasipath_shared.readers.tapes.unused_columns import candidates
from quasipath_shared.readers.tapes.values import TapeValues, Values
from quasipath_shared.specs.file_settings import Column
from quasipath_shared.specs.quote import QUOTES

_OTHER_COUPON: dict[Column, Column] = {"net_coupon": "gross_coupon", "gross_coupon": "net_coupon"}
_OTHER_MONTHS: dict[Column, Column] = {
    "age_months": "remaining_months",
    "remaining_months": "age_months",
}
_LIKE_A_COUPON = re.compile(r"1?\d?([.,]\d+)? ?%?")
_FEES: tuple[Column, ...] = ("servicing_fee", "guarantee_fee")

# Each entry derives a field without a column from other fields. Earlier entries are preferred.
_FORMULAS: list[tuple[Column, tuple[Column, ...], Callable[..., Decimal]]] = [
    ("balance", ("original_balance", "factor"), lambda face, factor: face * factor),
    ("net_coupon", ("gross_coupon", *_FEES), lambda gross, servicing, fee: gross - servicing - fee),
    ("net_coupon", ("gross_coupon", "servicing_fee"), lambda gross, fee: gross - fee),
    ("gross_coupon", ("net_coupon", *_FEES), lambda net, servicing, fee: net + servicing + fee),
    ("gross_coupon", ("net_coupon", "servicing_fee"), lambda net, fee: net + fee),
    ("remaining_months", ("maturity_date",), lambda months: months),
    ("age_months", ("first_payment_date",), lambda months: 1 - months),
    ("age_months", ("origination_date",), lambda months: -months),
    ("remaining_months", ("original_months", "age_months"), lambda term, age: term - age),
    ("age_months", ("original_months", "remaining_months"), lambda term, left: term - left),
]


def take_a_lone_coupon_as_gross(cells: TapeCells) -> None:
    """Take a column of loans that is named just "coupon" as their gross coupon."""
    columns, column = cells.columns, cells.columns.get("net_coupon")
    if column is None or "net_coupon" in cells.tape.columns or cells.given.get("gross_coupon"):
        return
    if is_a_bare_coupon(cells.sheet.header.cells[column]) and "gross_coupon" not in columns:
        columns["gross_coupon"] = columns.pop("net_coupon")


class TapeTerms:
    """The terms of the rows that are left on a sheet, a field at a time.

    It is made before any row is left out, as those may be the rows that show the decimal mark.
    """

    def __init__(self, cells: TapeCells) -> None:
        self._cells, self._sheet, self._values = cells, cells.sheet, TapeValues(cells)
        self._columns, self._given = cells.columns, cells.given
        self._read: dict[Column, Values] = {}
        self.used: set[int] = set()
        self.sources: dict[str, int | None] = {str(field): c for field, c in cells.columns.items()}
        """The column to blame for each field."""

    def has(self, field: Column) -> bool:
        return field in self._read or field in self._columns or field in self._given

    def column(self, field: Column) -> Values:
        """Return a field's value in each row. The pool's own value fills blank cells."""
        if field not in self._read:
            values: Values = self._sheet.rows.constant(None)
            if field in self._columns:
                values = self._values.of(field)
                self.used.add(self._columns[field])
            if field in self._given and field not in QUOTES:
                given = Decimal(repr(self._given[field]))
                values = self._sheet.rows.filled(values, given)
            self._read[field] = values
        return self._read[field]

    def supply(self, field: Column, values: Values, source: int | None) -> None:
        """Set a field's value in each row, as derived from the column `source`."""
        self._read[field] = values
        self.sources.setdefault(field, source)
        if source is not None:
            self.used.add(source)

    def derive(self, field: Column) -> None:
        """Derive a field from other columns, if it has none of its own and they allow it."""
        for result, parts, formula in _FORMULAS:
            if result == field and not self.has(field) and all(map(self.has, parts)):
                self._read[field] = self._sheet.rows.combine(
                    partial(_unless_blank, formula), *map(self.column, parts)
                )
                self.sources[field] = next(
                    (self.sources[part] for part in parts if part in self.sources), None
                )
                self._sheet.reading.facts.append(
                    f"{field} is worked out from {' and '.join(map(self._described, parts))}"
                )

    def _described(self, field: Column) -> str:
        is_a_setting = field in self._given and field not in self._columns
        return f"{field} = {self._given[field]:g}" if is_a_setting else field

    def require(self, field: Column) -> None:
        """Derive a field if it has no column, or else record a fault with the remedies."""
        self.derive(field)
        if self.has(field):
            return
        other = _OTHER_COUPON.get(field)
        others = candidates(self._cells, field, self._columns.get(other) if other else None)
        instead = f"give the pool {field}"
        if other and self.has(other):
            first = self._sheet.rows[0].cells
            if not any(_LIKE_A_COUPON.fullmatch(first[c] or "-") for c in others):
                self._read[field] = self.column(other)
                self._sheet.reading.warnings.append(
                    f"has no {field}, so it is taken to be the {other}; if they differ, set "
                    "servicing_fee"
                )
                return
            instead = "set servicing_fee"
        elif field in _OTHER_MONTHS and self.has(_OTHER_MONTHS[field]):
            instead = f"set original_months, such as 360 for 30-year loans, or {instead}"
        names = listed([self._cells.title(column) for column in others])
        choice = f"one of {names}" if others else "its name"
        fault = f"has no column for {field}; set columns.{field} to {choice}, or {instead}"
        self._sheet.fault(self._sheet.header, None, fault)


def _unless_blank(formula: Callable[..., Decimal], *values: Decimal | None) -> Decimal | None:
    return None if any(value is None for value in values) else formula(*values)
