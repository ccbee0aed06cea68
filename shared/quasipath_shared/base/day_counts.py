"""Day counts, which turn two dates into the years between them, and their usual spellings."""

import calendar
import re
from datetime import date
from typing import Annotated, Literal, NamedTuple

from pydantic import BeforeValidator

DayCountName = Literal["act/365f", "act/360", "act/act", "30/360", "30/360 us", "30e/360"]

_SPELLINGS = {
    "act/365f": "(act|a)365(f|fixed)?|english",
    "act/360": "(act|a)360|french",
    "act/act": "(actact|aa)(isda|historical)?|act365isda",
    "30/360": "(30|thirty|360)360(isda|bond|bondbasis)?|bondbasis",
    "30/360 us": "(30|thirty)360(us|usa|sia)|30u360",
    "30e/360": "30e360|30e360eurobondbasis|30360(european|eurobond|icma|isma)|eurobond(basis)?",
}


def _usual_name(given: object) -> object:
    letters = re.sub("[^a-z0-9]", "", str(given).lower()).replace("actual", "act")
    return next((name for name, form in _SPELLINGS.items() if re.fullmatch(form, letters)), given)


DayCount = Annotated[DayCountName, BeforeValidator(_usual_name)]


class Clock(NamedTuple):
    """The day from which a model's times are counted, and how they are counted."""

    today: date
    day_count: DayCountName

    def years_to(self, day: date) -> float:
        """Return the years until a day that is not before today."""
        today = self.today
        if self.day_count == "act/act":
            return day.year - today.year + (_share_of_its_year(day) - _share_of_its_year(today))
        if self.day_count.startswith("act"):
            return (day - today).days / (360 if self.day_count == "act/360" else 365)
        first, last = min(today.day, 30), day.day
        if self.day_count == "30/360 us" and _ends_february(today):
            first, last = 30, 30 if _ends_february(day) else last
        if first == 30 or self.day_count == "30e/360":
            last = min(last, 30)
        return (360 * (day.year - today.year) + 30 * (day.month - today.month) + last - first) / 360


def _share_of_its_year(day: date) -> float:
    return (day - date(day.year, 1, 1)).days / (365 + calendar.isleap(day.year))


def _ends_february(day: date) -> bool:
    return (day.month, day.day) == (2, 28 + calendar.isleap(day.year))
