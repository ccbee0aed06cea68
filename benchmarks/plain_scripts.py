"""The valuations as a competent NumPy and SciPy user would write them."""

import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

# Small enough for the cache, large enough to repay the calls.
CHUNK = 1024


def pca_factor(covariance):
    variances, vectors = np.linalg.eigh(covariance)
    return (vectors * np.sqrt(variances))[:, ::-1].T.copy()


def mbs_values(paths, seed=0, chunk=CHUNK):
    """Caflisch and Morokoff's nonlinear MBS on each path."""
    months, i0, sigma, (k1, k2, k3, k4) = 360, 0.007, 0.02, (0.04, 0.0222, -1500, 7)
    k = np.arange(1, months + 1)
    factor = sigma * pca_factor(np.minimum.outer(k, k))
    annuity = np.cumsum((1 + i0) ** -(k - 1.0))[::-1]
    sobol = qmc.Sobol(months, seed=seed)
    values = []
    for _ in range(paths // chunk):
        normals = ndtri(sobol.random(chunk) + 2.0**-31)
        rates = i0 * np.exp(normals @ factor - 0.5 * sigma**2 * k)
        prepaying = k1 + k2 * np.arctan(k3 * rates + k4)
        cash = 1 + prepaying * (annuity - 1)
        cash[:, 1:] *= np.cumprod((1 - prepaying[:, :-1]) / (1 + rates[:, :-1]), axis=1)
        values.append(cash.sum(axis=1) / (1 + i0))
    return np.concatenate(values)
