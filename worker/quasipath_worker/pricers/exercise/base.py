"""What products with early exercise share: a rule for each product and scenario, and two bounds."""

import math
from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Self

import numpy as np

from quasipath_worker.market.bumps import Bump
from quasipath_worker.models.base import Backend, Observations
from quasipath_worker.numerics.arrays import Floats, Integers, Tables
from quasipath_worker.pricers.base import Outputs, Pricer, Request
from quasipath_worker.pricers.exercise.duality import DualityGap, shock_root
from quasipath_worker.pricers.exercise.regression import fit_rule
from quasipath_worker.pricers.exercise.rule import Basis, Choices, Rule, follow

_LOWER_BOUND = (
    "a price with early exercise is a lower bound, because it follows an exercise rule that was "
    "fitted on separate paths and may not be the best one. The intervals of the price and the "
    "Greeks do not include what that rule loses; the measure upper_bound shows how much it can be"
)

_FIT_TILE = 1024
# The choices of a fit take at most about 130 MB, unless that would leave under one tile.
_MOST_FIT_NUMBERS = 2**24
_ONE_IN_UNDER_A_TOLERANCE = 32
_USUAL_BRANCHES_A_DATE = 32


class ExercisePricer(Pricer):
    """Values products that share their exercise dates. A subclass gives the holder's `Choices`."""

    is_continuous = True

    basis: Basis
    sizes: Floats
    """The amount of currency in which each product's choices are counted."""
    known_steps: Integers
    """How many steps of the model's process have passed today, and at each later exercise date."""
    may_exercise_today: bool
    fit_paths: int

    def __init__(self, specs: Sequence[Any], model: Any) -> None:
        super().__init__(specs, model)
        self._fits = {Bump(): Bump()}
        """The scenario of each market that has a rule of its own, with the scenarios first."""
        self._kept: dict[Bump, Bump] = {}
        """The scenario whose rule each other market keeps."""
        self._bounded: set[Bump] = set()
        self._one_in = _ONE_IN_UNDER_A_TOLERANCE
        self._rules: list[dict[Bump, Rule]] = []
        self._root = np.empty(0)

    @abstractmethod
    def choices(self, product: int, model: Any, state: Any, compiled: bool) -> Choices:
        """Return what the holder of one of the batch's products faces on a tile of paths."""

    def between_dates(self, product: int, model: Any) -> float:
        """Return the most that a right to exercise between the dates can add, in currency."""
        return 0.0

    def expect(self, requests: Sequence[Request], paths: int | None) -> None:
        """Give each scenario a rule of its own, and refit it where a Greek moves a rate or a
        volatility. The best rule does not depend on today's spot or date, so they keep it."""
        self._fits = {request.scenario: request.scenario for request in requests}
        self._kept = {}
        for scenario, _, markets in requests:
            for market in markets:
                is_moved = _dynamics(market) != _dynamics(scenario)
                (self._fits if is_moved else self._kept).setdefault(market, scenario)
        self._bounded = {r.scenario for r in requests if "upper_bound" in r.measures}
        if self._bounded:
            self.outputs = ("price", "upper_bound")
        if paths:  # Fewer than about 500 outer paths would make the gap's interval too short.
            self._one_in = max(paths // max(512, 4 * math.isqrt(paths)), 1)

    def cost(self) -> int:
        branches = _USUAL_BRANCHES_A_DATE * len(self.known_steps) // self._one_in
        return super().cost() * (1 + branches * bool(self._bounded))

    def fit(self, draw: Callable[[int, range], Floats], backend: Backend) -> Tables:
        tables = {"root": shock_root(self.model.process)}
        for product in range(len(self.specs)):
            rules: dict[Bump, Rule] = {}
            for place, (bump, scenario) in enumerate(self._fits.items()):
                market = self.model.bumped(bump) if place else self.model
                choices = _gathered(self._on_paths(product, market, backend), draw, self.fit_paths)
                near, today = rules.get(scenario), self.may_exercise_today
                rules[bump] = rule = fit_rule(choices, self.basis, today, backend, near)
                tables |= {f"{product}.{place}.{k}": v for k, v in rule._asdict().items()}
        return tables

    def use_fit(self, tables: Tables) -> None:
        self._root = tables["root"]
        self._rules = [
            {
                bump: Rule(*(np.array(tables[f"{product}.{place}.{k}"]) for k in Rule._fields))
                for place, bump in enumerate(self._fits)
            }
            for product in range(len(self.specs))
        ]

    def with_products(self, specs: Sequence[Any]) -> Self:
        """Return a pricer of today's prices of some of the products, under their rules."""
        if len(specs) == len(self.specs) and not self._bounded:
            return self
        pricer = type(self)(specs, self.model)
        rules = dict(zip(self.ids, self._rules, strict=False))
        pricer._rules = [rules[name] for name in pricer.ids if rules]
        return pricer

    def evaluate(self, observations: Observations[Any, Any]) -> Outputs:
        model, backend = observations.model, observations.backend
        values = np.empty((len(self.outputs), len(self.specs), observations.path_count))
        from_today = np.zeros(observations.path_count)
        fitted_in = model.bump if model.bump in self._fits else self._kept[model.bump]
        for product, size in enumerate(self.sizes):
            rule = self._rules[product][fitted_in]
            choices = self.choices(product, model, observations.state, backend.compiled)
            if rule.today[0]:
                gains = choices.gains[0]
            else:
                gains = follow(choices, self.basis, rule, from_today, backend.compiled)
            values[:, product] = size * (choices.known + gains)
            if model.bump in self._bounded:
                gap = DualityGap(
                    self._on_paths(product, model, backend),
                    self.basis,
                    rule,
                    model.process,
                    self._root,
                    self.known_steps,
                    self.may_exercise_today,
                    backend,
                )
                values[1, product] += size * gap.samples(choices, self._one_in)
                values[1, product] += self.between_dates(product, model)
        return Outputs(values.reshape(-1, observations.path_count))

    @classmethod
    def assumptions(cls, specs: Sequence[Any], model: Any) -> Iterator[str]:
        yield _LOWER_BOUND

    def _on_paths(self, product: int, model: Any, backend: Backend) -> Callable[[Floats], Choices]:
        compiled = backend.compiled
        return lambda paths: self.choices(
            product, model, model.simulate(paths, 1.0, compiled), compiled
        )


def _dynamics(bump: Bump) -> tuple[float, ...]:
    return bump.shift, bump.volatility_shift, bump.asset_volatility_shift


def _gathered(
    choices_on: Callable[[Floats], Choices], draw: Callable[[int, range], Floats], wanted: int
) -> Choices:
    """Return the choices on a fit's paths, which are simulated a tile at a time."""
    first = choices_on(draw(0, range(_FIT_TILE)))
    fitting = max(_MOST_FIT_NUMBERS // sum(array.size for array in first[:4]), 1)
    count = min(wanted, _FIT_TILE << (fitting.bit_length() - 1))
    arrays = [np.empty((*array.shape[:-1], count)) for array in first[:4]]
    for start in range(0, count, _FIT_TILE):
        tile = choices_on(draw(0, range(start, start + _FIT_TILE))) if start else first
        for whole, part in zip(arrays, tile[:4], strict=True):
            whole[..., start : start + _FIT_TILE] = part
    return Choices(arrays[0], arrays[1], arrays[2], arrays[3], first.known)
