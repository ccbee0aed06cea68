"""The geometric control: an option on a sum of prices, with geometric means in place of the sums.

It follows Kemna and Vorst, "A pricing method for options based on average asset values". The
terms that are received and those that are paid, the strike among them, each become one lognormal
with the same forward value. The control is the right to exchange the two, which has Margrabe's
price; so it also serves seasoned averages, average strikes and negative weights. It is built from
the Gaussian path, so its mean is exact under Euler steps too.

Once a normal is integrated out, the price is smooth in the terms of the sum, and the control is
given the same slope in each: that of exercising at one fixed value of the normal, as in Curran,
"Valuing Asian and portfolio options by conditioning on the geometric mean price".
"""

from collections.abc import Iterator
from typing import cast

import numpy as np

from quasipath_shared.specs.method import Method
from quasipath_worker.models.base import LognormalModel
from quasipath_worker.numerics.arrays import Floats, Tables
from quasipath_worker.numerics.reductions import exponential_sum
from quasipath_worker.numerics.simd.elementary import LOG2_E, exp2, larger, normal_cdf
from quasipath_worker.numerics.simd.jit import kernel
from quasipath_worker.numerics.special import ndtr
from quasipath_worker.pricers.base import LinearExercise, Pricer
from quasipath_worker.pricers.options.closed_forms import exchange_value
from quasipath_worker.pricers.options.preintegration import FARTHEST, crossing, rising
from quasipath_worker.sampling.controls.base import Control

# An amount of zero is taken as this, which has a logarithm.
_NOTHING = 1e-300


class GeometricControl(Control):
    """Tables by side have what is received first, and what is paid second."""

    suits = "arithmetic Asians and baskets that sum"
    takes_a_batch = True

    @staticmethod
    def applies_to(pricer: Pricer) -> bool:
        return pricer.linear_exercise is not None and isinstance(pricer.model, LognormalModel)

    @staticmethod
    def plan(pricer: Pricer, model: LognormalModel) -> Iterator[Tables]:
        rows, weights, constants, expiry = cast(LinearExercise, pricer.linear_exercise)
        process, discount = model.process, model.discount(expiry)
        terms = np.zeros(process.factors + process.dimensions)
        np.add.at(terms, rows, discount * weights * model.forwards(rows))
        known, terms = (
            discount * constants + terms[: process.factors].sum(),
            terms[process.factors :],
        )
        sides = np.maximum(np.outer([1, -1], terms), 0)
        forwards = sides.sum(axis=1)[:, None] + np.maximum(np.outer([1, -1], known), 0)
        # A side's logarithm is its terms times the path, over its forward.
        scales = 1 / np.where(sides.any(axis=1, keepdims=True), forwards, np.inf)
        covariance = process.covariance_of(sides)
        variances = np.diag(covariance)[:, None] * scales**2
        of_the_ratio = variances.sum(axis=0) - 2 * covariance[0, 1] * scales.prod(axis=0)
        yield {
            "known": known,
            "sides": sides,
            "scales": scales,
            "forwards": forwards,
            "variances": variances,
            "variances_of_terms": np.outer(process.times, process.volatilities**2).ravel(),
            "mean": exchange_value(forwards[0], forwards[1], of_the_ratio),
        }

    def __init__(self, tables: Tables, method: Method, along: Floats | None) -> None:
        super().__init__(tables, method, along)
        self.count, self._signs = len(tables["known"]), (1.0, -1.0) if method.antithetic else (1.0,)
        slopes = tables["scales"] * (0.0 if along is None else (tables["sides"] @ along)[:, None])
        self._levels = np.log(np.maximum(tables["forwards"], _NOTHING))
        self._levels += (slopes**2 - tables["variances"]) / 2
        self._deviations = np.abs(slopes[0] - slopes[1])
        self._tangent = None if along is None else _Tangent(tables, along)
        self._shares = self._tangent.shares if self._tangent else np.zeros_like(slopes)
        self._mean = tables["mean"] + (self._tangent.mean if self._tangent else 0.0)

    def __call__(self, paths: Floats) -> Floats:
        tables, compiled = self._tables, self._method.kernel == "compiled"
        total = np.zeros((self.count, paths.shape[1]))
        logs = np.asarray(tables["sides"].astype(paths.dtype, copy=False) @ paths, np.float64)
        add = _add_exchanges_compiled if compiled else _add_exchanges_numpy
        for sign in self._signs:
            add(total, logs, sign * tables["scales"], self._levels, self._deviations, self._shares)
        if self._tangent:
            total += self._tangent(paths, self._signs, compiled)
        total /= len(self._signs)
        total -= self._mean[:, None]
        return total


