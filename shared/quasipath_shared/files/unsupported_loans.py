"""The rows of a tape that are not fixed-rate loans with level payments."""

import re

from quasipath_shared.files.numbers import BLANKS
from quasipath_shared.files.sheet import Row, Sheet
from quasipath_shared.files.tape_columns import plain_name

_YES = r"\A(?!(?:n|no|false|f|fixed.*|frm|0[.,]?0* ?%?)\Z)"
_ADJUSTABLE = "an adjustable-rate loan"
_A_TYPE = ".*(?:type|product|amort|program|descr|fixed).*"
# Names of people and places can hold any word, and a modified loan may have begun as anything.
_ANY = "(?!.*(?:origination|seller|servicer|lender|borrower|customer|city|county|address|street)).*"

# A column's plain name, what in a cell marks its loan, and what the loan then is.
_UNSUPPORTED = [
    (re.compile(name), re.compile(mark, re.IGNORECASE), what)
    for name, mark, what in (
        (_ANY, r"(?<!non.)(?<![a-z])(?:arms?(?![a-z])(?!\d{3})|adjustable)", _ADJUSTABLE),
        (
            f"(?={_ANY}){_A_TYPE}",
            r"(?<!non.)(?:adj|variable|float|hybrid|\b\d+/[16]\b|sofr|libor)",
            _ADJUSTABLE,
        ),
        ("(?:rate|amorti[sz]ation|interest)type", r"\A[av]\Z", _ADJUSTABLE),
        (".*index", "sofr|libor|cmt|cofi|prime|treasury", _ADJUSTABLE),
        (
            f"(?={_ANY}){_A_TYPE}",
            r"balloon|interest.?only|\bi/?o\b|graduated|\bgpm\b|\bstep\b|heloc|reverse",
            "a loan without level payments",
        ),
        ("(?:is)?(?:arm|adjustable(?:rate)?)(?:flag|indicator)?", _YES, _ADJUSTABLE),
        ("(?:mortgage|arm|gross)?margin", _YES, _ADJUSTABLE),
        ("(?:is)?fixed(?:rate)?(?:flag|indicator)?", r"\A(?:n|no|false|0)\Z", _ADJUSTABLE),
        (
            "(?:interestonly|io)(?:loan)?(?:flag|indicator|term|period|months)?",
            _YES,
            "an interest-only loan",
        ),
        ("balloon(?:flag|indicator)?", _YES, "a balloon loan"),
        ("(?:interestrate)?step(?:rate)?(?:flag|indicator)", _YES, "a step-rate loan"),
        ("currentdeferredupb", _YES, "a loan with a balance that bears no interest"),
    )
]


def refuse_the_unsupported(sheet: Sheet, *, skip: bool) -> None:
    found: dict[int, tuple[Row, int, str]] = {}
    for column, name in enumerate(map(plain_name, sheet.header.cells)):
        cells = {cell for row in sheet.rows if (cell := row.cells[column]).lower() not in BLANKS}
        for _, mark, what in (rule for rule in _UNSUPPORTED if rule[0].fullmatch(name)):
            marked = set(filter(mark.search, cells))
            for row in sheet.rows if marked else ():
                if row.cells[column] in marked:
                    found.setdefault(row.number, (row, column, what))
    if skip:
        why = "not fixed-rate loans with level payments"
        sheet.leave_out([row for row, _, _ in found.values()], why, warn=True)
        return
    for _, (row, column, what) in sorted(found.items()):
        remedy = "leave it out with skip_rows, or all such by setting unsupported to 'skip'"
        sheet.fault(row, column, f"marks {what}, which cannot be valued; {remedy}")
    sheet.settle()
