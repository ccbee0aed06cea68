"""An option on a sum of prices, with geometric means in place of the sums.

After Kemna and Vorst, "A pricing method for options based on average asset values". The terms
that are received and those that are paid, the strike among them, each become one lognormal with
the same forward value. The control is the right to exchange the two, which has Margrabe's price;
so it also serves seasoned averages, average strikes and negative weights. It is built from the
Gaussian path, so its mean is exact under Euler steps too.
"""

import math
from typing import cast

import numpy as np
from scipy.special import ndtr

from quasipath_worker.arrays import Floats, Tables
from quasipath_worker.controls.control import Control
from quasipath_worker.models.black_scholes import BlackScholesKernel
from quasipath_worker.payoffs import Payoffs
from quasipath_worker.products.preintegration import exchange
from quasipath_worker.products.product import LinearExercise, ProductKernel


class GeometricControl(Control):
    suits = "arithmetic Asians and baskets that sum"

    @staticmethod
    def applies_to(product: ProductKernel) -> bool:
        return product.linear_exercise is not None

    @staticmethod
    def plan(product: ProductKernel, payoffs: Payoffs) -> Tables:
        exercise = cast(LinearExercise, product.linear_exercise)
        model = cast(BlackScholesKernel, payoffs.model)
        process = model.process
        terms = np.zeros(process.factors + process.dimensions)
        np.add.at(terms, exercise.rows, exercise.weights * model.forwards(exercise.rows))
        known = exercise.constant + terms[: process.factors].sum()
        sides = np.maximum(np.outer([1, -1], np.append(known, terms[process.factors :])), 0)
        forwards = sides.sum(axis=1)
        exponents = sides[:, 1:] / np.where(forwards > 0, forwards, 1)[:, None]
        covariance = process.covariance_of(exponents)
        spread = covariance[0, 0] + covariance[1, 1] - 2 * covariance[0, 1]
        received, paid = exercise.discount * forwards
        return {
            "exponents": exponents,
            "drifts": -np.diag(covariance)[:, None] / 2,
            "amounts": np.array([received, -paid]),
            "mean": np.array(_exchange_value(received, paid, spread)),
        }

    @staticmethod
    def evaluate(
        tables: Tables, paths: Floats, antithetic: bool, along: Floats | None = None
    ) -> Floats:
        logs = tables["exponents"] @ paths
        twins = (logs, -logs) if antithetic else (logs,)
        if along is None:
            payoffs = [
                np.maximum(tables["amounts"] @ np.exp(x + tables["drifts"]), 0) for x in twins
            ]
        else:
            slopes, sizes = tables["exponents"] @ along[:, 0], np.abs(tables["amounts"])[:, None]
            sides = (sizes * np.exp(x + tables["drifts"]) for x in twins)
            payoffs = [exchange((got, slopes[0]), (paid, slopes[1])) for got, paid in sides]
        control: Floats = sum(payoffs) / len(twins) - tables["mean"]
        return control


def _exchange_value(received: float, paid: float, variance: float) -> float:
    if not (received > 0 and paid > 0 and variance > 0):
        return max(received - paid, 0.0)
    deviation = math.sqrt(variance)
    d = (math.log(received) - math.log(paid)) / deviation + deviation / 2
    return float(received * ndtr(d) - paid * ndtr(d - deviation))
