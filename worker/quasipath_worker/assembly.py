"""From a job to its `Portfolio`: the batches, their models and the markets."""

from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np

from quasipath_shared.base import limits
from quasipath_shared.base.errors import InvalidJobError, Problem, within
from quasipath_shared.specs.base import ModelSpec, ProductSpec
from quasipath_shared.specs.job import Job
from quasipath_shared.specs.models.black_scholes import BlackScholes
from quasipath_worker.market.bumps import Bump
from quasipath_worker.models.base import Model
from quasipath_worker.numerics.arrays import Floats, distinct
from quasipath_worker.pricers.base import Pricer, Request
from quasipath_worker.pricers.bonds.base import FixedIncomePricer
from quasipath_worker.pricers.grouping import in_groups
from quasipath_worker.pricers.options.stochastic_volatility import with_a_formula
from quasipath_worker.pricers.portfolio import Portfolio
from quasipath_worker.registry import (
    GREEKS,
    measure_of,
    model_type,
    pricer_type,
    scenario_bumps,
    with_known_products,
)
from quasipath_worker.sampling.method_defaults import splits_into, takes_closed_forms

_Batch = dict[int, ProductSpec]
"""The products that one pricer values, each by its position in the job."""

# This is enough for the most steps allowed, even if rounding gives each several spellings.
_MOST_TIMES = 4 * limits.MAX_STEPS


def build_portfolio(job: Job, model: Model | None = None) -> Portfolio:
    """Return the job's model and pricers, in every market that its measures and scenarios need.

    The parts of a book are given one `model`, so that they all see the same paths.
    """
    job = with_known_products(job)
    # An overflow is reported once, by the estimator, for the measures that it spoils.
    with np.errstate(all="ignore"):
        batches = _batches(job.products)
        exact, groups = _exact_and_simulated(job, batches)
        if model or (len(groups) == 1 and not exact):
            model = model or _build_model(job.model, batches)
            return portfolio_of(job, model, [_build_pricer(batch, model) for batch in batches])
        models = [_build_model(job.model, group) for group in groups]
        pricers = [_build_pricer(b, own) for g, own in zip(groups, models, strict=True) for b in g]
        largest = max(models or [model_over(job.model, 1.0)], key=lambda m: m.process.dimensions)
        for batch in exact:
            pricers.append(_build_pricer(batch, largest))
            pricers[-1].is_exact = True
        return portfolio_of(job, largest, pricers, is_split=True)


def _exact_and_simulated(
    job: Job, batches: list[_Batch]
) -> tuple[list[_Batch], list[list[_Batch]]]:
    """Return the batches that closed forms value, and the others in groups that share paths."""
    # Euler steps span all of a job's dates, and so belong to the whole job.
    if not isinstance(job.model, BlackScholes) or job.model.euler_steps:
        return [], [batches]
    exact, simulated = [], []
    takes_formulas = takes_closed_forms(job)
    for batch in batches:
        pricer = pricer_type((first := next(iter(batch.values()))).kind)
        if takes_formulas and pricer.has_closed_form(first) and not _pays_cash(job.model, first):
            exact.append(batch)
        else:
            simulated.append((pricer, first, batch))
    groups = in_groups(simulated, job.model)
    if groups and not splits_into(job, len(groups)):
        return exact, [[batch for _, _, batch in simulated]]
    return exact, groups


def _pays_cash(model: BlackScholes, option: Any) -> bool:
    """Whether an option's asset pays a cash dividend by expiry, and so is not lognormal."""
    own = (paid for paid in model.dividends if (paid.asset or 0) == (option.asset or 0))
    return any(paid.time <= option.expiry * (1 + 1e-9) for paid in own)


