"""The conditions that borrowers face: their speeds, and the rate at which they could refinance.

The mortgage rate is an intercept plus a mix of the zero rates on the path, with a floor. Borrowers
may trail it by some months, and before settlement it is taken to have been what it is then.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from quasipath_shared.base.wording import count
from quasipath_shared.specs.curve import by_years
from quasipath_shared.specs.prepayment import Agency, RateDrivenPrepayment
from quasipath_shared.specs.products.pool import Pool
from quasipath_worker.models.base import Backend, CurveModel, Mix, Observations
from quasipath_worker.numerics.arrays import Floats, Reals
from quasipath_worker.numerics.caching import cached
from quasipath_worker.numerics.simd.elementary import larger
from quasipath_worker.numerics.simd.jit import kernel
from quasipath_worker.pricers.mortgages.index_rates import IndexRates
from quasipath_worker.pricers.mortgages.prepayment import Speeds, speeds_of

# Younger loans have had little time to burn out, so their factor hardly matters.
SEASONED_MONTHS = 12


class Conditions(NamedTuple):
    """All that the projection of loans needs, in one market and on some paths."""

    speeds: Speeds
    reciprocal_rates: Floats
    """One over the mortgage rate, [month, path]. It is all ones if the speeds ignore rates."""
    indexes: IndexRates
    backend: Backend = Backend()


class ForwardRate(NamedTuple):
    """The mortgage rate on the path of zero volatility, before its floor."""

    by_month: Floats
    floor: float
    mix: Mix
    lag: float


def projected_conditions(model: CurveModel) -> Conditions:
    """Return the conditions on the path of zero volatility."""
    rate = forward_rate(model)
    rates = np.ones(model.months)
    if rate:
        rates = np.maximum(lagged(rate.by_month, rate.lag), rate.floor)
    speeds = _speeds(model.today, model.bump.prepayment_multiplier)
    return Conditions(speeds, 1 / rates[:, None], IndexRates(model))


@cached
def conditions_on(observations: Observations[CurveModel, Any]) -> Conditions:
    """Return the conditions on a tile of simulated paths."""
    model, state, backend = observations.model, observations.state, observations.backend
    if rate := forward_rate(model):
        convexity, slope, factor = model.rate_deviations(state, rate.mix)
        levels = lagged(rate.by_month + convexity, rate.lag)
        reciprocals = _reciprocals_compiled if backend.compiled else _reciprocals_numpy
        rates = reciprocals(factor, levels, slope, rate.floor, rate.lag)
    else:
        rates = np.ones((model.months, observations.path_count))
    speeds = _speeds(model.today, model.bump.prepayment_multiplier)
    return Conditions(speeds, rates, IndexRates(model, state), backend)


def rate_assumption(model: CurveModel) -> Iterator[str]:
    """Yield a line that gives today's mortgage rate and its source, if prepayment follows it."""
    if rate := forward_rate(model):
        estimated = "estimated from the curve; set mortgage_rate to use the market's rate"
        is_given = getattr(model.spec.prepayment, "mortgage_rate", None) is not None
        today = max(rate.by_month[0], rate.floor)
        yield f"today's mortgage rate is {today:.2%}, {'as given' if is_given else estimated}"


def seasoned_without_a_factor(pools: Sequence[Pool]) -> int:
    unknown = (pool.members for pool in pools if pool.factor is None)
    return sum(any(loan.age_months > SEASONED_MONTHS for loan in loans) for loans in unknown)


def burnout_assumption(guessed: int, model: CurveModel) -> Iterator[str]:
    """Yield a line that says how burnout is guessed for this many seasoned pools with no factor."""
    if guessed and isinstance(spec := model.spec.prepayment, Agency):
        yield (
            f"no factor is given for {count(guessed, 'seasoned pool')}, so burnout assumes "
            f"{100 * spec.past_cpr:.3g} CPR since origination; set factor for any pool that has "
            "been through a wave of refinancing"
        )


def loan_terms_assumption(pools: Sequence[Pool], model: CurveModel) -> Iterator[str]:
    """Yield a line that says which speeds go to loans other than level-payment, fixed-rate ones."""
    loans = [loan for pool in pools for loan in pool.members]
    kinds = {
        "interest-only": any(loan.interest_only_months for loan in loans),
        "balloon": any(
            (loan.amortization_months or 0) + loan.interest_only_months > loan.remaining_months
            for loan in loans
        ),
        "adjustable": any(loan.adjustable for loan in loans),
    }
    if named := [kind for kind, is_held in kinds.items() if is_held]:
        which = " and ".join(filter(None, (", ".join(named[:-1]), named[-1])))
        follows = kinds["adjustable"] and isinstance(model.spec.prepayment, RateDrivenPrepayment)
        incentive = (
            ", with a refinancing incentive that follows each month's coupon" if follows else ""
        )
        yield (
            f"{which} loans prepay and default at the speeds of level-payment, fixed-rate "
            f"loans{incentive}; those speeds were not fitted to such loans, and do not rise "
            "before a reset, a recast or a balloon"
        )


def lagged(rates: Floats, lag: float) -> Floats:
    """Return the rates of `lag` months earlier, interpolated, by month along the first axis."""
    if not lag:
        return rates
    whole, part = divmod(lag, 1)
    months = np.arange(len(rates)) - int(whole)
    nearer, further = rates[np.maximum(months, 0)], rates[np.maximum(months - 1, 0)]
    mixed: Floats = nearer + part * (further - nearer)
    return mixed


@cached
def _speeds(model: CurveModel, multiplier: float) -> Speeds:
    spec = model.spec
    assert spec.prepayment
    assert spec.settlement
    return speeds_of(spec.prepayment, spec.defaults, multiplier, spec.settlement.month)


@cached
def forward_rate(model: CurveModel) -> ForwardRate | None:
    spec = model.spec.prepayment
    if not isinstance(spec, RateDrivenPrepayment):
        return None
    mix, intercept = tuple(by_years(spec.rate_weights).items()), spec.rate_intercept
    if spec.mortgage_rate is not None:
        # The quoted rate is matched on today's curve, so that a shifted curve still moves it.
        intercept = spec.mortgage_rate - model.today.forward_rates(mix, 0.0)[0]
    return ForwardRate(model.forward_rates(mix, intercept), spec.rate_floor, mix, spec.rate_lag)


def _reciprocals_numpy(
    factor: Floats, levels: Floats, slope: float, floor: float, lag: float
) -> Floats:
    return 1 / np.maximum(levels[:, None] + slope * lagged(factor, lag), floor)


@kernel
def _reciprocals_compiled(
    factor: Reals, levels: Floats, slope: float, floor: float, lag: float
) -> Reals:
    reciprocals, whole, real = np.empty(factor.shape, factor.dtype), int(lag), factor.dtype.type
    one, steepness, lowest, part = real(1), real(slope), real(floor), real(lag - whole)
    for k in range(len(factor)):
        level, nearer, further = real(levels[k]), max(k - whole, 0), max(k - whole - 1, 0)
        if not lag:
            for j in range(factor.shape[1]):
                reciprocals[k, j] = one / larger(level + steepness * factor[k, j], lowest)
            continue
        for j in range(factor.shape[1]):
            mixed = factor[nearer, j] + part * (factor[further, j] - factor[nearer, j])
            reciprocals[k, j] = one / larger(level + steepness * mixed, lowest)
    return reciprocals
