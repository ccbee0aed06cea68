"""Warnings about a curve that was read, but may not be the nominal curve that it is taken for."""

from collections.abc import Iterator
from itertools import pairwise
from pathlib import PureWindowsPath

from quasipath_shared.readers.curves.quotes import NOMINAL_PAR_YIELDS, CurveQuotes, tenor_label
from quasipath_shared.readers.curves.remarks import Remark, remark_saying, remarks_of
from quasipath_shared.readers.tables.curve_names import Kind, says_par, words
from quasipath_shared.readers.tables.sheet import Sheet

_LARGEST_STEP = 0.02
_HIGHEST_USUAL_YIELD = 0.2
_REAL_TENORS = {5, 7, 10, 20, 30}
_SWAPS = (
    "swap rates are bootstrapped as half-yearly 30/360 par yields, which can differ by a few "
    "basis points from swap conventions, and spreads are then measured over the swap curve"
)


def kind_warnings(sheet: Sheet, found: CurveQuotes, file: str) -> Iterator[str]:
    """Yield a warning if the file's words or tenors suggest rates of another kind."""
    if found.kind is Kind.SWAP:
        yield f"its {_SWAPS}"
    if found.is_code:
        return
    every_remark = [*remarks_of(sheet), *_labels(sheet, found)]
    every_remark.append(Remark("its name", PureWindowsPath(file).name))
    remarks = [remark for remark in every_remark if not remark.is_a_note]
    read_as = f"but it is read as nominal {found.kind.value}"
    others = [Kind.REAL, Kind.BREAKEVEN, Kind.VOLATILITY, Kind.FORWARD, Kind.BILL, Kind.SPREAD]
    for kind in others:
        if remark := remark_saying(every_remark if kind is Kind.REAL else remarks, kind):
            yield (
                f"it may hold {kind.value}, since {remark}, {read_as}; if so, {NOMINAL_PAR_YIELDS}"
            )
            return
    if _has_real_tenors(found):
        yield (
            f"its tenors start at 5 years, as those of the Treasury's real (TIPS) curve do, "
            f"{read_as}; if it is that curve, {NOMINAL_PAR_YIELDS}"
        )
    if found.kind is not Kind.PAR:
        return
    names = {sheet.header.cells[quote.column] for quote in found.quotes}
    if bills := sorted(n for n in names if "bill" in n.lower() and "yield" not in n.lower()):
        yield (
            f"column {bills[0][:60]!r} is read as a bond-equivalent yield; if it is a bill's "
            "discount rate, which is lower, give the coupon-equivalent yield"
        )
    says_so = any(says_par(words(text)) for text in (*names, *(r.text for r in remarks)))
    if not says_so and (remark := remark_saying(remarks, Kind.ZERO)):
        yield f"it may hold zero rates, since {remark}, {read_as}; if so, set compounding"
    elif remark := remark_saying(remarks, Kind.SWAP):
        yield f"it may hold swap rates, since {remark}; {_SWAPS}"


def shape_warnings(rates: dict[float, float], found: CurveQuotes) -> Iterator[str]:
    """Yield warnings about the rates themselves, which are decimals by years, shortest first."""
    first, last = min(rates), max(rates)
    if first > 2 and not _has_real_tenors(found):
        yield f"its curve starts at {tenor_label(first)}, and the forward rate is flat until then"
    if last != max(found.tenors) or last < 10:
        yield f"its curve ends at {tenor_label(last)}, and the forward rate is flat from there"
    steps = [
        f"from {before:.2%} at {tenor_label(short)} to {after:.2%} at {tenor_label(long)}"
        for (short, before), (long, after) in pairwise(rates.items())
        if abs(after - before) > _LARGEST_STEP
    ]
    if steps:
        more = f", and jumps {len(steps) - 2:,} more times" * (len(steps) > 2)
        yield f"its yield goes {' and '.join(steps[:2])}{more}"
    highest = max(map(abs, rates.values()))
    if last >= 10 and highest < 0.002:
        yield "every yield that day is below 0.2%; check that the row is not in decimals"
    if highest > _HIGHEST_USUAL_YIELD:
        yield f"its yields reach {highest:.0%}; check that they are yields, and in what unit"
    is_falling = len(rates) > 2 and all(a > b for a, b in pairwise(rates.values()))
    if is_falling and found.kind is not Kind.DISCOUNT and 0.009 < rates[first] <= 0.01:
        yield "its figures fall from near 1, as discount factors do; if they are, name them so"


def _has_real_tenors(found: CurveQuotes) -> bool:
    return not found.is_code and {5, 10} <= set(found.tenors) <= _REAL_TENORS


def _labels(sheet: Sheet, found: CurveQuotes) -> Iterator[Remark]:
    """Yield the words beside the quotes, such as those of a column named Type."""
    quoted = {quote.column for quote in found.quotes}
    seen = set()
    for row in {quote.row.number: quote.row for quote in found.quotes}.values():
        for column, cell in enumerate(row.cells[:50]):
            if column not in quoted and cell not in seen and cell[:1].isalpha():
                seen.add(cell)
                yield Remark(f"row {row.number}", cell[:200])
