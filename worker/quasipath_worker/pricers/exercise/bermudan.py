"""Bermudan and American options on one asset or several, under any model of their prices."""

from collections.abc import Iterator, Sequence
from typing import Any, ClassVar, NamedTuple, cast

import numpy as np

from quasipath_shared.base.errors import InvalidJobError, Problem
from quasipath_shared.specs.products.early_exercise import American, Bermudan, EarlyExercise
from quasipath_worker.models.base import AssetPaths, LognormalModel, SpotModel
from quasipath_worker.numerics.arrays import Floats
from quasipath_worker.numerics.caching import cached
from quasipath_worker.pricers.base import Request
from quasipath_worker.pricers.exercise import baskets
from quasipath_worker.pricers.exercise.base import ExercisePricer
from quasipath_worker.pricers.exercise.european_values import european_values
from quasipath_worker.pricers.exercise.regression import basis_of
from quasipath_worker.pricers.exercise.rule import Choices
from quasipath_worker.pricers.options.base import schedule_times

# The price before a dividend is read this share of the time to it earlier.
_INSTANT = 1e-7
_SAME_TIME = 1e-12


class _Market(NamedTuple):
    """What is known in advance of one market, at each of the times that the pricer watches."""

    discounts: Floats
    """[time]"""
    carries: Floats
    """The logarithm of each forward over its spot, without cash dividends, [asset, time]."""
    closing: Floats
    opening: Floats
    """A martingale moves by closing × the next price − opening × this one, [asset, step, 1]."""
    deviations: Floats | None
    """That of the log price from then to expiry, if there is one asset and it is lognormal."""


