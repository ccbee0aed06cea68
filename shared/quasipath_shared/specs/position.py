"""A product of which a book may hold any quantity, and the measures of one on assets."""

from typing import Annotated

from pydantic import Field

from quasipath_shared.base.fields import Number
from quasipath_shared.specs.base import ProductSpec

GREEK_UNITS = {
    "delta": "shares",
    "gamma": "shares/currency",
    "vega": "currency/volatility",
    "rho": "currency/rate",
    "theta": "currency/year",
}
"""Each is for 1.00 of its input. Theta is for a year in which today moves forward."""

OPTION_UNITS = {
    **ProductSpec.units,
    **GREEK_UNITS,
    "market_value": "currency",
    "market_value_change": "currency",
}


class Position(ProductSpec):
    """A product with a `quantity`, which is negative if it has been sold.

    Its price and Greeks are for one unit. Its market value, and any total, count them all.
    """

    quantity: Annotated[Number, Field(ge=-1e18, le=1e18)] | None = None
