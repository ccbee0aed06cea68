"""Products from other packages: the class that they implement, and its adapter to a `Pricer`."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from importlib.metadata import EntryPoint
from typing import Any, ClassVar

import numpy as np

from quasipath_shared.base.errors import InvalidJobError, Problem
from quasipath_shared.specs.base import ProductSpec
from quasipath_shared.specs.products.functions import ScriptProduct
from quasipath_shared.specs.user_code import may_load
from quasipath_worker.models.base import MONTH, Model, Observations, RatePaths
from quasipath_worker.numerics.arrays import Floats
from quasipath_worker.numerics.caching import cached
from quasipath_worker.pricers.base import Derivatives, Integrated, Outputs, Pricer
from quasipath_worker.pricers.user_calls import user_faults

_TRAITS = ("outputs", "may_pay_rarely")
# Every kernel class by its full name, the latest last. A notebook's cell may be run many times.
_DEFINED: dict[tuple[str, str], type["ProductKernel"]] = {}


class ProductKernel(ABC):
    """Values one product of a plug-in: a model's state in, one number a path for each output out.

    Threads share an instance, so evaluating must change nothing in it. A smooth product may add
    `derivatives(self)`, which returns its price's gradient and Hessian in the path at zero.
    """

    spec_type: ClassVar[type[ProductSpec]]
    outputs: ClassVar[tuple[str, ...]] = ("price",)

    may_pay_rarely: ClassVar[bool] = False
    """Set it for a payoff that is never negative, to be warned when few paths pay."""

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        _DEFINED.pop(name := (cls.__module__, cls.__qualname__), None)
        _DEFINED[name] = cls

    @staticmethod
    @abstractmethod
    def observation_times(spec: Any) -> Floats:
        """Return the times, in years, at which the payoff observes the model."""

    @classmethod
    def observations(cls, spec: Any, assets: int) -> int:
        """Return how many of a path's numbers the payoff reads, which sizes its job's blocks."""
        return len(cls.observation_times(spec))

    @abstractmethod
    def __init__(self, spec: Any, model: Any) -> None:
        """A kernel is made for today's model, and another for the model of each scenario."""

    @abstractmethod
    def evaluate(self, state: Any) -> Floats:
        """Return the discounted outputs, in NumPy: [output, path], or [path] for one output."""

    def evaluate_compiled(self, state: Any) -> Floats:
        """Return what `evaluate` does, faster. Most products need not override this."""
        return self.evaluate(state)

    def preintegrated(self, slopes: Floats) -> Callable[[Any, bool], Floats] | None:
        """Return the price with one normal integrated out, if that has a closed form.

        `slopes` say how each log price moves with that normal. The function that is returned takes
        the state without the normal, and whether to use compiled code.
        """
        return None


class PluginPricer(Pricer):
    """Values one product of a plug-in, with a `ProductKernel` for each market."""

    kernel_type: ClassVar[Any]
    largest_batch = 1

    def __init__(self, specs: Sequence[Any], model: Model) -> None:
        super().__init__(specs, model)
        self._kernel(model)  # So that a kernel that refuses its spec does so before any work.

    @classmethod
    def observation_times(cls, spec: Any) -> Floats:
        return np.asarray(cls.kernel_type.observation_times(spec))

    @classmethod
    def reads_per_path(cls, spec: Any, assets: int) -> int:
        return int(cls.kernel_type.observations(spec, assets))

    @cached
    def _kernel(self, model: Model) -> Any:
        return self.kernel_type(self.specs[0], model)

    def evaluate(self, observations: Observations[Any, Any]) -> Outputs:
        kernel, state = self._kernel(observations.model), _documented_state(observations)
        evaluate = kernel.evaluate_compiled if observations.backend.compiled else kernel.evaluate
        # The reshape refuses a payoff of the wrong size, which assignment would broadcast.
        return Outputs(np.reshape(evaluate(state), (len(self.outputs), observations.path_count)))

    def preintegrated(self, slopes: Floats) -> Integrated | None:
        def prices(observations: Observations[Any, Any]) -> Floats:
            form = self._kernel(observations.model).preintegrated(slopes)
            values = form(observations.state, observations.backend.compiled)
            return np.reshape(values, (len(self.outputs), -1))

        return prices if self._kernel(self.model).preintegrated(slopes) else None

    def derivatives(self, model: Model) -> Iterator[Derivatives]:
        if self.is_smooth:
            yield Derivatives(*self._kernel(model).derivatives())


