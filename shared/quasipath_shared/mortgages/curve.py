from collections.abc import Iterator

from quasipath_shared.errors import Problem
from quasipath_shared.fields import Date
from quasipath_shared.files.settings import FileName, FileSettings
from quasipath_shared.mortgages.tenors import CurveRate, RatesByTenor

_FORMS = ("flat", "par_yields", "zero_rates", "file")


class Curve(FileSettings):
    """Today's yield curve. The client turns a `file` into the `par_yields` of one `date`."""

    flat: CurveRate | None = None
    par_yields: RatesByTenor | None = None
    zero_rates: RatesByTenor | None = None
    file: FileName | None = None
    date: Date | None = None

    def problems(self) -> Iterator[Problem]:
        given = [form for form in _FORMS if getattr(self, form) is not None]
        if len(given) != 1:
            has = " and ".join(given) or "no rates"
            yield Problem("", None, f"has {has}; give exactly one of {', '.join(_FORMS)}")
        for setting in FileSettings.model_fields:
            if self.file is None and (value := getattr(self, setting)):
                yield Problem(setting, value, "is for reading a file, and there is none; remove it")
