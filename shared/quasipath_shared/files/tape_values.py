"""A tape's columns as decimals, whole months and prices."""

from collections.abc import Mapping
from datetime import date
from decimal import Decimal

from quasipath_shared.files.dates import read_dates
from quasipath_shared.files.numbers import POWERS, Amount, Numbers
from quasipath_shared.files.settings import Column, Tape
from quasipath_shared.files.sheet import Sheet
from quasipath_shared.files.tape_columns import unit_named

Values = list[Decimal | None]

_DATES = ("maturity_date", "first_payment_date", "origination_date")
_RATES = ("gross_coupon", "net_coupon", "servicing_fee", "yield", "mortgage_yield")
# No mortgage pays 20%, and none is written at 0.2%. Between that and 1, a number could be either.
_HIGHEST_DECIMAL = Decimal("0.2")


class TapeValues:
    def __init__(
        self, sheet: Sheet, columns: Mapping[Column, int], tape: Tape, settlement: date
    ) -> None:
        self._sheet, self._columns, self._tape, self._settlement = sheet, columns, tape, settlement
        numeric = {c: field for field, c in columns.items() if field not in ("id", *_DATES)}
        small = [column for column, field in numeric.items() if not field.endswith("balance")]
        self._numbers = Numbers(sheet, numeric, small)
        self._coupons_unit: str | None = None

    def of(self, field: Column) -> Values:
        """For a date, the months from settlement to it."""
        sheet, column = self._sheet, self._columns[field]
        if field in _DATES:
            today = self._settlement
            around = today.year + (25 if field == "maturity_date" else -25)
            dates = read_dates(sheet, column, around, months=True)
            return [Decimal(12 * (d.year - today.year) + d.month - today.month) for d in dates]
        amounts = self._numbers.column(column, prices=field == "price")
        if field == "oas":
            return self._scaled(amounts, self._spread_unit(amounts, column))
        if field in _RATES:
            return self._scaled(amounts, self._rate_unit(field, amounts, column))
        for row, amount in zip(sheet.rows, amounts, strict=True):
            if amount and amount.unit and field not in ("price", "factor"):
                sheet.fault(row, column, f"is a rate, and this column is the {field}; correct it")
        if field == "price":
            return [amount.value if amount else None for amount in amounts]
        return self._scaled(amounts, "decimal")

    @staticmethod
    def _scaled(amounts: list[Amount | None], unit: str | None) -> Values:
        return [a.value.scaleb(POWERS[a.unit or unit or "decimal"]) if a else None for a in amounts]

    def _bare(self, amounts: list[Amount | None]) -> dict[int, Decimal]:
        """The sizes of those that have no unit and need one, by position."""
        return {n: abs(a.value) for n, a in enumerate(amounts) if a and a.value and not a.unit}

    def _rate_unit(self, field: Column, amounts: list[Amount | None], column: int) -> str | None:
        bare, named = self._bare(amounts), unit_named(self._sheet.header.cells[column])
        unit: str | None = named if named == "bp" else self._tape.rates
        if unit is None and bare:
            unit = self._evident_unit(field, bare, named, column)
        if field == "gross_coupon":
            self._coupons_unit = unit
        return unit

    def _evident_unit(
        self, field: Column, bare: dict[int, Decimal], named: str | None, column: int
    ) -> str | None:
        least, most = (pick(bare, key=lambda n: bare[n]) for pick in (min, max))
        doubtful: int | None = None
        if field == "servicing_fee":  # From 2 bp to 2%.
            unit = named or ("percent" if bare[most] >= Decimal("0.02") else "decimal")
            doubtful = most if not named and bare[most] > 2 else None
        elif bare[most] < _HIGHEST_DECIMAL:
            unit, doubtful = "decimal", most if named == "percent" else None
        else:
            unit = "percent"
            if bare[most] < 1 and unit not in (named, self._coupons_unit):
                doubtful = most
            elif bare[least] < _HIGHEST_DECIMAL and field.endswith("coupon"):
                doubtful = least
        if doubtful is not None:
            remedy = "set rates to 'percent' or 'decimal', or write % or bp in the cells"
            fault = f"may be in percent or a decimal; {remedy}"
            self._sheet.fault(self._sheet.rows[doubtful], column, fault)
        return unit

    def _spread_unit(self, amounts: list[Amount | None], column: int) -> str | None:
        bare = self._bare(amounts)
        if (unit := self._tape.spreads or unit_named(self._sheet.header.cells[column])) or not bare:
            return unit
        most = max(bare, key=lambda n: bare[n])
        if Decimal("0.05") <= bare[most] < 5:
            remedy = "set spreads to 'bp', 'percent' or 'decimal'"
            fault = f"may be in basis points, in percent or a decimal; {remedy}"
            self._sheet.fault(self._sheet.rows[most], column, fault)
        return "bp" if bare[most] >= 5 else "decimal"
