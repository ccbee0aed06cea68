"""A job's model and products, joined: Gaussian paths in, outputs out."""

import numpy as np

from quasipath_shared.job import Job
from quasipath_worker.arrays import Floats
from quasipath_worker.models import MODEL_KERNELS
from quasipath_worker.products import PRODUCT_KERNELS


class Payoffs:
    def __init__(self, job: Job) -> None:
        kinds = [(PRODUCT_KERNELS[spec.kind], spec) for spec in job.products]
        times = np.unique(np.concatenate([kind.observation_times(spec) for kind, spec in kinds]))
        self.model = MODEL_KERNELS[job.model.kind](job.model, times)
        self._products = [kind(spec, self.model) for kind, spec in kinds]
        outputs = [(spec.id, output) for kind, spec in kinds for output in kind.outputs]
        self.rows = {output: row for row, output in enumerate(outputs)}

    def evaluate(self, paths: Floats, sign: float, compiled: bool) -> Floats:
        """Every product's outputs on `sign * paths`, [row, path]."""
        if compiled:
            state = self.model.evolve_compiled(paths, sign)
            return np.concatenate([p.evaluate_compiled(state) for p in self._products])
        state = self.model.evolve(paths, sign)
        return np.concatenate([p.evaluate(state) for p in self._products])