@cached
def _documented_state(observations: Observations[Any, Any]) -> Any:
    """Return the state as plug-ins know it: under a short rate, the discounts to month ends."""
    model, state = observations.model, observations.state
    if isinstance(state, RatePaths):
        return model.discount_factors(MONTH)[:, None] * state.discount_ratios(MONTH)
    return state


class ScriptPricer(PluginPricer):
    """Values a plug-in's product that came with its code. Only evaluating it loads that."""

    spec_type = ScriptProduct

    def __init__(self, specs: Sequence[ScriptProduct], model: Model) -> None:
        Pricer.__init__(self, specs, model)
        vars(self).update({name: getattr(specs[0], name) for name in (*_TRAITS, "is_smooth")})
        self._name = f"the plug-in of product {specs[0].id!r}"

    @classmethod
    def observation_times(cls, spec: ScriptProduct) -> Floats:
        return np.array(spec.times)

    @classmethod
    def reads_per_path(cls, spec: ScriptProduct, assets: int) -> int:
        return spec.observations

    @cached
    def _kernel(self, model: Model) -> Any:
        kernel_type, spec = self.specs[0].function.load()
        with user_faults(self._name):
            return kernel_type(spec, model)

    def evaluate(self, observations: Observations[Any, Any]) -> Outputs:
        self._kernel(observations.model)
        with user_faults(self._name):
            return super().evaluate(observations)


def plugin_pricer(entry: EntryPoint) -> type[Pricer]:
    """Load the kernel that an installed package names, and return the class that adapts it."""
    try:
        kernel = entry.load()
    except Exception as failure:
        fault = f"{entry.value} does not load ({failure!r}); reinstall it"
        raise InvalidJobError(Problem("kind", entry.name, fault)) from failure
    if _kind_of(kernel) != entry.name:
        fault = f"{entry.value} must be a ProductKernel whose spec_type has this kind"
        raise InvalidJobError(Problem("kind", entry.name, fault))
    return adapter_of(kernel)


@cache
def adapter_of(kernel: Any) -> type[Pricer]:
    if "price" not in kernel.outputs:
        fault = f"{kernel.__name__} must have 'price' among its outputs; add it"
        raise InvalidJobError(Problem("kind", _kind_of(kernel), fault))
    traits = {name: getattr(kernel, name) for name in ("spec_type", *_TRAITS)}
    traits |= {"kernel_type": kernel, "is_smooth": hasattr(kernel, "derivatives")}
    return type(kernel.__name__, (PluginPricer,), traits)


def defined_kernel(kind: str) -> type[ProductKernel] | None:
    """Return the latest kernel of this kind that this program has defined, if there is one.

    A worker's are left out, since they came with other jobs.
    """
    defined = () if may_load() else reversed(list(_DEFINED.values()))
    return next((kernel for kernel in defined if _kind_of(kernel) == kind), None)


def is_from_a_script(kernel: type) -> bool:
    """Return whether a class was defined in a script, a notebook or a function."""
    return kernel.__module__ == "__main__" or "<locals>" in kernel.__qualname__


def _kind_of(kernel: Any) -> str | None:
    is_kernel = isinstance(kernel, type) and issubclass(kernel, ProductKernel)
    spec_type = getattr(kernel, "spec_type", None) if is_kernel else None
    return spec_type.kind_name() if spec_type else None
