"""An exercise rule, and the value of following it on a tile of paths.

At each date the rule has two regressions on the state. One is the value of waiting. The other is a
hedge: the holdings of martingales, whose gains until exercise are taken from the payoff. They have
a mean of zero whatever is held, so the hedge removes variance and adds no bias.

Where exercising and waiting are within the fit's own error of each other, the rule exercises a
share of the option. That is a randomised stopping time, so its value is still a lower bound, and it
is continuous along a path, which the Greeks need.
"""

from typing import NamedTuple

import numpy as np

from quasipath_worker.numerics.arrays import Floats, Integers
from quasipath_worker.numerics.simd.elementary import larger, smaller
from quasipath_worker.numerics.simd.jit import kernel

# The ramps of this many paths stay in the first-level cache.
_CHUNK = 128


class Choices(NamedTuple):
    """What the holder faces on a tile of paths. Date 0 is today, and the last is the last chance.

    Amounts are shares of the product's size, so that they are of the order of 1.
    """

    gains: Floats
    """The payoff less a martingale that is never negative, [date, path]. Waiting is worth at least
    that martingale, so only a positive gain is ever taken."""
    variables: Floats
    """The state, [variable, date, path]. The payoff rises with the first."""
    moves: Floats
    """The changes of other martingales until the next date, [martingale, step, path]."""
    discounts: Floats
    """What turns each date's amounts into today's, [date, path]. It has no rows if they are."""
    known: float = 0.0
    """Today's value of the martingale that was taken from the payoff."""


class Basis(NamedTuple):
    """The form of the regressions. A ramp is one variable, scaled and cut off at both ends."""

    ramps: Integers
    """The variable of each ramp. Ramp 0 is the constant 1, and ramp 1 has no upper end."""
    terms: Integers
    """The two ramps whose product is a regressor of the value of waiting, [term, 2]."""
    holdings: Integers
    """The ramp and the martingale whose product is a part of the hedge, [holding, 2]."""


class Rule(NamedTuple):
    """The fitted numbers, with a row for each date but the last."""

    starts: Floats
    """Where each ramp leaves 0, [step, ramp]."""
    slopes: Floats
    coefficients: Floats
    """Those of the terms and then of the holdings, [step, regressor]."""
    noise: Floats
    """The standard deviation of one path's hedged value, [step]."""
    widths: Floats
    """The range of gains over which the share exercised goes from 0 to 1, [step]."""
    today: Floats
    """One number, which is 1 if the option is exercised today and otherwise 0."""


def shares_exercised(gains: Floats, waiting: Floats, width: Floats | float) -> Floats:
    return np.clip(np.minimum((gains - waiting) / width + 0.5, gains / width), 0, 1)


def regressors(
    choices: Choices, date: int, basis: Basis, starts: Floats, slopes: Floats, compiled: bool
) -> Floats:
    """Return one date's terms and then its holdings' gains, [regressor, path]."""
    if compiled:
        return _regressors_compiled(choices.variables, choices.moves, date, *basis, starts, slopes)
    ramps = np.maximum(
        (choices.variables[basis.ramps, date] - starts[:, None]) * slopes[:, None], 0
    )
    ramps[0], ramps[2:] = 1.0, np.minimum(ramps[2:], 1)
    (left, right), (held, martingales) = basis.terms.T, basis.holdings.T
    return np.vstack((ramps[left] * ramps[right], ramps[held] * choices.moves[martingales, date]))


def values_of_waiting(choices: Choices, basis: Basis, rule: Rule, compiled: bool) -> Floats:
    """Return the rule's estimate of the value of waiting, [step, path], for a few paths."""
    if compiled:
        return _waiting_compiled(choices.variables, basis.ramps, basis.terms, *rule[:3])
    count = len(basis.terms)
    return np.array(
        [
            fitted[:count] @ regressors(choices, date, basis, starts, slopes, False)[:count]
            for date, (starts, slopes, fitted) in enumerate(zip(*rule[:3], strict=True))
        ]
    )


def follow(choices: Choices, basis: Basis, rule: Rule, held_at: Floats, compiled: bool) -> Floats:
    """Return each path's hedged gain, in today's money, if it waits at the date `held_at[path]`."""
    if compiled:
        return _follow_compiled(*choices[:4], *basis, *rule[:3], rule.widths, held_at)
    gains, count = choices.gains, len(basis.terms)
    discounts = choices.discounts if len(choices.discounts) else np.ones(len(gains))
    totals, alive = np.zeros(len(held_at)), np.ones(len(held_at))
    for date, (starts, slopes, fitted) in enumerate(zip(*rule[:3], strict=True)):
        rows = regressors(choices, date, basis, starts, slopes, False)
        waiting, hedge = fitted[:count] @ rows[:count], fitted[count:] @ rows[count:]
        share = shares_exercised(gains[date], waiting, rule.widths[date]) * (date > held_at)
        paid = share * gains[date] - (1 - share) * hedge * (date >= held_at)
        totals += alive * discounts[date] * paid
        alive *= 1 - share
    values: Floats = totals + alive * discounts[-1] * np.maximum(gains[-1], 0)
    return values


