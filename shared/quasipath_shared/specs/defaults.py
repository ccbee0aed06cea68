"""How fast loans default, and what that costs."""

from typing import Annotated, Literal

from pydantic import Field, SerializeAsAny

from quasipath_shared.base.fields import Integer
from quasipath_shared.specs.base import ByKind, KindSpec
from quasipath_shared.specs.prepayment import Multiplier, Percentage, Share, SharesByMonth


class Defaults(KindSpec):
    """A speed of defaults, with the loss that follows each and the months until it does."""

    severity: Share = Field(
        description="the share of a defaulted balance that is lost, such as 0.2"
    )
    lag_months: Integer = Field(
        ge=0, le=120, description="the months from default to liquidation, such as 12"
    )
    multiplier: Multiplier = 1.0


class Sda(Defaults):
    """The standard default assumption (SDA), in which the default rate depends on loan age."""

    kind: Literal["sda"] = "sda"
    speed: Percentage = Field(description="in percent of the SDA curve, such as 100")


class Cdr(Defaults):
    """A conditional default rate (CDR): the share of the balance that defaults in a year.

    A list gives a rate for each month, and its last entry repeats.
    """

    kind: Literal["cdr"] = "cdr"
    rate: SharesByMonth = Field(
        description="the share that defaults in a year, such as 0.01, or a list by month"
    )


class Mdr(Defaults):
    """A monthly default rate (MDR), as one number or as a list with a rate for each month."""

    kind: Literal["mdr"] = "mdr"
    rate: SharesByMonth = Field(
        description="the share that defaults in a month, such as 0.001, or a list by month"
    )


AnyDefaults = Annotated[SerializeAsAny[Defaults], ByKind(Sda, Cdr, Mdr)]
