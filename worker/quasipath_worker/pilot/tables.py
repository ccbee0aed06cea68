"""The tables of constructions and controls, each made once for one model and its products."""

from functools import cached_property

from quasipath_shared.method import Method
from quasipath_worker.arrays import Floats, Tables
from quasipath_worker.choices import paths_a_sample
from quasipath_worker.controls import plan_controls
from quasipath_worker.paths import plan_construction
from quasipath_worker.paths.gradient import gradient_rotation, paths_to_find_it
from quasipath_worker.payoffs import Payoffs
from quasipath_worker.sampling import Sampler

_PLAIN = {"antithetic": False, "control_variate": "none", "widening": 1.0}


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
        controls = self._controls(method)
        if self.sample is not self._payoffs:
            controls = plan_controls(method, self._payoffs)
        if (method.construction, method.control_variate) != ("gradient", "taylor"):
            return self.construction(method) | controls
        # The control takes away the price's main directions, so aim at those of what is left.
        bridge = plan_construction(method, self._payoffs.model.process, self._payoffs.hessian)
        rotation = self._rotation(method, bridge | self._controls(method))
        return bridge | {"rotation": rotation} | controls

    def for_the_sample(self, method: Method) -> Tables:
        return self.construction(method) | self._controls(method)

    def construction(self, method: Method) -> Tables:
        if method.construction not in self:
            tables = plan_construction(method, self._payoffs.model.process, self._payoffs.hessian)
            if method.construction == "gradient":
                tables["rotation"] = self._rotation(method.model_copy(update=_PLAIN), tables)
            self._made[method.construction] = tables
        return self._made[method.construction]

    def taylor_terms(self, method: Method) -> int:
        """The directions that the sample's controls kept, if they have been made."""
        tables = self._made.get(method.control_variate, {})
        return sum(len(table) for name, table in tables.items() if name.endswith("/halves"))

    def _controls(self, method: Method) -> Tables:
        if method.control_variate not in self:
            self._made[method.control_variate] = plan_controls(method, self.sample)
        return self._made[method.control_variate]

    def _rotation(self, method: Method, tables: Tables) -> Floats:
        # Compiled whatever the job's kernel, which must not change the tables.
        probe = {"kernel": "compiled", "preintegration": False, "widening": 1.0}
        sampler = Sampler(self.sample, method.model_copy(update=probe), tables)
        process, rows = self._payoffs.model.process, self.sample.price_rows
        self.paths += paths_to_find_it(process) * paths_a_sample(method)
        return gradient_rotation(
            process, lambda z: sampler.outputs(z)[rows], method.seed, float(method.widening)
        )
