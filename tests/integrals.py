"""Test integrals with known values: Keister's, and four of Genz's families.

Keister, "Multidimensional quadrature algorithms"; Genz, "Testing multidimensional integration
routines". The values come from Keister's recursion and from the families' closed forms.
"""

from typing import NamedTuple

import numpy as np


class Integral(NamedTuple):
    function: object
    dimensions: int
    over: str
    value: float


def keister(dimensions, value):
    def function(z):
        return np.pi ** (dimensions / 2) * np.cos(np.sqrt((z * z).sum(axis=1) / 2))

    return Integral(function, dimensions, "normal", value)


def oscillatory(x):
    rates = [0.632, 0.366, 1.461, 0.468, 1.063, 1.143, 1.411, 0.664, 0.531, 1.261]
    return np.cos(2 * np.pi * 0.258 + x @ rates)


def corner_peak(x):
    return (1 + x @ [0.186, 0.264, 0.155, 0.169, 0.212, 0.149, 0.33, 0.385]) ** -9


def continuous(x):
    rates = [2.763, 2.643, 3.126, 1.662, 2.428, 1.531, 1.192, 2.586, 1.323, 1.147]
    peak = [0.296, 0.534, 0.573, 0.706, 0.224, 0.52, 0.507, 0.307, 0.735, 0.618]
    return np.exp(-np.abs(x - peak) @ rates)


def discontinuous(x):
    is_inside = (x[:, 0] <= 0.607) & (x[:, 1] <= 0.2)
    return is_inside * np.exp(x @ [0.504, 0.926, 0.927, 0.943, 0.751, 0.249])


INTEGRALS = {
    "Keister, 9 dimensions": keister(9, -71.6332342802),
    "Keister, 25 dimensions": keister(25, -1356914.0979),
    "Keister, 60 dimensions": keister(60, 489052985757000.0),
    "Genz, oscillatory": Integral(oscillatory, 10, "cube", 0.657358119979),
    "Genz, corner peak": Integral(corner_peak, 8, "cube", 0.0047071099973),
    "Genz, continuous": Integral(continuous, 10, "cube", 0.00707159575732),
    "Genz, discontinuous": Integral(discontinuous, 6, "cube", 0.722911299451),
}