@kernel
def _fill_ramps(
    out: Floats,
    variables: Floats,
    date: int,
    first: int,
    count: int,
    ramps: Integers,
    starts: Floats,
    slopes: Floats,
) -> None:
    for k in range(1, len(ramps)):
        source, ramp = variables[ramps[k], date, first : first + count], out[k]
        start, slope, top = starts[k], slopes[k], np.inf if k == 1 else 1.0
        for j in range(count):
            ramp[j] = smaller(larger((source[j] - start) * slope, 0.0), top)


@kernel
def _sum_terms(out: Floats, count: int, rows: Floats, terms: Integers, fitted: Floats) -> None:
    for j in range(count):
        out[j] = 0.0
    for k in range(len(terms)):
        left, right, coefficient = rows[terms[k, 0]], rows[terms[k, 1]], fitted[k]
        for j in range(count):
            out[j] += coefficient * left[j] * right[j]


@kernel
def _regressors_compiled(
    variables: Floats,
    moves: Floats,
    date: int,
    ramps: Integers,
    terms: Integers,
    holdings: Integers,
    starts: Floats,
    slopes: Floats,
) -> Floats:
    width = variables.shape[2]
    rows, out = np.ones((len(ramps), width)), np.empty((len(terms) + len(holdings), width))
    _fill_ramps(rows, variables, date, 0, width, ramps, starts, slopes)
    for k in range(len(out)):
        if k < len(terms):
            left, right = rows[terms[k, 0]], rows[terms[k, 1]]
        else:
            ramp, martingale = holdings[k - len(terms), 0], holdings[k - len(terms), 1]
            left, right = rows[ramp], moves[martingale, date]
        row = out[k]
        for j in range(width):
            row[j] = left[j] * right[j]
    return out


@kernel
def _waiting_compiled(
    variables: Floats,
    ramps: Integers,
    terms: Integers,
    starts: Floats,
    slopes: Floats,
    coefficients: Floats,
) -> Floats:
    width = variables.shape[2]
    rows, out = np.ones((len(ramps), width)), np.empty((len(starts), width))
    for date in range(len(starts)):
        _fill_ramps(rows, variables, date, 0, width, ramps, starts[date], slopes[date])
        _sum_terms(out[date], width, rows, terms, coefficients[date])
    return out


@kernel
def _follow_compiled(
    gains: Floats,
    variables: Floats,
    moves: Floats,
    discounts: Floats,
    ramps: Integers,
    terms: Integers,
    holdings: Integers,
    starts: Floats,
    slopes: Floats,
    coefficients: Floats,
    widths: Floats,
    held_at: Floats,
) -> Floats:
    last, totals = len(gains) - 1, np.zeros(len(held_at))
    rows, ones = np.ones((len(ramps), _CHUNK)), np.ones(_CHUNK)
    waiting, hedge, alive = np.empty(_CHUNK), np.empty(_CHUNK), np.empty(_CHUNK)
    for first in range(0, len(held_at), _CHUNK):
        end = min(first + _CHUNK, len(held_at))
        count, total, since = end - first, totals[first:end], held_at[first:end]
        alive[:] = 1.0
        for date in range(int(since.min()), last + 1):
            gain = gains[date, first:end]
            discount = discounts[date, first:end] if len(discounts) else ones
            if date == last:
                for j in range(count):
                    total[j] += alive[j] * discount[j] * larger(gain[j], 0.0)
                break
            fitted, steepness, now = coefficients[date], 1 / widths[date], float(date)
            _fill_ramps(rows, variables, date, first, count, ramps, starts[date], slopes[date])
            _sum_terms(waiting, count, rows, terms, fitted)
            hedge[:] = 0.0
            for k in range(len(holdings)):
                ramp, move = rows[holdings[k, 0]], moves[holdings[k, 1], date, first:end]
                coefficient = fitted[len(terms) + k]
                for j in range(count):
                    hedge[j] += coefficient * ramp[j] * move[j]
            for j in range(count):
                share = smaller((gain[j] - waiting[j]) * steepness + 0.5, gain[j] * steepness)
                waiting[j] = smaller(larger(share, 0.0), 1.0) if now > since[j] else 0.0
            for j in range(count):
                hedged = (1 - waiting[j]) * hedge[j] if now >= since[j] else 0.0
                hedge[j] = waiting[j] * gain[j] - hedged
            for j in range(count):
                total[j] += alive[j] * discount[j] * hedge[j]
                alive[j] *= 1 - waiting[j]
    return totals
