"""Closed-form expectations over one standard normal z, given all the others.

A price is then P·exp(slope·z), with P its value at z = 0. A kink or a jump in z integrates to a
smooth function of the rest, on which quasi-random points do far better. Griebel, Kuo and Sloan,
"The smoothing effect of integration in R^d and the ANOVA decomposition".
"""

import math
from collections.abc import Callable

import numpy as np

from quasipath_worker.models.base import AssetPaths
from quasipath_worker.numerics.arrays import Floats
from quasipath_worker.numerics.simd.elementary import LOG2_E, exp2, larger, log, normal_cdf, smaller
from quasipath_worker.numerics.simd.jit import kernel
from quasipath_worker.numerics.special import ndtr
from quasipath_worker.pricers.base import LinearExercise

Term = tuple[Floats | float, float]
"""A lognormal amount: its value at z = 0, and the slope of its logarithm in z."""

MeanPayoff = Callable[[AssetPaths, bool], Floats]
"""Takes the prices at z = 0 and whether to use the compiled kernels; returns [option, path]."""

# Beyond this lies a chance of 1e-19.
FARTHEST = 9.0
# The payoff is zero at the root, so a price's error is about the square of the root's.
_ROOT_ERROR = 1e-7
# Newton's error is about the square of its last step.
_LAST_NEWTON_STEP, _MOST_NEWTON_STEPS = 1e-3, 50
_NORMAL_PEAK = 1 / math.sqrt(2 * math.pi)
# Slopes further apart than this would need a long series, whose terms cancel.
_WIDEST_HALF_RANGE = 0.75


def mean_between(term: Term, low: Floats | float, high: Floats | float, compiled: bool) -> Floats:
    """Return the mean of a term over low < z < high, counting zero elsewhere."""
    amount, slope = term
    low, high = low - slope, np.maximum(high, low) - slope
    # From the nearer tail, where the distribution function keeps its digits.
    chance = ndtr(np.minimum(high, -low), compiled) - ndtr(np.minimum(low, -high), compiled)
    mean: Floats = amount * np.exp(slope * slope / 2) * chance
    return mean


def mean_above(term: Term, low: Floats, compiled: bool) -> Floats:
    """Return the mean of a term over z > low, counting zero elsewhere."""
    amount, slope = term
    mean: Floats = amount * np.exp(slope * slope / 2) * ndtr(slope - low, compiled)
    return mean


def break_even(received: Term, paid: Term) -> Floats:
    """Return the z at which two terms of different slopes are equal."""
    root: Floats = (np.log(paid[0]) - np.log(received[0])) / (received[1] - paid[1])
    return root


def exchange(received: Term, paid: Term, compiled: bool) -> Floats:
    """Return the mean of max(received − paid, 0)."""
    (a, a_slope), (b, b_slope) = received, paid
    if a_slope == b_slope:
        certain: Floats = np.maximum(a - b, 0.0) * np.exp(a_slope * a_slope / 2)
        return certain
    if a_slope < b_slope:
        return exchange((a, -a_slope), (b, -b_slope), compiled)
    root = break_even(received, paid)
    root = np.where(np.isnan(root), 0.0, root)
    return np.maximum(mean_above(received, root, compiled) - mean_above(paid, root, compiled), 0.0)


def crossing(amounts: Floats, slopes: Floats, strike: Floats | float) -> Floats:
    """Return the z at which a rising sum of terms, [term, path], reaches the strike.

    One path may be given several strikes instead.
    """
    root, target = np.zeros(amounts.shape[1]), np.log(np.maximum(strike, np.finfo(float).tiny))
    for _ in range(_MOST_NEWTON_STEPS):
        # On the logarithm, which is convex and nearly straight.
        terms = amounts * np.exp(slopes[:, None] * root)
        total = terms.sum(axis=0)
        step = (np.log(total) - target) * total / (slopes @ terms)
        before, root = root, np.clip(root - step, -FARTHEST, FARTHEST)
        if not (np.abs(root - before) > _ROOT_ERROR).any():
            break
    return root


def rising(slopes: Floats) -> float:
    """Return the sign of z under which no slope falls, or 0 if they are mixed or all flat."""
    return float((slopes > 0).any()) - float((slopes < 0).any())


def linear(exercise: LinearExercise, slopes: Floats) -> MeanPayoff | None:
    """Return the mean payoff of options on a sum, if its terms all move one way with z."""
    side, slopes = rising(exercise.weights), slopes[exercise.rows]
    slopes = slopes * rising(slopes[exercise.weights != 0]) * (exercise.weights != 0)
    if not side or not slopes.any() or np.ptp(slopes) > 2 * _WIDEST_HALF_RANGE:
        return None
    return _OptionOnASum(exercise, slopes, side)


