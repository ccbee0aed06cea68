"""A scenario: a moved market in which a job is valued again."""

from typing import Annotated

from pydantic import Field

from quasipath_shared.base.fields import NonNegative, Number, Text, decimal_between
from quasipath_shared.specs.base import Spec


class Scenario(Spec):
    """A move of interest rates, of volatility, of prepayment speeds and of spot prices.

    Every measure is reported again in it, on the same paths and with any spread held.
    """

    name: Text | None = None
    shift: Annotated[Number, decimal_between(-0.2, 0.2)] = 0.0
    prepayment_multiplier: NonNegative = Field(default=1.0, le=100)
    twist: Annotated[Number, decimal_between(-0.2, 0.2)] = 0.0
    """A steepening: zero rates fall by half of it up to 2 years, and rise by half from 10."""
    volatility_shift: Annotated[Number, decimal_between(-0.9, 0.9)] = 0.0
    """The rise in the normal volatility of interest rates, such as 0.001 for 10 bp, or in that of
    every asset, such as 0.05 for five points."""
    spot_shift: Annotated[Number, decimal_between(-0.99, 0.99)] = Field(
        0.0, exclude_if=lambda s: not s
    )
    """The rise of every asset's price, as a share of it, such as -0.1 for a fall of 10%."""

    @property
    def label(self) -> str:
        multiplier = self.prepayment_multiplier
        speed = "" if multiplier == 1 else f" at {multiplier:g}x speed"
        moves = {"shift": self.shift, "twist": self.twist, "volatility": self.volatility_shift}
        made = [f"spot {100 * self.spot_shift:+g}%"] if self.spot_shift else []
        made += (f"{name} {1e4 * size:+g} bp" for name, size in moves.items() if size)
        return self.name or ", ".join(made or ["shift +0 bp"]) + speed