class BermudanPricer(ExercisePricer):
    """Hedges with the assets, and with the European option where a formula gives its value."""

    spec_type: ClassVar[type[EarlyExercise]] = Bermudan
    columns = ("strike",)

    def __init__(self, specs: Sequence[EarlyExercise], model: SpotModel) -> None:
        super().__init__(specs, model)
        self._terms = terms = specs[0]
        self._sign = 1.0 if terms.type == "call" else -1.0
        self.assets = self._assets = [terms.asset or 0]
        if terms.is_a_basket:
            self.assets = self._assets = list(range(len(model.spots)))
        self._weights = np.full(len(self._assets), terms.weights or 1.0)
        values = np.abs(self._weights) * model.spots[self._assets]
        self.sizes = np.abs(self.column("strike")[:, 0]) + (values.sum() or 1.0)
        self._by_size = np.argsort(-values, kind="stable")

        exercise = self.exercise_times(terms, model.spec)
        self.may_exercise_today = bool(exercise[0] == 0)
        self._dates = np.union1d(0.0, exercise)
        self._times = np.union1d(0.0, self.observation_times_under(terms, model.spec))
        self._positions = np.searchsorted(self._times, self._dates)
        self._rows = np.array([model.rows(self._times, asset) for asset in self._assets])
        steps = np.searchsorted(model.process.times, self._dates * (1 + _SAME_TIME), "right")
        self.known_steps = steps
        rows = self._rows.ravel() - len(model.spots)
        self.tail_rows = rows[rows >= 0]
        if terms.type == "put" and self._weights.min() >= 0:
            self.tail_power = 0.5

        self._has_formula = (
            isinstance(model, LognormalModel) and model.is_lognormal and not terms.is_a_basket
        )
        segments, main, martingales = baskets.shape(len(self._assets), terms.aggregate)
        self._has_variances = not isinstance(model, LognormalModel)
        segments += [4] * self._has_variances
        self.basis = basis_of(segments, main, martingales)
        self.fit_paths = 32768 if segments else 4096 if self._has_formula else 16384

    @classmethod
    def observation_times(cls, spec: EarlyExercise) -> Floats:
        times = schedule_times(spec.schedule, spec.expiry)
        return np.append(times[times < spec.expiry * (1 - _SAME_TIME)], spec.expiry)

    @classmethod
    def exercise_times(cls, spec: EarlyExercise, model: Any) -> Floats:
        return cls.observation_times(spec)

    @classmethod
    def observation_times_under(cls, spec: EarlyExercise, model: Any) -> Floats:
        """Return the exercise times, and both sides of each dividend, which the hedge skips."""
        paid = _dividend_times(spec, model)
        return np.union1d(cls.exercise_times(spec, model), np.append(paid, paid * (1 - _INSTANT)))

    @classmethod
    def reads_per_path(cls, spec: EarlyExercise, assets: int) -> int:
        return len(cls.observation_times(spec)) * (32 + 8 * assets if spec.is_a_basket else 12)

    def choices(self, product: int, model: SpotModel, state: AssetPaths, compiled: bool) -> Choices:
        market, size, sign = self._market(model), self.sizes[product], self._sign
        strike = self.specs[product].strike / size
        prices = state.prices[self._rows]
        prices *= self._weights[:, None, None] / size
        moves = market.closing * prices[:, 1:]
        moves -= market.opening * prices[:, :-1]
        if len(self._times) > len(self._dates):
            prices = prices[:, self._positions]
            moves = np.add.reduceat(moves, self._positions[:-1], axis=1)
        if len(prices) == 1:
            variables = sign * prices
        elif self._terms.aggregate in ("min", "max"):
            side = 1.0 if self._terms.aggregate == "max" else -1.0
            variables, moves = baskets.of_extreme(prices, moves, side, self._reaches(), compiled)
            variables[0] *= sign
        else:
            variables, moves = baskets.of_sum(prices, moves, self._by_size)
            variables[0] *= sign
        if self._has_variances:
            variances = cast(Any, state).variances[self._rows[0, self._positions]]
            variables = np.concatenate((variables, variances[None]))
        gains, known = variables[0] - sign * strike, 0.0
        if market.deviations is not None:
            growths = np.exp(market.carries[0, -1] - market.carries[0])
            europeans = european_values(
                prices[0], growths, strike, market.deviations, sign, compiled
            )
            known = float(europeans[0, 0] * market.discounts[-1])
            europeans *= (market.discounts[-1] / market.discounts)[:, None]
            gains -= europeans
            # Deep in the money, rounding must not pass for a gain.
            gains -= 1e-14 * europeans
        gains *= market.discounts[self._positions, None]
        arrays = np.ascontiguousarray(variables), np.ascontiguousarray(moves)
        return Choices(np.ascontiguousarray(gains), *arrays, np.empty((0, gains.shape[1])), known)

    @cached
    def _reaches(self) -> Floats:
        """Return the share by which a price usually moves from each date to the next and to the
        last, [2, date]. They are today's in every market."""
        expiry = self._terms.expiry
        level = np.mean([self.model.usual_volatility(asset, expiry) for asset in self._assets])
        years = np.array([np.diff(self._dates, append=expiry), expiry - self._dates])
        reaches: Floats = np.clip(level * np.sqrt(years) * [[0.7], [1.5]], 1e-4, 1)
        return reaches

    @cached
    def _market(self, model: SpotModel) -> _Market:
        today = model.bump.time_shift
        clock = np.append(today, np.maximum(self._times[1:], today))
        discounts = np.array([model.discount(time) for time in clock.tolist()])
        carries = np.array([model.carry(clock, asset) for asset in self._assets])
        growths = carries
        if getattr(model.spec, "euler_steps", None):  # An Euler step grows by simple interest.
            grid = np.append(today, np.maximum(model.process.times, today))
            steps = np.diff([model.carry(grid, asset) for asset in self._assets], prepend=0)
            growths = np.cumsum(np.log1p(steps), axis=1)[:, self._rows[0] // len(model.spots)]
        # A price that may be unable to pay its dividend has no known mean across it.
        is_clear = np.ones(len(clock) - 1)
        is_clear[np.searchsorted(self._times, _dividend_times(self._terms, model.spec)) - 1] = 0
        opening = (discounts[:-1] * is_clear)[None, :, None]
        closing = opening * np.exp(-np.diff(growths))[..., None]
        deviations = None
        if self._has_formula and isinstance(model, LognormalModel):
            variances = np.array([model.variance(time, self._assets[0]) for time in clock])
            deviations = np.sqrt(np.maximum(variances[-1] - variances, 0))
        return _Market(discounts, carries, closing, opening, deviations)


class AmericanPricer(BermudanPricer):
    """Exercises today, on equally spaced dates, and on both sides of each cash dividend."""

    spec_type = American

    @classmethod
    def exercise_times(cls, spec: EarlyExercise, model: Any) -> Floats:
        paid = _dividend_times(spec, model)
        extra = np.concatenate(([0.0], paid, paid * (1 - _INSTANT)))
        return np.union1d(cls.observation_times(spec), extra)

    def expect(self, requests: Sequence[Request], paths: int | None) -> None:
        super().expect(requests, paths)
        if self._bounded and not self._is_convex(self._terms):
            fault = (
                f"is not available for an American {self._terms.type} on a "
                f"{self._terms.aggregate}, because the gain from exercising it between its dates "
                "has no close bound; remove the measure, or use a bermudan"
            )
            raise InvalidJobError(Problem("measures", "upper_bound", fault))

    def between_dates(self, product: int, model: SpotModel) -> float:
        """Return the most interest and yield that a holder loses by waiting for the next date.

        For a convex payoff, Jensen's inequality shows that nothing else is lost on average.
        """
        discounts, carries = self._market(model)[:2]
        shares = discounts * np.exp(carries)
        held = self._sign * self._weights * model.spots[self._assets]
        of_assets = np.maximum(-held[:, None] * np.diff(shares), 0).max(axis=1).sum()
        of_cash = np.maximum(self._sign * self.specs[product].strike * np.diff(discounts), 0).max()
        return float(of_assets + of_cash)

    @staticmethod
    def _is_convex(spec: EarlyExercise) -> bool:
        return (spec.type, spec.aggregate) not in (("call", "min"), ("put", "max"))

    @classmethod
    def assumptions(cls, specs: Sequence[Any], model: Any) -> Iterator[str]:
        yield from super().assumptions(specs, model)
        counts = sorted({spec.schedule for spec in specs})
        number = f"{counts[0]}" if len(counts) == 1 else f"{counts[0]} to {counts[-1]}"
        yield (
            f"an American option can be exercised today, on {number} equally spaced dates, and "
            "just before or after a cash dividend. Its price is not extrapolated to continuous "
            "exercise, so it is a little low; raise steps to bring it closer"
        )
        if not all(map(cls._is_convex, specs)):
            yield (
                "an American call on a minimum or put on a maximum is best exercised just as two "
                "prices cross, so its price on these dates can be several percent too low; "
                "compare it with the price from four times the steps"
            )


def _dividend_times(spec: EarlyExercise, model: Any) -> Floats:
    """Return the times of any cash dividends from after today until expiry."""
    times = np.unique([dividend.time for dividend in getattr(model, "dividends", ())])
    within: Floats = times[(times > 0) & (times <= spec.expiry * (1 + _SAME_TIME))]
    return np.minimum(within, spec.expiry)
