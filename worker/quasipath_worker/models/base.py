"""What a model must supply, and the further abilities on which some pricers rely.

A spec's `provides` says which of these a model is: "spot" is a `SpotModel`, "discount" a
`ShortRateModel`, and "zero_rate" a `CurveModel`. The state of a model that provides
"monthly_rate" is that rate, [month, path], from month 1 on.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Generic, NamedTuple, Self, TypeVar

import numpy as np

from quasipath_shared.specs.models.base import MortgageModel
from quasipath_worker.market.bumps import Bump
from quasipath_worker.market.term_structures import Piecewise
from quasipath_worker.models.tail_weights import LognormalWeights
from quasipath_worker.numerics.arrays import Floats, Integers
from quasipath_worker.numerics.caching import cached
from quasipath_worker.paths.process import GaussianProcess

MONTH = 1 / 12
# The zero rate of this tenor, in years, is the short rate to about nine digits.
_INSTANT = 1e-6

Mix = tuple[tuple[float, float], ...]
"""A weighted sum of zero rates, as pairs of a tenor in years and its weight."""


def month_from(times: Floats) -> Integers:
    """Return the first month, counted from 0, that starts at or after each time."""
    return np.ceil(np.round(12 * times, 9)).astype(np.int64)


class Model(ABC):
    """Turns paths of a Gaussian process into the state that pricers read, in one market."""

    process: GaussianProcess
    tail_weights: LognormalWeights | None = None
    """Set by a model whose payoffs can grow like lognormal prices or discount factors."""
    best_construction: ClassVar[str | None] = None
    """Set where the best path construction is known, so that the pilot makes no trials."""
    bumps_move_state: ClassVar[bool] = True
    """False if all markets of equal volatility can share one simulated state."""
    keeps_single_precision = False
    """Set if its compiled `simulate` works in single precision on paths that are."""
    takes_uniforms = False
    """Set if its paths are the points of the cube less one half, and not Gaussian."""

    def __init__(self, spec: Any, times: Floats) -> None:
        """`times` are those, in years and increasing, at which the job's products observe it."""
        self.spec, self.bump = spec, Bump()

    @property
    def today(self) -> Self:
        """The same model in the market without any bump."""
        today: Self = vars(self).get("_today", self)
        return today

    @property
    def volatility_scale(self) -> float:
        """This market's volatilities over today's. `process` and `tail_weights` stay today's."""
        shift = self.bump.volatility_shift
        return 1 + shift / self.spec.volatility_level if shift else 1.0

    def watched_continuously(self) -> Self:
        """Return the model for a job in which some product watches it at all times."""
        return self

    def step_cost(self, bumps: Iterable[Bump]) -> int:
        """Return the further cost of one step in all these markets, counted in observations."""
        return 0

    def bumped(self, bump: Bump) -> Self:
        """Return the model in a moved market. What depends on the market must be `@cached`."""
        model = copy(self)
        vars(model).update(_cache={}, _today=self, bump=bump, spec=self._bumped_spec(bump))
        return model

    def _bumped_spec(self, bump: Bump) -> Any:
        """Return the spec with its rates moved, unless the model reads `bump` for itself."""
        return self.spec

    @abstractmethod
    def simulate(self, paths: Floats, sign: float, compiled: bool) -> Any:
        """Return the state on `sign * paths`. A sign of -1 gives the antithetic twins."""


class Backend(NamedTuple):
    """Whether to use the compiled kernels or NumPy, and how to check for cancellation."""

    compiled: bool = False
    check_cancelled: Callable[[], None] = lambda: None
    """Raises if the job was cancelled. A long computation calls it between steps."""


AnyModel = TypeVar("AnyModel")
State = TypeVar("State")


@dataclass(eq=False)
class Observations(Generic[AnyModel, State]):
    """What a pricer sees of one tile of paths in one market."""

    model: AnyModel
    state: State
    backend: Backend
    path_count: int
    weights: Floats | None = None
    """The likelihood ratio of each path, under a change of measure."""


class AssetPaths:
    """The prices of assets on a tile of paths, [row, path]. `SpotModel.rows` finds a row.

    The products of a job share these arrays, so they are read-only.
    """

    def __init__(self, prices: Floats, logarithm: Callable[[Floats], Floats]) -> None:
        prices.flags.writeable = False
        self.prices = prices
        self._logarithm = logarithm

    @cached_property
    def logs(self) -> Floats:
        """The logarithms of the prices. One that an Euler step took below zero counts as zero."""
        logs = self._logarithm(self.prices)
        logs.flags.writeable = False
        return logs


