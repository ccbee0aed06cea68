"""A job's model and products, joined: Gaussian paths in, outputs out."""

import numpy as np

from quasipath_shared.job import Job
from quasipath_worker.arrays import Floats
from quasipath_worker.catalogue import product_kernel, with_known_products
from quasipath_worker.models import MODEL_KERNELS
from quasipath_worker.products.product import Smooth


class Payoffs:
    def __init__(self, job: Job) -> None:
        self.specs = with_known_products(job).products
        kinds = [(product_kernel(spec.kind), spec) for spec in self.specs]
        # Overflow is reported once, by the summary, for the measures that it spoils.
        with np.errstate(all="ignore"):
            times = np.unique(
                np.concatenate([kind.observation_times(spec) for kind, spec in kinds])
            )
            self.model = MODEL_KERNELS[job.model.kind](job.model, times)
            self.products = [kind(spec, self.model) for kind, spec in kinds]
        outputs = [(spec.id, output) for kind, spec in kinds for output in kind.outputs]
        self.rows = {output: row for row, output in enumerate(outputs)}
        self.price_rows = [self.rows[spec.id, "price"] for spec in self.specs]

    def evaluate(self, paths: Floats, sign: float, compiled: bool) -> Floats:
        """Every product's outputs on `sign * paths`, [row, path]."""
        state = self.model.evolve(paths, sign, compiled)
        outputs, row = np.empty((len(self.rows), paths.shape[1])), 0
        for product in self.products:
            values = product.evaluate_compiled(state) if compiled else product.evaluate(state)
            # The reshape refuses a payoff of the wrong size, which assignment would broadcast.
            rows = outputs[row : (row := row + len(product.outputs))]
            rows[:] = np.asarray(values).reshape(rows.shape)
        return outputs

    def hessian(self) -> Floats:
        """That of the sum of the smooth products' prices."""
        total = np.zeros((self.model.process.dimensions,) * 2)
        for product in self.products:
            if isinstance(product, Smooth):
                total += product.derivatives()[1]
        return total
