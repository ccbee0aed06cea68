"""The model of an integral, whose state is the points themselves."""

import numpy as np

from quasipath_shared.specs.models.integration_domain import IntegrationDomain
from quasipath_worker.models.base import Model
from quasipath_worker.numerics.arrays import Floats
from quasipath_worker.paths.process import GaussianProcess


class IntegrationDomainModel(Model):
    """Its state is the points, [dimension, point]: standard normals, or uniforms on (0, 1)."""

    def __init__(self, spec: IntegrationDomain, times: Floats) -> None:
        super().__init__(spec, times)
        steps = np.arange(1.0, spec.dimensions + 1)
        self.process = GaussianProcess(steps, np.ones(1), is_independent=True)
        self.takes_uniforms = spec.over == "cube"

    def simulate(self, paths: Floats, sign: float, compiled: bool) -> Floats:
        if self.takes_uniforms:
            return 0.5 + paths if sign > 0 else 0.5 - paths
        return paths if sign > 0 else -paths
