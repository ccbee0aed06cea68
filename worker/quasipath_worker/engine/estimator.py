"""The one estimator: from the replicates' moments to values, intervals and their history."""

import math
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from quasipath_shared.base.wording import listed
from quasipath_shared.results.estimate import Estimate
from quasipath_shared.results.result import MeasureFailure, Stage
from quasipath_shared.specs.base import TOTAL_ID
from quasipath_shared.specs.job import Job
from quasipath_shared.specs.measures import RISK_UNITS, UNITS
from quasipath_shared.specs.method import Method
from quasipath_shared.specs.position import Position
from quasipath_worker.engine.interval_checks import IntervalChecks
from quasipath_worker.engine.preparation import Prepared
from quasipath_worker.engine.step_notes import StepNotes
from quasipath_worker.market.bumps import Bump
from quasipath_worker.measures.base import Measure, MergedBatch, Valuation
from quasipath_worker.measures.total import Total
from quasipath_worker.numerics.arrays import Floats
from quasipath_worker.numerics.intervals import Interval, interval
from quasipath_worker.numerics.moments import Moments
from quasipath_worker.pricers.base import Pricer
from quasipath_worker.registry import MEASURES, measure_of, scenario_bumps
from quasipath_worker.sampling.method_defaults import paths_a_sample

# A run stops when its spread happens to be small, so its last interval is too short by about this.
_STOPPING_ALLOWANCE = 1.05

_Totals = dict[tuple[str | None, str], Total]
"""The totals by scenario and measure."""

# Below four replicates, Student's interval is too wide to draw beside the others.
_FEWEST_REPLICATES = 4
_PRODUCTS_TO_LOOK_AT = 10


class _Column(NamedTuple):
    """One measure in one scenario, for every security of a batch."""

    measure: Measure
    labels: dict[str, Any]
    """The fields that its estimates share: the measure, the scenario and the unit."""
    numbers: list[list[list[Any]]]
    """The value, standard error, low end and high end, by security and then by tenor."""
    values: Floats
    """[1 + replicate, security, tenor]"""

    def estimates(self, name: str, position: int) -> list[Estimate]:
        """Return one security's estimates, or none if any of its numbers is missing."""
        along = self.numbers[position]
        # A sum of finite numbers can overflow, so only a finite one settles it.
        given = [n for numbers in along for n in numbers if n is not None]
        if not (math.isfinite(sum(given)) or all(map(math.isfinite, given))):
            return []
        places: list[dict[str, Any]] = [
            {"tenor": tenor} for tenor in self.measure.tenors or (None,)
        ]
        if self.measure.by_asset and len(along) > 1:
            places = [{"asset": asset} for asset in range(len(along))]
        return [
            Estimate(product=name, **self.labels, **place, value=x, stderr=e, low=low, high=high)
            for place, (x, e, low, high) in zip(places, along, strict=True)
        ]


