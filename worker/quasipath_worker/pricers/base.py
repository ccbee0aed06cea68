"""What a pricer must supply, and the forms by which it can offer variance reduction."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from quasipath_shared.specs.base import ProductSpec
from quasipath_shared.specs.position import Position
from quasipath_worker.market.bumps import Bump
from quasipath_worker.models.base import Backend, Observations
from quasipath_worker.numerics.arrays import Floats, Integers, Tables

Integrated = Callable[[Observations[Any, Any]], Floats]
"""Returns prices, [security, path], with one normal integrated out, from the paths without it."""

# A fixed-rate loan's month in a shared key-rate market, over its cost in a market by itself.
SHARED_KEY_RATE_COST = 0.25

_OF_A_TRADE = ("id", "quantity")


class Outputs(NamedTuple):
    """What a tile of paths gives."""

    by_path: Floats
    """[row, path]. Controls and importance sampling act on these."""
    means: Floats = np.empty(0)
    """Numbers that are kept only as their means over the tile, because there are too many."""


@dataclass(frozen=True)
class RunningHessian:
    """A Hessian whose entry (j, k) is earlier_j·later_k for j < k, on a path of one factor.

    A price has this form when each step scales all later cash. It costs one pass over a path.
    """

    diagonal: Floats
    earlier: Floats
    later: Floats

    def __array__(self, dtype: object = None, copy: object = None) -> Floats:
        above = np.triu(np.outer(self.earlier, self.later), 1)
        return above + above.T + np.diag(self.diagonal)


class Derivatives(NamedTuple):
    """The derivatives of a price with respect to the Gaussian path, at zero."""

    gradient: Floats
    hessian: Floats | RunningHessian


class LinearExercise(NamedTuple):
    """Payoffs of max(weights · prices[rows] + constant, 0) at `expiry`, one for each constant."""

    rows: Integers
    weights: Floats
    constants: Floats
    expiry: float


class Request(NamedTuple):
    """What a job asks of a pricer in one scenario, or today."""

    scenario: Bump
    measures: Sequence[str]
    markets: Sequence[Bump]
    """The scenario's own market, and those to which its measures move it."""


