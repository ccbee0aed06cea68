"""The reading of a file with a row for each trade into ordinary products."""

import re
from collections import Counter
from collections.abc import Iterator
from datetime import date
from functools import partial
from typing import Any

from quasipath_shared.base.errors import InvalidJobError, Problem, refuse
from quasipath_shared.base.reading import Reading, rows_named, unreadable
from quasipath_shared.base.wording import choices, count, listed
from quasipath_shared.readers.tables.row_sets import Row
from quasipath_shared.readers.tables.sheet import Sheet, read_sheet
from quasipath_shared.readers.trades.cells import Cells
from quasipath_shared.readers.trades.columns import (
    IN_WORDS,
    KINDS,
    columns_of,
    count_names,
    is_blank,
    is_zero,
)
from quasipath_shared.readers.trades.words import meanings
from quasipath_shared.specs.base import ModelSpec
from quasipath_shared.specs.dating import in_years
from quasipath_shared.specs.position import Position
from quasipath_shared.specs.trades import Trades

_EXPECTED = "names such as id, product, call/put, strike, expiry and quantity"
_A_TOTAL = re.compile(r"(?:grand |sub ?-?)?totals?:?|sum:?", re.I)
_DOUBTFUL_YEARS = 30


def read_trades(
    data: bytes, spec: Trades, model: ModelSpec, reading: Reading, prefix: str = ""
) -> list[Position]:
    """Return a product for each row. One without an id is called `prefix` and "row 2"."""
    sheet = read_sheet(data, spec, partial(count_names, spec), _EXPECTED, reading)
    sheet.leave_out_the_footer(keep=lambda row: sum(map(bool, row.cells)) == 2 and _has_terms(row))
    sheet.leave_out([row for row in sheet.rows if _is_a_total(row)], "totals")
    sheet.leave_out([row for row in sheet.rows if _is_a_comment(row)], "comments")
    if not sheet.rows:
        raise unreadable("has a header and no trades; add a row for each")
    fields = columns_of(sheet, spec)
    reader = _RowReader(sheet, fields, spec, model)
    trades: dict[int, Position] = {}
    first_rows: dict[str | None, int] = {}
    for row in sheet.rows:
        try:
            trade = trades[row.number] = reader.product(row, f"{prefix}row {row.number}")
            if (first := first_rows.setdefault(trade.id, row.number)) != row.number:
                reader.refuse("id", f"is the id of row {first} too; give each trade its own")
        except InvalidJobError as error:
            for problem in error.problems:
                sheet.fault(row, *reader.place_of(problem))
    sheet.raise_faults()
    kinds = Counter(trade.kind for trade in trades.values())
    sizes = listed([f"{number:,} {kind}" for kind, number in kinds.items()], len(KINDS))
    reading.facts[:0] = [f"{count(len(trades), 'trade')}: {sizes}", *reader.assumed]
    reading.warnings += _long_expiries(trades)
    return list(trades.values())


def _has_terms(row: Row) -> bool:
    return any(cell.lower() in (*KINDS, "call", "put") for cell in row.cells)


def _is_a_total(row: Row) -> bool:
    words = [cell for cell in row.cells if re.search(r"[^\W\d]{2}", cell)]
    return len(words) == 1 and bool(_A_TOTAL.fullmatch(words[0]))


def _is_a_comment(row: Row) -> bool:
    return row.cells[0].startswith("#") and not any(row.cells[1:])


def _long_expiries(trades: dict[int, Position]) -> Iterator[str]:
    expiries = {row: getattr(trade.with_dates(), "expiry", 0) for row, trade in trades.items()}
    if rows := [r for r, t in expiries.items() if isinstance(t, float) and t >= _DOUBTFUL_YEARS]:
        yield (
            f"expiry is read in years, and is {_DOUBTFUL_YEARS} or more in {rows_named(rows)}; "
            "write days as 90D, and months as 36M"
        )


