"""The public interface. A name listed here keeps working in every later release."""

from quasipath._cash_flow_table import CashFlow, CashFlows
from quasipath._cash_flows import cashflows
from quasipath._client import Client, JobHandle
from quasipath._examples import example, examples
from quasipath._in_process import value
from quasipath._job_files import load_job
from quasipath._local_cluster import LocalCluster
from quasipath._result_files import save
from quasipath._scaling import scaling
from quasipath._scaling_table import ScalingRow, ScalingTable
from quasipath._studies.convergence import converge
from quasipath._studies.convergence_report import Convergence
from quasipath._studies.dimension import best_weight, dimension
from quasipath._studies.dimension_report import Dimension, WeightSearch
from quasipath._studies.points import Discrepancy, discrepancy, points
from quasipath_shared.errors import (
    ConflictError,
    InvalidInputError,
    InvalidJobError,
    JobCancelledError,
    JobFailedError,
    JobNotFoundError,
    Problem,
    QuasipathError,
    QueueFullError,
    ServerError,
    ServerUnreachableError,
    UnauthorizedError,
    WaitTimeoutError,
)
from quasipath_shared.files.settings import Tape
from quasipath_shared.job import Job
from quasipath_shared.method import Distribution, Method
from quasipath_shared.models.black_scholes import BlackScholes
from quasipath_shared.models.hull_white import HullWhite
from quasipath_shared.models.lognormal_rate import LognormalRate
from quasipath_shared.models.static import Static
from quasipath_shared.models.vasicek import Vasicek
from quasipath_shared.mortgages.curve import Curve
from quasipath_shared.mortgages.defaults import Cdr, Mdr, Sda
from quasipath_shared.mortgages.prepayment import Cpr, Psa, RichardRoll, Smm
from quasipath_shared.products.asian import Asian
from quasipath_shared.products.barrier import Barrier
from quasipath_shared.products.basket import Basket
from quasipath_shared.products.cmo import Cmo, Tranche
from quasipath_shared.products.coupon_bond import CouponBond
from quasipath_shared.products.digital import Digital
from quasipath_shared.products.european import European
from quasipath_shared.products.lookback import Lookback
from quasipath_shared.products.paskov_mbs import PaskovMbs
from quasipath_shared.products.pool import Loan, Pool
from quasipath_shared.result import BlockRecord, Estimate, MeasureFailure, Result, Stage
from quasipath_shared.scenario import Scenario
from quasipath_shared.status import JobStatus, WorkerStatus

__all__ = [
    "Asian",
    "Barrier",
    "Basket",
    "BlackScholes",
    "BlockRecord",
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
    "Estimate",
    "European",
    "HullWhite",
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
    "Pool",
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
    "ServerError",
    "ServerUnreachableError",
    "Smm",
    "Stage",
    "Static",
    "Tape",
    "Tranche",
    "UnauthorizedError",
    "Vasicek",
    "WaitTimeoutError",
    "WeightSearch",
    "WorkerStatus",
    "best_weight",
    "cashflows",
    "converge",
    "dimension",
    "discrepancy",
    "example",
    "examples",
    "load_job",
    "points",
    "save",
    "scaling",
    "value",
]
