"""The public interface. A name listed here keeps working in every later release."""

from quasipath._launch.local_cluster import LocalCluster
from quasipath._output.cash_flow_table import CashFlow, CashFlows
from quasipath._output.result_files import save
from quasipath._sdk.client import Client, JobHandle
from quasipath._sdk.examples import examples
from quasipath._sdk.functions import integral, integrate, paths
from quasipath._sdk.in_process import cashflows, value
from quasipath._sdk.job_files import example, load_job
from quasipath._sdk.risk import risk
from quasipath._studies.convergence import converge
from quasipath._studies.convergence_report import Convergence
from quasipath._studies.dimension import best_weight, dimension
from quasipath._studies.dimension_report import Dimension, WeightSearch
from quasipath._studies.points import Discrepancy, discrepancy, points
from quasipath._studies.prepayment import backtest, fit
from quasipath._studies.prepayment_report import Backtest, PrepaymentFit
from quasipath._studies.scaling import scaling
from quasipath._studies.scaling_report import ScalingRow, ScalingTable
from quasipath_shared.base.errors import (
    ConflictError,
    InvalidInputError,
    InvalidJobError,
    JobCancelledError,
    JobFailedError,
    JobNotFoundError,
    Problem,
    QuasipathError,
    QueueFullError,
    ServerBusyError,
    ServerError,
    ServerUnreachableError,
    UnauthorizedError,
    WaitTimeoutError,
)
from quasipath_shared.results.estimate import Estimate
from quasipath_shared.results.result import BlockRecord, MeasureFailure, Result, Stage
from quasipath_shared.results.status import JobStatus, WorkerStatus
from quasipath_shared.specs.book import Book
from quasipath_shared.specs.curve import Curve
from quasipath_shared.specs.defaults import Cdr, Mdr, Sda
from quasipath_shared.specs.file_settings import Tape
from quasipath_shared.specs.horizon import Horizon
from quasipath_shared.specs.job import Job
from quasipath_shared.specs.market_data import Dividend, TermStructure
from quasipath_shared.specs.method import Distribution, Method
from quasipath_shared.specs.models import MODELS
from quasipath_shared.specs.models.black_scholes import BlackScholes
from quasipath_shared.specs.models.calibration import Calibration
from quasipath_shared.specs.models.g2 import G2
from quasipath_shared.specs.models.hull_white import HullWhite
from quasipath_shared.specs.models.integration_domain import IntegrationDomain
from quasipath_shared.specs.models.lognormal_rate import LognormalRate
from quasipath_shared.specs.models.static import Static
from quasipath_shared.specs.models.vasicek import Vasicek
from quasipath_shared.specs.prepayment import PREPAYMENTS, Agency, Cpr, Psa, RichardRoll, Smm
from quasipath_shared.specs.products import PRODUCTS
from quasipath_shared.specs.products.cmo import Cmo, Tranche
from quasipath_shared.specs.products.coupon_bond import CouponBond
from quasipath_shared.specs.products.functions import Integrand, Payoff
from quasipath_shared.specs.products.options import (
    Asian,
    Barrier,
    Basket,
    Digital,
    European,
    Lookback,
)
from quasipath_shared.specs.products.paskov_mbs import PaskovMbs
from quasipath_shared.specs.products.pool import Adjustable, Loan, Pool
from quasipath_shared.specs.products.rate_options import Cap, Floor, Swaption
from quasipath_shared.specs.scenario import Scenario
from quasipath_shared.specs.trades import Trades

__all__ = [
    "G2",
    "Adjustable",
    "Agency",
    "Asian",
    "Backtest",
    "Barrier",
    "Basket",
    "BlackScholes",
    "BlockRecord",
    "Book",
    "Calibration",
    "Cap",
    "CashFlow",
    "CashFlows",
    "Cdr",
    "Client",
    "Cmo",
    "ConflictError",
    "Convergence",
    "CouponBond",
    "Cpr",
    "Curve",
    "Digital",
    "Dimension",
    "Discrepancy",
    "Distribution",
    "Dividend",
    "Estimate",
    "European",
    "Floor",
    "Horizon",
    "HullWhite",
    "Integrand",
    "IntegrationDomain",
    "InvalidInputError",
    "InvalidJobError",
    "Job",
    "JobCancelledError",
    "JobFailedError",
    "JobHandle",
    "JobNotFoundError",
    "JobStatus",
    "Loan",
    "LocalCluster",
    "LognormalRate",
    "Lookback",
    "Mdr",
    "MeasureFailure",
    "Method",
    "PaskovMbs",
    "Payoff",
    "Pool",
    "PrepaymentFit",
    "Problem",
    "Psa",
    "QuasipathError",
    "QueueFullError",
    "Result",
    "RichardRoll",
    "ScalingRow",
    "ScalingTable",
    "Scenario",
    "Sda",
    "ServerBusyError",
    "ServerError",
    "ServerUnreachableError",
    "Smm",
    "Stage",
    "Static",
    "Swaption",
    "Tape",
    "TermStructure",
    "Trades",
    "Tranche",
    "UnauthorizedError",
    "Vasicek",
    "WaitTimeoutError",
    "WeightSearch",
    "WorkerStatus",
    "backtest",
    "best_weight",
    "cashflows",
    "converge",
    "dimension",
    "discrepancy",
    "example",
    "examples",
    "fit",
    "integral",
    "integrate",
    "load_job",
    "paths",
    "points",
    "risk",
    "save",
    "scaling",
    "value",
]

# Every kind of model, product and prepayment is a class here, whether or not it is listed above.
# Only the SDK itself makes a `ScriptProduct`.
_SPECS: list[type] = [*MODELS, *PRODUCTS, *PREPAYMENTS]
_KINDS = {spec.__name__: spec for spec in _SPECS if spec.__name__ != "ScriptProduct"}
globals().update(_KINDS)
__all__ += sorted(_KINDS.keys() - set(__all__))
