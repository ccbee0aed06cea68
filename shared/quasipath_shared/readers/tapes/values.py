"""The strict reading of a tape's columns as decimal rates, months, balances and prices."""

import re
from collections.abc import Callable, Sequence
from decimal import Decimal

from quasipath_shared.readers.tables.dates import dates_by_cell
from quasipath_shared.readers.tables.numbers import HIGHEST_DECIMAL, POWERS, Amount
from quasipath_shared.readers.tables.row_sets import Rows
from quasipath_shared.readers.tapes.cells import (
    LONGEST_TERM_IN_YEARS,
    SCALES,
    TapeCells,
    months_between,
)
from quasipath_shared.readers.tapes.columns import DATES
from quasipath_shared.specs.file_settings import Column

Values = Sequence[Decimal | None]

_DECIMAL = re.compile(r"\A\d+[.,]\d+\Z")
_RATES = ("gross_coupon", "net_coupon", "servicing_fee", "guarantee_fee", "yield", "mortgage_yield")


class TapeValues:
    """A reader of a tape's columns, which decides their units and records any fault."""

    def __init__(self, cells: TapeCells) -> None:
        self._cells, self._sheet, self._tape = cells, cells.sheet, cells.tape
        self._numbers = cells.number_reader()
        self._coupons_unit: str | None = None
        self._rows = Rows()
        """The rows that settle the unit of the column that is being read."""

    def of(self, field: Column) -> Values:
        """Return a field's value in each row; for a date, the months from settlement to it."""
        sheet, column = self._sheet, self._cells.columns[field]
        if field in DATES:
            today = self._cells.settlement
            around = today.year + (25 if field == "maturity_date" else -25)
            dates = dates_by_cell(sheet, column, around, months=True)
            return sheet.rows.each(lambda r: Decimal(months_between(today, dates[r.cells[column]])))
        cells, numbers, prices = self._cells, self._numbers, field == "price"
        is_no_rate = field not in (*_RATES, "oas", "price", "factor")
        self._rows = cells.telling_rows(numbers, column, prices, is_no_rate)
        amounts = numbers.column(column, prices=prices, rows=self._rows)
        for row, amount in zip(self._rows, amounts, strict=True) if is_no_rate else ():
            if amount and amount.unit:
                fault = f"is written as a rate, but this column is the {field}; correct it"
                sheet.bad_value(row, column, fault)
        convert = self._conversion(field, amounts, column)
        return cells.converted(numbers, column, prices, amounts, convert)

    def _conversion(
        self, field: Column, amounts: list[Amount | None], column: int
    ) -> Callable[[Amount], Decimal]:
        """Return the function that puts a column's amounts in the unit of their field."""
        named = self._cells.units[column]
        if field == "oas":
            unit = self._spread_unit(amounts, column)
        elif field in _RATES:
            unit = self._rate_unit(field, amounts, column)
        elif field == "factor":
            unit = "percent" if named == "percent" else "decimal"
        else:
            scale = self._scale(field, [a.value if a else None for a in amounts], named, column)
            return lambda amount: amount.value and amount.value * scale
        return lambda amount: amount.value.scaleb(POWERS[amount.unit or unit or "decimal"])

    def _scale(self, field: Column, values: Values, named: str | None, column: int) -> int:
        """Return the multiplier that takes a column to months, or to whole units of currency."""
        sheet = self._sheet
        if field.endswith("balance"):
            return SCALES.get(named or "", 1)
        decimals = sheet.rows.cells_matching(column, _DECIMAL) if named == "32nds" else set()
        for row in sheet.rows.with_cells(column, decimals):
            fault = "may be in 32nds or a decimal; write it as 99-16, or rename the column"
            sheet.fault(row, column, fault)
        terms = self._tape.terms if field == "original_months" else None
        is_short = 0 < max(filter(None, values), default=0) <= LONGEST_TERM_IN_YEARS
        if field == "original_months" and is_short and not (named or terms):
            fault = "may be in months or in years; set terms to 'months' or 'years'"
            sheet.fault(sheet.rows[0], column, fault)
        return 12 if field.endswith("_months") and (terms or named) == "years" else 1

    def _bare(self, amounts: list[Amount | None]) -> dict[int, Decimal]:
        """Return the absolute values of the nonzero amounts without a unit, by position."""
        return {n: abs(a.value) for n, a in enumerate(amounts) if a and a.value and not a.unit}

    def _rate_unit(self, field: Column, amounts: list[Amount | None], column: int) -> str | None:
        """Return the unit of a column of rates, recording a fault if it is ambiguous."""
        bare, named = self._bare(amounts), self._rate_unit_named(column)
        if named == "bp" or not bare:
            return named
        least, most = (pick(bare, key=lambda n: bare[n]) for pick in (min, max))
        if field.endswith("_fee"):  # Fees run from 2 bp to 2%, so their size shows their unit.
            is_small = bare[most] < Decimal("0.02")
            return named or ("decimal" if is_small else "percent" if bare[most] <= 2 else "bp")
        # No mortgage is written at 0.2%. Between that and 1, a number could be in either unit.
        unit, doubtful = "percent", least if bare[least] < HIGHEST_DECIMAL else None
        if bare[most] < HIGHEST_DECIMAL:
            unit, doubtful = "decimal", most if named == "percent" else None
        elif bare[most] < 1 and unit not in (named, self._coupons_unit):
            doubtful = most
        given = self._tape.rates
        if doubtful is not None and not given:
            remedy = "write % after each percentage, or set rates to 'percent' or 'decimal' for all"
            fault = f"may be in percent or a decimal; {remedy}"
            self._sheet.fault(self._rows[doubtful], column, fault)
        elif given == "percent" and bare[least] < HIGHEST_DECIMAL:
            self._sheet.reading.warnings.append(
                f"rates is set to 'percent', so the {field} in row {self._rows[least].number} is "
                f"only {bare[least]}%; check it"
            )
        if field == "gross_coupon":
            self._coupons_unit = unit
        return given or unit

    def _spread_unit(self, amounts: list[Amount | None], column: int) -> str | None:
        bare = self._bare(amounts)
        unit = self._tape.spreads or self._rate_unit_named(column)
        if unit or not bare:
            return unit
        least, most = (pick(bare, key=lambda n: bare[n]) for pick in (min, max))
        if bare[most] >= Decimal("0.05") and (bare[most] < 5 or bare[least] < Decimal("0.05")):
            remedy = "set spreads to 'bp', 'percent' or 'decimal'"
            fault = f"may be in basis points, in percent or a decimal; {remedy}"
            self._sheet.fault(self._rows[least], column, fault)
        return "bp" if bare[most] >= 5 else "decimal"

    def _rate_unit_named(self, column: int) -> str | None:
        unit = self._cells.units[column]
        return unit if unit in POWERS else None
