"""The Greeks of products on assets, by finite differences on the same paths.

Each product has steps of its own, in proportion to how far its asset may move. Spot takes the
differences at one step and at two, and Richardson's extrapolation removes their leading error.
So does every input of a payoff that jumps, with steps wide enough to keep the variance bounded.
A continuous payoff needs only one tiny step of any other input. What bias is left has a bound,
which is added to the interval.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from quasipath_worker.market.bumps import Bump
from quasipath_worker.measures.base import Measure, Valuation
from quasipath_worker.measures.prices import summed
from quasipath_worker.numerics.arrays import Floats
from quasipath_worker.numerics.caching import cached
from quasipath_worker.numerics.intervals import standard_error

# A step, as a share of the standard deviation of the log price at expiry.
_EXACT_STEP, _CONTINUOUS_STEP, _JUMPING_STEP = 0.004, 0.03, 0.1
_TINY_STEP, _LEAST_VOLATILITY = 1e-6, 0.01
_STENCIL = (-2, -1, 1, 2)

# Extrapolation leaves about the square of a step's share of what it removes. This is a margin.
_LEFT_BY_EXTRAPOLATION = 0.02
# A tiny step's own error, and rounding, as shares of the Greek and of the price.
_OF_A_TINY_STEP, _ROUNDING = 1e-5, 1e-14


class _Difference(NamedTuple):
    """One input of one product: how to move it, how far, and over what its price changes."""

    moved_by: Callable[[float], Bump]
    step: float
    scale: float
    is_tiny: bool = False

    @property
    def bumps(self) -> list[Bump]:
        return [self.moved_by(n * self.step) for n in ((1,) if self.is_tiny else _STENCIL)]


class _Greek(NamedTuple):
    values: Floats
    """[1 + replicate, security]"""
    bias: Floats


@cached
def _differences(pricer: Any, name: str) -> list[_Difference | None]:
    """Return a single difference, or one for each asset, with `None` for any that is unread."""
    model, times = pricer.model, pricer.observation_times(pricer.specs[0])
    times = times[times > 0] if (times > 0).any() else np.ones(1)
    first, last, everyone = float(times.min()), float(times.max()), range(len(model.spots))
    read = everyone if pricer.assets is None else pricer.assets
    levels = {a: max(model.usual_volatility(a, last), _LEAST_VOLATILITY) for a in read}
    is_continuous = pricer.is_continuous and model.is_continuous
    share = _EXACT_STEP if pricer.is_exact else _CONTINUOUS_STEP if is_continuous else _JUMPING_STEP

    def of(moved_by: Callable[[float], Bump], scale: float, most: float = math.inf) -> _Difference:
        if name != "spot" and is_continuous and not pricer.is_exact:
            return _Difference(moved_by, _power_of_two(_TINY_STEP * scale), scale, is_tiny=True)
        return _Difference(moved_by, _power_of_two(min(share * scale, most)), scale)

    def of_an_asset(asset: int) -> _Difference:
        level = levels[asset]
        if name == "volatility":
            most = model.lowest_volatility(asset) / 2
            return of(lambda step: Bump(asset=asset, asset_volatility_shift=step), level, most)
        scale = min(level * math.sqrt(last), 1.0)
        found = of(
            lambda step: Bump(asset=asset, asset_spot_shift=step), scale, pricer.widest_spot_step
        )
        # A payoff that jumps at its first date changes over that date's deviation.
        finest = level * math.sqrt(first)
        return found._replace(
            scale=min(scale, math.sqrt(finest * scale) if is_continuous else finest)
        )

    if name == "rate":
        return [of(Bump, min(min(levels.values()) * math.sqrt(last), 1.0) / last)]
    if name == "time":
        return [of(lambda step: Bump(time_shift=step), first, model.next_change / 2)]
    return [of_an_asset(asset) if asset in levels else None for asset in everyone]


def _power_of_two(step: float) -> float:
    """Return a step rounded down, so that products of similar steps share their markets."""
    return float(2.0 ** math.floor(math.log2(max(step, 1e-12))))


def _derivative(valuation: Valuation, difference: _Difference, order: int) -> _Greek:
    merged, step = valuation.merged, difference.step
    centre = merged.output("price", valuation.market())
    moved = [merged.output("price", valuation.market(bump)) for bump in difference.bumps]
    rounding = _ROUNDING * np.abs(centre[0]) / step**order
    if difference.is_tiny:
        slopes = (moved[0] - centre) / step
        unseen = _unseen_at_a_kink(valuation, slopes, difference)
        curvature = _TINY_STEP * np.abs(centre[0]) / difference.scale
        return _Greek(slopes, _OF_A_TINY_STEP * np.abs(slopes[0]) + curvature + rounding + unseen)
    near, far = (
        (up - down) / (2 * width) if order == 1 else (up + down - 2 * centre) / width**2
        for down, up, width in ((moved[1], moved[2], step), (moved[0], moved[3], 2 * step))
    )
    removed, share = (near - far) / 3, step / difference.scale
    values = near + removed
    # What is removed can vanish by chance, so the Greek's usual size gives a floor.
    usual = np.abs(values[0]) + np.abs(moved[2] - moved[1])[0] / step / difference.scale ** (
        order - 1
    )
    left = (
        min(_LEFT_BY_EXTRAPOLATION + 2 * share**2, 1) * np.abs(removed[0])
        + min(share, 1) ** 4 * usual / 4
    )
    return _Greek(values, left + rounding + _unseen(valuation, values, difference, order))


def _unseen(valuation: Valuation, values: Floats, difference: _Difference, order: int) -> Any:
    """Return what the Greek could lack, because few paths or none cross a jump or a kink."""
    pricer = valuation.pricer
    is_continuous = pricer.is_continuous and valuation.model.is_continuous
    if pricer.is_exact or len(values) < 3 or (is_continuous and order == 1):
        return 0.0
    share = difference.step / difference.scale if is_continuous else 1
    of_one_path = _usual_payment_of_one_path(valuation) * share / difference.step**order
    is_unseen = np.abs(values[0]) + standard_error(values[1:]) < of_one_path
    # Evenly spread points can also put the same whole number of paths past a jump every time.
    return of_one_path * np.where(is_unseen, 3, 0 if is_continuous else 1)


def _unseen_at_a_kink(valuation: Valuation, slopes: Floats, difference: _Difference) -> Any:
    """Return what a tiny step's slope could lack, since a path's slope jumps at a kink.

    Evenly spread points can put the same number of paths past the kink in every replicate.
    """
    if valuation.merged.is_preintegrated or len(slopes) < 3:
        return 0.0
    of_one_path = _usual_payment_of_one_path(valuation) / difference.scale
    return np.where(standard_error(slopes[1:]) < of_one_path, 3 * of_one_path, 0.0)


def _usual_payment_of_one_path(valuation: Valuation) -> Floats:
    """Return about how much one paying path adds to the price."""
    pooled = valuation.merged.moments("price", valuation.market())[0]
    return np.asarray((np.abs(pooled.mean) + np.sqrt(pooled.squares / pooled.count)) / pooled.count)


def _greek(name: str, of: str, order: int = 1) -> Measure:
    """Return the measure that is a derivative of the price with respect to an input."""
    by_asset = of in ("spot", "volatility")

    @cached
    def both(valuation: Valuation) -> _Greek:
        zero = 0 * valuation.merged.output("price", valuation.market())
        parts = []
        for asset, difference in enumerate(_differences(valuation.pricer, of)):
            found = _derivative(valuation, difference, order) if difference else (zero, zero[0])
            unit = valuation.model.spots[asset] ** order if of == "spot" else 1.0
            parts.append([part / unit for part in found])
        values, bias = (np.stack(part, axis=-1) for part in zip(*parts, strict=True))
        return _Greek(values if by_asset else values[..., 0], bias)

    def own_bumps(pricer: Any) -> list[Bump]:
        return [bump for found in _differences(pricer, of) if found for bump in found.bumps]

    return Measure(
        name,
        lambda valuation: both(valuation).values,
        summed,
        output="price",
        own_bumps=own_bumps,
        by_asset=by_asset,
        bias=lambda valuation: both(valuation).bias,
    )


MEASURES = (
    _greek("delta", "spot"),
    _greek("gamma", "spot", order=2),
    _greek("vega", "volatility"),
    _greek("rho", "rate"),
    _greek("theta", "time"),
)
