"""Heavy tails under a model whose prices are not lognormal, and whose moments may be infinite."""

from collections.abc import Iterator
from typing import Any, Protocol, runtime_checkable

from quasipath_shared.base.wording import listed
from quasipath_shared.specs.job import Job
from quasipath_worker.models.tail_weights import HEAVY_TAIL
from quasipath_worker.pricers.base import Pricer
from quasipath_worker.pricers.portfolio import Portfolio
from quasipath_worker.registry import scenario_bumps

# An interval rests on the second moment, but holds where that is infinite only by a hair.
_POWER = 1.75


@runtime_checkable
class ModelWithMoments(Protocol):
    def tail_variance(self, power: float, years: float) -> float:
        """Return the log variance of a lognormal price with the same moment, or infinity."""


def heavy_tailed(job: Job, portfolio: Portfolio, order: int = 1) -> list[str]:
    """Return the products whose means, or with an `order` of 2 variances, cannot be trusted."""
    if not isinstance(portfolio.model, ModelWithMoments):
        return []
    scenarios = {bump.volatility_shift: bump for bump in scenario_bumps(job).values()}
    market: Any = portfolio.model.bumped(scenarios[max(scenarios)])
    names = []
    for pricer in filter(_grows_with_the_price, portfolio.pricers):
        for spec in pricer.specs:
            years = pricer.observation_times_under(spec, job.model).max(initial=0.0)
            if order**2 * market.tail_variance(order * _POWER, float(years)) > HEAVY_TAIL:
                names.append(str(spec.id))
    return names


def _grows_with_the_price(pricer: Pricer) -> bool:
    terms = vars(pricer.specs[0])
    is_capped = terms.get("pays") == "cash" or terms.get("style") == "up_out"
    return pricer.tail_power >= 1 and not is_capped


def moment_warnings(job: Job, portfolio: Portfolio) -> Iterator[str]:
    if not isinstance(portfolio.model, ModelWithMoments):
        return
    if names := heavy_tailed(job, portfolio):
        yield (
            f"heavy tails: much of the value of {listed([repr(name) for name in names])} may lie "
            "on paths too rare to be drawn, because the price's second moment is huge or infinite, "
            "so the estimates and their intervals cannot be trusted; value a put and use put-call "
            "parity, or check the model's correlation and variance_volatility"
        )
    elif "variance" in job.measures and heavy_tailed(job, portfolio, order=2):
        yield (
            "heavy tails: the variance rests on paths that are seldom drawn, so it may be too low "
            "and its interval too short; the other measures are not affected"
        )
    if job.method.change_of_measure is True:
        yield (
            "valued without change_of_measure, which is for lognormal prices; "
            f"remove it under model {job.model.kind!r}"
        )
