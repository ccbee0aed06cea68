"""A job's model and products, joined: Gaussian paths in, outputs out."""

from collections.abc import Iterable, Mapping, Sequence
from copy import copy

import numpy as np

from quasipath_shared import limits
from quasipath_shared.errors import InvalidJobError, Problem
from quasipath_shared.job import Job
from quasipath_shared.spec import ModelSpec, ProductSpec
from quasipath_worker.arrays import Floats
from quasipath_worker.catalogue import product_kernel, with_known_products
from quasipath_worker.costs import Workload
from quasipath_worker.models import MODEL_KERNELS
from quasipath_worker.models.model import ModelKernel
from quasipath_worker.products.product import Integrated, ProductKernel, Smooth

# Enough for the most steps allowed, even if rounding gives each several spellings.
_MOST_TIMES = 4 * limits.MAX_STEPS
_PRODUCTS_IN_A_SAMPLE = 16
# The formulas of preintegration hold exp(slope²/2), which must not come near overflowing.
_STEEPEST_SLOPE = 20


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
        self.model = model_kernel(job.model, job.products)
        with np.errstate(all="ignore"):
            self._hold(job.products, [product_kernel(s.kind)(s, self.model) for s in job.products])

    def _hold(self, specs: Sequence[ProductSpec], products: list[ProductKernel]) -> None:
        self.specs, self.products = specs, products
        outputs = [(s.id, out) for s, p in zip(specs, products, strict=True) for out in p.outputs]
        self.rows = {output: row for row, output in enumerate(outputs)}
        self.price_rows = [self.rows[spec.id, "price"] for spec in specs]

    def sample(self) -> "Payoffs":
        """A few of the products, evenly spread, on the same model: enough to choose a method by."""
        if len(self.specs) <= _PRODUCTS_IN_A_SAMPLE:
            return self
        sample, stride = copy(self), -(-len(self.specs) // _PRODUCTS_IN_A_SAMPLE)
        sample._hold(self.specs[::stride], self.products[::stride])
        return sample

    def workload(self) -> Workload:
        process, pairs = self.model.process, zip(self.specs, self.products, strict=True)
        observations = sum(product.observations(spec, process.factors) for spec, product in pairs)
        return Workload(process, observations, len(self.products))

    def row_of(self, product: str, measure: str) -> int:
        return self.rows[product, "price" if measure == "variance" else measure]

    def paying_rows(self, *, controlled: bool = False) -> dict[int, int]:
        """From the price's row of each product that may pay rarely, to one that shows how rarely.

        A control hides that, so then the price before the control follows the other outputs.
        """
        rare = [r for r, p in zip(self.price_rows, self.products, strict=True) if p.may_pay_rarely]
        return {row: len(self.rows) + n if controlled else row for n, row in enumerate(rare)}

    def preintegrated(self, direction: Floats) -> dict[int, Integrated]:
        """By the row of their price, the products that can integrate this move of the path out."""
        slopes = self.model.log_slopes(direction)
        if slopes is None or np.abs(slopes).max() > _STEEPEST_SLOPE:
            return {}
        forms = (product.preintegrated(slopes) for product in self.products)
        return {row: form for row, form in zip(self.price_rows, forms, strict=True) if form}

    def evaluate(
        self,
        paths: Floats,
        sign: float,
        compiled: bool,
        rest: Floats | None = None,
        integrated: Mapping[int, Integrated] = {},
    ) -> Floats:
        """Every product's outputs on `sign * paths`, [row, path]; the integrated on `rest`."""
        state = rest_state = self.model.evolve(paths, sign, compiled)
        if rest is not None and rest is not paths:
            rest_state = self.model.evolve(rest, sign, compiled)
        outputs, row = np.empty((len(self.rows), paths.shape[1])), 0
        for product in self.products:
            if row in integrated:
                values = integrated[row](rest_state, compiled)
            else:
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
