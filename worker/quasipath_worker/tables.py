"""The tables of a construction and of a control, for one model and its products."""

from quasipath_shared.method import Method
from quasipath_worker.arrays import Floats, Tables
from quasipath_worker.paths import build_paths, plan_construction
from quasipath_worker.paths.gradient import gradient_rotation
from quasipath_worker.payoffs import Payoffs


def construction_tables(method: Method, payoffs: Payoffs) -> Tables:
    process = payoffs.model.process
    tables = plan_construction(method, process, payoffs.hessian)
    if method.construction != "gradient":
        return tables
    sample = payoffs.sample()

    def prices(normals: Floats) -> Floats:
        # Compiled whatever the job's kernel, which must not change the tables.
        return sample.evaluate(build_paths(normals, tables, True), 1.0, True)[sample.price_rows]

    return tables | {"rotation": gradient_rotation(process, prices, method.seed)}