class SpotModel(Model):
    """A model of asset prices, with known interest rates. Its state is `AssetPaths`.

    Its spec has a `spot`, a `rate` and a `dividend_yield`. Times are years from the unmoved today.
    """

    is_continuous: ClassVar[bool] = True
    """Whether each path moves smoothly with the model's inputs, so that tiny steps give Greeks."""

    @property
    def spots(self) -> Floats:
        return self._spots()

    @property
    def next_change(self) -> float:
        """The first time at which a rate or a volatility changes, or a dividend is paid."""
        knots = (knot for piece in (self._rates(), *self._yields()) for knot in piece.knots[:1])
        return float(min(knots, default=np.inf))

    @abstractmethod
    def rows(self, times: Floats | float, asset: int | None = None) -> Integers:
        """Return the row of the state for each of `times`, which are observation times or 0."""

    @abstractmethod
    def usual_volatility(self, asset: int, years: float) -> float:
        """Return the root of an asset's mean variance until then, which sizes a Greek's steps."""

    @abstractmethod
    def lowest_volatility(self, asset: int) -> float:
        """Return how far a bump can lower an asset's volatility."""

    @cached
    def discount(self, time: float) -> float:
        return float(np.exp(-self._rates().integral(self.bump.time_shift, time)))

    def carry(self, times: Floats, asset: int) -> Floats:
        """Return the integrals of the rate less an asset's yield, up to these times."""
        since = self.bump.time_shift
        return self._rates().integral(since, times) - self._yields()[asset].integral(since, times)

    @cached
    def _spots(self) -> Floats:
        spec = self.today.spec
        factors = [self.bump.spot_factor_of(asset) for asset in range(spec.assets)]
        return np.asarray(np.multiply(spec.spot, factors))

    @cached
    def _rates(self) -> Piecewise:
        today = Piecewise.of(self.spec.rate) if self is self.today else self.today._rates()
        return today.plus(self.bump.shift)

    @cached
    def _yields(self) -> list[Piecewise]:
        return Piecewise.for_each_asset(self.spec.dividend_yield, self.spec.assets)


class LognormalModel(SpotModel):
    """A model in which a log price is linear in the Gaussian path, with a known drift.

    Preintegration, the geometric control and continuous monitoring are right only for these.
    """

    @property
    @abstractmethod
    def is_lognormal(self) -> bool:
        """False where Euler steps or cash dividends make its prices only nearly lognormal."""

    @abstractmethod
    def variance(self, time: float, asset: int) -> float:
        """Return the variance of an asset's log price at a time."""

    @abstractmethod
    def forwards(self, rows: Integers) -> Floats: ...

    @abstractmethod
    def log_slopes(self, direction: Floats) -> Floats | None:
        """Return how far each log price moves with this move of the path, if that is exact."""


class RateModel(Model):
    """A model of interest rates in monthly steps, on which a user's payoff can be written."""

    @abstractmethod
    def rates_at(self, state: Any, months: Integers, tenor: float | None) -> Floats:
        """Return the short rate, or a zero rate, so many months from today, [month, path]."""

    @abstractmethod
    def discounts_to(self, state: Any, month: int) -> Floats:
        """Return each path's discount factor to so many months from today."""


class RatePaths(ABC):
    """Interest rates on a tile of paths."""

    @abstractmethod
    def discount_ratios(self, payment_lag: float) -> Floats:
        """Return the pathwise discount factors over the model's `discount_factors`, [month, path].

        They are for payments `payment_lag` years after each month starts.
        """


class ShortRateModel(RateModel):
    """A Gaussian short rate, drawn once a month. Its state is `RatePaths`."""

    months: int
    tail_weights: LognormalWeights
    """The discount factors to the ends of the months, from `first_random_month` on."""
    first_random_month: ClassVar[int] = 0

    @abstractmethod
    def discount_factors(self, payment_lag: float) -> Floats:
        """Return the part of each month's discount factor that is the same on every path."""


class RateDeviations(NamedTuple):
    """How far a rate is from its forward: convexity[month] + slope · factor[month, path]."""

    convexity: Floats
    slope: float
    factor: Floats


class CurveModel(ShortRateModel):
    """A short rate that is fitted to today's curve, and that knows its zero rates on each path."""

    spec: MortgageModel
    starts: Floats
    """The time in years at which each month starts."""

    def rates_at(self, state: Any, months: Integers, tenor: float | None) -> Floats:
        mix = ((tenor or _INSTANT, 1.0),)
        convexity, slope, factor = self.rate_deviations(state, mix)
        levels = self.forward_rates(mix, 0.0) + convexity
        return levels[months, None] + slope * factor[months]

    def discounts_to(self, state: Any, month: int) -> Floats:
        discounts: Floats = self.discount_factors(0.0)[month] * state.discount_ratios(0.0)[month]
        return discounts

    @abstractmethod
    def forward_rates(self, mix: Mix, spread: float) -> Floats:
        """Return a mix of forward zero rates at the start of each month, plus a spread."""

    @abstractmethod
    def rate_deviations(self, state: Any, mix: Mix) -> RateDeviations:
        """Return how far that mix of zero rates is from its forward, on each path."""

    @abstractmethod
    def log_discounts(self, times: Floats) -> Floats:
        """Return the logarithms of this market's discount factors to any times."""

    @abstractmethod
    def bond_loadings(self, times: Floats, tenors: Floats) -> Floats:
        """Return the slopes b of zero-coupon bonds at any times, [time, tenor, normal].

        Under the forward measure of its time, a bond's price is its forward price times
        exp(b·z − |b|²/2), for one or two independent standard normals z.
        """

    @abstractmethod
    def curve_normals(self, state: Any, times: Floats) -> Floats:
        """Return the normals z of `bond_loadings` on each path, [time, normal, path].

        They are the standardised state at `month_from(times)`. So each time's have their exact
        distribution, but those of two times within a month are the same.
        """
