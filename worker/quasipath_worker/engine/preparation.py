"""What is computed once for a job, stored with it and sent to every worker."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np

from quasipath_shared.results.result import CalibrationFit
from quasipath_shared.specs.job import Job
from quasipath_shared.specs.method import Method
from quasipath_worker.assembly import build_portfolio
from quasipath_worker.engine.exploding_moments import heavy_tailed
from quasipath_worker.engine.fits import fit_pricers, use_fits
from quasipath_worker.engine.packing import pack, unpack
from quasipath_worker.engine.plan import Rounds
from quasipath_worker.engine.precision import choose_precision
from quasipath_worker.engine.sizing import plan_rounds
from quasipath_worker.engine.small_jobs import with_its_kernel
from quasipath_worker.engine.step_bias import SteppedModel
from quasipath_worker.engine.step_choice import COUNTS, choose_steps, on_steps
from quasipath_worker.models.calibration import calibrate, first_guess, with_parameters
from quasipath_worker.numerics.accelerate import one_accelerate_thread
from quasipath_worker.numerics.arrays import Floats, Map, Tables
from quasipath_worker.pricers.portfolio import Portfolio
from quasipath_worker.registry import measure_of, with_known_products
from quasipath_worker.sampling import anova, pilot
from quasipath_worker.sampling.costs import Workload
from quasipath_worker.sampling.groups import sampler_of
from quasipath_worker.sampling.method_defaults import default_method, effective_method
from quasipath_worker.sampling.sampler import Sampler


@dataclass(frozen=True)
class Prepared:
    """A job as it was asked for, the method and the blocks chosen for it, and their tables."""

    job: Job
    method: Method
    plan: Rounds
    pilot_paths: int
    tables: Tables
    built: Portfolio | None = field(default=None, repr=False, compare=False)
    """The job's portfolio, if it has been built already."""
    calibration: CalibrationFit | None = None
    """The fit of the job's model, which is stored so that every worker has the same parameters."""

    @cached_property
    def portfolio(self) -> Portfolio:
        fitted = self.calibration.parameters if self.calibration else {}
        if self.built:
            return self.built
        portfolio = _portfolio_with(self.job, fitted)
        if COUNTS in self.tables:
            portfolio = on_steps(self.job, portfolio, self.tables[COUNTS])
        use_fits(portfolio, self.tables)
        return portfolio

    @cached_property
    def has_heavy_tails(self) -> bool:
        """Whether much of some product's value may lie on paths too rare to be drawn."""
        return self.sampler.tails.is_heavy or bool(heavy_tailed(self.job, self.portfolio))

    @cached_property
    def sampler(self) -> Sampler:
        with np.errstate(all="ignore"):
            return sampler_of(self.portfolio, self.method, self.tables)

    def encode(self) -> bytes:
        header = {
            "job": self.job.to_document(),
            "method": self.method.model_dump(mode="json"),
            "plan": asdict(self.plan),
            "pilot_paths": self.pilot_paths,
            "calibration": self.calibration and self.calibration.model_dump(mode="json"),
        }
        return pack(header, self.tables)

    @classmethod
    def decode(cls, data: bytes) -> Self:
        header, tables = unpack(data)
        job, method = Job.from_document(header["job"]), Method(**header["method"])
        plan, fit = Rounds(**header["plan"]), header.get("calibration")
        fit = fit and CalibrationFit(**fit)
        return cls(job, method, plan, header["pilot_paths"], tables, calibration=fit)


def uncalibrated_portfolio(job: Job) -> Portfolio:
    """Return the job's portfolio without any fit, for what does not depend on volatility."""
    return _portfolio_with(job, first_guess(job.model))


def _portfolio_with(job: Job, parameters: Mapping[str, Any]) -> Portfolio:
    if parameters:
        # Resolving plug-ins validates the job, which would refuse parameters beside a calibration.
        job = with_known_products(job)
        job = job.model_copy(update={"model": with_parameters(job.model, parameters)})
    return build_portfolio(job)


@one_accelerate_thread()
def prepare(
    job: Job,
    cancelled: Callable[[], bool] = lambda: False,
    built: Portfolio | None = None,
    map_tiles: Map = map,
) -> Prepared:
    """Calibrate, choose any time steps, run the pilot and plan the blocks.

    `map_tiles` may share the pilot's work among threads. No table depends on that, on the kernel,
    on the precision or on the split.
    """

    def quietly(function: Callable[[Any], Any], tiles: Iterable[Any]) -> Iterable[Any]:
        @one_accelerate_thread()
        def on_any_thread(tile: Any) -> Any:
            with np.errstate(all="ignore"):
                return function(tile)

        return map_tiles(on_any_thread, tiles)

    fit = calibrate(job.model)
    portfolio = built or _portfolio_with(job, fit.parameters if fit else {})
    with np.errstate(all="ignore"):
        # A study or an emulation gets the default method, without a pilot.
        asked = effective_method(job) if job.has_estimates else default_method(job)
        if job.study and asked.change_of_measure == "auto":  # It would study another function.
            asked = asked.model_copy(update={"change_of_measure": False})
        if is_stepped := isinstance(portfolio.model, SteppedModel):  # It is not lognormal.
            asked = asked.model_copy(update={"change_of_measure": False})
        if is_stepped and job.has_estimates:
            portfolio, fits, probe_paths = choose_steps(job, portfolio, cancelled)
        else:
            fits, probe_paths = fit_pricers(portfolio, asked.seed, cancelled), 0
        choice = pilot.choose(asked, portfolio, cancelled, quietly)
        method, tables = choice.method, choice.tables | fits
        workload = Workload.of(portfolio)
        method, trial_paths = choose_precision(
            job, method, portfolio, tables, workload, choice.points_needed
        )
        if job.study:
            sampler = Sampler(portfolio, method, tables)
            function = studied_function(job, portfolio, sampler)
            tables = tables | anova.plan_study(function, sampler.dimensions, method.seed)
        if job.has_code:  # The server, which merges the blocks, never runs a user's code.
            tables = tables | sampler_of(portfolio, method, tables).findings()
    pilot_paths = choice.pilot_paths + trial_paths
    method = with_its_kernel(job, method, workload, pilot_paths)
    plan = plan_rounds(job, method, workload, choice.points_needed)
    return Prepared(job, method, plan, probe_paths + pilot_paths, tables, portfolio, fit)


def studied_function(
    job: Job,
    portfolio: Portfolio,
    sampler: Sampler,
    check_cancelled: Callable[[], None] = lambda: None,
) -> anova.Function:
    """Return the first measure of the first product, as a function of a tile of normals."""
    batch = portfolio.batches[0]
    row = batch.rows_of(0, measure_of(job.measures[0], batch.pricer).output or "price")[0]

    def function(normals: Floats) -> Floats:
        check_cancelled()
        return sampler.outputs(normals, check_cancelled).by_path[row]  # type: ignore[no-any-return]

    return function
