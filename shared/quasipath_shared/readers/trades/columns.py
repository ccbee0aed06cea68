"""The columns of a file of trades: the names that each goes by, and those that are not read."""

import re
from collections.abc import Iterator

from quasipath_shared.base.errors import Problem, refuse
from quasipath_shared.base.wording import choices, listed
from quasipath_shared.readers.tables.numbers import BLANKS
from quasipath_shared.readers.tables.sheet import Sheet
from quasipath_shared.specs.position import Position
from quasipath_shared.specs.products import PRODUCTS
from quasipath_shared.specs.products.functions import CodeProduct
from quasipath_shared.specs.trades import Trades

KINDS = {
    spec.kind_name(): spec
    for spec in PRODUCTS
    if issubclass(spec, Position) and not issubclass(spec, CodeProduct)
}
"""The products that a row can be."""

_FIELDS = tuple(dict.fromkeys(field for spec in KINDS.values() for field in spec.model_fields))
IN_WORDS = ("kind", "type", "style", "side", "average", "aggregate", "pays")
"""The fields that are given in words. A cell, such as "Asian call", may settle several."""

_SYNONYMS = {
    "id": "(trade|deal|position|option|contract)?(id|ref|reference)|trade|deal|name|"
    "(trade|deal)(no|number|name)",
    "kind": "(product|instrument|payoff)(kind|class|type)?|option(kind|class)?|tradetype",
    "type": "opt(ion)?type|call(or)?put|put(or)?call|cp|pc|cpflag|right|payerreceiver",
    "style": "(option|exercise|barrier)style|(exercise|barrier|knock)type",
    "side": "side|buysell|bs|longshort|ls|direction|boughtsold|buyorsell",
    "strike": "k|strike(price|px|level|rate)|exerciseprice",
    "expiry": "t|tenor|ttm|exp|expires|(expiry|expiration|maturity)(date)?|expdate|"
    "(time|years)to(expiry|expiration|maturity)",
    "quantity": "qty|units|contracts|lots|size|position|(number|no)of(options|contracts)|netqty",
    "multiplier": "multiplier|contractmultiplier|(contract|lot)size",
    "asset": "underlying|underlier|underlyer|ticker|symbol|stock",
    "barrier": "barrier(level|price)|knock(in|out)?level",
    "fixings": "fixing(dates|times|count)|(number|no)offixings|n(um)?fixings|averagingdates",
    "monitoring": "(monitoring|observation)(dates|times)|barriermonitoring|observations",
    "exercise": "exercise(dates?|times?)",
    "average": "averag(e|ing)type|averaging",
    "cash": "payout|cash(amount|payout)",
    "start": "startdate",
    "end": "enddate",
}
_UNITS = re.compile(r"[(\[ _](?:in )?(?:years?|yrs?|y|date|usd|eur|gbp|[$€£])[)\]]?$")
_DESCRIPTIVE = re.compile(
    "|book|desk|trader|portfolio|account|strategy|counterparty|cpty|client|broker|exchange|venue|"
    "comments?|notes?|remarks?|description|trade(date|time)|cusip|isin|unnamed0|index|"
    "premium|(trade|market|last)?price|mtm|pv|npv|marketvalue|delta|gamma|vega|rho|theta"
)
_BEARS_ON_THE_VALUE = re.compile(
    "strike|barrier|knock|rebate|expir|matur|fixing|averag|exercis|monitor|quantity|qty|notional|"
    "nominal|amount|multipl|leverage|participation|payout|weight|quanto|^fx|^(cap|floor)|"
    "^(implied)?vol(atility)?%?$|^iv$|sigma|spot|underlyingprice|^(riskfree|interest)?rate%?$|"
    "^div(idend|yield|$)|^(pay(ment)?|settle(ment)?|delivery)(date|lag)"
)
_CURRENCY = ("currency", "ccy", "curr")


def _field_named(heading: str) -> str | None:
    """Return the field that a column's name stands for, if there is one."""
    for name in (_letters(heading), _letters(_UNITS.sub("", heading.lower().strip()))):
        own = (field for field in _FIELDS if field.replace("_", "") == name)
        usual = (field for field, form in _SYNONYMS.items() if re.fullmatch(form, name))
        if found := next(own, None) or next(usual, None):
            return found
    return None


def count_names(spec: Trades, cells: list[str]) -> int:
    """Return how many fields a row of headings names."""
    chosen = {_letters(heading): field for field, heading in spec.columns.items()}
    return len({chosen.get(_letters(cell)) or _field_named(cell) for cell in cells[:200]} - {None})


def columns_of(sheet: Sheet, spec: Trades) -> dict[int, str]:
    """Return the field of each column that is read, and account for every other column."""
    headings = sheet.header.cells
    refuse(_setting_problems(spec, headings))
    chosen = {_letters(heading): field for field, heading in spec.columns.items()}
    ignored = set(map(_letters, spec.ignore))
    fields: dict[int, str] = {}
    unknown = []
    for column, heading in enumerate(headings):
        name, values = _letters(heading), {c for c in sheet.distinct(column) if not is_blank(c)}
        field = chosen.get(name) or _field_named(heading)
        if name in ignored or not values or (name not in chosen and field in spec.columns):
            continue
        if field in fields.values() and field not in IN_WORDS:
            if field != "id":
                fault = (
                    f"is a second column of {field}; name the right one in the setting 'columns'"
                )
                sheet.fault(sheet.header, column, fault)
        elif field:
            fields[column] = field
        elif name in _CURRENCY:
            if len({value.upper() for value in values}) > 1:
                fault = (
                    f"has {listed(sorted(values))}, and a total must be in one currency; "
                    "split the book into a file for each"
                )
                sheet.fault(sheet.header, column, fault)
        elif _BEARS_ON_THE_VALUE.search(name) and not all(map(is_zero, values)):
            fault = (
                "may change the value, but is not a field of any product; if it is market data, "
                "give that in the model. Name the column's field in the setting 'columns', or list "
                "the column in 'ignore' to value the trades without it"
            )
            sheet.fault(sheet.header, column, fault)
        elif not (heading and _DESCRIPTIVE.fullmatch(name)) and not all(map(is_zero, values)):
            unknown.append(repr(heading[:60]) if heading else f"column {column + 1}")
    sheet.raise_faults()
    sheet.note_unused(set(fields))
    if unknown:
        sheet.reading.warnings.append(
            f"valued without {listed(unknown)}, which Quasipath does not understand; "
            "name each column's field in the setting 'columns', or list the column in 'ignore'"
        )
    return fields


def is_blank(cell: str) -> bool:
    return cell.lower() in BLANKS


def is_zero(cell: str) -> bool:
    return bool(re.fullmatch(r"\$?0+[.,]?0*%?", cell))


def _letters(heading: str) -> str:
    return re.sub(r"[^\w%]|_", "", heading.lower())


def _setting_problems(spec: Trades, headings: list[str]) -> Iterator[Problem]:
    for field, heading in spec.columns.items():
        if field not in (known := (*_FIELDS, "side", "multiplier")):
            yield Problem("columns", field, f"is not a field of a trade; {choices(field, known)}")
        elif _letters(heading) not in map(_letters, headings):
            fault = f"is not a column; {choices(heading, filter(None, headings))}"
            yield Problem(f"columns.{field}", heading, fault)
    for field in spec.defaults.keys() - set(_FIELDS):
        yield Problem("defaults", field, f"is not a field of a trade; {choices(field, _FIELDS)}")
