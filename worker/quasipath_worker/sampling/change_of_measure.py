"""Importance sampling for heavy tails, from a mixture of forward measures or share measures.

A price or a discount factor whose logarithm has variance V takes most of its mean from paths √V
standard deviations out. Ordinary paths miss those, and then the estimate is too low and its error
bar too short. With that quantity as the numeraire the same paths are ordinary, and by Girsanov's
theorem that measure only shifts the Gaussian path.

Each path is therefore valued under several shifts, and the values are weighted by the balance
heuristic of Veach and Guibas, "Optimally combining sampling techniques for Monte Carlo rendering".
The sum is unbiased for any payoff, and bounded for one that grows like the numeraires.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from quasipath_worker.models.tail_weights import HEAVY_TAIL, LIGHT_TAIL, LognormalWeights
from quasipath_worker.numerics.arrays import Floats, Integers
from quasipath_worker.pricers.portfolio import Portfolio, Tile
from quasipath_worker.pricers.rates.base import RateOptionPricer

# Beyond this variance the shifted prices come near to overflowing.
_LARGEST_VARIANCE = 1000.0
# Beyond this one, what lies past the kink of a bounded payoff is less than its rounding.
_KINK_OUT_OF_REACH = 64.0
# Every shift costs another valuation of each path.
_FEW_SHIFTS, _MOST_SHIFTS = 16, 64


@dataclass(frozen=True)
class Mixture:
    """Measures of equal weight, [measure, dimension]. The first is the model's own.

    Measure m has a density proportional to exp(exposures[m] · path), which moves the path's mean
    to shifts[m].
    """

    exposures: Floats
    shifts: Floats

    def without(self, direction: Floats) -> "Mixture":
        """Return the mixture for paths from which one normal, of this direction, is left out."""
        along = np.outer(self.exposures @ direction, direction)
        return Mixture(self.exposures, self.shifts - along)

    def samples(self, paths: Floats) -> Iterator[Tile]:
        """Yield the paths under each shift, with their weights. The weighted values add up."""
        covariances = self.shifts @ self.exposures.T
        log_densities = self.exposures @ paths - np.diag(covariances)[:, None] / 2
        for shift, gains in zip(self.shifts, covariances, strict=True):
            densities = np.exp(log_densities + gains[:, None]).sum(axis=0)
            yield Tile(paths + shift[:, None], weights=1 / densities)


class TailPlan(NamedTuple):
    """The change of measure for a job, if it has one, and the tails that are left."""

    mixture: Mixture | None = None
    variance_left: float = 0.0
    """The largest variance of the logarithm of any weight, relative to the nearest measure."""

    @property
    def valuations(self) -> int:
        """How many times each path is valued."""
        return len(self.mixture.shifts) if self.mixture else 1

    @property
    def is_heavy(self) -> bool:
        """Whether the tails are still too heavy for an interval to be trusted."""
        return self.variance_left > HEAVY_TAIL


def tails_of(
    portfolio: Portfolio, asked: Literal["auto"] | bool = "auto", integrated: Floats | None = None
) -> TailPlan:
    """Choose the fewest measures that leave every weight of the model a light tail.

    `asked` is the method's `change_of_measure`. `integrated` is a move of the path that
    every pricer integrates exactly, so that it has no tail.
    """
    if portfolio.is_split:
        plans = (tails_of(group, asked) for group in portfolio.groups)
        return max(plans, key=lambda plan: (plan.is_heavy, plan.valuations), default=TailPlan())
    plan = _plan(portfolio, asked, integrated)
    own = [p.tail_variance() for p in portfolio.pricers if isinstance(p, RateOptionPricer)]
    scale = max(market.volatility_scale for market in portfolio.markets)
    return TailPlan(plan.mixture, max(plan.variance_left, scale**2 * max(own, default=0.0)))


def _plan(
    portfolio: Portfolio, asked: Literal["auto"] | bool, integrated: Floats | None
) -> TailPlan:
    if (weights := portfolio.model.tail_weights) is None:
        return TailPlan()
    direction = np.zeros(weights.process.dimensions) if integrated is None else integrated
    variances = np.maximum(weights.variances - weights.logs(direction) ** 2, 0)
    powers = np.zeros(len(variances))
    for pricer in portfolio.pricers:
        powers[pricer.tail_rows] = np.maximum(powers[pricer.tail_rows], pricer.tail_power)
    powers[(powers < 1) & (powers**2 * variances > _KINK_OUT_OF_REACH)] = 0
    # A market of another volatility has the same weights, raised to a power.
    scales = sorted({market.volatility_scale for market in portfolio.markets})
    candidates = [scale * powers for scale in scales]
    powers = candidates[-1]
    largest = float((powers**2 * variances).max())
    is_wanted = largest > (LIGHT_TAIL if asked == "auto" else 0 if asked else math.inf)
    if not is_wanted or largest > _LARGEST_VARIANCE:
        return TailPlan(None, largest)

    # Kinks and barriers lie on the way to the heaviest weight, and a bridge's maximum on the way
    # to its end. So the lower powers of those weights are candidates too.
    bridged = (p.bridged_row for p in portfolio.pricers if p.bridged_row is not None)
    rows = [np.arange(len(powers))] * len(scales)
    for row in sorted({int(np.argmax(_rounded(powers**2 * variances))), *bridged}):
        steps = math.ceil(2 * powers[row] * math.sqrt(variances[row]))
        candidates.append(np.linspace(0, powers[row], steps + 1))
        rows.append(np.full(steps + 1, row))
    measures = _farthest_first(
        weights, variances, np.concatenate(rows), np.concatenate(candidates), direction
    )
    exposures, shifts, left = zip(*measures, strict=True)
    target = LIGHT_TAIL if min(left[:_FEW_SHIFTS]) <= LIGHT_TAIL else max(HEAVY_TAIL, left[-1])
    count = max(next(n for n, v in enumerate(left, 1) if v <= target), 1 + (asked is True))
    mixture = Mixture(np.array(exposures[:count]), np.array(shifts[:count]))
    return TailPlan(mixture if count > 1 else None, left[count - 1])


def _farthest_first(
    weights: LognormalWeights, variances: Floats, rows: Integers, powers: Floats, direction: Floats
) -> Iterator[tuple[Floats, Floats, float]]:
    """Yield the model's own measure, and then each time that of the candidate farthest from all.

    A candidate is one of `powers` of the weight of one of `rows`. Each measure comes as its
    exposure, its shift, and the largest variance that is left once it has been added.
    """
    own = powers**2 * variances[rows]
    distances = _rounded(own)
    yield 0 * direction, 0 * direction, float(distances.max())
    for _ in range(_MOST_SHIFTS - 1):
        farthest = np.argmax(distances)
        exposure = powers[farthest] * weights.exposure(rows[farthest])
        shift = weights.process.covariance_with(exposure) - (exposure @ direction) * direction
        apart = own - 2 * powers * weights.logs(shift)[rows] + own[farthest]
        distances = np.minimum(distances, _rounded(apart))
        yield exposure, shift, float(distances.max())
        if distances.max() <= LIGHT_TAIL:
            return


def _rounded(variances: Floats) -> Floats:
    """Round to single precision, so that a CPU's last digits do not decide between equals."""
    return variances.astype(np.float32).astype(np.float64)
