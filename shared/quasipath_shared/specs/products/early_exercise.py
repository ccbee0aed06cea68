"""Options that may be exercised before their expiry."""

from typing import Literal

from quasipath_shared.specs.products.options import Option


class Bermudan(Option):
    kind: Literal["bermudan"] = "bermudan"


class American(Option):
    kind: Literal["american"] = "american"
