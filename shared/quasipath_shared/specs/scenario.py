"""A scenario: a moved market in which a job is valued again."""

from typing import Annotated, Self

from pydantic import Field, PrivateAttr

from quasipath_shared.base.fields import NonNegative, Number, Text, decimal_between
from quasipath_shared.specs.base import Spec


class Scenario(Spec):
    """A move of interest rates, of volatility, of prepayment speeds and of spot prices.

    The job's measures are reported again in the moved market, from the same paths. Each security
    keeps the spread that it has today.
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

    _moves_assets: bool = PrivateAttr(False)

    def of_assets(self, moves_assets: bool) -> Self:
        """Return the scenario for a model of assets, whose volatility is in points, or of rates."""
        if not self.volatility_shift or moves_assets == self._moves_assets:
            return self
        copy = self.model_copy()
        copy._moves_assets = moves_assets
        return copy

    @property
    def label(self) -> str:
        multiplier = self.prepayment_multiplier
        speed = "" if multiplier == 1 else f" at {multiplier:g}x speed"
        moves = {"shift": self.shift, "twist": self.twist}
        made = [f"spot {100 * self.spot_shift:+g}%"] if self.spot_shift else []
        made += (f"{name} {1e4 * size:+g} bp" for name, size in moves.items() if size)
        if size := self.volatility_shift:
            points = f"{100 * size:+g} point{'s' * (abs(size) != 0.01)}"
            made.append(f"volatility {points if self._moves_assets else f'{1e4 * size:+g} bp'}")
        return self.name or ", ".join(made or ["shift +0 bp"]) + speed
