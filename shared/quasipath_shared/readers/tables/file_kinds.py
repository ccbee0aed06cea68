"""Guesses at what a file is, for the message when it is not the table that was asked for."""

import re
from collections.abc import Sequence

from quasipath_shared.base.date_spellings import parse_date
from quasipath_shared.base.reading import FIGURE, unreadable
from quasipath_shared.readers.tables.curve_names import (
    Kind,
    names_a_date,
    rate_kind,
    series_named,
    tenor_unit,
    words,
)

_Table = Sequence[Sequence[str]]

PARQUET = re.compile(rb"PAR1[\x00-\x1f]")

_SAVE = "save its table as CSV or .xlsx"
_SIGNATURES = {
    rb"%PDF-": "is a PDF document; get its table as CSV or .xlsx",
    rb"ARROW1\0|FEA1\0": f"is an Arrow or Feather file; {_SAVE}",
    rb"\x89HDF|\x93NUMPY|\x80[\x02-\x05]|RD[XA]\d\n": f"is a binary data file; {_SAVE}",
    rb"SQLite format 3\0": f"is an SQLite database; {_SAVE}",
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a": "is a picture; give the table as CSV or .xlsx",
    rb"7z\xbc\xaf|Rar!\x1a|BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|.{257}ustar[\0 ]": (
        "is an archive other than zip or gzip; unpack it, and give the table"
    ),
    rb"version https://git-lfs": (
        "is a Git LFS pointer, which stands in for the real file; fetch that with git lfs pull"
    ),
    # The header records of Ginnie Mae's monthly and new-issue pool files, and of its factor files.
    rb"HP\|\d{6}\|\d{8}\s+PS\||(?:.{0,500}\n)?HDR\.S\d+\.E\d+\.CGNMA": (
        "seems to be one of Ginnie Mae's pool-level files, which have no header; as the tape, give "
        "a table of its pools with the columns CUSIP, Pool Indicator, Pool Type, Remaining "
        "Security RPB, Security Interest Rate, WAC, WARM and WALA"
    ),
    rb'(?:\xef\xbb\xbf)?\s*(?:\[\s*)?(?:\{\s*"[^"\n]*"\s*:|\[\s*\[)': f"seems to be JSON; {_SAVE}",
}

_FREDDIE_LOAN = re.compile(r"[A-Z]\d{2,3}Q[1-4]\d{6,7}")
_OF_A_TAPE = re.compile(
    r"\b(?:balance|bal|upb|wac|wam|wala|ltv|fico|loan (?:id|identifier|age|number|amount)"
    r"|(?:current|original) face|(?:par|face|market) value|note rate|remaining (?:term|months))\b"
)
_A_SPEED = re.compile(r"\b(?:cpr|smm|psa)\b")
_AN_AVERAGE = re.compile(r"(?:avg|average|mean)\b")
_ADD_A_HEADER = "add a first row that names its columns"
_NOT_A_CURVE = "give a file of par yields, such as the Treasury's daily one"
_NOT_A_TAPE = "give a file with a row for each loan or pool"

A_TAPE = f"seems to be a tape of loans or pools, not a curve; as the curve, {_NOT_A_CURVE}"
VOLATILITY_MATRIX = (
    "seems to be a volatility matrix, with expiries down its side and tenors across its top"
)


def refuse_other_formats(data: bytes) -> None:
    """Refuse a file whose first bytes show a format that is not read."""
    for signature, fault in _SIGNATURES.items():
        if re.match(signature, data[:1000], re.DOTALL):
            raise unreadable(fault)


def markup_without_a_table(text: str) -> str:
    """Return the fault of an HTML or XML file in which no header was found."""
    if re.search(r"<(?:html|body|head|table|div)\b", text[:5000], re.IGNORECASE):
        return (
            "is a web page (HTML) without the table, as a site sends in place of a download; "
            "download the file itself, as CSV or .xlsx"
        )
    return f"is XML, but not a spreadsheet's; {_SAVE}"


