"""A fund's published holdings: pools among cash and other assets, with few of their terms."""

import re
from collections.abc import Iterator
from decimal import Decimal

from quasipath_shared.readers.tables.row_sets import Rows
from quasipath_shared.readers.tables.sheet import Row
from quasipath_shared.readers.tapes.cells import TapeCells
from quasipath_shared.readers.tapes.columns import PAR_VALUE
from quasipath_shared.readers.tapes.left_out import LeftOut
from quasipath_shared.readers.tapes.terms import TapeTerms
from quasipath_shared.specs.file_settings import Column
from quasipath_shared.specs.quote import QUOTES

_MARKET_VALUE = "(?:base)?(?:market|mkt)val(?:ue)?"
_WEIGHT = "(?:portfolio|market)?weight(?:ing)?|(?:age)?of(?:funds?|(?:total)?(?:net)?assets)"
_NAME = "(?:holding|security|issuer)?(?:name|description)|holdings?|security"
_CLASS = "sector|asset(?:class|type)|securitytype|category"
_CODES = ("cusip", "isin", "(?:security)?(?:identifier|id)", "sedol")
_GIVE_THE_AGE: tuple[Column, ...] = ("age_months", "first_payment_date", "origination_date")

# Why a row is left out, and the words of its name, sector or code that show it. The first counts.
_NOT_POOLS = {
    why: re.compile(words, re.IGNORECASE)
    for why, words in {
        "cash, money-market funds and derivatives are not mortgage pools": (
            r"\b(?:cash(?!.?(?:out|flow|window))|csh|money market|mmf|liquidity|mktliq|sweep"
            r"|repo|repurchase|futures?|fut|swaps?"
            r"|options?|derivatives?|u\.?s\.? dollars?|net other assets)\b"
        ),
        "a TBA is a forward trade, whose pools are not yet known": (
            r"\btba\b|to be announced|\b(?:US)?(?:01[FN]|02R|21H)\d{3}\w{3}\d?\b"
        ),
        "Treasuries and other bonds are not mortgage pools": (
            r"\b(?:treasur(?:y|ies)|t-?bills?|notes?|debentures?|corporates?)\b"
        ),
        "CMOs and commercial mortgage securities are not single-family pass-throughs": (
            r"\b(?:cmbs|cmos?|remics?|multi-?family|aces|strips?|fhms|fhr|fnr|gnr|fna)(?![a-z])"
        ),
    }.items()
}
_A_POOL = re.compile(
    r"\b(?:fnma|fhlmc|gnma|fgold|umbs|mbs|fannie|freddie|ginnie|fed hm|pool|pass.?thr|fn\b|fr\b"
    r"|fg\b|g[2n]\b|agency (?:fixed|\d)|hybrid arm|mortgage.backed"
    r"|(?:national|loan) (?:mortgage|mtg))",
    re.IGNORECASE,
)
_DELAYS = [
    (re.compile(words, re.IGNORECASE), Decimal(days))
    for words, days in (
        (r"\b(?:gnma|ginnie mae) ?(?:2|ii)\b(?!\.)|\bg2", 19),
        (r"\bgnma|\bginnie mae i\b|gold\b|\bfg\b|\bgn\b", 14),
        (r"\b(?:umbs|fnma|fannie|fn|fr)\b", 24),
    )
]
_YEARS = re.compile(r"\b(10|15|20|30|40)[ -]?(?:yr|year)", re.IGNORECASE)


def lists_holdings(cells: TapeCells) -> bool:
    """Return whether the tape is a fund's holdings, by its par values and market values."""
    columns = cells.columns
    if "balance" not in columns or not cells.named(f"{_MARKET_VALUE}|{_WEIGHT}|assetclass"):
        return False
    name = cells.names[columns["balance"]]
    has_terms = columns.keys() & {"remaining_months", "age_months"}
    is_of_loans = "id" in columns and cells.names[columns["id"]].startswith("loan")
    if is_of_loans or (has_terms and "balance" in cells.tape.columns):
        return False
    is_a_face = re.match("(?:current)?(?:par|face)|shares|quantity", name)
    return bool(re.fullmatch(PAR_VALUE, name) or (is_a_face and not has_terms))


