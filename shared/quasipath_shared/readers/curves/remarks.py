"""The date and the kind of rate that the titles, comments and notes of a curve file state."""

import re
from collections.abc import Iterable
from datetime import date
from typing import NamedTuple

from quasipath_shared.base.date_spellings import parse_date
from quasipath_shared.readers.curves.quotes import chosen_day
from quasipath_shared.readers.tables.curve_names import Kind, mentions, words
from quasipath_shared.readers.tables.dates import day_first_choices
from quasipath_shared.readers.tables.sheet import Sheet
from quasipath_shared.specs.curve import Curve

_MOST_REMARKS, _LONGEST_REMARK = 120, 2000
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}\.?"
_DAY = r"\d\d?(?:st|nd|rd|th)?"
_A_DATE = re.compile(
    r"(?<![\d.])(?:\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d\d(?:\d\d)?|(?:19|20)\d{6}"
    rf"|{_DAY}[- ]?{_MONTH}[-, ]{{0,2}}\d\d(?:\d\d)?|{_MONTH} {_DAY},? \d{{4}})(?!\d)"
)
_AS_OF = re.compile(r"\b(?:as ?of|as at|dated?|close|cob)\b")
_OF_THE_FILE = re.compile(
    r"download|retriev|access|creat|generat|export|print|settle|matur|spot date"
)


class Remark(NamedTuple):
    """A piece of text outside a curve file's table, and where it was found."""

    place: str
    text: str
    is_a_heading: bool = False
    """True if the text is above the header."""
    is_a_note: bool = False
    """True if the text is below the header, where long notes mention many things."""

    def __str__(self) -> str:
        return f"{self.place} says {self.text[:80]!r}"


def remarks_of(sheet: Sheet) -> list[Remark]:
    """Return the text around a table, with the name of its sheet."""
    remarks = [
        Remark(
            f"row {row.number}",
            " ".join(filter(None, row.cells))[:_LONGEST_REMARK],
            row.number < sheet.header.number,
            row.number > sheet.header.number + 1,
        )
        for row in sheet.remarks[:_MOST_REMARKS]
    ]
    return [*remarks, Remark("its sheet's name", sheet.title)]


def remark_saying(remarks: Iterable[Remark], kind: Kind) -> Remark | None:
    """Return the first remark that mentions a kind of rate, if any does."""
    return next((remark for remark in remarks if mentions(words(remark.text), kind)), None)


def is_a_date(cell: str) -> bool:
    return bool(_A_DATE.fullmatch(cell.lower().removesuffix(" 00:00:00")))


def stated_date(sheet: Sheet, spec: Curve, horizon: date) -> date | None:
    """Return the date of a curve without a column of dates: a title's, or else `spec.date`."""
    stated = [
        (remark, found[0])
        for remark in remarks_of(sheet)
        for found in _A_DATE.finditer(remark.text.lower())
    ]
    of_the_curve = [(r, text) for r, text in stated if not _OF_THE_FILE.search(r.text.lower())]
    labelled = [(r, text) for r, text in of_the_curve or stated if _AS_OF.search(words(r.text))]
    stated = labelled or of_the_curve
    days = {
        day: remark
        for remark, text in stated
        for day_first in day_first_choices(sheet)
        if (day := parse_date(text, day_first, horizon.year - 25))
    }
    if len(days) == 1:
        ((day, remark),) = days.items()
        sheet.reading.facts.append(f"its date is taken to be {day}, because {remark}")
        if day > horizon and spec.date is None:
            sheet.reading.warnings.append(
                f"its date, {day}, is after the day of the valuation, {horizon}; check both dates"
            )
        return chosen_day([day], spec.date or day, horizon)
    if days and spec.date is None:
        first, second, *_ = days
        sheet.reading.warnings.append(
            f"its date may be {first} or {second}, since {days[first]}, so the curve is left "
            "undated; set date to the right one"
        )
    elif spec.date is None:
        sheet.reading.facts.append("it gives no date, so it is taken as the curve at settlement")
    return spec.date
