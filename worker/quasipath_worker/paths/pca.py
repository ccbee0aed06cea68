"""Principal components: the first normals carry as much of the path's variance as any can."""

import numpy as np

from quasipath_worker.arrays import Floats


def principal_components(covariance: Floats) -> Floats:
    """A matrix A with A·Aᵀ = covariance, its columns in order of decreasing variance."""
    variances, vectors = np.linalg.eigh(covariance)
    loadings = (vectors * np.sqrt(np.maximum(variances, 0.0)))[:, ::-1]
    # LAPACK builds disagree on signs. Entries can tie for the largest, so take the first big one.
    sizes = np.abs(loadings)
    leading = np.argmax(sizes >= 0.6 * sizes.max(axis=0), axis=0)
    signs = np.copysign(1.0, loadings[leading, np.arange(len(leading))])
    return np.ascontiguousarray(loadings * signs)