class _RowReader:
    """A builder of one row's product at a time, which knows the column of each of its fields."""

    def __init__(
        self, sheet: Sheet, fields: dict[int, str], spec: Trades, model: ModelSpec
    ) -> None:
        self._fields, self._spec, self._model = fields, spec, model
        self._cells = Cells(
            sheet, fields, (model.clock.today if model.clock else date.today()).year
        )
        self._columns = {field: column for column, field in fields.items()}
        self._sources: dict[str, int] = {}
        self._only_asset: str | None = None
        self.assumed: dict[str, None] = {}
        """What was taken for granted in any row so far."""

    def product(self, row: Row, unnamed: str) -> Position:
        self._sources = dict(self._columns)
        words, cells = self._split(row)
        kind = self._kind(words)
        side, multiplier = words.pop("side", None), cells.pop("multiplier", None)
        if "side" in self._columns and not side:
            self.refuse("side", "does not say whether the trade was bought; write buy or sell")
        fields: dict[str, Any] = {
            f: v for f, v in self._spec.defaults.items() if f in kind.model_fields
        }
        fields |= {"kind": kind.kind_name(), "id": cells.pop("id", unnamed)}
        for field, cell in (words | cells).items():
            if field in kind.model_fields:
                fields[field] = cell if field in words else self._value(kind, field, cell)
            elif not (is_zero(cell) or (field == "asset" and "weights" in kind.model_fields)):
                fault = f"gives {field}, which kind {kind.kind_name()!r} does not have"
                self.refuse(field, f"{fault}; correct the row's kind, or clear the cell")
        fields["quantity"] = self._quantity(fields.get("quantity"), side, multiplier)
        trade = in_years(kind(**fields), self._model)
        refuse(trade.problems_under(self._model))
        return trade

    def refuse(self, field: str, message: str) -> Any:
        raise InvalidJobError(Problem(field, None, message))

    def place_of(self, problem: Problem) -> tuple[int | None, str]:
        """Return the column of a problem of the last row, if it has one, and what to say there."""
        field = re.split(r"[.\[]", problem.field)[0]
        if field in self._sources:
            entry = f"has {problem.value}, which " if field != problem.field else ""
            return self._sources[field], entry + problem.message
        if problem.value is None and field:
            return (
                None,
                f"{field} {problem.message}; give it in a column, or in the setting 'defaults'",
            )
        return None, str(problem)

    def _split(self, row: Row) -> tuple[dict[str, str], dict[str, str]]:
        """Return the fields that a row gives in words, and the cells of its other fields."""
        words: dict[str, str] = {}
        cells: dict[str, str] = {}
        for column, field in self._fields.items():
            if is_blank(cell := row.cells[column]):
                continue
            is_words = field in ("exercise", "quantity") and not re.search(r"\d", cell)
            if not (field in IN_WORDS or is_words):
                cells[field] = cell
                continue
            self._sources["words"] = column
            try:
                said = list(meanings(cell, field))
            except ValueError as failure:
                self.refuse("words", str(failure))
            for name, value in said:
                earlier = words.setdefault(name, value)
                # Every kind but these two is exercised as a European option is.
                others = {earlier, value} - {"european"}
                if earlier != value and (len(others) > 1 or others & {"american", "bermudan"}):
                    self.refuse(
                        "words", f"says {value}, and the row also says {earlier}; correct one"
                    )
                if value != "european" or not others:
                    words[name], self._sources[name] = value, column
        return words, cells

    def _kind(self, words: dict[str, str]) -> type[Position]:
        name = words.pop("kind", None) or self._spec.defaults.get("kind")
        if name in (None, "european") and "style" in words:
            name = "barrier"
        elif name is None:
            name = "european"
            self.assumed["a trade that names no kind of product is taken to be european"] = None
        if not (kind := KINDS.get(str(name))):
            raise InvalidJobError(
                Problem("defaults.kind", name, f"unknown kind; {choices(name, KINDS)}")
            )
        if not kind.suits(type(self._model)):
            fault = f"{name!r} cannot be valued under model {self._model.kind!r}"
            self.refuse("kind", f"{fault}; move the row to a job of its own")
        return kind

    def _value(self, kind: type[Position], field: str, cell: str) -> Any:
        try:
            if field == "asset":
                return self._asset(cell)
            return self._cells.value(cell, self._columns[field], kind, field)
        except ValueError as failure:
            return self.refuse(field, str(failure))

    def _asset(self, cell: str) -> int | None:
        names = [name.casefold() for name in self._spec.assets]
        if cell.casefold() in names:
            return names.index(cell.casefold())
        if names:
            raise ValueError(f"is not in the setting 'assets'; {choices(cell, self._spec.assets)}")
        if re.fullmatch(r"\d{1,3}(?:\.0+)?", cell):
            return int(float(cell))
        self._only_asset = self._only_asset or cell
        if self._model.assets > 1 or cell.casefold() != self._only_asset.casefold():
            raise ValueError(
                "is one of several underlyings; give the model an asset for each, and list their "
                "names in the setting 'assets', in the model's order"
            )
        self.assumed[f"{self._only_asset[:60]} is taken to be the model's one asset"] = None
        return None

    def _quantity(self, units: Any, side: str | None, multiplier: str | None) -> Any:
        if units is None:
            if (
                "quantity" in self._columns
                and self._sources.get("side") != self._columns["quantity"]
            ):
                self.refuse("quantity", "is blank; give the number of units, which may be 0")
            units = 1.0
            self.assumed["there is no quantity, so each trade is of one unit"] = None
        if not isinstance(units, int | float):
            return units  # The product refuses it.
        if side == "buy" and units < 0:
            self.refuse("quantity", "is negative, and the trade is a purchase; correct one of them")
        if "multiplier" in self._columns:
            try:
                size = self._cells.number(multiplier or "", self._columns["multiplier"])
            except ValueError as failure:
                self.refuse("multiplier", str(failure))
            if size <= 0:
                self.refuse("multiplier", "must be above 0; give the units in one contract")
            units *= size
            self.assumed["each row's quantity is multiplied by its multiplier"] = None
        return -abs(units) if side == "sell" else units
