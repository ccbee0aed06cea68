"""Path constructions: linear maps from independent normals to a Gaussian process."""

from quasipath_shared.method import Method
from quasipath_worker.arrays import Floats, Tables
from quasipath_worker.paths import orders
from quasipath_worker.paths.bridge import bridge_compiled, bridge_numpy, plan_bridge
from quasipath_worker.paths.pca import principal_components
from quasipath_worker.paths.process import GaussianProcess

DENSE_CONSTRUCTIONS = ("pca",)


def plan_construction(method: Method, process: GaussianProcess) -> Tables:
    if method.construction == "pca":
        return {"matrix": principal_components(process.covariance())}
    order = orders.chronological if method.construction == "standard" else orders.breadth_first
    return plan_bridge(process, order(process.dimensions))


def build_paths(normals: Floats, tables: Tables, compiled: bool) -> Floats:
    if "matrix" in tables:
        paths: Floats = tables["matrix"] @ normals
        return paths
    bridge = bridge_compiled if compiled else bridge_numpy
    return bridge(normals, tables["links"], tables["weights"])