class Holdings:
    """The reader of a fund's holdings.

    Its constructor changes `cells.columns`, to choose the columns of the id and the quote.
    """

    def __init__(self, cells: TapeCells) -> None:
        self._cells = cells
        self._names, self._classes = cells.named(_NAME), cells.named(_CLASS)
        self._codes = [column for code in _CODES for column in cells.named(code)]
        columns, chosen = cells.columns, cells.tape.columns
        ids = (c for c in self._codes + self._names if any(cells.sheet.distinct(c)))
        if "id" not in chosen and (column := next(ids, None)) is not None:
            columns["id"] = column
        self._market_value: int | None = None
        wants_a_price = not any(chosen.get(quote) or quote in cells.given for quote in QUOTES)
        if wants_a_price and not columns.keys() & {"price", "oas"} and "price" not in chosen:
            for self._market_value in cells.named(_MARKET_VALUE)[:1]:
                columns["price"] = self._market_value
        # A fund's yield rests on its own prepayment model, and its price on none.
        quotes = [quote for quote in columns if quote in QUOTES]
        kept = [quote for quote in quotes if quote in chosen] or ["price"]
        for quote in quotes if kept[0] in quotes else ():
            if quote not in kept:
                del columns[quote]

    def leave_out_remarks(self) -> None:
        """Leave out headings, disclaimers, and any second table below the holdings."""
        cells, remarks = self._cells, []
        for position, row in enumerate(cells.sheet.rows):
            if cells.balance(row) is not None:
                continue
            if position and any(cell.lower().endswith("holdings as of") for cell in row.cells[:1]):
                second = cells.sheet.rows[position:]
                cells.sheet.leave_out(second, "a second table below the holdings", warn=True)
                break
            if sum(map(bool, row.cells)) <= 2:
                remarks.append(row)
        cells.sheet.leave_out(remarks, "remarks beside the holdings")

    def leave_out_other_assets(self, left_out: LeftOut) -> None:
        cells = self._cells
        left_out.id_column = next(iter(self._names), None)
        rows: dict[str, list[Row]] = {}
        # A fund says what each holding is; a desk may call its pools anything.
        names_pools = bool(cells.named(_WEIGHT) and self._names + self._classes)
        for row in cells.sheet.rows:
            if why := next(self._reasons_against(row, names_pools), None):
                rows.setdefault(why, []).append(row)
        for why, group in rows.items():
            left_out.add(Rows(group), why)

    def _reasons_against(self, row: Row, names_pools: bool) -> Iterator[str]:
        """Yield the reasons why a holding cannot be valued as a mortgage pool."""
        cells = self._cells
        words = self._words(row, self._names + self._classes)
        with_codes = f"{words} | {self._words(row, self._codes[:2])}"
        yield from (why for why, marks in _NOT_POOLS.items() if marks.search(with_codes))
        if names_pools and not _A_POOL.search(words):
            yield "neither the name nor the sector is that of a mortgage pool"
        if (cells.balance(row) or 0) < 0:
            yield "a short position cannot be valued"
        if (months := cells.remaining(row)) is not None and months < 1:
            yield "the pool has matured by settlement"

    def supply_terms(self, terms: TapeTerms, are_pools: bool) -> None:
        """Work out the age, delay and price that the fund does not give."""
        cells = self._cells
        rows, reading = cells.sheet.rows, cells.sheet.reading
        if not any(map(terms.has, _GIVE_THE_AGE)) and (ages := self._ages()):
            terms.supply("age_months", ages, cells.columns.get("maturity_date"))
            reading.warnings.append(
                "gives no loan ages, so they are estimated from each pool's dates and original "
                "term, and the maturity date is used for any missing WAM; add the columns WALA "
                "and WAM to use the loans' true ages and terms"
            )
            if term := cells.tape.original_months:
                reading.facts.append(f"original_months is {term} where a pool's name gives none")
        if not are_pools:
            return
        delays = [self._delay(row) for row in rows]
        if not terms.has("delay_days") and any(delays):
            terms.supply("delay_days", delays, None)
            reading.facts.append(
                "delay_days is taken from each name: 14 for Ginnie Mae I and Freddie Mac Gold, "
                "19 for Ginnie Mae II, 24 for Fannie Mae and UMBS"
            )
        if self._market_value is not None:
            prices = [self._price(row, self._market_value) for row in rows]
            terms.supply("price", prices, self._market_value)
            reading.warnings.append(
                f"has no prices, so each is {cells.title(self._market_value)} over the par value; "
                "if that includes accrued interest, the price is too high by up to a month's "
                "coupon, so add a Price column if you have one"
            )

    def _ages(self) -> list[Decimal | None] | None:
        """Return each pool's age, or `None` if no pool's can be estimated."""
        cells = self._cells
        issued = (*cells.named("accrualdate"), *cells.named("effectivedate"))
        ages: list[Decimal | None] = []
        for row in cells.sheet.rows:
            months = (cells.months_until(row, column) for column in issued)
            estimates = [next((-m for m in months if m is not None), None)]
            years = _YEARS.search(self._words(row, self._names))
            term = 12 * int(years[1]) if years else cells.stated(row, "original_months")
            if term and (remaining := cells.remaining(row)) is not None:
                estimates.append(round(term - remaining))
            # A pool of pools is issued long after its loans are made, so the oldest is nearest.
            known = [age for age in estimates if age is not None]
            ages.append(Decimal(max(0, *known)) if known else None)
        return ages if any(age is not None for age in ages) else None

    def _delay(self, row: Row) -> Decimal | None:
        name = self._words(row, self._names)
        return next((days for words, days in _DELAYS if words.search(name)), None)

    def _price(self, row: Row, market_value: int) -> Decimal | None:
        value, par = self._cells.amount(row, market_value), self._cells.balance(row)
        return Decimal(repr(100 * value / par)) if value is not None and par else None

    @staticmethod
    def _words(row: Row, columns: list[int]) -> str:
        return " | ".join(row.cells[column] for column in columns)