class _OptionOnASum:
    """The mean of max(side·(Σ weights·prices·exp(slopes·z) − strike), 0), for each strike.

    No slope is negative, so the sum crosses a strike once.
    """

    def __init__(self, exercise: LinearExercise, slopes: Floats, side: float) -> None:
        self._rows, self._weights = exercise.rows, side * exercise.weights
        self._slopes, self._side, self._strikes = slopes, side, -side * exercise.constants
        self._middle = float(slopes.max() + slopes.min()) / 2
        # exp((slope − middle)·z) as a series, which makes the sum a polynomial in z.
        # A term's mean comes from about z = slope, which for a steep one is far out.
        reach, terms = max(FARTHEST, self._middle + 6) * np.ptp(slopes) / 2, 3
        while reach**terms / math.factorial(terms) > 1e-11:
            terms += 2
        self._span = slice(self._rows.min(), self._rows.max() + 1)
        factors = np.ones((terms, len(slopes)))
        factors[1:] = (slopes - self._middle) / np.arange(1, terms)[:, None]
        self._series = np.zeros((terms, self._span.stop - self._span.start))
        by_row = self._weights * np.cumprod(factors, axis=0)
        np.add.at(self._series.T, self._rows - self._span.start, by_row.T)

    def __call__(self, state: AssetPaths, compiled: bool) -> Floats:
        if compiled:
            series = self._series.astype(state.prices.dtype, copy=False)
            coefficients = np.asarray(series @ state.prices[self._span], np.float64)
            return _means_by_series(coefficients, self._middle, self._side, self._strikes)
        amounts = self._weights[:, None] * state.prices[self._rows]
        return np.maximum([self._by_terms(amounts, strike) for strike in self._strikes], 0.0)

    def _by_terms(self, amounts: Floats, strike: float) -> Floats:
        side, slopes = self._side, self._slopes[:, None]
        root = crossing(amounts, self._slopes, strike)
        chances = ndtr(side * (slopes - root), compiled=False)
        received = (amounts * np.exp(slopes**2 / 2) * chances).sum(axis=0)
        value: Floats = side * (received - strike * ndtr(-side * root, compiled=False))
        return value


@kernel
def _means_by_series(coefficients: Floats, middle: float, side: float, strikes: Floats) -> Floats:
    """Return each strike's mean payoff, where the sum is exp(middle·z)·Σ coefficients[n]·z^n."""
    width, growth = coefficients.shape[1], math.exp(middle * middle / 2)
    constant, antiderivative = _by_parts(coefficients, middle)
    # The logarithm of the sum is nearly a parabola in z, which gives the first guess of each root.
    level, slope, bend = np.empty(width), np.empty(width), np.empty(width)
    for j in range(width):
        first = coefficients[1, j] / coefficients[0, j]
        level[j], slope[j] = log(coefficients[0, j]), middle + first
        bend[j] = 4 * coefficients[2, j] / coefficients[0, j] - 2 * first * first
    means, root = np.empty((len(strikes), width)), np.empty(width)
    total, derivative = np.empty(width), np.empty(width)
    for k in range(len(strikes)):
        strike, mean = strikes[k], means[k]
        if strike > 0:
            target = math.log(strike)
            for j in range(width):
                gap = target - level[j]
                steepness = math.sqrt(larger(0.0, slope[j] * slope[j] + bend[j] * gap))
                root[j] = smaller(FARTHEST, larger(-FARTHEST, 2 * gap / (slope[j] + steepness)))
            _refine_roots(coefficients, middle, target, root, total, derivative)
        else:
            root[:] = -FARTHEST
        total[:] = 0.0
        for n in range(len(antiderivative)):
            row = antiderivative[len(antiderivative) - 1 - n]
            for j in range(width):
                total[j] = total[j] * root[j] + row[j]
        for j in range(width):
            z = root[j]
            edge = _NORMAL_PEAK * exp2(LOG2_E * z * (middle - z / 2))
            received = constant[j] * growth * normal_cdf(side * (middle - z))
            gain = side * (received - strike * normal_cdf(-side * z)) + total[j] * edge
            mean[j] = larger(0.0, gain)
    return means


@kernel
def _by_parts(coefficients: Floats, middle: float) -> tuple[Floats, Floats]:
    """Return A and the coefficients of Q, where the polynomial is A + (z − middle)·Q − dQ/dz.

    Against g = exp(middle·z)·φ(z), all but A then integrates to Q·g at the root.
    """
    terms, width = coefficients.shape
    shifted = np.zeros((terms + 2, width))
    for n in range(terms - 1, -1, -1):
        given, new, once, twice = coefficients[n], shifted[n], shifted[n + 1], shifted[n + 2]
        for j in range(width):
            new[j] = given[j] + middle * once[j] + (n + 1) * twice[j]
    return shifted[0], shifted[1:terms]


@kernel
def _refine_roots(
    coefficients: Floats, middle: float, target: float, root: Floats, total: Floats, slope: Floats
) -> None:
    """Move each root to where the sum's logarithm is `target`, by Newton's method."""
    for _ in range(_MOST_NEWTON_STEPS):
        total[:], slope[:] = 0.0, 0.0
        for n in range(len(coefficients)):
            row = coefficients[len(coefficients) - 1 - n]
            for j in range(len(root)):
                slope[j] = slope[j] * root[j] + total[j]
                total[j] = total[j] * root[j] + row[j]
        moving = 0
        for j in range(len(root)):
            excess = middle * root[j] + log(total[j]) - target
            moved = root[j] - excess * total[j] / (middle * total[j] + slope[j])
            moved = smaller(FARTHEST, larger(-FARTHEST, moved))
            moving += abs(moved - root[j]) > _LAST_NEWTON_STEP
            root[j] = moved
        if moving == 0:
            break
