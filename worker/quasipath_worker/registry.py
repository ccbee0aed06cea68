"""The one table from specs to the models, pricers and measures that implement them."""

from collections.abc import Iterator
from functools import cache
from importlib.metadata import entry_points
from pkgutil import resolve_name
from typing import Any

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
from quasipath_worker.pricers.base import Pricer
from quasipath_worker.pricers.bonds.base import FixedIncomePricer
from quasipath_worker.pricers.plugin import adapter_of, plugin_pricer
from quasipath_worker.pricers.plugin import defined_kernel as defined_kernel
from quasipath_worker.pricers.plugin import is_from_a_script as is_from_a_script

# A job imports only the files that it needs. These are in models/, and the next in pricers/.
MODELS = {
    "black_scholes": "black_scholes:BlackScholesModel",
    "g2": "g2:G2Model",
    "heston": "heston:HestonModel",
    "hull_white": "hull_white:HullWhiteModel",
    "integration_domain": "integration_domain:IntegrationDomainModel",
    "lognormal_rate": "lognormal_rate:LognormalRateModel",
    "static": "hull_white:HullWhiteModel",
    "vasicek": "vasicek:VasicekModel",
}
PRICERS = {
    "american": "exercise.bermudan:AmericanPricer",
    "asian": "options.asian:AsianPricer",
    "barrier": "options.barrier:BarrierPricer",
    "basket": "options.basket:BasketPricer",
    "bermudan": "exercise.bermudan:BermudanPricer",
    "cap": "rates.cap_floor:CapPricer",
    "cmo": "mortgages.cmo:CmoPricer",
    "coupon_bond": "bonds.coupon_bond:CouponBondPricer",
    "digital": "options.vanilla:DigitalPricer",
    "european": "options.vanilla:EuropeanPricer",
    "floor": "rates.cap_floor:FloorPricer",
    "integrand": "functions:IntegrandPricer",
    "lookback": "options.lookback:LookbackPricer",
    "paskov_mbs": "mortgages.paskov_mbs:PaskovMbsPricer",
    "payoff": "functions:PayoffPricer",
    "pool": "mortgages.pool:PoolPricer",
    "script": "plugin:ScriptPricer",
    "swaption": "rates.swaption:SwaptionPricer",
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


def model_type(kind: str) -> type[Model]:
    found: type[Model] = _imported("models", MODELS[kind])
    return found


def pricer_type(kind: str) -> type[Pricer]:
    """Return the pricer of a kind of product: ours, this program's, or an installed package's.

    A kind only ever names a class that is already here, so it can bring no code of its own.
    """
    if kind in PRICERS:
        found: type[Pricer] = _imported("pricers", PRICERS[kind])
        return found
    defined = defined_kernel(kind)
    if defined and (is_from_a_script(defined) or not _is_installed(kind)):
        return adapter_of(defined)
    return _installed_pricer(kind)


def import_every_kind() -> None:
    """Import every model and pricer, so that a lasting process runs the code it started with."""
    for kind in MODELS:
        model_type(kind)
    for kind in PRICERS:
        pricer_type(kind)
    resolve_name("quasipath_worker.pricers.mortgages.key_rates_compiled")  # And with it, numba.


@cache
def _imported(folder: str, name: str) -> Any:
    return resolve_name(f"quasipath_worker.{folder}.{name}")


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
