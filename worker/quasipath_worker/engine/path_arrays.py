"""The prices or rates that a `Payoff` would be given, as one array for a user to look at."""

from typing import Any

import numpy as np

from quasipath_shared.specs.job import Job
from quasipath_worker.engine.plan import tiles
from quasipath_worker.engine.validation import checked_portfolio
from quasipath_worker.models.base import Backend, Observations
from quasipath_worker.numerics.arrays import Floats
from quasipath_worker.paths import build_paths, plan_construction
from quasipath_worker.sampling.method_defaults import default_method
from quasipath_worker.sequences import make_sequence
from quasipath_worker.sequences.base import as_normals

_PATHS_AT_ONCE = 1024


def path_array(job: Job) -> Floats:
    """Return the arguments of a job's one payoff on the paths of its first replicate."""
    portfolio, method = checked_portfolio(job)[1], default_method(job)
    model, compiled = portfolio.model, method.kernel == "compiled"
    pricer: Any = portfolio.pricers[0]
    tables = plan_construction(method, model.process, portfolio.hessian)
    sequence, parts = make_sequence(method, model.process.dimensions, method.paths), []
    for tile in tiles(range(method.skip, method.skip + job.method.paths), _PATHS_AT_ONCE):
        paths = build_paths(as_normals(sequence.points(0, tile), compiled), tables, compiled)
        state = model.simulate(paths, 1.0, compiled)
        parts.append(pricer.arguments(Observations(model, state, Backend(compiled), len(tile))))
    return np.ascontiguousarray(np.concatenate(parts))