def portfolio_of(
    job: Job, model: Model, pricers: Sequence[Pricer], *, is_split: bool = False
) -> Portfolio:
    """Return these pricers in the markets of a job's measures and scenarios."""
    kinds = {type(pricer): pricer for pricer in pricers}.values()
    measures = [measure_of(name, pricer) for name in job.measures for pricer in kinds]
    other_spreads = any(measure.needs_other_spreads for measure in measures)
    horizon = job.horizon if "horizon_return" in job.measures else None
    for pricer in pricers:
        if isinstance(pricer, FixedIncomePricer):
            pricer.keep_payments(for_other_spreads=other_spreads, horizon=horizon)
    markets: list[Bump] = []
    own: dict[Pricer, list[Bump]] = {pricer: [] for pricer in pricers}
    requests: dict[Pricer, list[Request]] = {pricer: [] for pricer in pricers}
    for label, start in scenario_bumps(job).items():
        names = job.measures_in(label)
        bumps = (bump for m in measures if m.name in names for bump in m.bumps(job.model))
        markets += (shared := [start.then(bump) for bump in (Bump(), *bumps)])
        for pricer in pricers:
            moves = (measure_of(name, pricer).own_bumps(pricer) for name in names if name in GREEKS)
            own[pricer] += (moved := [start.then(bump) for move in moves for bump in move])
            requests[pricer].append(Request(shared[0], names, shared + moved))
    for pricer in pricers:
        pricer.expect(requests[pricer], None if job.method.has_tolerance else job.method.paths)
    return Portfolio(job.products, model, pricers, markets, own, is_split)


def with_formulas(job: Job, portfolio: Portfolio) -> Portfolio:
    """Return the portfolio with the pricers for a random variance, unless plain payoffs matter."""
    if not getattr(job.model, "formulas", False) or job.study or "variance" in job.measures:
        return portfolio
    return portfolio_of(job, portfolio.model, list(map(with_a_formula, portfolio.pricers)))


def model_over(spec: ModelSpec, years: float) -> Model:
    """Return a model with monthly steps that reaches this far."""
    return model_type(spec.kind)(spec, np.array([years]))


def _build_model(spec: ModelSpec, batches: Iterable[_Batch]) -> Model:
    schedules, held = [], 0
    products = [product for batch in batches for product in _with_own_dates(batch)]
    for product in products:
        schedules.append(pricer_type(product.kind).observation_times_under(product, spec))
        if (held := held + len(schedules[-1])) > 2 * _MOST_TIMES:
            schedules = [_distinct(schedules)]
            held = len(schedules[0])
    model = model_type(spec.kind)(spec, _distinct(schedules))
    if any(getattr(product, "monitoring", None) == "continuous" for product in products):
        model = model.watched_continuously()
    if (process := model.process).dimensions > limits.MAX_STEPS:
        steps = f"of {process.steps:,} steps and each asset"
        raise _too_many_dimensions(f"{process.dimensions:,} dimensions, one for each {steps}")
    return model


def _with_own_dates(batch: _Batch) -> list[ProductSpec]:
    """Return the products of a batch, or only the first if they differ in nothing but strikes."""
    products = list(batch.values())
    return products[:1] if pricer_type(products[0].kind).columns == ("strike",) else products


def _distinct(schedules: list[Floats]) -> Floats:
    times = distinct(*schedules)
    if len(times) > _MOST_TIMES:
        raise _too_many_dimensions(f"at least {len(times):,} dimensions, one for each date")
    return times


def _too_many_dimensions(needed: str) -> InvalidJobError:
    fault = f"need {needed}, and the limit is {limits.MAX_STEPS:,}; use fewer dates"
    return InvalidJobError(Problem("products", None, fault))


def _batches(products: Sequence[ProductSpec]) -> list[_Batch]:
    batches: list[_Batch] = []
    filling: dict[Hashable, _Batch] = {}
    for position, product in enumerate(products):
        pricer = pricer_type(product.kind)
        key = product.kind, pricer.largest_batch > 1 and pricer.batch_key(product)
        if key not in filling or len(filling[key]) == pricer.largest_batch:
            filling[key] = {}
            batches.append(filling[key])
        filling[key][position] = product
    return batches


def _build_pricer(batch: _Batch, model: Model) -> Pricer:
    position, first = next(iter(batch.items()))
    try:
        return pricer_type(first.kind).type_for(first)(list(batch.values()), model)
    except InvalidJobError as error:
        raise InvalidJobError(*within(f"products[{position}]", error.problems)) from None
