"""What was stored about a job's time steps, for its intervals, assumptions and warnings."""

from collections.abc import Iterator, Sequence

from quasipath_shared.base.wording import count, listed
from quasipath_shared.results.estimate import Estimate
from quasipath_worker.engine.preparation import Prepared
from quasipath_worker.engine.step_bias import Column, columns_of, stepped
from quasipath_worker.engine.step_choice import BOUNDS, COUNTS, UNSEEN
from quasipath_worker.measures.base import Measure
from quasipath_worker.pricers.base import Pricer

EstimateKey = tuple[str, str | None, str]
"""A product, a scenario and a measure."""


class StepNotes:
    """The bounds on the bias of a job's steps. They are empty under a model that has none."""

    def __init__(self, prepared: Prepared) -> None:
        self._prepared, portfolio, tables = prepared, prepared.portfolio, prepared.tables
        self._places = dict(columns_of(prepared.job, portfolio)) if BOUNDS in tables else {}
        self._batches = {pricer: n for n, pricer in enumerate(portfolio.pricers)}
        self.bounds: dict[EstimateKey, float] = {}
        self._unseen: set[EstimateKey] = set()
        for (batch, label, name), at in self._places.items():
            keys = [(product, label, name) for product in portfolio.pricers[batch].ids]
            self.bounds.update(zip(keys, tables[BOUNDS][at].tolist(), strict=True))
            self._unseen.update(k for k, flag in zip(keys, tables[UNSEEN][at], strict=True) if flag)

    def added_to(self, measure: Measure, pricer: Pricer, scenario: str | None) -> Measure:
        """Return a measure whose bound on its bias includes that of the steps."""
        if not self._places:
            return measure
        at = self._places[Column(self._batches[pricer], scenario, measure.name)]
        bounds = self._prepared.tables[BOUNDS][at, None]
        return measure._replace(bias=lambda valuation: measure.bias(valuation) + bounds)

    def assumptions(self) -> Iterator[str]:
        if not self.bounds:
            return
        job, portfolio = self._prepared.job, self._prepared.portfolio
        steps, years = int(self._prepared.tables[COUNTS].sum()), portfolio.model.process.times[-1]
        chosen = "" if stepped(portfolio).has_given_steps else ", chosen by auto"
        largest = dict.fromkeys(job.measures, 0.0)
        for (_, _, name), bound in self.bounds.items():
            largest[name] = max(largest[name], bound)
        sizes = ", ".join(f"{bound:.2g} in {name}" for name, bound in largest.items())
        yield (
            f"model: {count(steps, 'time step')}, or {steps / years:.4g} a year{chosen}; their "
            f"bias is estimated to be at most {sizes}, and each interval is widened by the bound "
            "on its own bias"
        )

    def warnings(self, estimates: Sequence[Estimate]) -> Iterator[str]:
        first = self._prepared.job.measures[0]
        sampled = [e for e in estimates if e.measure == first and e.stderr] if self.bounds else []
        if names := _products([e for e in sampled if key_of(e) in self._unseen]):
            yield (
                f"the bias of the time steps is unknown for {names}, and is not in the interval, "
                "because the payoff was zero on every path that measured the bias; compare the "
                "results from two values of model.steps_per_year"
            )
        swamped = [e for e in sampled if self.bounds.get(key_of(e), 0) > 0.75 * (e.half_width or 0)]
        if not self._prepared.method.has_tolerance and (names := _products(swamped)):
            yield (
                f"the bound on the bias of the time steps is most of the interval of {names}, so "
                "more paths would not narrow it; raise model.steps_per_year"
            )


def key_of(estimate: Estimate) -> EstimateKey:
    return estimate.product, estimate.scenario, estimate.measure


def _products(estimates: Sequence[Estimate]) -> str:
    names = list(dict.fromkeys(repr(estimate.product) for estimate in estimates))
    return listed(names) if names else ""