def guess_contents(rows: _Table, *, wants_a_tape: bool) -> str | None:
    """Return a fault that says what a table is, from its first rows, or `None` if unknown."""
    remedy = _NOT_A_TAPE if wants_a_tape else _NOT_A_CURVE
    if dataset := _agency_dataset(rows[0]):
        names = f"{_ADD_A_HEADER}, as the agency's file layout lists them"
        return f"seems to be {dataset}, which has no header; {names if wants_a_tape else remedy}"
    for position, header in enumerate(rows):
        below = rows[position + 1 :]
        if is_volatility_matrix(header, below):
            return f"{VOLATILITY_MATRIX}; {remedy}"
        if wants_a_tape and is_a_curve(header, below):
            return f"seems to be a yield curve, not a tape; as the tape, {remedy}"
        if not wants_a_tape and is_a_tape(header):
            return A_TAPE
        if position == 0 and any(_A_SPEED.search(words(name[:60])) for name in header):
            return f"seems to be a table of prepayment speeds; {remedy}"
        if name := _single_series(header, below):
            return f"seems to be the history of one series, {name[:60]!r}; {remedy}"
    if not wants_a_tape and any(row[0] == "Time Period" for row in rows):
        return (
            "seems to be a download from the Fed without Treasury yields; "
            "download the Treasury constant maturities of its H.15"
        )
    table = [row for row in rows if not row[0].startswith("#")]
    if table and all(any(map(FIGURE.fullmatch, row)) and len(row) > 1 for row in table):
        example = "Balance, Note Rate, WAM, Age" if wants_a_tape else "Tenor, Rate or Date, 3M, 10Y"
        return f"has no header, as its first row holds figures; {_ADD_A_HEADER}, such as {example}"
    return None


def is_a_tape(header: Sequence[str]) -> bool:
    names = [words(cell) for cell in header if 0 < len(cell) < 60]
    of_one_loan = (name for name in names if not (_A_SPEED.search(name) or _AN_AVERAGE.match(name)))
    return len(names) > 2 and any(map(_OF_A_TAPE.search, of_one_loan))


def is_volatility_matrix(header: Sequence[str], below: _Table) -> bool:
    """Return whether tenors run both across the header and down one of the first columns."""
    across = [column for column, name in enumerate(header) if series_named(name)]
    if len(across) < 2 or any(map(FIGURE.fullmatch, header)):
        return False
    for column in range(min(across[0], 3)):
        cells = {row[column] for row in below[:100] if column < len(row)} - {""}
        is_expiry = re.search(r"expir|option", header[column], re.IGNORECASE)
        if len(cells) > 1 and (is_expiry or sum(map(bool, map(series_named, cells))) > 1):
            return True
    return False


def is_a_curve(header: Sequence[str], below: _Table) -> bool:
    """Return whether a header names tenors, or only a column of tenors and their rates."""
    names = list(filter(None, header))
    across = [series for name in names if (series := series_named(name))]
    if len(across) > 1 and not any(map(FIGURE.fullmatch, names)):
        return 2 * len(across) >= len(names) or any(series.is_code for series in across)
    tenors = [column for column, name in enumerate(header) if tenor_unit(name) is not None]
    rates = [name for name in names if rate_kind(name) not in (None, Kind.SPREAD)]
    if not (tenors and rates) or len(tenors + rates) + sum(map(names_a_date, names)) < len(names):
        return False
    cells = [row[tenors[0]] for row in below[:2] if tenors[0] < len(row)]
    return bool(cells) and all(
        series_named(c) or re.fullmatch(r"\d?\d?([.,]\d+)?", c) for c in cells
    )


def _single_series(header: Sequence[str], below: _Table) -> str | None:
    if len(header) != 2 or FIGURE.fullmatch(header[1]) or not below:
        return None
    is_dated = all(parse_date(row[0][:40], False, 2000, months=True) for row in below[:3])
    return header[1] if is_dated and names_a_date(header[0], loosely=True) else None


def _agency_dataset(cells: Sequence[str]) -> str | None:
    """Return the name of the agency's loan-level file that begins with this row, if any does."""
    if cells[0].startswith("HGNMA_"):
        return "Ginnie Mae's loan-level file, in fixed widths"
    if len(cells) < 20:
        return None
    if _FREDDIE_LOAN.fullmatch(cells[19]):
        return "Freddie Mac's loan-level origination file (without current balances)"
    if _FREDDIE_LOAN.fullmatch(cells[0]):
        return "Freddie Mac's loan-level monthly performance file"
    if any(re.fullmatch(r"\d{12}", cell) for cell in cells[:2]):
        return "Fannie Mae's loan-level acquisition or performance file"
    return None