class Pricer(ABC):
    """Values a batch of products of one kind, which differ only in the fields named by `columns`.

    One pricer serves every market of a job. Threads share it, so evaluating must not change it.
    """

    spec_type: ClassVar[type[ProductSpec]]
    columns: ClassVar[tuple[str, ...]] = ()
    outputs: tuple[str, ...] = ("price",)
    """The names of what it computes on each path. Each is a measure: the mean of that output."""
    largest_batch: ClassVar[int] = 256
    widest_tile: ClassVar[int] = 4096
    gradient_points: ClassVar[int] = 64
    """The number of points at which the `gradient` construction measures its price's slopes."""
    may_pay_rarely: ClassVar[bool] = False
    """Set for payoffs that are never negative, to warn when few paths pay."""
    paying_output: ClassVar[str] = "price"
    """The output that shows how rarely it pays, which is never negative."""
    is_smooth: ClassVar[bool] = False
    """Set if it has `derivatives`, for the Taylor control and the Hessian construction."""
    has_total: ClassVar[bool] = False
    """Set if a job of several securities, with one of these among them, reports their total."""

    means_per_security = 0
    """How many `means` it returns for each security. Only pools and CMOs have any: their
    compressed cash flows. Such a pricer gives its outputs by path in today's market only."""
    linear_exercise: LinearExercise | None = None
    """Set by options of this form, which can then use the geometric control."""
    tail_rows: Integers | slice = slice(None)
    """The rows of the model's `tail_weights` on which the payoffs depend."""
    tail_power = 1.0
    """The power of those weights with which the payoffs can grow. A bounded payoff with a kink
    has 0.5, because the kink lies halfway to the paths that carry a weight's mean."""
    bridged_row: int | None = None
    """Set by a payoff that takes the mean of a Brownian bridge's maximum: the path's row at the
    bridge's end. Such a payoff grows faster than the prices that it observes."""

    is_continuous = False
    """Set if the payoff never jumps as the path moves, so that Greeks need no wide steps."""
    is_conditional = False
    """Set if it always integrates some normals out, and so has no need of preintegration."""
    gains_from_single_precision = False
    """Set if its kernels work in the precision of the state, and its payoff never jumps. Rounding
    would move a jump by a whole payment on rare paths, which a small correction would miss."""
    is_exact = False
    """Set if the job takes its `closed_form`, and so values it on no path."""
    assets: Sequence[int] | None = None
    """The assets that it reads, if not all of them."""
    widest_spot_step = np.inf
    """The largest share by which a Greek may move the spot twice without passing a barrier."""

    def __init__(self, specs: Sequence[Any], model: Any) -> None:
        self.specs, self.model = specs, model
        self.ids = [str(spec.id) for spec in specs]
        """The securities that a result reports on. Only a batch of one product may have more."""

    @classmethod
    def type_for(cls, spec: Any) -> "type[Pricer]":
        """Return the class that values a batch, where one kind of product has several."""
        return cls

    @classmethod
    def batch_key(cls, spec: Any) -> Hashable:
        """Return what the products of one batch have in common."""
        fields = ((name, value) for name, value in vars(spec).items() if name not in _OF_A_TRADE)
        return tuple(value is None if name in cls.columns else value for name, value in fields)

    @classmethod
    @abstractmethod
    def observation_times(cls, spec: Any) -> Floats:
        """Return the times, in years, at which a product observes the model.

        Under a model with monthly steps, the last time is enough.
        """

    @classmethod
    def observation_times_under(cls, spec: Any, model: Any) -> Floats:
        """Return the `observation_times`, for a product on which the model's spec has a bearing."""
        return cls.observation_times(spec)

    @classmethod
    def underlying_key(cls, spec: Any) -> Hashable:
        """Return what products of one kind and schedule share if the same paths suit them."""
        return None

    @classmethod
    def has_closed_form(cls, spec: Any) -> bool:
        """Return whether `closed_form` gives a product's price, when asset prices are lognormal."""
        return False

    def closed_form(self) -> Floats:
        """Return each product's price. The model's paths need not have the products' dates."""
        raise NotImplementedError

    @classmethod
    def reads_per_path(cls, spec: Any, assets: int) -> int:
        """Return how many of a path's numbers a product reads, which is the measure of its cost."""
        return len(cls.observation_times(spec))

    def cost(self) -> int:
        """Return the observations of the whole batch, on one path in one market."""
        return sum(self.reads_per_path(spec, self.model.spec.assets) for spec in self.specs)

    def column(self, field: str) -> Floats:
        """Return one field of every product, [product, 1], to broadcast against paths."""
        return np.array([[getattr(spec, field)] for spec in self.specs], float)

    @property
    def quantities(self) -> Floats:
        """How many units of each security are held. It is 1 unless the product says otherwise."""
        held = [
            s.quantity if isinstance(s, Position) and s.quantity is not None else 1
            for s in self.specs
        ]
        return np.resize(np.array(held, float), len(self.ids))

    def in_market(self, model: Any) -> "Pricer":
        """Return the pricer to use in a moved market. Most read the market as they evaluate."""
        return self

    def expect(self, requests: Sequence[Request], paths: int | None) -> None:  # noqa: B027
        """Learn what the job asks for, today first, and its paths unless it has a tolerance.

        This comes before any fit, and before `outputs` is read, to which it may add.
        """

    def fit(self, draw: Callable[[int, range], Floats], backend: Backend) -> Tables:
        """Return tables that are fitted once for a job, before its pilot, and stored with it.

        `draw(replicate, indices)` gives Gaussian paths that the valuation itself never uses.
        """
        return {}

    def use_fit(self, tables: Tables) -> None:  # noqa: B027
        """Take what `fit` returned. This comes before any evaluation, wherever that is."""

    @abstractmethod
    def evaluate(self, observations: Observations[Any, Any]) -> Outputs:
        """Return the discounted outputs, [output × security, path], and any [security, mean].

        A pricer that returns means applies `observations.weights` itself; for others the
        portfolio does.
        """

    def shares_key_rates(self, market: Any) -> bool:
        """Return whether it has `key_rate_means` for the key-rate markets around this one."""
        return False

    def key_rate_means(
        self, observations: Observations[Any, Any], markets: tuple[Any, ...]
    ) -> Floats:
        """Return the means of `evaluate` in all the key-rate `markets` around the one observed,
        [market, security, mean], from a compiled computation that they share."""
        raise NotImplementedError

    def key_rate_cost(self) -> float:
        """Return the `cost` of each market of `key_rate_means`."""
        return self.cost()

    def preintegrated(self, slopes: Floats) -> Integrated | None:
        """Return the closed form along a normal with these `log_slopes`, if there is one."""
        return None

    def derivatives(self, model: Any) -> Iterator[Derivatives]:
        """Yield the derivatives of each security's price in this market, if `is_smooth`."""
        yield from ()

    def with_products(self, specs: Sequence[Any]) -> Self:
        """Return a pricer of some of this batch's products."""
        return self if len(specs) == len(self.specs) else type(self)(specs, self.model)

    def sample(self, specs: Sequence[Any]) -> Self:
        """Return a pricer of some of its products for the pilot, which may be a rougher one."""
        return self.with_products(specs)

    @classmethod
    def assumptions(cls, specs: Sequence[Any], model: Any) -> Iterator[str]:
        """Yield what is taken for granted about a job's products of this kind, in words."""
        yield from ()
