"""The NumPy functions that Quasipath and QMCPy both integrate. It imports neither."""

import math

import numpy as np

KEISTER_DIMENSIONS, KEISTER = 25, -1356914.0979
# The 52-fixing Asian of the example asian-morohosi.
SPOT, STRIKE, RATE, VOLATILITY, FIXINGS = 100, 100, 0.09, 0.5, 52
TIMES = np.arange(1, FIXINGS + 1) / FIXINGS
DISCOUNT = math.exp(-RATE)


def keister(normals):
    return np.pi ** (KEISTER_DIMENSIONS / 2) * np.cos(np.sqrt((normals * normals).sum(axis=-1) / 2))


def asian(prices):
    return np.maximum(prices.mean(axis=-1) - STRIKE, 0)
