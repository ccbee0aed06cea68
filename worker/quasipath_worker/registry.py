"""The one table from specs to the models, pricers and measures that implement them."""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from functools import cache
from importlib.metadata import entry_points
from typing import Any

import numpy as np

from quasipath_shared.base import limits
from quasipath_shared.base.errors import InvalidJobError, Problem, refuse, within
from quasipath_shared.base.wording import choices
from quasipath_shared.specs.base import PLUGIN_GROUP, ModelSpec, OutsideProduct, ProductSpec
from quasipath_shared.specs.job import Job
from quasipath_shared.specs.models.black_scholes import BlackScholes
from quasipath_shared.specs.position import Position
from quasipath_worker.market.bumps import Bump
from quasipath_worker.measures import (
    durations,
    greeks,
    model_risk,
    options,
    prices,
    returns,
    yields,
)
from quasipath_worker.measures.base import INTEGRAL, VARIANCE, Measure, mean_of
from quasipath_worker.models.base import Model, SpotModel
from quasipath_worker.models.black_scholes import BlackScholesModel
from quasipath_worker.models.g2 import G2Model
from quasipath_worker.models.heston import HestonModel
from quasipath_worker.models.hull_white import HullWhiteModel
from quasipath_worker.models.integration_domain import IntegrationDomainModel
from quasipath_worker.models.lognormal_rate import LognormalRateModel
from quasipath_worker.models.vasicek import VasicekModel
from quasipath_worker.numerics.arrays import Floats
from quasipath_worker.pricers.base import Pricer, Request
from quasipath_worker.pricers.bonds.base import FixedIncomePricer
from quasipath_worker.pricers.bonds.coupon_bond import CouponBondPricer
from quasipath_worker.pricers.exercise.bermudan import AmericanPricer, BermudanPricer
from quasipath_worker.pricers.functions import IntegrandPricer, PayoffPricer
from quasipath_worker.pricers.grouping import in_groups
from quasipath_worker.pricers.mortgages.cmo import CmoPricer
from quasipath_worker.pricers.mortgages.paskov_mbs import PaskovMbsPricer
from quasipath_worker.pricers.mortgages.pool import PoolPricer
from quasipath_worker.pricers.options.asian import AsianPricer
from quasipath_worker.pricers.options.barrier import BarrierPricer
from quasipath_worker.pricers.options.basket import BasketPricer
from quasipath_worker.pricers.options.lookback import LookbackPricer
from quasipath_worker.pricers.options.stochastic_volatility import with_a_formula
from quasipath_worker.pricers.options.vanilla import DigitalPricer, EuropeanPricer
from quasipath_worker.pricers.plugin import ScriptPricer, adapter_of, plugin_pricer
from quasipath_worker.pricers.plugin import defined_kernel as defined_kernel
from quasipath_worker.pricers.plugin import is_from_a_script as is_from_a_script
from quasipath_worker.pricers.portfolio import Portfolio
from quasipath_worker.pricers.rates.cap_floor import CapPricer, FloorPricer
from quasipath_worker.pricers.rates.swaption import SwaptionPricer
from quasipath_worker.sampling.method_defaults import splits_into, takes_closed_forms

MODELS: dict[str, type[Model]] = {
    "black_scholes": BlackScholesModel,
    "g2": G2Model,
    "heston": HestonModel,
    "hull_white": HullWhiteModel,
    "integration_domain": IntegrationDomainModel,
    "lognormal_rate": LognormalRateModel,
    "static": HullWhiteModel,
    "vasicek": VasicekModel,
}
PRICERS: dict[str, type[Pricer]] = {
    "american": AmericanPricer,
    "asian": AsianPricer,
    "barrier": BarrierPricer,
    "basket": BasketPricer,
    "bermudan": BermudanPricer,
    "cap": CapPricer,
    "cmo": CmoPricer,
    "coupon_bond": CouponBondPricer,
    "digital": DigitalPricer,
    "european": EuropeanPricer,
    "floor": FloorPricer,
    "integrand": IntegrandPricer,
    "lookback": LookbackPricer,
    "paskov_mbs": PaskovMbsPricer,
    "payoff": PayoffPricer,
    "pool": PoolPricer,
    "script": ScriptPricer,
    "swaption": SwaptionPricer,
}
MEASURES = {INTEGRAL.name: INTEGRAL, VARIANCE.name: VARIANCE} | {
    measure.name: measure
    for file in (durations, model_risk, prices, returns, yields)
    for measure in file.MEASURES
}
# A pricer that has this measure has it as an output. This entry is for the products beside it.
MEASURES["upper_bound"] = mean_of("upper_bound")._replace(output=None)
_GREEKS = {measure.name: measure for measure in greeks.MEASURES}
_OF_OPTIONS = {measure.name: measure for measure in options.MEASURES}

