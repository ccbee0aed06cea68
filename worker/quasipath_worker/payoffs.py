"""A job's model and products, joined: Gaussian paths in, outputs out."""

from collections.abc import Iterable

import numpy as np

from quasipath_shared import limits
from quasipath_shared.errors import InvalidJobError, Problem
from quasipath_shared.job import Job
from quasipath_shared.spec import ModelSpec, ProductSpec
from quasipath_worker.arrays import Floats
from quasipath_worker.catalogue import product_kernel, with_known_products
from quasipath_worker.models import MODEL_KERNELS
from quasipath_worker.models.model import ModelKernel
from quasipath_worker.products.product import Smooth

# Enough for the most steps allowed, even if rounding gives each several spellings.
_MOST_TIMES = 4 * limits.MAX_STEPS


def model_kernel(model: ModelSpec, products: Iterable[ProductSpec]) -> ModelKernel:
    """The model at every time that a product observes. None may be an `OutsideProduct`."""
    schedules, held = [], 0
    # Overflow is reported once, by the summary, for the measures that it spoils.
    with np.errstate(all="ignore"):
        for spec in products:
            schedules.append(product_kernel(spec.kind).observation_times(spec))
            if (held := held + len(schedules[-1])) > 2 * _MOST_TIMES:
                schedules = [_distinct(schedules)]
                held = len(schedules[0])
        return MODEL_KERNELS[model.kind](model, _distinct(schedules))


def _distinct(schedules: list[Floats]) -> Floats:
    times = np.unique(np.concatenate(schedules))
    if len(times) > _MOST_TIMES:
        fault = (
            f"need at least {len(times):,} dimensions, one for each date, "
            f"and the limit is {limits.MAX_STEPS:,}; use fewer dates"
        )
        raise InvalidJobError(Problem("products", None, fault))
    return times


class Payoffs:
    def __init__(self, job: Job) -> None:
        job = with_known_products(job)
        self.specs, self.model = job.products, model_kernel(job.model, job.products)
        kinds = [(product_kernel(spec.kind), spec) for spec in self.specs]
        with np.errstate(all="ignore"):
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
