"""Path constructions: linear maps from independent normals to a Gaussian process.

A construction is stored as tables of arrays. Steps come from a bridge (`links`, `weights`) or a
dense `matrix`, and several factors are then mixed by `loadings`. `ranks` says which normal feeds
which row. Before all that, a rotation may mix the leading normals.
"""

from collections.abc import Callable

import numpy as np

from quasipath_shared.specs.method import Method
from quasipath_worker.numerics.arrays import Floats, Tables
from quasipath_worker.paths import orders
from quasipath_worker.paths.bridge import bridge_compiled, bridge_numpy, plan_bridge
from quasipath_worker.paths.gradient import rotate
from quasipath_worker.paths.process import GaussianProcess
from quasipath_worker.paths.roots import (
    cholesky,
    components_in_time,
    hessian_rotation,
    principal_components,
)


def plan_construction(
    method: Method, process: GaussianProcess, hessian: Callable[[], Floats]
) -> Tables:
    """Return the tables of the method's construction.

    `hessian` returns the Hessian of the price with respect to the path, and is called only by the
    construction that needs it.
    """
    if process.is_independent:
        return {}
    if method.construction == "hessian":
        return {"matrix": hessian_rotation(process, hessian())}
    is_plain = method.construction == "standard" or process.factors == 1
    root = cholesky if is_plain else principal_components
    loadings = root(process.factor_covariance())
    # A single factor's volatility is folded into its steps.
    scale = float(loadings[0, 0]) if process.factors == 1 else 1.0
    if method.construction == "pca":
        tables: Tables = {"matrix": scale * components_in_time(process)}
    else:
        tables = plan_bridge(process, _order(method, process.steps), scale)
    if process.factors > 1:
        tables["loadings"] = loadings
        if method.construction in ("pca", "gradient"):
            # The components of a Kronecker product are the products of its factors' components.
            variances = np.outer(_variances_fed(tables), np.square(loadings).sum(0))
            # Shares are compared in single precision, so that rounding does not part equals.
            shares = (variances / (variances.max() or 1)).astype(np.float32).ravel()
            tables["ranks"] = np.argsort(np.argsort(-shares, kind="stable"))
    return tables


def _variances_fed(tables: Tables) -> Floats:
    """Return the variance that each normal gives the path, summed over the steps.

    For a bridge the variances are rough, and only up to a common factor.
    """
    if "matrix" in tables:
        fed: Floats = np.square(tables["matrix"]).sum(0)
    else:
        step, left, right = tables["links"].T
        fed = np.square(tables["weights"][:, 0]) * (np.maximum(step, right) - left)
    return fed


def _order(method: Method, steps: int) -> list[int]:
    """Return the steps, counted from 1, in the order in which the bridge fixes them."""
    if method.order is not None:
        first = min(method.order)
        return [step + 1 - first for step in method.order]
    if method.weight is not None:
        return orders.weighted(steps, method.weight)
    fixed = {"standard": orders.chronological, "depth_first": orders.depth_first}
    return fixed.get(method.construction, orders.breadth_first)(steps)


def build_paths(normals: Floats, tables: Tables, compiled: bool) -> Floats:
    """Return paths, [step * factors + factor, path], from normals, [dimension, path].

    `normals` may be overwritten.
    """
    rotate(normals, tables)
    if "loadings" not in tables:
        return _steps(normals, tables, compiled)
    loadings, width = tables["loadings"], normals.shape[1]
    ranked = normals[tables["ranks"]] if "ranks" in tables else normals
    # Independent factors are built side by side, as if they were more paths.
    factors = _steps(ranked.reshape(-1, len(loadings) * width), tables, compiled)
    mixed: Floats = loadings @ factors.reshape(-1, len(loadings), width)
    return mixed.reshape(-1, width)


def first_direction(tables: Tables, process: GaussianProcess) -> Floats:
    """Return the change in each row of the path for a unit change in the first normal."""
    return build_paths(np.eye(process.dimensions, 1), tables, compiled=False)[:, 0]


def _steps(normals: Floats, tables: Tables, compiled: bool) -> Floats:
    if "matrix" in tables:
        paths: Floats = tables["matrix"] @ normals
        return paths
    if "links" not in tables:
        return normals
    if compiled:
        return bridge_compiled(normals, tables["links"], tables["weights"], tables["turns"])
    return bridge_numpy(normals, tables["links"], tables["weights"])
