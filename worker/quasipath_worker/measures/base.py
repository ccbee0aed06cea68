"""What a measure must supply, and the merged outputs from which it is computed.

An array of values is [1 + replicate, security]: first the value from all the paths together, and
then the value from each replicate, whose spread gives the error bar.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce
from operator import add
from typing import Any, NamedTuple

import numpy as np

from quasipath_worker.market.bumps import Bump
from quasipath_worker.numerics.arrays import Floats
from quasipath_worker.numerics.caching import cached
from quasipath_worker.numerics.intervals import standard_error
from quasipath_worker.numerics.moments import Moments, stacked
from quasipath_worker.pricers.portfolio import Batch, Portfolio

OVERFLOW = "the computation overflowed; check the scale of the amounts, rates and volatilities"


@dataclass(eq=False)
class MergedBatch:
    """The outputs of one batch in every market, merged over the blocks of each replicate."""

    portfolio: Portfolio
    batch: Batch
    replicates: Sequence[Moments]
    is_preintegrated: bool = False

    def moments(self, output: str, market: int) -> tuple[Moments, Floats, Floats]:
        """Return an output's pooled moments, and each replicate's means and variances."""
        counts, means, squares = stacked(self.replicates, self.batch.rows_of(market, output))
        return Moments.pooled(counts, means, squares), means, squares / counts

    @cached
    def output(self, output: str, market: int) -> Floats:
        """Return the mean of an output that is kept by path, [1 + replicate, security]."""
        if (pricer := self.batch.pricer).is_exact:
            prices = pricer.in_market(self.portfolio.markets[market]).closed_form()
            return np.tile(prices, (1 + len(self.replicates), 1))
        pooled, means, _ = self.moments(output, market)
        return np.vstack((pooled.mean, means))

    @cached
    def means(self) -> Floats:
        """Return the outputs kept only as means, [1 + replicate, security, market, mean]."""
        own = self.batch.means
        parts = [
            Moments(r.count, r.mean[len(r.squares) :][own], np.empty(0)) for r in self.replicates
        ]
        means = [moments.mean for moments in (reduce(add, parts), *parts)]
        shape = len(means), len(self.portfolio.markets), len(self.batch.pricer.ids), -1
        return np.reshape(means, shape).swapaxes(1, 2)


class GivenMeans(MergedBatch):
    """A batch of pools whose `means` come from weighted paths, or from a sum over their loans."""

    def __init__(self, portfolio: Portfolio, means: Floats) -> None:
        super().__init__(portfolio, portfolio.batches[0], ())
        self._means = means
        self.pricer: Any = self.batch.pricer

    def means(self) -> Floats:
        return self._means


class Valuation:
    """One batch in one scenario, or today. Every measure is a function of this."""

    def __init__(self, merged: MergedBatch, scenario: Bump) -> None:
        self.merged, self._scenario = merged, scenario
        self.pricer: Any = merged.batch.pricer
        self.model: Any = merged.portfolio.markets[self.market()]

    def market(self, bump: Bump = Bump()) -> int:  # noqa: B008
        """Return the position of the scenario's market, moved by one of the measure's bumps."""
        return self.merged.portfolio.positions[self._scenario.then(bump)]


class Weights(NamedTuple):
    """How securities add up: the total is Σ value × `numerator`, over Σ `denominator` if given."""

    numerator: Floats
    denominator: Floats | None
    values: Floats | None = None
    """What to add up in place of the measure's own values, where those do not add."""


class Measure(NamedTuple):
    """One kind of number in a result. Its name and unit are listed with the specs."""

    name: str
    compute: Callable[[Valuation], Floats]
    """Returns values that broadcast to [1 + replicate, security], with a further axis if there
    are `tenors`. NaN marks a value that cannot be had."""
    total_weights: Callable[[Valuation], Weights] | None = None
    bumps: Callable[[Any], Sequence[Bump]] = lambda model: ()
    """Takes the model's spec, and returns the moves of the market at which prices are needed."""
    tenors: Sequence[float] = ()
    why_missing: Callable[[Valuation, int], str] = lambda valuation, position: OVERFLOW
    output: str | None = None
    """The output by path of which this is the mean or the variance, if there is one."""
    needs_other_spreads: bool = False
    """Set if it needs a security's price at a spread other than its own."""
    from_total: Callable[[Floats, Any], Floats] = lambda total, horizon: total
    """Turns the total of the `values` of its weights into the measure, given the job's horizon."""
    own_bumps: Callable[[Any], Sequence[Bump]] = lambda pricer: ()
    """Takes a pricer, and returns further moves at which only its own prices are needed."""
    by_asset: bool = False
    """Set if its values have a further axis, with an entry for each asset."""
    bias: Callable[[Valuation], Floats | float] = lambda valuation: 0.0
    """Returns a bound on the error that no replicate shows, as [security, axis] or less."""
    is_of_a_position: bool = False
    """Set if its values count a product's quantity, and are not for one unit."""

    @property
    def has_an_axis(self) -> bool:
        return bool(self.tenors) or self.by_asset


def mean_of(output: str) -> Measure:
    """Return the measure that is the mean of something that a pricer computes on each path."""
    return Measure(output, lambda v: v.merged.output(output, v.market()), output=output)


def _variance(valuation: Valuation) -> Floats:
    # Squares about the pooled mean fall short by that mean's own variance. Adding it back is
    # Bessel's correction, in a form that also holds for dependent, quasi-random points.
    pooled, means, variances = valuation.merged.moments("price", valuation.market())
    stderr = standard_error(means) if len(means) > 1 else 0.0
    whole = pooled.squares / pooled.count + stderr * stderr
    return np.vstack((whole, variances + (means - pooled.mean) ** 2))


VARIANCE = Measure("variance", _variance, output="price")
INTEGRAL = mean_of("price")._replace(name="integral")