_Batch = dict[int, ProductSpec]
"""The products that one pricer values, each by its position in the job."""

# This is enough for the most steps allowed, even if rounding gives each several spellings.
_MOST_TIMES = 4 * limits.MAX_STEPS


def pricer_type(kind: str) -> type[Pricer]:
    """Return the pricer of a kind of product: ours, this program's, or an installed package's.

    A kind only ever names a class that is already here, so it can bring no code of its own.
    """
    if kind in PRICERS:
        return PRICERS[kind]
    defined = defined_kernel(kind)
    if defined and (is_from_a_script(defined) or not _is_installed(kind)):
        return adapter_of(defined)
    return _installed_pricer(kind)


@cache
def _is_installed(kind: str) -> bool:
    return kind in entry_points(group=PLUGIN_GROUP).names


@cache
def _installed_pricer(kind: str) -> type[Pricer]:
    installed = entry_points(group=PLUGIN_GROUP)
    if kind in installed.names:
        return plugin_pricer(installed[kind])
    known = [*(name for name in PRICERS if name != "script"), *sorted(installed.names)]
    fault = (
        f"unknown kind; {choices(kind, known)}. "
        "A product of your own must be installed where the job is valued; "
        "for a cluster, that is on the server and on every worker"
    )
    raise InvalidJobError(Problem("kind", kind, fault))


def measure_of(name: str, pricer: Pricer) -> Measure:
    """Return what a measure means for a pricer: the mean of its own output, if it has that one."""
    if name in pricer.outputs and not pricer.means_per_security:
        weights = MEASURES[name].total_weights if name in MEASURES else None
        return mean_of(name)._replace(total_weights=weights)
    if (
        name in _GREEKS
        and isinstance(pricer.model, SpotModel)
        and isinstance(pricer.specs[0], Position)
    ):
        return _GREEKS[name]
    if name == "variance" or pricer.spec_type.kind_name() in PRICERS:
        is_an_option = name in _OF_OPTIONS and not isinstance(pricer, FixedIncomePricer)
        return _OF_OPTIONS[name] if is_an_option else MEASURES[name]
    fault = f"is not among the outputs of {type(pricer).__name__}; add it there"
    raise InvalidJobError(Problem("measures", name, fault))


def scenario_bumps(job: Job) -> dict[str | None, Bump]:
    """Return each scenario's move of the market by its label, after today's, which has none."""
    return {None: Bump()} | {s.label: Bump(**s.model_dump(exclude={"name"})) for s in job.scenarios}


def with_known_products(job: Job) -> Job:
    """Return the job with each plug-in's product checked against the plug-in's own spec.

    A book becomes `Pool` objects, since only engine/books values it as columns.
    """
    job = job.with_books_as_pools()
    if not any(isinstance(product, OutsideProduct) for product in job.products):
        return job
    products = list(job.products)

    def problems() -> Iterator[Problem]:
        for position, product in enumerate(job.products):
            try:
                if isinstance(product, OutsideProduct):
                    fields = product.model_dump(exclude_unset=True)
                    products[position] = pricer_type(product.kind).spec_type(**fields)
            except InvalidJobError as error:
                yield from within(f"products[{position}]", error.problems)

    refuse(problems())
    return job.replace(products=products)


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
            moves = (
                measure_of(name, pricer).own_bumps(pricer) for name in names if name in _GREEKS
            )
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
    return MODELS[spec.kind](spec, np.array([years]))


def _build_model(spec: ModelSpec, batches: Iterable[_Batch]) -> Model:
    schedules, held = [], 0
    products = [product for batch in batches for product in _with_own_dates(batch)]
    for product in products:
        schedules.append(pricer_type(product.kind).observation_times_under(product, spec))
        if (held := held + len(schedules[-1])) > 2 * _MOST_TIMES:
            schedules = [_distinct(schedules)]
            held = len(schedules[0])
    model = MODELS[spec.kind](spec, _distinct(schedules))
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
    times = np.unique(np.concatenate(schedules))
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
