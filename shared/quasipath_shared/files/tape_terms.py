"""Each row's terms: from their own columns, from the pool's fields, or from other columns."""

import re
from collections.abc import Callable, Mapping
from decimal import Decimal
from typing import Any

from quasipath_shared.files.settings import Column, Tape
from quasipath_shared.files.sheet import Sheet
from quasipath_shared.files.tape_columns import is_a_bare_coupon
from quasipath_shared.files.tape_values import TapeValues, Values
from quasipath_shared.mortgages.quote import QUOTES
from quasipath_shared.products.pool import Pool
from quasipath_shared.wording import listed

_OTHER_COUPON: dict[Column, Column] = {"net_coupon": "gross_coupon", "gross_coupon": "net_coupon"}
_LIKE_A_COUPON = re.compile(r"1?\d?([.,]\d+)? ?%?")
_FEES: tuple[Column, ...] = ("servicing_fee", "guarantee_fee")

# What a term is worked out from when it has no column, in order of preference.
_FORMULAS: list[tuple[Column, tuple[Column, ...], Callable[..., Decimal]]] = [
    ("balance", ("original_balance", "factor"), lambda face, factor: face * factor),
    ("net_coupon", ("gross_coupon", *_FEES), lambda gross, servicing, fee: gross - servicing - fee),
    ("net_coupon", ("gross_coupon", "servicing_fee"), lambda gross, fee: gross - fee),
    ("gross_coupon", ("net_coupon", "servicing_fee"), lambda net, fee: net + fee),
    ("remaining_months", ("maturity_date",), lambda months: months),
    ("age_months", ("first_payment_date",), lambda months: 1 - months),
    ("age_months", ("origination_date",), lambda months: -months),
    ("remaining_months", ("original_months", "age_months"), lambda term, age: term - age),
    ("age_months", ("original_months", "remaining_months"), lambda term, left: term - left),
]


def settle_a_lone_coupon(sheet: Sheet, columns: dict[Column, int], pool: Pool, tape: Tape) -> None:
    column = columns.get("net_coupon")
    if column is None or "net_coupon" in tape.columns or pool.gross_coupon:
        return
    are_pools = tape.rows == "pools" or (not tape.rows and columns.keys() & QUOTES)
    is_bare = is_a_bare_coupon(sheet.header.cells[column])
    if is_bare and "gross_coupon" not in columns and not are_pools:
        columns["gross_coupon"] = columns.pop("net_coupon")


class TapeTerms:
    def __init__(
        self,
        sheet: Sheet,
        columns: Mapping[Column, int],
        values: TapeValues,
        given: Mapping[str, Any],
    ) -> None:
        self._sheet, self._columns, self._values, self._given = sheet, columns, values, given
        self._read: dict[Column, Values] = {}
        self.used: set[int] = set()
        self.sources: dict[str, int | None] = {str(field): c for field, c in columns.items()}
        """The column to blame for each field."""

    def has(self, field: Column) -> bool:
        return field in self._read or field in self._columns or field in self._given

    def column(self, field: Column) -> Values:
        if field not in self._read:
            values: Values = [None] * len(self._sheet.rows)
            if field in self._columns:
                values = self._values.of(field)
                self.used.add(self._columns[field])
            if field in self._given and field not in QUOTES:
                given = Decimal(repr(self._given[field]))
                values = [given if value is None else value for value in values]
            self._read[field] = values
        return self._read[field]

    def require(self, field: Column) -> None:
        """Work the term out from other columns if it has none."""
        for result, parts, formula in _FORMULAS:
            if result == field and not self.has(field) and all(map(self.has, parts)):
                rows = zip(*map(self.column, parts), strict=True)
                self._read[field] = [None if None in row else formula(*row) for row in rows]
                self.sources[field] = self.sources.get(parts[0])
                self._sheet.reading.facts.append(
                    f"{field} is worked out from {' and '.join(parts)}"
                )
        if self.has(field):
            return
        names = self._sheet.header.cells
        others = [c for c, name in enumerate(names) if name and c not in self._columns.values()]
        other = _OTHER_COUPON.get(field)
        if other:
            first = self._sheet.rows[0].cells
            others = [c for c in others if first[c] and _LIKE_A_COUPON.fullmatch(first[c])]
        if other and self.has(other) and not others:
            self._read[field] = self.column(other)
            self._sheet.reading.warnings.append(
                f"has no {field}, so it is taken to be the {other}; if not, set servicing_fee"
            )
            return
        instead = "set servicing_fee" if other and self.has(other) else f"give the pool {field}"
        choice = f"one of {listed([repr(names[c]) for c in others])}" if others else "its name"
        fault = f"has no column for {field}; set columns.{field} to {choice}, or {instead}"
        self._sheet.fault(self._sheet.header, None, fault)
