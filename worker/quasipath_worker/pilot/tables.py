"""The tables of constructions and controls, each made once for one model and its products."""

from functools import cached_property

from quasipath_shared.method import Method
from quasipath_worker.arrays import Floats, Tables
from quasipath_worker.controls import plan_controls
from quasipath_worker.paths import build_paths, plan_construction
from quasipath_worker.paths.gradient import gradient_rotation, paths_to_find_it
from quasipath_worker.payoffs import Payoffs


class TableCache:
    def __init__(self, payoffs: Payoffs) -> None:
        self._payoffs = payoffs
        self._made: dict[str, Tables] = {}
        self.paths = 0
        """Those valued to make them."""

    @cached_property
    def sample(self) -> Payoffs:
        return self._payoffs.sample()

    def __contains__(self, construction_or_control: str) -> bool:
        return construction_or_control in self._made

    def for_the_job(self, method: Method) -> Tables:
        if method.control_variate in self and self.sample is self._payoffs:
            return self.for_the_sample(method)
        return self.construction(method) | plan_controls(method, self._payoffs)

    def for_the_sample(self, method: Method) -> Tables:
        if method.control_variate not in self:
            self._made[method.control_variate] = plan_controls(method, self.sample)
        return self.construction(method) | self._made[method.control_variate]

    def construction(self, method: Method) -> Tables:
        if method.construction not in self:
            tables = plan_construction(method, self._payoffs.model.process, self._payoffs.hessian)
            if method.construction == "gradient":
                tables["rotation"] = self._rotation(tables, method.seed)
            self._made[method.construction] = tables
        return self._made[method.construction]

    def taylor_terms(self, method: Method) -> int:
        """The directions that the sample's controls kept, if they have been made."""
        tables = self._made.get(method.control_variate, {})
        return sum(len(table) for name, table in tables.items() if name.endswith("/halves"))

    def _rotation(self, bridge: Tables, seed: int) -> Floats:
        sample, process = self.sample, self._payoffs.model.process
        self.paths += paths_to_find_it(process)

        def prices(normals: Floats) -> Floats:
            # Compiled whatever the job's kernel, which must not change the tables.
            return sample.evaluate(build_paths(normals, bridge, True), 1.0, True)[sample.price_rows]

        return gradient_rotation(process, prices, seed)
