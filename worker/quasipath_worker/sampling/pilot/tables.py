"""The tables of constructions and controls, each made once for one model and its products."""

from functools import cached_property

from quasipath_shared.specs.method import Method
from quasipath_worker.numerics.arrays import Map, Tables
from quasipath_worker.paths import gradient, plan_construction
from quasipath_worker.paths.gradient import Prices
from quasipath_worker.pricers.portfolio import Portfolio
from quasipath_worker.sampling.controls import leaves_a_smooth_residual, plan_controls
from quasipath_worker.sampling.method_defaults import paths_a_sample
from quasipath_worker.sampling.sampler import Sampler

_PLAIN = {"antithetic": False, "control_variate": "none"}
# These fields of a job's method must not change its tables.
_PROBE = {
    "kernel": "compiled",
    "preintegration": False,
    "widening": 1.0,
    "change_of_measure": "auto",
}


class TableCache:
    """Makes tables for a job, and for the sample of its products on which the pilot works."""

    def __init__(self, portfolio: Portfolio, map_tiles: Map = map) -> None:
        self._portfolio, self.map_tiles = portfolio, map_tiles
        self._points = max(pricer.gradient_points for pricer in portfolio.pricers)
        self._made: dict[str, Tables] = {}
        self.paths = 0
        """How many paths have been valued to make the tables."""

    @cached_property
    def sample(self) -> Portfolio:
        return self._portfolio.sample()

    @cached_property
    def price_rows(self) -> list[int]:
        """The rows of the sample's prices."""
        return [batch.rows_of(0)[position] for batch, position in self.sample.securities]

    def for_the_job(self, method: Method) -> Tables:
        if self.sample is self._portfolio:
            return self.for_the_sample(method)
        return self.construction(method) | plan_controls(method, self._portfolio)

    def for_the_sample(self, method: Method) -> Tables:
        return self.construction(method) | self._controls(method)

    def has_construction(self, method: Method) -> bool:
        return _construction_key(method) in self._made

    def construction(self, method: Method) -> Tables:
        if (key := _construction_key(method)) not in self._made:
            portfolio = self._portfolio
            tables = plan_construction(method, portfolio.model.process, portfolio.hessian)
            if method.construction == "gradient":
                tables = tables | self._rotation(method, tables)
            self._made[key] = tables
        return self._made[key]

    def paths_to_probe(self, method: Method) -> int:
        """Return how many paths the rotation of `gradient` takes to find, if one try serves."""
        is_residual = leaves_a_smooth_residual(method)
        steps = gradient.rotated_dimensions(self._portfolio.model.process, is_residual)
        return self._points * (steps + 1) * (paths_a_sample(method) if is_residual else 1)

    def dense_hessians(self, method: Method) -> int:
        """Return how many of the sample's controls have a dense Hessian, if they have been made."""
        return sum(name.endswith("/dense") for name in self._made.get(method.control_variate, {}))

    def _controls(self, method: Method) -> Tables:
        if method.control_variate not in self._made:
            self._made[method.control_variate] = plan_controls(method, self.sample)
        return self._made[method.control_variate]

    def _rotation(self, method: Method, bridge: Tables) -> Tables:
        process = self._portfolio.model.process
        self.paths += self.paths_to_probe(method)
        probe = gradient.Probe(method.seed, self._points, self.map_tiles)
        if not leaves_a_smooth_residual(method):
            prices = self._prices(method.model_copy(update=_PLAIN), bridge)
            return gradient.gradient_rotation(process, prices, probe)
        # The control takes away the price's main directions, so aim at those of what is left.
        residuals = self._prices(method, bridge | self._controls(method))
        return gradient.residual_rotation(process, residuals, probe, float(method.widening))

    def _prices(self, method: Method, tables: Tables) -> Prices:
        sampler = Sampler(self.sample, method.model_copy(update=_PROBE), tables)
        return lambda normals: sampler.outputs(normals).by_path[self.price_rows]


def _construction_key(method: Method) -> str:
    """Return all that the tables depend on, so that naming the pilot's choice keeps the bits."""
    if method.construction == "gradient" and leaves_a_smooth_residual(method):
        return f"residual/{method.control_variate}/{method.antithetic}/{method.widening}"
    return method.construction
