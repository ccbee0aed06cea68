"""The reading of a tape: as the loans of one pool or, if its rows have quotes, as pools."""

import math
import re
from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from functools import partial
from operator import mul
from typing import Any, cast

from quasipath_shared.base import limits
from quasipath_shared.base.errors import InvalidJobError, Problem
from quasipath_shared.base.reading import Reading, first_few, rows_named, too_many_rows, unreadable
from quasipath_shared.base.wording import count
from quasipath_shared.readers.tables.numbers import BLANKS
from quasipath_shared.readers.tables.row_sets import Figures, Rows, is_known
from quasipath_shared.readers.tables.sheet import BadRowsError, Sheet, read_sheet
from quasipath_shared.readers.tapes import agencies
from quasipath_shared.readers.tapes.building import Members
from quasipath_shared.readers.tapes.cells import SETTINGS, TapeCells
from quasipath_shared.readers.tapes.columns import (
    NUMBER_OF_MONTHS,
    column_named,
    count_known,
    names_pools,
)
from quasipath_shared.readers.tapes.contradictions import Contradictions
from quasipath_shared.readers.tapes.history import keep_the_latest_months
from quasipath_shared.readers.tapes.holdings import Holdings, lists_holdings
from quasipath_shared.readers.tapes.left_out import LeftOut
from quasipath_shared.readers.tapes.loan_kinds import KINDS, LoanKinds
from quasipath_shared.readers.tapes.loan_sizes import LoanSizes
from quasipath_shared.readers.tapes.terms import TapeTerms, take_a_lone_coupon_as_gross
from quasipath_shared.readers.tapes.totals import is_labelled_a_total, leave_out_totals
from quasipath_shared.readers.tapes.unused_columns import cash_flow_warnings, currency_warnings
from quasipath_shared.readers.tapes.values import Values
from quasipath_shared.specs.book import Book
from quasipath_shared.specs.file_settings import Column
from quasipath_shared.specs.products.pool import Loan, Pool
from quasipath_shared.specs.quote import QUOTES

_BadRows = list[tuple[Problem, list[int]]]
"""The numbers of the rows that are left out for their values, each group with its first fault."""

_REQUIRED = (name for name, field in Loan.model_fields.items() if field.is_required())
_TERMS = cast(tuple[Column, ...], tuple(_REQUIRED))
_OF_A_POOL: tuple[Column, ...] = ("delay_days", "factor")
_SKIPS = "unsupported is 'skip'"
_EXPECTED = (
    "names such as Balance, Note Rate, WAM and Age (give other names in the setting columns)"
)


def read_tape(data: bytes, pool: Pool, settlement: date, reading: Reading) -> list[Pool]:
    """Return a tape's pools. The fields of `pool` stand in for missing columns and blank cells."""
    assert pool.tape is not None
    if pool.tape.group_by:
        fault = "cannot be used for the collateral of a deal, which is one pool; remove it"
        raise InvalidJobError(Problem("group_by", pool.tape.group_by, fault))
    return _read(_sheet(data, pool, reading, as_columns=False), pool, settlement).pools()


def read_tape_or_book(
    data: bytes, pool: Pool, settlement: date, reading: Reading
) -> list[Pool] | list[Book]:
    """Return what `read_tape` does, but as one `Book` if the tape is large or has `group_by`."""
    assert pool.tape is not None
    sheet = _sheet(data, pool, reading, as_columns=True)
    if (rows := len(sheet.rows)) > limits.MAX_BOOK_ROWS:
        raise unreadable(too_many_rows(rows))
    reader = _read(sheet, pool, settlement)
    return (
        [reader.book()] if rows >= limits.FEWEST_BOOK_ROWS or pool.tape.group_by else reader.pools()
    )


def _sheet(data: bytes, pool: Pool, reading: Reading, *, as_columns: bool) -> Sheet:
    assert pool.tape is not None
    count_names = partial(count_known, chosen=pool.tape.columns)
    sheet = read_sheet(data, pool.tape, count_names, _EXPECTED, reading, as_columns=as_columns)
    sheet.leave_out_the_footer()
    if not (sheet.rows or sheet.misfits):
        raise unreadable("has no loans or pools to value; add some")
    sheet.skipped = sheet.skipped.without(filter(is_labelled_a_total, sheet.skipped))
    return sheet


