"""A job's pricers and markets together: Gaussian paths in, every output out."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cache, cached_property
from itertools import chain, compress, cycle, groupby
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from quasipath_shared.specs.base import ProductSpec
from quasipath_worker.market.bumps import Bump
from quasipath_worker.models.base import Backend, LognormalModel, Model, Observations
from quasipath_worker.numerics.arrays import Floats
from quasipath_worker.numerics.caching import cached
from quasipath_worker.pricers.base import Integrated, Outputs, Pricer

_PRODUCTS_IN_A_SAMPLE = 16
# The formulas of preintegration hold exp(slope²/2), which must not come near overflowing.
_STEEPEST_SLOPE = 20
# On a narrower tile the shared computation of key rates is no quicker than their own markets.
_FEWEST_PATHS_TO_SHARE = 16

_volatility_shift = attrgetter("volatility_shift")


class Tile(NamedTuple):
    """The Gaussian paths `sign * paths`, with their weights under any change of measure."""

    paths: Floats
    sign: float = 1.0
    weights: Floats | None = None


class Batch(NamedTuple):
    """A pricer, and where its numbers lie among the portfolio's `Outputs`."""

    pricer: Pricer
    rows: range
    """Of `by_path`, in the order [market, output, security]."""
    means: slice
    """Of `means`, in the order [market, security, mean]."""
    markets_by_path: Mapping[int, int]
    """The markets in which it has `rows`, and the position of each among those."""

    def rows_of(self, market: int, output: str = "price") -> range:
        """Return one output's row for each security. It is empty if that is not kept by path."""
        outputs, count = self.pricer.outputs, len(self.pricer.ids)
        place = self.markets_by_path.get(market, len(self.markets_by_path))
        first = (place * len(outputs) + outputs.index(output)) * count
        return self.rows[first : first + count]


