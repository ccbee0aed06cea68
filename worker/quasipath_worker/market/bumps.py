"""Moves of the market, under which a job's products are valued again on the same paths."""

from typing import NamedTuple

import numpy as np

from quasipath_shared.specs.measures import KEY_RATE_YEARS
from quasipath_worker.numerics.arrays import Floats

_TWIST_YEARS = (2.0, 10.0)


class Bump(NamedTuple):
    """A move of rates, volatilities, speeds, prices or the date. `Bump()` is today's market."""

    shift: float = 0.0
    """The parallel shift of zero rates."""
    prepayment_multiplier: float = 1.0
    key_rate: int | None = None
    """The position in `KEY_RATE_YEARS` of the peak of a triangular shift, of size `key_shift`."""
    key_shift: float = 0.0
    volatility_shift: float = 0.0
    """The rise in the normal volatility of interest rates, or in that of every asset."""
    twist: float = 0.0
    """The rise of zero rates from 10 years on, less that of those up to 2. Each takes half."""
    spot_shift: float = 0.0
    """The rise of every asset's price, as a share of it."""
    time_shift: float = 0.0
    """The years by which today moves forward, while every date stays where it is."""
    asset: int | None = None
    """The one asset whose price and volatility also move by the two fields that follow."""
    asset_spot_shift: float = 0.0
    asset_volatility_shift: float = 0.0

    def then(self, other: "Bump") -> "Bump":
        """Return this move followed by another. Rounding lets equal sums share one valuation."""
        if self == other == _NO_MOVE:
            return self
        multiplier = self.prepayment_multiplier * other.prepayment_multiplier
        shift = round(self.shift + other.shift, 15)
        volatility = round(self.volatility_shift + other.volatility_shift, 15)
        twist = round(self.twist + other.twist, 15)
        spot = self.spot_shift + other.spot_shift + self.spot_shift * other.spot_shift
        return other._replace(spot_shift=spot)._replace(
            shift=shift, prepayment_multiplier=multiplier, volatility_shift=volatility, twist=twist
        )

    def spot_factor_of(self, asset: int) -> float:
        return (1 + self.spot_shift) * (1 + self.asset_spot_shift * (asset == self.asset))

    def volatility_shift_of(self, asset: int) -> float:
        return self.volatility_shift + self.asset_volatility_shift * (asset == self.asset)

    def log_discount_shifts(self, times: Floats) -> Floats:
        """Return what the move adds to the logarithms of the discount factors at these times."""
        # The first and last triangles stay flat outwards, so that all add up to a parallel shift.
        peak = [self.key_shift * (key == self.key_rate) for key in range(len(KEY_RATE_YEARS))]
        twist = np.interp(times, _TWIST_YEARS, (-self.twist / 2, self.twist / 2))
        logs: Floats = -times * (self.shift + np.interp(times, KEY_RATE_YEARS, peak) + twist)
        return logs


_NO_MOVE = Bump()