class Estimator:
    """Turns merged moments into estimates, in the order of the job's products."""

    def __init__(self, prepared: Prepared) -> None:
        self._job, self._method, self._portfolio = prepared.job, prepared.method, prepared.portfolio
        self.checks, self.steps = IntervalChecks(prepared), StepNotes(prepared)
        self._integrated = prepared.sampler.integrated
        self.totals: _Totals = {}
        self.replicate_values: list[list[float]] | None = None
        """If this is made a list, each estimate's values by replicate are added to it."""

    def estimates(
        self, replicates: list[Moments], first: int | None = None, *, has_company: bool = False
    ) -> Iterator[Estimate | MeasureFailure]:
        """Yield every number and then the totals, or only today's of the `first` securities.

        Products that are valued beside a book have company, and only add to `totals`.
        """
        scenarios = dict(islice(scenario_bumps(self._job).items(), 1 if first else None))
        securities, totals = self._portfolio.securities, {}
        is_held = any(
            isinstance(p, Position) and p.quantity is not None for p in self._portfolio.specs
        )
        if has_company or (not first and (len(securities) > 1 or is_held)):
            has_total = has_company or is_held or any(p.has_total for p in self._portfolio.pricers)
            # Options that nobody holds have no total, whatever their measures.
            are_options = all(isinstance(p, Position) for p in self._portfolio.specs)
            of_risk = () if are_options or "spot" in self._job.model.provides else RISK_UNITS
            asked = ((s, m) for s in scenarios for m in self._job.measures_in(s))
            self.totals = totals = {(s, m): Total() for s, m in asked if has_total or m in of_risk}
        # A batch is computed when its first security is reached, and dropped after its last.
        begun: dict[Pricer, list[tuple[Valuation, _Column]]] = {}
        for batch, position in securities[:first]:
            pricer, name = batch.pricer, batch.pricer.ids[position]
            if pricer not in begun:
                merged = MergedBatch(self._portfolio, batch, replicates, pricer in self._integrated)
                begun[pricer] = list(self._columns(merged, scenarios, totals))
            for valuation, column in begun.pop(pricer) if name == pricer.ids[-1] else begun[pricer]:
                yield from (found := self._estimates_of(column, name, position))
                if not found:
                    why = column.measure.why_missing(valuation, position)
                    yield MeasureFailure(product=name, message=why, **column.labels)
        for (label, name), total in totals.items():
            if total.counted and not has_company:
                measure = total.measure or MEASURES[name]
                labels = {"measure": name, "scenario": label, "unit": total.unit or UNITS[name]}
                values = total.values(measure, self._job.horizon)[:, None]
                whole = _Column(
                    measure, labels, self._numbers(values, bias=total.bias_bound), values
                )
                yield from self._estimates_of(whole, TOTAL_ID, 0)

    def _estimates_of(self, column: _Column, name: str, position: int) -> list[Estimate]:
        found = column.estimates(name, position)
        if found and self.replicate_values is not None:
            self.replicate_values += column.values[1:, position].T.tolist()
        return found

    def warnings_of_totals(self) -> Iterator[str]:
        """Yield what the totals left out, once all of `estimates` has been taken."""
        missing: dict[tuple[str, ...], dict[str, None]] = {}
        for (_, measure), total in self.totals.items():
            if total.left_out and total.counted:
                missing.setdefault(tuple(total.left_out), {})[measure] = None
        for names, measures in missing.items():
            listing = listed([repr(name) for name in names])
            yield f"the total leaves out {listing}, in {', '.join(measures)}"

    def _columns(
        self, merged: MergedBatch, scenarios: dict[str | None, Bump], totals: _Totals
    ) -> Iterator[tuple[Valuation, _Column]]:
        """Yield every measure of a batch in every scenario, and add each to its total."""
        pricer, replicates = merged.batch.pricer, merged.replicates
        shape = 1 + len(replicates), len(pricer.ids)
        units = pricer.specs[0].units_under(self._job.model)
        for label, bump in scenarios.items():
            valuation = Valuation(merged, bump)
            for name in self._job.measures_in(label):
                if name not in units:  # A hedge lacks most of a mortgage's measures.
                    totals.get((label, name), Total()).left_out += pricer.ids
                    continue
                measure = self.steps.added_to(measure_of(name, pricer), pricer, label)
                values, floors = measure.compute(valuation), [[0.0]]
                if not measure.has_an_axis:
                    values = np.broadcast_to(values, shape)[..., None]
                if (label, name) in totals:
                    totals[label, name].add(measure, valuation, values, units[name])
                if measure.output == name:
                    floors = self.checks.least_errors(
                        merged.batch, valuation.market(), name, replicates
                    )
                labels = {"measure": name, "scenario": label, "unit": units[name]}
                numbers = self._numbers(values, np.abs(values[0]) * floors, measure.bias(valuation))
                yield valuation, _Column(measure, labels, numbers, values)

    def _numbers(
        self, values: Floats, least: Floats | float = 0.0, bias: Floats | float = 0.0
    ) -> list[list[list[Any]]]:
        """Return each value with its error and interval, from [1 + replicate, security, tenor]."""
        numbers = interval_of(values, self._job, self._method, least)
        if np.any(bias) and (len(values) > 2 or not self._job.model.is_random):
            value, stderr, low, high = numbers
            numbers = Interval(value, np.hypot(stderr, np.divide(bias, 2)), low - bias, high + bias)
        nested: list[list[list[Any]]] = np.stack(numbers, axis=-1).tolist()
        return nested


def interval_of(values: Floats, job: Job, method: Method, least: Floats | float = 0.0) -> Interval:
    """Return the intervals of values, [1 + replicate, ...], under a job's method."""
    pooled, replicates = values[0], values[1:]
    if not job.model.is_random:  # The value is exact, so its error is zero, not unknown.
        replicates = np.array([pooled, pooled])
    stretch = _STOPPING_ALLOWANCE if method.has_tolerance else 1.0
    return interval(pooled, replicates, method.confidence, least, stretch)


def convergence_history(
    estimator: Estimator,
    method: Method,
    rounds: Sequence[list[Moments]],
    latest: Sequence[Estimate],
) -> list[Stage]:
    """Return the stages of a result's `narrowing`, from the replicates' moments after each round.

    The first round is shown in parts, from a growing number of its replicates. `latest` are the
    estimates after the last round, and the stages follow the first of them that has an error.
    """
    leading = list(islice(dict.fromkeys(e.product for e in latest), _PRODUCTS_TO_LOOK_AT))
    todays = (e for e in latest if e.scenario is None and e.product != TOTAL_ID)
    if not (last := next((e for e in todays if e.stderr and e.product in leading), None)):
        return []
    first = rounds[0]
    # A run to a tolerance gets its other stages from its rounds.
    counts = [len(first) // 2] if method.has_tolerance else filter(_is_shown, range(1, len(first)))
    parts = [first[:n] for n in counts if n >= _FEWEST_REPLICATES]

    def stage(replicates: list[Moments], estimate: Estimate) -> Stage:
        paths = sum(moments.count for moments in replicates) * paths_a_sample(method)
        return Stage(paths=paths, estimate=estimate)

    stages = []
    for replicates in (*parts, *rounds[:-1]):
        numbers = estimator.estimates(replicates, _PRODUCTS_TO_LOOK_AT)
        alike = (e for e in numbers if (e.product, e.measure) == (last.product, last.measure))
        if found := next((e for e in alike if isinstance(e, Estimate) and e.stderr), None):
            stages.append(stage(replicates, found))
    return [*stages, stage(rounds[-1], last)]


def _is_shown(replicates: int) -> bool:
    """Whether a count is among 4, 6, 8, 12, 16, 24 and so on, which suit a logarithmic axis."""
    return (replicates if replicates % 3 else replicates // 3).bit_count() == 1
