"""The words and codes with which a tape marks a loan as not fixed-rate with level payments."""

import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

from quasipath_shared.readers.tables.row_sets import Rows
from quasipath_shared.readers.tables.sheet import Row
from quasipath_shared.readers.tapes.cells import TapeCells, is_blank_or_no
from quasipath_shared.readers.tapes.loan_feature_columns import ANY_COLUMN, TYPE_COLUMN

ADJUSTABLE = "an adjustable-rate loan"
INTEREST_ONLY = "an interest-only loan"
BALLOON = "a balloon loan"
_STEP = "a step-rate loan"
_UNEVEN = "a loan without level payments"
NEGATIVE = "a loan with negative amortisation"
UNDISCLOSED = "a loan whose terms are not disclosed"

_YES = r"\A(?![79]\Z|fixed|frm)"
_NO = re.compile(r"\A(?:n|no|false|0)\Z", re.IGNORECASE)
_FIXED_FLAG = "(?:is)?fixed(?:rate)?(?:flag|indicator)?"
GINNIE_MAE = "poolindicator|.*rpb.*"


class _Rule(NamedTuple):
    """A word or code that marks a loan: `cell` is searched for in the columns named `column`."""

    column: str
    cell: str
    what: str
    beside: str = ".*"
    """The pattern of another column that must exist, for a code of one layout only."""


_RULES = [
    _Rule(
        ANY_COLUMN,
        r"(?<!non.)(?<![a-z])(?:arms?(?![a-z])(?!\d{3}|.{1,3}length)|adjustable)",
        ADJUSTABLE,
    ),
    _Rule(
        TYPE_COLUMN,
        r"(?<!non.)(?:adj|variable|float|hybrid|tracker|\b\d+/[16]\b(?!.{1,5}buy)|sofr|libor)",
        ADJUSTABLE,
    ),
    _Rule("(?:rate|amorti[sz]ation|interest)type|fixed(?:or)?arm", r"\A[av]\Z", ADJUSTABLE),
    _Rule(
        "(?!credit).*index|(?:reference|base)rate(?:name)?",
        r"sofr|libor|cmt|cofi|prime|treasury|\bmta\b|euribor|sonia|bsby",
        ADJUSTABLE,
    ),
    _Rule("(?:security|holding)?name", r"\d\d/\d\d floating", ADJUSTABLE),
    _Rule(TYPE_COLUMN, r"(?<!non.)(?<!no.)balloon|\bbln\b|bullet(?!in)|\d due in \d", BALLOON),
    _Rule(TYPE_COLUMN, r"partial(?:ly)?.amort", BALLOON),
    _Rule("(?:repayment|amorti[sz]ation)(?:type|method)", r"linear|straight.line", _UNEVEN),
    _Rule("(?:security|tranche|product)type", r"\Apo\Z|principal.only", _UNEVEN),
    _Rule(TYPE_COLUMN, r"graduated|\bgpm\b|\bstep\b|heloc|reverse", _UNEVEN),
    _Rule(TYPE_COLUMN, r"option.?arm|pay.?option|(?<!no.)(?<!non.)\bneg(?:ative)?.?am", NEGATIVE),
    _Rule("(?:interestrate)?step(?:rate)?(?:flag|indicator)", _YES, _STEP),
    _Rule("currentdeferredupb", "", "a loan with a balance that bears no interest"),
    # Fannie Mae's and Freddie Mac's prefixes and descriptions.
    _Rule(
        "(?:pool)?prefix",
        r"\A(?:l[a-d]|w[cdestvz]|1[a-v]|2[bc])\Z",
        ADJUSTABLE,
        "cusip|pool.*|security.*",
    ),
    _Rule("securitydescription", r"\Af(?:[nmge]ar|mra)\b", ADJUSTABLE),
    # Ginnie Mae's pool types.
    _Rule("pooltype", r"\A(?:a[rqtfsx]|f[tb]|[rqtfsx]l)\Z", ADJUSTABLE, GINNIE_MAE),
    _Rule("pooltype", r"\A(?:g[ptad]|r[fma]|[am]l|c[ls])\Z", _UNEVEN, GINNIE_MAE),
    # The codes of the European (ESMA) loan-level templates.
    _Rule("interestratetype", r"\A(?:flif|finx|flfl|capp|flca|fxpr|flcf)\Z", ADJUSTABLE),
    _Rule("amorti[sz]ationtype", r"\Abllt\Z", BALLOON),
    _Rule("amorti[sz]ationtype", r"\A(?:dexx|fixe)\Z", _UNEVEN),
    # The codes of the SEC's Form ABS-EE. Those of payment types differ for car loans.
    _Rule("(?:original)?interestratetypecode", r"\A2(?:\.0)?\Z", ADJUSTABLE),
    _Rule("(?:original)?interestratetypecode", r"\A3(?:\.0)?\Z", _STEP),
    _Rule("paymenttypecode", r"\A[235](?:\.0)?\Z", BALLOON, "paymentfrequencycode"),
]


class Marks(NamedTuple):
    """The rows that a column shows to be of some kind, such as `BALLOON`, and the test for one."""

    column: int
    what: str
    rows: Rows
    test: Callable[[Row], bool]


def columns_of_words(cells: TapeCells) -> set[int]:
    """Return the columns that are searched for words or codes because of their names."""
    names = [rule.column for rule in _rules_for(cells) if rule.column != ANY_COLUMN]
    return {column for name in (*names, _FIXED_FLAG) for column in cells.named(name)}


def _rules_for(cells: TapeCells) -> list[_Rule]:
    return [rule for rule in _RULES if cells.named(rule.beside)]


def marked_by_words(cells: TapeCells) -> Iterator[Marks]:
    rows = cells.sheet.rows

    def marks(column: int, what: str, marked: set[str]) -> Marks:
        found = rows.with_cells(column, marked)
        return Marks(column, what, found, lambda row: row.cells[column] in marked)

    rules = _rules_for(cells)
    for column, name in enumerate(cells.names):
        for rule in (rule for rule in rules if re.fullmatch(rule.column, name)):
            pattern = re.compile(rule.cell, re.IGNORECASE)
            fitting = rows.cells_matching(column, pattern, has_letters=rule.column == ANY_COLUMN)
            if marked := {cell for cell in fitting if not is_blank_or_no(cell)}:
                yield marks(column, rule.what, marked)
    for column in cells.named(_FIXED_FLAG):
        if denied := rows.cells_matching(column, _NO):
            yield marks(column, ADJUSTABLE, denied)