class Portfolio:
    """The products of a job in batches, and the model in each market, with today's first."""

    def __init__(
        self,
        specs: Sequence[ProductSpec],
        model: Model,
        pricers: Sequence[Pricer],
        bumps: Sequence[Bump] = (),
        own_bumps: Mapping[Pricer, Sequence[Bump]] = {},
        is_split: bool = False,
    ) -> None:
        """Every pricer is valued under `bumps`, and under its `own_bumps`.

        If it `is_split`, the pricers of each model come together, and `model` is the largest.
        """
        shared = dict.fromkeys((Bump(), *bumps))
        self.specs, self.model, self.pricers = specs, model, pricers
        every = shared | dict.fromkeys(chain.from_iterable(own_bumps.values()))
        self.positions = {bump: n for n, bump in enumerate(every)}
        """The position in `markets` of each bump."""
        self.markets = [model.bumped(bump) if n else model for bump, n in self.positions.items()]
        # Markets of equal volatility are valued in a row, so that one state is held at a time.
        self._order = [self.positions[b] for b in sorted(self.positions, key=_volatility_shift)]
        self.batches: list[Batch] = []
        self.row_count = self.mean_count = 0
        for pricer in pricers:
            count, each = len(pricer.ids), pricer.means_per_security
            row, mean = self.row_count, self.mean_count
            own = [Bump()] if each else shared | dict.fromkeys(own_bumps.get(pricer, ()))
            by_path = {self.positions[bump]: place for place, bump in enumerate(own)}
            by_path = {} if pricer.is_exact else by_path
            self.row_count += count * len(pricer.outputs) * len(by_path)
            self.mean_count += count * each * len(self.markets)
            rows, means = range(row, self.row_count), slice(mean, self.mean_count)
            self.batches.append(Batch(pricer, rows, means, by_path))
        self.is_split = is_split
        self._bumps, self._own_bumps = bumps, own_bumps

    @cached_property
    def _parts(self) -> list["Portfolio"]:
        simulated, parts = (pricer for pricer in self.pricers if not pricer.is_exact), []
        for model, members in groupby(simulated, attrgetter("model")):
            own = {pricer: self._own_bumps.get(pricer, ()) for pricer in members}
            specs = [spec for pricer in own for spec in pricer.specs]
            parts.append(Portfolio(specs, model, list(own), self._bumps, own))
        return parts

    @property
    def groups(self) -> list["Portfolio"]:
        """The parts that have paths of their own. Their rows, in this order, are the whole's."""
        return self._parts if self.is_split else [self]

    @property
    def has_greeks(self) -> bool:
        return any(self._own_bumps.values())

    def price_rows(self, batch: Batch) -> Iterator[int]:
        """Yield the rows of a batch's prices, market by market."""
        return (row for market in batch.markets_by_path for row in batch.rows_of(market))

    @cached_property
    def securities(self) -> list[tuple[Batch, int]]:
        """Each security's batch and its position there, in the order of the job."""
        by_product: dict[str | None, list[tuple[Batch, int]]] = {s.id: [] for s in self.specs}
        for batch in self.batches:
            # The tranches of a deal all come from the batch's one spec.
            for position, spec in zip(range(len(batch.pricer.ids)), cycle(batch.pricer.specs)):
                by_product[spec.id].append((batch, position))
        return [place for places in by_product.values() for place in places]

    @cached_property
    def shared_key_rates(self) -> dict[Pricer, dict[int, list[int]]]:
        """The key-rate markets that each pricer values together, by the market that they surround.

        Markets are given by their positions.
        """
        around: dict[int, list[int]] = {}
        for bump, market in self.positions.items():
            centre = self.positions.get(bump._replace(key_rate=None, key_shift=0.0))
            if bump.key_rate is not None and centre is not None:
                around.setdefault(centre, []).append(market)
        return {
            pricer: {
                c: keys for c, keys in around.items() if pricer.shares_key_rates(self.markets[c])
            }
            for pricer in self.pricers
        }

    def cost(self) -> float:
        """Return the observations of all the batches, on one path in all the markets."""
        total = 0.0
        for pricer, _, _, by_path in (batch for batch in self.batches if not batch.pricer.is_exact):
            shared = sum(map(len, self.shared_key_rates[pricer].values()))
            total += pricer.cost() * (
                len(self.markets if pricer.means_per_security else by_path) - shared
            )
            total += pricer.key_rate_cost() * shared if shared else 0
        return total

    def sample(self) -> "Portfolio":
        """Return a few evenly spread products in today's market: enough to choose a method by."""
        specs = self.specs[:: -(-len(self.specs) // _PRODUCTS_IN_A_SAMPLE)]
        ids = {spec.id for spec in specs}
        chosen = ((p, [spec for spec in p.specs if spec.id in ids]) for p in self.pricers)
        pricers = [pricer.sample(own) for pricer, own in chosen if own]
        is_whole = pricers == self.pricers and len(self.markets) == 1
        return self if is_whole else Portfolio(specs, self.model, pricers)

    def evaluate(
        self,
        tile: Tile,
        backend: Backend,
        integrated: Mapping[Pricer, Integrated] = {},
        residual: Tile | None = None,
    ) -> Outputs:
        """Return every output in every market.

        The `integrated` pricers get `residual`, if it is given: the tile without their one normal.
        """
        by_path, means = np.empty((self.row_count, tile.paths.shape[1])), np.empty(self.mean_count)
        of_the_residual = self._observe(residual, backend) if residual else None
        may_share = backend.compiled and tile.paths.shape[1] >= _FEWEST_PATHS_TO_SHARE
        for market, whole in zip(self._order, self._observe(tile, backend), strict=True):
            partial = next(of_the_residual) if of_the_residual else whole
            for pricer, rows, own_means, places in self.batches:
                if not (market in places or pricer.means_per_security):
                    continue
                if may_share and (shared := self.shared_key_rates[pricer]):
                    if any(market in keys for keys in shared.values()):
                        continue
                    if keys := shared.get(market):
                        found = pricer.key_rate_means(whole, tuple(self.markets[k] for k in keys))
                        means[own_means].reshape(-1, *found.shape[1:])[keys] = found
                form = integrated.get(pricer)
                seen = partial if form else whole
                if form:
                    values, averages = Outputs(form(seen))
                else:
                    values, averages = pricer.in_market(seen.model).evaluate(seen)
                if pricer.means_per_security:
                    means[own_means].reshape(len(self.markets), -1)[market] = averages.ravel()
                elif seen.weights is not None:
                    values = values * seen.weights
                if (place := places.get(market)) is not None:
                    first = rows.start + place * len(values)
                    by_path[first : first + len(values)] = values
        return Outputs(by_path, means)

    def _observe(self, tile: Tile, backend: Backend) -> Iterator[Observations[Any, Any]]:
        state, shift = None, None
        for model in (self.markets[market] for market in self._order):
            if model.bumps_move_state or model.bump.volatility_shift != shift:
                state = model.simulate(tile.paths, tile.sign, backend.compiled)
                shift = model.bump.volatility_shift
            yield Observations(model, state, backend, tile.paths.shape[1], tile.weights)

    def preintegrated(self, direction: Floats, known: Any = None) -> dict[Pricer, Integrated]:
        """Return the closed forms of the pricers that can integrate this move of the path out.

        If it is `known` which can, a flag for each, then none is asked until it is evaluated.
        """
        model = self.model
        slopes = model.log_slopes(direction) if isinstance(model, LognormalModel) else None
        if slopes is None or np.abs(slopes).max() > _STEEPEST_SLOPE:
            return {}
        if known is None:
            known = [all(_forms(batch, self.markets, direction)) for batch in self.batches]
        return {pricer: _by_market(pricer, direction) for pricer in compress(self.pricers, known)}

    def hessian(self) -> Floats:
        """Return the Hessian of the smooth products' total price in the Gaussian path, at zero."""
        total = np.zeros((self.model.process.dimensions,) * 2)
        for pricer in self.pricers:
            for _, hessian in pricer.derivatives(self.model):
                total += np.asarray(hessian)
        return total


def _forms(
    batch: Batch, markets: Sequence[Model], direction: Floats
) -> Iterator[Integrated | None]:
    """Yield a batch's closed form in each of its markets. A scenario may leave it without one."""
    return (_form_in(batch.pricer, markets[market], direction) for market in batch.markets_by_path)


def _form_in(pricer: Pricer, market: Any, direction: Floats) -> Integrated | None:
    return _form_along(pricer, market, direction.tobytes())


@cached
def _form_along(pricer: Pricer, market: Any, direction: bytes) -> Integrated | None:
    return pricer.in_market(market).preintegrated(market.log_slopes(np.frombuffer(direction)))


def _by_market(pricer: Pricer, direction: Floats) -> Integrated:
    """Return a pricer's closed form, which is made for each market when that is first seen."""
    form: Any = cache(lambda market: _form_in(pricer, market, direction))
    return lambda observations: form(observations.model)(observations)