def _read(sheet: Sheet, pool: Pool, settlement: date) -> "_TapeReader":
    """Return a reader that has read a sheet, starting again without any rows that it skips.

    Nothing that is found from a whole column, such as its unit, then rests on a bad row.
    """
    reading, bad_rows = sheet.reading, _BadRows()
    facts, warnings = len(reading.facts), len(reading.warnings)
    while True:
        del reading.facts[facts:], reading.warnings[warnings:]
        attempt = sheet.afresh()
        if type(sheet.rows) is Rows:
            cells, members = TapeCells(attempt, pool, settlement), Members
        else:
            from quasipath_shared.readers.tapes.column_building import ColumnMembers
            from quasipath_shared.readers.tapes.column_cells import ColumnCells

            cells, members = ColumnCells(attempt, pool, settlement), ColumnMembers
            if lists_holdings(cells):  # The name of each holding has to be read by itself.
                groups = map(Rows, (sheet.rows, sheet.skipped, sheet.misfits))
                sheet.rows, sheet.skipped, sheet.misfits = groups
                continue
        try:
            return _TapeReader(cells, members, bad_rows)
        except BadRowsError:
            bad_rows += attempt.bad_rows.values()


class _TapeReader:
    """The steps of reading one tape: find what its rows are, choose them, and check their terms."""

    def __init__(self, cells: TapeCells, members: type[Members], bad_rows: _BadRows) -> None:
        self._cells, self._sheet, self._reading = cells, cells.sheet, cells.sheet.reading
        self._tape, self._columns, self._given = cells.tape, cells.columns, cells.given
        self._holdings = Holdings(cells) if lists_holdings(cells) else None
        self._lists_securities = agencies.lists_securities(cells)
        self._quotes = [quote for quote in cells.columns if quote in QUOTES]
        self._are_pools = self._rows_are_pools()
        if not self._are_pools and not self._holdings:
            take_a_lone_coupon_as_gross(cells)
        self._group = self._group_column()
        self._terms = TapeTerms(cells)
        self._kinds = self._choose_rows(bad_rows)
        self._rows = self._sheet.rows
        self._sizes = LoanSizes(cells, self._are_pools)
        self._own: dict[str, Any] = {}
        """The fields of the one pool that the rows make, if they are loans."""
        values = self._values()
        self._members = self._checked(members, values)
        self._note(values)

    def pools(self) -> list[Pool]:
        members = self._members.specs()
        return members if self._are_pools else [Pool(**self._own, loans=tuple(members))]

    def book(self) -> Book:
        from quasipath_shared.readers.tapes.column_building import with_the_pools_columns

        table = self._members.table()
        if not self._are_pools:
            fields: dict[str, Any] = self._own | {"kind": "book"}
            return Book(rows="loans", columns=table, **fields)
        fields = {"id": self._given["id"]} if "id" in self._given else {}
        if self._group is not None:
            fields["group_by"] = self._group_title(self._group)
        table = with_the_pools_columns(table, self._cells, self._group)
        return Book(rows="pools", columns=table, **fields)

    def _group_title(self, column: int) -> str:
        return str(self._sheet.header.cells[column][: limits.MAX_TEXT] or self._tape.group_by)

    def _group_column(self) -> int | None:
        if (name := self._tape.group_by) is None:
            return None
        column = column_named(self._sheet, "group_by", name)
        if not self._are_pools:
            fault = (
                "gives subtotals of pools, but these rows are loans; set rows to 'pools', or "
                "remove it"
            )
            raise InvalidJobError(Problem("group_by", name, fault))
        return column

    def _choose_rows(self, bad_rows: _BadRows) -> LoanKinds:
        """Remove each row that is not to be valued, with a note, and return the others' kinds."""
        sheet, cells = self._sheet, self._cells
        left_out = LeftOut(cells)
        left_out.add(sheet.skipped, "listed in skip_rows")
        left_out.add(sheet.misfits, f"it has more cells than the header, and {_SKIPS}")
        if self._holdings:
            self._holdings.leave_out_remarks()
        leave_out_totals(cells)
        keep_the_latest_months(cells, left_out)
        if self._holdings:
            self._holdings.leave_out_other_assets(left_out)
        owing_nothing = sheet.rows.select(lambda balance: balance == 0, cells.balances(sheet.rows))
        left_out.add(owing_nothing, "nothing is owed")
        if self._lists_securities:
            agencies.leave_out_dissolved_securities(cells, left_out)
        for problem, numbers in bad_rows:
            why = f"a value cannot be used, and {_SKIPS} ({problem})"
            left_out.add(sheet.rows.numbered(numbers), why)
        kinds = LoanKinds(cells, left_out)
        left_out.require_rows()
        self._reading.warnings += left_out.warnings()
        kinds.note("pool" if self._are_pools else "loan")
        return kinds

    def _values(self) -> dict[str, Values]:
        """Return the fields that the tape or the pool gives, for every row."""
        cells, terms, are_pools = self._cells, self._terms, self._are_pools
        if self._holdings:
            self._holdings.supply_terms(terms, are_pools)
        if self._lists_securities:
            agencies.note_whole_securities(cells)
            agencies.supply_security_terms(cells, terms)
        agencies.convert_stated_delays(cells, terms)
        terms.derive("remaining_months")  # Either count of months may give the other.
        for field in reversed(_TERMS):
            terms.require(field)
        quotes = self._quotes if are_pools else []
        fields = [field for field in (*_TERMS, *_OF_A_POOL, *quotes) if terms.has(field)]
        values = {str(field): terms.column(field) for field in fields}
        self._sheet.raise_faults()
        return values

    def _checked(self, kind: type[Members], values: dict[str, Values]) -> Members:
        rows = self._rows
        figures = {field: rows.floats(series) for field, series in values.items()}
        sizes = self._sizes.read(rows.choose(is_known, figures["balance"], rows.same(0)))
        if sizes is not None:
            figures["loan_size"] = sizes
        spec = Pool if self._are_pools else Loan
        members = kind(self._cells, spec, figures, self._kinds.terms, self._terms.sources)
        if self._are_pools:
            self._check_ids_and_quotes(members, figures)
            self._round_the_months(values, figures)
        else:
            self._take_the_pools_fields(figures)
        members.check()
        return members

    def _note(self, values: dict[str, Values]) -> None:
        cells, terms, reading, are_pools = self._cells, self._terms, self._reading, self._are_pools
        reading.warnings += self._column_warnings(are_pools)
        reading.warnings += self._odd_prices(values["price"]) if "price" in values else ()
        reading.warnings += Contradictions(cells, self._members, are_pools).warnings()
        reading.warnings += cash_flow_warnings(cells, terms.used | self._kinds.used)
        reading.warnings += currency_warnings(cells)
        reading.facts.insert(0, _summary(self._rows, self._members, are_pools))
        used = terms.used | self._kinds.checked | self._sizes.used
        named = (self._columns.get("id"), self._group)
        self._sheet.note_unused(used | {column for column in named if column is not None})

    def _column_warnings(self, are_pools: bool) -> Iterator[str]:
        """Yield warnings about columns and ids that may have been misunderstood."""
        sheet, columns = self._sheet, self._columns
        name = sheet.header.cells[columns["balance"]] if "balance" in columns else ""
        if "factor" in columns and re.match(r"face|par", name, re.IGNORECASE):
            yield (
                f"{name!r} is taken as the current face; if the factor is to multiply it, "
                f"set columns.original_balance to {name!r}"
            )
        term = columns.get("original_months", -1)
        is_guessed = "original_months" not in self._tape.columns and term in self._terms.used
        if is_guessed and term in self._cells.named(NUMBER_OF_MONTHS):
            yield (
                f"{self._cells.title(term)} is taken as the original term; if it counts the "
                "payments left, set columns.remaining_months to it"
            )
        if are_pools or "id" not in columns:
            return
        name = sheet.header.cells[columns["id"]]
        ids = columns["id"]
        if names_pools(name) and len(sheet.rows.distinct(ids)) > 1 and not self._tape.rows:
            yield (
                "has no column of prices, yields or OAS, so its pools are valued as the loans of "
                "one pool; set columns.price to the column of prices, or set rows to 'pools'"
            )
        elif not names_pools(name) and (twice := sheet.rows.repeating(ids).labels(ids, 40)):
            yield f"every row was kept, but some ids come more than once: {first_few(twice)}"

    def _odd_prices(self, prices: Values) -> Iterator[str]:
        """Yield a warning for prices that do not seem to be per 100, such as those of houses."""
        rows = self._rows
        if odd := rows.select(lambda price: (price <= 2) | (price >= 300), rows.floats(prices)):
            first = rows.part(prices, odd)[0]
            yield (
                f"prices should be per 100 of balance, but row {odd[0].number} has {first:,.6g}; "
                f"check {rows_named(odd.numbers())}, or set columns.price to null"
            )

    def _rows_are_pools(self) -> bool:
        if self._tape.rows:
            return self._tape.rows == "pools"
        own = [quote for quote in QUOTES if quote in self._given]
        if self._quotes and own:
            remedy = "set rows to 'loans' or 'pools'"
            fault = f"gives each row a quote, but the pool also has its own {own[0]}; {remedy}"
            self._sheet.refuse(self._sheet.header, self._columns[self._quotes[0]], fault)
        return bool(self._quotes or self._holdings or self._lists_securities)

    def _take_the_pools_fields(self, figures: dict[str, Figures]) -> None:
        """Move the delay and the factor from the loans, which must agree on them, to their pool."""
        rows, differing = self._rows, {}
        self._own = {k: v for k, v in self._given.items() if k not in (*_TERMS, *KINDS, *SETTINGS)}
        for field in (field for field in _OF_A_POOL if field in figures):
            values = figures.pop(field)
            if known := rows.select(is_known, values):
                self._own[field] = first = float(rows.part(values, known)[0])
                differing[field] = rows.select(_differs, values, rows.same(first))
        for row in rows.among(*differing.values()):
            for field in (field for field, found in differing.items() if found.holds(row)):
                remedy = f"set rows to 'pools', or set columns.{field} to null"
                fault = f"differs between the loans of one pool; {remedy}"
                self._sheet.fault(row, self._columns[field], fault)
        if self._sizes.of_the_pool:
            self._own["loan_size"] = self._sizes.of_the_pool

    def _check_ids_and_quotes(self, members: Members, figures: dict[str, Figures]) -> None:
        """Record repeated ids, and give the pool's own quote to each row that needs one."""
        rows, column = self._rows, self._columns.get("id")
        quoted = (rows.select(is_known, figures[quote]) for quote in QUOTES if quote in figures)
        unquoted = rows.without(rows.among(*quoted))
        for quote in (quote for quote in QUOTES if quote in self._given):
            usual = rows.spread(unquoted, unquoted.constant(self._given[quote]), None)
            own = figures.get(quote, rows.same(math.nan))
            figures[quote] = rows.choose(is_known, own, rows.floats(usual))
        if not self._quotes or self._given.keys() & QUOTES:
            unquoted = rows.among()
        repeating = rows.among() if column is None else rows.repeating(column)
        first_rows: dict[str, int] = {}
        for row in rows if self._holdings else rows.among(repeating, unquoted):
            name = members.name(row)
            if self._holdings and (name in first_rows or name.lower() in BLANKS):
                # A fund gives many pools one name.
                name = members.names[row.number] = f"{name} (row {row.number})".strip()
            if (first := first_rows.setdefault(name, row.number)) != row.number and name:
                remedy = "give each pool its own id, or set rows to 'loans'"
                self._sheet.bad_value(row, column, f"is the id of row {first} too; {remedy}")
            if unquoted.holds(row):
                fault = (
                    "is blank; give the pool a price, yield or OAS, or leave the row out with "
                    "skip_rows"
                )
                self._sheet.bad_value(row, self._columns[self._quotes[0]], fault)

    def _round_the_months(self, values: dict[str, Values], figures: dict[str, Figures]) -> None:
        rows, rounded = self._rows, []
        for field in (field for field in values if field.endswith("_months")):
            if found := rows.having(lambda months: months != _whole(months), values[field]):
                figures[field] = rows.floats(rows.combine(_whole, values[field]))
                rounded.append(found)
        if rounded:
            named = rows_named(rows.among(*rounded).numbers())
            self._reading.warnings.append(
                f"the age or remaining term was rounded to whole months in {named}"
            )


def _differs(figure: Any, other: Any) -> Any:
    return (figure < other) | (figure > other)


def _whole(months: Decimal | None) -> Decimal | None:
    return months and months.to_integral_value()


def _summary(rows: Rows, members: Members, are_pools: bool) -> str:
    balances = members.figures("balance")
    balance = rows.total(balances)
    gross, net, months, age = (
        rows.total(rows.compute(mul, balances, members.figures(term))) / balance
        for term in _TERMS[1:]
    )
    named = count(len(rows), "pool") if are_pools else f"{count(len(rows), 'loan')} of one pool"
    return (
        f"{named}, balance {balance:,.2f}, "
        f"WAC {100 * gross:.6f}%, net {100 * net:.6f}%, WAM {months:.3f}, age {age:.3f}"
    )
