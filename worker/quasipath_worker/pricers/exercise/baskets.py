"""The variables and hedges of an option on the sum, minimum or maximum of several prices.

Prices are [asset, date, path], and the moves of their martingales [asset, step, path].
"""

import numpy as np

from quasipath_worker.numerics.arrays import Floats, Integers
from quasipath_worker.numerics.simd.elementary import larger, smaller
from quasipath_worker.numerics.simd.jit import kernel

# Beyond this many assets, only the largest holdings have a regressor of their own.
_MOST_SINGLED_OUT = 8
_TINY = 1e-12


def shape(assets: int, aggregate: str | None) -> tuple[list[int], int, int]:
    """Return the arguments of `basis_of` for the variables and martingales below."""
    if assets == 1:
        return [], 1, 1
    singled_out = min(assets - 1, _MOST_SINGLED_OUT)
    if aggregate in ("min", "max"):
        return [4, 3][: assets - 1] + [3] * (assets > 2) + [1] * singled_out, 3, 3
    return [3] + [1] * (singled_out - 1), 1, 1 + singled_out


def of_sum(prices: Floats, moves: Floats, by_size: Integers) -> tuple[Floats, Floats]:
    """Return the variables, which are the sum and the largest holdings' shares, and the moves."""
    chosen = by_size[:-1][:_MOST_SINGLED_OUT]
    shares = prices[chosen] / (np.abs(prices).sum(axis=0) + _TINY)
    variables = np.concatenate((prices.sum(axis=0, keepdims=True), shares))
    return variables, np.concatenate((moves.sum(axis=0, keepdims=True), moves[chosen]))


def of_extreme(
    prices: Floats, moves: Floats, side: float, reaches: Floats, compiled: bool
) -> tuple[Floats, Floats]:
    """Return the variables and the moves of a maximum, or of a minimum for a `side` of −1.

    An asset's closeness is 1 if it leads, and falls with its gap behind the leader, measured in
    each of the two `reaches[:, date]`. The variables are the leader, the gaps of the next two, the
    total closeness, and each asset's own. The hedges hold the assets by closeness, and equally.
    """
    assets = len(prices)
    singled_out = min(assets - 1, _MOST_SINGLED_OUT)
    if compiled:
        return _of_extreme_compiled(prices, moves, side, reaches, singled_out)
    ordered = -np.sort(-side * prices, axis=0)
    scale = 1 / (np.abs(ordered[0]) + _TINY)
    gaps = (ordered[0] - side * prices) * scale
    near, far = (1 / np.square(1 + np.square(gaps / reach[:, None])) for reach in reaches)
    crowd = [far.sum(axis=0)] if assets > 2 else []
    behind = (ordered[0] - ordered[1:3]) * scale
    variables = np.array([side * ordered[0], *behind, *crowd, *far[:singled_out]])
    hedges = [(own[:, :-1] * moves).sum(axis=0) / own[:, :-1].sum(axis=0) for own in (near, far)]
    return variables, np.array([*hedges, moves.sum(axis=0)])


@kernel
def _of_extreme_compiled(
    prices: Floats, moves: Floats, side: float, reaches: Floats, singled_out: int
) -> tuple[Floats, Floats]:
    assets, dates, width = prices.shape
    common = 4 if assets > 2 else 2
    variables = np.empty((common + singled_out, dates, width))
    hedges = np.zeros((3, dates - 1, width))
    first, second, third = np.empty(width), np.empty(width), np.empty(width)
    scale, close, crowd = np.empty(width), np.empty(width), np.empty(width)
    for date in range(dates):
        first[:] = second[:] = third[:] = -np.inf
        for asset in range(assets):
            row = prices[asset, date]
            for j in range(width):
                price = side * row[j]
                third[j] = larger(third[j], smaller(second[j], price))
                second[j] = larger(second[j], smaller(first[j], price))
                first[j] = larger(first[j], price)
        for j in range(width):
            scale[j] = 1 / (abs(first[j]) + _TINY)
        for kind in range(2):
            crowd[:], inverse = 0.0, 1 / reaches[kind, date]
            for asset in range(assets):
                row = prices[asset, date]
                for j in range(width):
                    gap = (first[j] - side * row[j]) * scale[j] * inverse
                    close[j] = 1 / ((1 + gap * gap) * (1 + gap * gap))
                    crowd[j] += close[j]
                for j in range(width if kind and asset < singled_out else 0):
                    variables[common + asset, date, j] = close[j]
                for j in range(width if date < dates - 1 else 0):
                    hedges[kind, date, j] += close[j] * moves[asset, date, j]
                for j in range(width if date < dates - 1 and kind else 0):
                    hedges[2, date, j] += moves[asset, date, j]
            for j in range(width if date < dates - 1 else 0):
                hedges[kind, date, j] /= crowd[j]
        for j in range(width):
            variables[0, date, j] = side * first[j]
        for j in range(width):
            variables[1, date, j] = (first[j] - second[j]) * scale[j]
        for j in range(width if assets > 2 else 0):
            variables[2, date, j] = (first[j] - third[j]) * scale[j]
        for j in range(width if assets > 2 else 0):
            variables[3, date, j] = crowd[j]
    return variables, hedges