def _add_exchanges_numpy(
    total: Floats, logs: Floats, scales: Floats, levels: Floats, deviations: Floats, shares: Floats
) -> None:
    """Add each option's mean payoff over the integrated normal, less `shares` of its two sides."""
    amounts = np.exp(scales[..., None] * logs[:, None] + levels[..., None])
    total += exchange_value(amounts[0], amounts[1], deviations[:, None] ** 2, compiled=False)
    total -= (shares[..., None] * amounts).sum(axis=0)


@kernel
def _add_exchanges_compiled(
    total: Floats, logs: Floats, scales: Floats, levels: Floats, deviations: Floats, shares: Floats
) -> None:
    for k in range(len(total)):
        row, half, sharpness = total[k], deviations[k] / 2, 1 / larger(deviations[k], 1e-20)
        scale_in, level_in, share_in = scales[0, k], levels[0, k], shares[0, k]
        scale_out, level_out, share_out = scales[1, k], levels[1, k], shares[1, k]
        for j in range(len(row) if half else 0):
            received, paid = scale_in * logs[0, j] + level_in, scale_out * logs[1, j] + level_out
            d = (received - paid) * sharpness
            row[j] += exp2(LOG2_E * received) * (normal_cdf(d + half) - share_in)
            row[j] -= exp2(LOG2_E * paid) * (normal_cdf(d - half) + share_out)
        for j in range(0 if half else len(row)):
            received = exp2(LOG2_E * (scale_in * logs[0, j] + level_in))
            paid = exp2(LOG2_E * (scale_out * logs[1, j] + level_out))
            row[j] += larger(0.0, received - paid) - share_in * received - share_out * paid


class _Tangent:
    """The sum less its geometric mean, each weighted by its chance of exercise.

    Only a sum whose terms all have one sign, and all move one way, is ever integrated.
    """

    def __init__(self, tables: Tables, along: Floats) -> None:
        terms, forwards = tables["sides"][0] - tables["sides"][1], tables["forwards"]
        self._rows = rows = np.flatnonzero(terms)
        side, slopes = rising(terms), along[rows] * rising(along[rows])
        self._drifts = (slopes**2 - tables["variances_of_terms"][rows]) / 2
        amounts = np.abs(terms[rows]) * np.exp(-slopes * slopes / 2)
        roots = np.nan_to_num(crossing(amounts[:, None], slopes, -side * tables["known"]))
        self._weights = terms[rows] * ndtr(side * (slopes - roots[:, None]))
        own = 0 if side > 0 else 1
        slope = tables["scales"][own] * (np.abs(terms[rows]) @ slopes)
        root = np.nan_to_num(np.log(forwards[1 - own] / forwards[own]) / slope + slope / 2)
        self.shares = np.zeros_like(forwards)
        """The weight of each side's geometric mean, [side, option]. The caller subtracts these."""
        self.shares[own] = side * ndtr(side * (slope - np.clip(root, -FARTHEST, FARTHEST)))
        self.mean = self._weights.sum(axis=1) - self.shares[own] * forwards[own]

    def __call__(self, paths: Floats, signs: tuple[float, ...], compiled: bool) -> Floats:
        """Return the weighted sum of the terms, added over the signs of the path."""
        rows, drifts = self._rows, self._drifts
        if len(self._weights) == 1:
            sums = [
                exponential_sum(paths, s, rows, self._weights[0], drifts, compiled) for s in signs
            ]
            return np.asarray(sum(sums))
        return np.asarray(
            self._weights @ sum(np.exp(s * paths[rows] + drifts[:, None]) for s in signs)
        )
