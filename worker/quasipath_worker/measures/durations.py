"""Effective duration and convexity, key rates and DV01, by central differences at a fixed OAS."""

from collections.abc import Callable, Sequence

from quasipath_shared.specs.measures import KEY_RATE_YEARS
from quasipath_shared.specs.models.base import MortgageModel
from quasipath_worker.market.bumps import Bump
from quasipath_worker.measures.base import Measure, Valuation
from quasipath_worker.measures.prices import at_quoted_spreads, fixed_income, summed
from quasipath_worker.numerics.arrays import Floats

BASIS_POINT = 1e-4
# The most that rounding was seen to move a key rate whose markets are valued in single precision.
_SINGLE_PRECISION_YEARS = 1e-5


def effective_duration(price: Floats, up: Floats, down: Floats, shift: float) -> Floats:
    return (down - up) / (2 * shift * price)


def effective_convexity(price: Floats, up: Floats, down: Floats, shift: float) -> Floats:
    return (up + down - 2 * price) / (shift * shift * price)


def parallel_bumps(model: MortgageModel) -> list[Bump]:
    return [Bump(model.risk_shift), Bump(-model.risk_shift)]


def _key_rate_bumps(model: MortgageModel) -> list[Bump]:
    keys, size = range(len(KEY_RATE_YEARS)), model.risk_shift
    return [Bump(key_rate=key, key_shift=shift) for key in keys for shift in (size, -size)]


def _central_difference(
    name: str,
    formula: Callable[[Floats, Floats, Floats, float], Floats],
    bumps: Callable[[MortgageModel], list[Bump]],
    tenors: Sequence[float] = (),
) -> Measure:
    """Return a measure whose bumps come in pairs, up and down: one pair for each tenor."""

    def compute(valuation: Valuation) -> Floats:
        spec = valuation.model.spec
        markets = [valuation.market(bump) for bump in (Bump(), *bumps(spec))]
        prices = at_quoted_spreads(valuation.merged).dirty_prices[..., markets]
        values = formula(prices[..., :1], prices[..., 1::2], prices[..., 2::2], spec.risk_shift)
        return values if tenors else values[..., 0]

    return fixed_income(name, compute, bumps=bumps, tenors=tenors)


def _dv01(valuation: Valuation) -> Floats:
    """Return the currency that the position gains when zero rates fall by 1 bp."""
    spec, prices = valuation.model.spec, at_quoted_spreads(valuation.merged).dirty_prices
    up, down = (prices[..., valuation.market(bump)] for bump in parallel_bumps(spec))
    gains: Floats = BASIS_POINT * (down - up) / (2 * spec.risk_shift) * valuation.pricer.face / 100
    return gains


def _rounding_of_key_rates(valuation: Valuation) -> float:
    is_shared = valuation.market() in valuation.merged.portfolio.shared_key_rates[valuation.pricer]
    return _SINGLE_PRECISION_YEARS * is_shared


MEASURES = (
    fixed_income("dv01", _dv01, bumps=parallel_bumps, total_weights=summed),
    _central_difference("effective_duration", effective_duration, parallel_bumps),
    _central_difference("effective_convexity", effective_convexity, parallel_bumps),
    _central_difference(
        "key_rate_durations", effective_duration, _key_rate_bumps, KEY_RATE_YEARS
    )._replace(bias=_rounding_of_key_rates),
)
