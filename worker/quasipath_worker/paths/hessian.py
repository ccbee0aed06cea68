"""Morokoff's rotation, which turns the quadratic part of a price into a sum of squares.

"Generating quasi-random paths for stochastic processes", equations 5.25 to 5.27.
"""

import numpy as np

from quasipath_worker.arrays import Floats
from quasipath_worker.paths.process import GaussianProcess
from quasipath_worker.paths.roots import cholesky, eigenpairs, principal_components


def hessian_rotation(
    process: GaussianProcess, hessian: Floats, time_root: Floats | None = None
) -> tuple[Floats, Floats]:
    """The price's curvature along each normal, largest first, and the matrix from those normals
    to the path. `hessian` is with respect to the path.

    Directions of equal curvature keep the order of `time_root`: by default, principal components.
    """
    if time_root is None:
        time_root = principal_components(process.time_covariance())
    root = np.kron(time_root, cholesky(process.factor_covariance()))
    quadratic = root.T @ hessian @ root
    # Any rotation is sound. A price that overflows is reported when it is summarised.
    curvatures, directions = eigenpairs(
        quadratic if np.isfinite(quadratic).all() else np.zeros_like(root)
    )
    return curvatures, root @ directions
