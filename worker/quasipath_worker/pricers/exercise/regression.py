"""The fit of an exercise rule, backwards from the last date.

The method is that of Longstaff and Schwartz, "Valuing American options by simulation". The hedge is
fitted in the same regression, and taken out of the cash flows that earlier dates regress on, so a
few thousand paths are enough. The regressors are piecewise quadratic between quantiles.
"""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from quasipath_worker.models.base import Backend
from quasipath_worker.numerics.arrays import Floats
from quasipath_worker.pricers.exercise.rule import (
    Basis,
    Choices,
    Rule,
    regressors,
    shares_exercised,
)

# The first variable's knots, as quantiles of the paths that cannot gain and of those that can.
_OUT_OF_THE_MONEY = np.array([0.02, 0.5, 0.85])
_IN_THE_MONEY = np.array([0.0, 0.15, 0.3, 0.5, 0.75, 0.97])
_SEGMENTS = len(_OUT_OF_THE_MONEY) + len(_IN_THE_MONEY) - 1
_FEWEST_ON_A_SIDE = 128
_PATHS_FOR_QUANTILES = 4096
_RIDGE, _ROUNDING = 1e-7, 1e-14


def basis_of(segments: Sequence[int], main_martingales: int, martingales: int) -> Basis:
    """Return the regressors for a first variable, and further ones with so many `segments`.

    A further variable of one segment is a minor one. The holdings of the first few martingales
    follow the state closely, and those of the rest roughly.
    """
    ramps, pieces, wholes = [0, 0], [], []
    for variable, count in enumerate((_SEGMENTS, *segments)):
        pieces.append(range(len(ramps), len(ramps) + count))
        ramps += [variable] * (count + (count > 1 and bool(segments)))
        wholes.append(len(ramps) - 1)
    major = [whole for whole, own in zip(wholes, pieces, strict=True) if len(own) > 1]
    minor = [whole for whole in wholes if whole not in major]
    terms = [(0, 0), (0, 1), *((other, k) for own in pieces for k in own for other in (0, k))]
    terms += [*combinations(major[1:], 2), *((whole, k) for whole in major for k in minor)]
    terms += [(whole, k) for whole in major[1:] for k in pieces[0]]
    terms += [(wholes[0], k) for own in pieces[1:] for k in own[1:]]
    close, rough = [0, *pieces[0], *major[1:]], [0, *(wholes[:1] if segments else pieces[0][2::2])]
    holdings = [
        (k, m) for m in range(martingales) for k in (close if m < main_martingales else rough)
    ]
    return Basis(np.array(ramps), np.array(terms), np.array(holdings))


def fit_rule(
    choices: Choices, basis: Basis, may_exercise_today: bool, backend: Backend, near: Rule | None
) -> Rule:
    """Return the fitted rule. It keeps the knots and today's decision of any rule of a `near`
    market, so that it moves continuously with the market."""
    gains, discounts, count = choices.gains, choices.discounts, len(basis.terms)
    steps, paths, size = len(gains) - 1, gains.shape[1], count + len(basis.holdings)
    starts, slopes = np.zeros((2, steps, len(basis.ramps)))
    coefficients, noise, widths = np.zeros((steps, size)), np.zeros(steps), np.ones(steps)
    values, today = np.maximum(gains[-1], 0), False
    # A wider blur steadies the Greeks, and a fit of one variable has the accuracy to spare.
    blur = 4 if len(choices.variables) == 1 else 1.5
    for date in reversed(range(steps)):
        backend.check_cancelled()
        if len(discounts):
            values = values * discounts[date + 1] / discounts[date]
        if near:
            starts[date], slopes[date] = near.starts[date], near.slopes[date]
        else:
            _place_ramps(choices, date, basis, starts[date], slopes[date])
        rows = regressors(choices, date, basis, starts[date], slopes[date], backend.compiled)
        gram = rows @ rows.T
        gram.flat[:: size + 1] = gram.diagonal() * (1 + _RIDGE) + _ROUNDING * paths
        if not (np.isfinite(gram).all() and np.isfinite(values).all()):
            coefficients[:] = np.nan  # The estimator reports the overflow.
            break
        coefficients[date] = fitted = np.linalg.solve(gram, rows @ values)
        waiting = fitted[:count] @ rows[:count]
        values = values - fitted[count:] @ rows[count:]
        errors = values - waiting
        noise[date] = np.sqrt(errors @ errors / paths)
        widths[date] = blur * noise[date] * np.sqrt(count / paths) + _ROUNDING
        if date:
            values += shares_exercised(gains[date], waiting, widths[date]) * (gains[date] - values)
        elif near:
            today = bool(near.today[0])
        else:
            today = may_exercise_today and gains[0, 0] > max(values.mean(), 0)
    return Rule(starts, slopes, coefficients, noise, widths, np.array([float(today)]))


def _place_ramps(choices: Choices, date: int, basis: Basis, starts: Floats, slopes: Floats) -> None:
    """Fill in one date's ramps, in the order of `basis_of`."""
    can_gain = choices.gains[date] > 0
    least = _FEWEST_ON_A_SIDE / len(can_gain)
    share = min(max(np.count_nonzero(can_gain) / len(can_gain), least), 1 - least)
    first = np.concatenate((_OUT_OF_THE_MONEY * (1 - share), 1 - share + _IN_THE_MONEY * share))
    position = 2
    for variable, count in enumerate(np.bincount(basis.ramps[2:])):
        ordered = np.sort(choices.variables[variable, date, :_PATHS_FOR_QUANTILES])
        levels = np.linspace(0.002, 0.998, max(count, 2)) if variable else first
        knots = ordered[(levels * len(ordered)).astype(int)]
        # After a variable's segments comes a ramp over its whole range, if it has room for one.
        lows, highs = np.append(knots[:-1], knots[0]), np.append(knots[1:], knots[-1])
        spans = (highs - lows)[:count]
        starts[position : position + count] = lows[:count]
        np.divide(1, spans, out=slopes[position : position + count], where=spans > 1e-9)
        if not variable:
            starts[1], slopes[1] = knots[-1], slopes[1 + _SEGMENTS]
        position += count
