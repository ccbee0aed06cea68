"""The value and risk of products that are priced in currency, such as a book's caps and swaptions.

They have no quote, face or spread, so each measure comes straight from their prices in the markets.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from quasipath_shared.specs.measures import VOLATILITY_STEP
from quasipath_worker.market.bumps import Bump
from quasipath_worker.measures.base import Measure, Valuation
from quasipath_worker.measures.durations import BASIS_POINT, parallel_bumps
from quasipath_worker.measures.model_risk import VEGA_BUMPS
from quasipath_worker.measures.prices import summed
from quasipath_worker.numerics.arrays import Floats


def _value(valuation: Valuation, bump: Bump = Bump()) -> Floats:  # noqa: B008
    return valuation.merged.output("price", valuation.market(bump))


def _change(valuation: Valuation) -> Floats:
    return _value(valuation) - valuation.merged.output("price", 0)


def _of_the_position(name: str, of_a_unit: Callable[[Valuation], Floats], **fields: Any) -> Measure:
    def compute(valuation: Valuation) -> Floats:
        return np.asarray(of_a_unit(valuation) * valuation.pricer.quantities)

    return Measure(name, compute, summed, is_of_a_position=True, **fields)


def _dv01(valuation: Valuation) -> Floats:
    spec = valuation.model.spec
    up, down = (_value(valuation, bump) for bump in parallel_bumps(spec))
    gains: Floats = BASIS_POINT * (down - up) / (2 * spec.risk_shift)
    return gains


def _vega(valuation: Valuation) -> Floats:
    up, down = (_value(valuation, bump) for bump in VEGA_BUMPS)
    return (up - down) / (2 * VOLATILITY_STEP)


MEASURES = (
    _of_the_position("market_value", _value, output="price"),
    _of_the_position("market_value_change", _change),
    _of_the_position("dv01", _dv01, bumps=parallel_bumps),
    # A book's vega is per 100 of face, to which one in currency cannot be added.
    Measure("vega", _vega, bumps=lambda model: VEGA_BUMPS),
)
