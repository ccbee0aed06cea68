"""The one table from specs to the models, pricers and measures that implement them."""

from collections.abc import Iterator
from functools import cache
from importlib.metadata import entry_points

from quasipath_shared.base.errors import InvalidJobError, Problem, refuse, within
from quasipath_shared.base.wording import choices
from quasipath_shared.specs.base import PLUGIN_GROUP, OutsideProduct
from quasipath_shared.specs.job import Job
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
from quasipath_worker.pricers.base import Pricer
from quasipath_worker.pricers.bonds.base import FixedIncomePricer
from quasipath_worker.pricers.bonds.coupon_bond import CouponBondPricer
from quasipath_worker.pricers.exercise.bermudan import AmericanPricer, BermudanPricer
from quasipath_worker.pricers.functions import IntegrandPricer, PayoffPricer
from quasipath_worker.pricers.mortgages.cmo import CmoPricer
from quasipath_worker.pricers.mortgages.paskov_mbs import PaskovMbsPricer
from quasipath_worker.pricers.mortgages.pool import PoolPricer
from quasipath_worker.pricers.options.asian import AsianPricer
from quasipath_worker.pricers.options.barrier import BarrierPricer
from quasipath_worker.pricers.options.basket import BasketPricer
from quasipath_worker.pricers.options.lookback import LookbackPricer
from quasipath_worker.pricers.options.vanilla import DigitalPricer, EuropeanPricer
from quasipath_worker.pricers.plugin import ScriptPricer, adapter_of, plugin_pricer
from quasipath_worker.pricers.plugin import defined_kernel as defined_kernel
from quasipath_worker.pricers.plugin import is_from_a_script as is_from_a_script
from quasipath_worker.pricers.rates.cap_floor import CapPricer, FloorPricer
from quasipath_worker.pricers.rates.swaption import SwaptionPricer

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
GREEKS = {measure.name: measure for measure in greeks.MEASURES}
_OF_OPTIONS = {measure.name: measure for measure in options.MEASURES}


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
        name in GREEKS
        and isinstance(pricer.model, SpotModel)
        and isinstance(pricer.specs[0], Position)
    ):
        return GREEKS[name]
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
