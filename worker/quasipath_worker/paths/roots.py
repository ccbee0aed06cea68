"""Square roots of a covariance, which may be singular: matrices A with A·Aᵀ equal to it."""

from functools import lru_cache
from itertools import pairwise

import numpy as np

from quasipath_worker.numerics.arrays import Floats
from quasipath_worker.paths.process import GaussianProcess

# Eigenvalues this close, beside the largest, differ only by rounding.
_ROUNDING = 1e-13
_MOST_STEPS_KEPT = 64


def eigenpairs(symmetric: Floats) -> tuple[Floats, Floats]:
    """Return eigenvalues by decreasing size, and their eigenvectors as columns.

    The choices that LAPACK leaves to its build are fixed here: the signs, and the basis of an
    eigenvalue that repeats, as it does when all assets have one correlation.
    """
    values, vectors = np.linalg.eigh(symmetric)
    noise = _ROUNDING * np.abs(values).max()
    values[np.abs(values) <= noise] = 0.0
    tie_breaker = np.sqrt(np.arange(len(values)))
    edges = [0, *(np.flatnonzero(np.diff(values) > noise) + 1).tolist(), len(values)]
    for tied in (slice(start, stop) for start, stop in pairwise(edges) if stop - start > 1):
        basis = vectors[:, tied]
        vectors[:, tied] = basis @ np.linalg.eigh((basis.T * tie_breaker) @ basis)[1]
        values[tied] = values[tied].mean()
    order = np.argsort(-np.abs(values), kind="stable")
    values, vectors = values[order], vectors[:, order]
    # Entries can tie for the largest, so take the first big one.
    sizes = np.abs(vectors)
    leading = np.argmax(sizes >= 0.6 * sizes.max(axis=0), axis=0)
    return values, vectors * np.sign(vectors[leading, np.arange(len(leading))])


def principal_components(covariance: Floats) -> Floats:
    """Return the root whose first columns carry as much of the variance as any can."""
    variances, vectors = eigenpairs(covariance)
    return np.ascontiguousarray(vectors * np.sqrt(np.maximum(variances, 0.0)))


def components_in_time(process: GaussianProcess) -> Floats:
    """Return the `principal_components` of one factor at volatility 1.

    Those of short schedules are kept, since a desk values the same dates again and again.
    """
    if process.steps > _MOST_STEPS_KEPT:
        return principal_components(process.time_covariance())
    return _kept_components(process.times.tobytes(), process.mean_reversion).copy()


@lru_cache(maxsize=16)
def _kept_components(times: bytes, mean_reversion: float) -> Floats:
    process = GaussianProcess(np.frombuffer(times), np.ones(1), mean_reversion=mean_reversion)
    return principal_components(process.time_covariance())


def cholesky(covariance: Floats) -> Floats:
    """Return the lower triangular root. A variable fixed by earlier ones gets a zero column."""
    lower = np.zeros_like(covariance)
    for k in range(len(lower)):
        residual = covariance[k:, k] - lower[k:, :k] @ lower[k, :k]
        if residual[0] > 1e-12 * covariance[k, k]:
            lower[k:, k] = residual / np.sqrt(residual[0])
    return lower


def hessian_rotation(process: GaussianProcess, hessian: Floats) -> Floats:
    """Return the root of the path's covariance that puts the price's largest curvature first.

    It turns the quadratic part of the price into a sum of squares: Morokoff, "Generating
    quasi-random paths for stochastic processes", equations 5.25 to 5.27. `hessian` is the price's
    with respect to the path. Equal curvatures keep the principal components' order.
    """
    time_root = components_in_time(process)
    root = np.kron(time_root, cholesky(process.factor_covariance()))
    quadratic = root.T @ hessian @ root
    # Any rotation is sound. A price that overflows is reported when it is summarised.
    _, directions = eigenpairs(quadratic if np.isfinite(quadratic).all() else np.zeros_like(root))
    rotation: Floats = root @ directions
    return rotation
