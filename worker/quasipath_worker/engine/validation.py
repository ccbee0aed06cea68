"""The checks of a job that need its model and pricers, and so cannot be made by its specs."""

from collections.abc import Callable, Iterator

from quasipath_shared.base import limits
from quasipath_shared.base.errors import InvalidJobError, Problem, refuse
from quasipath_shared.base.limits import ServerLimits
from quasipath_shared.specs.job import Job
from quasipath_worker.assembly import build_portfolio
from quasipath_worker.engine.books.choice import is_valued_by_pool
from quasipath_worker.engine.preparation import uncalibrated_portfolio
from quasipath_worker.engine.sizing import Size, check_products_size, estimate_count, size_of
from quasipath_worker.pricers.portfolio import Portfolio
from quasipath_worker.registry import with_known_products
from quasipath_worker.sampling import anova
from quasipath_worker.sampling.controls import CONTROLS, usable_controls
from quasipath_worker.sampling.method_defaults import (
    default_method,
    paths_a_point,
    points_per_replicate,
)
from quasipath_worker.sequences import MAX_DIMENSIONS, quasi_dimensions


def check(job: Job, server: ServerLimits | None = None) -> Size:
    """Return a job's size, or raise `InvalidJobError` if it cannot be valued or is too large."""
    if server and job.has_code and not server.allow_code:
        fault = (
            "hold a Python function, and this server runs none; its operator can start it with "
            "'quasipath serve --allow-code' and a token"
        )
        raise InvalidJobError(Problem("products", None, fault))
    if not is_valued_by_pool(job):
        return _checked(job, server, uncalibrated_portfolio)[0]
    _refuse_unread_files(job)
    from quasipath_worker.engine.books.rows import BookRows  # PyArrow takes long to import.

    rows = BookRows(job)
    rows.refuse_shared_ids()
    few = rows.representative_job(with_all_others=True)
    of_one = estimate_count(few.model_copy(update={"products": few.products[:1]}))
    estimates = of_one * (rows.pool_count + len(rows.loan_books) + len(rows.others))
    if server:
        remedy = "split the book between jobs"
        refuse(server.excess("max_book_rows", len(rows), "products", remedy))
        remedy += ", or ask for fewer measures or scenarios"
        refuse(server.excess("max_book_estimates", estimates, "products", remedy))
    size, _ = _checked(few, server, uncalibrated_portfolio)
    return size._replace(block_seconds=1.0, is_reliable=False, estimates=estimates, by_pool=True)


def checked_portfolio(job: Job, server: ServerLimits | None = None) -> tuple[Size, Portfolio]:
    """Do what `check` does, and return the portfolio too, for a caller that will value the job."""
    return _checked(job, server, build_portfolio)


def _checked(
    job: Job, server: ServerLimits | None, build: Callable[[Job], Portfolio]
) -> tuple[Size, Portfolio]:
    _refuse_unread_files(job)
    job = with_known_products(job)
    if server:
        check_products_size(job, server)
    portfolio = build(job)
    size = size_of(job, portfolio, server)
    refuse(_MethodCheck(job, portfolio).problems())
    return size, portfolio


def _refuse_unread_files(job: Job) -> None:
    unread = "names a file, and a server opens none; send the job with the SDK, or send the numbers"
    refuse(Problem(field, name, unread) for field, name in job.unread_files())


class _MethodCheck:
    """Finds the fields of a job's method that do not suit its model and products."""

    def __init__(self, job: Job, portfolio: Portfolio) -> None:
        self._job, self._asked, self._method = job, job.method, default_method(job)
        self._portfolio, self._process = portfolio, portfolio.model.process
        self._point_dimensions = self._process.dimensions
        if job.study:
            self._point_dimensions = anova.point_dimensions(job.study, self._point_dimensions)
        self._kinds = " or ".join(dict.fromkeys(product.kind for product in job.products))
        self._factor = "asset" if "spot" in job.model.provides else "factor"
        if self._factor == "factor" and self._process.factors > 1:
            self._kinds += f" under model {job.model.kind!r}"

    def problems(self) -> Iterator[Problem]:
        yield from self._of_paths()
        yield from self._of_sequence()
        yield from self._of_construction()
        yield from self._of_control()
        yield from self._of_importance_sampling()
        yield from self._of_an_integral()
        if self._job.study:
            yield from self._of_study()

    def _of_importance_sampling(self) -> Iterator[Problem]:
        can_grow = any(pricer.tail_power for pricer in self._portfolio.pricers)
        if self._method.change_of_measure is True and not can_grow:
            fault = f"is not for {self._kinds}, whose tails are light; remove it"
            yield self._fault("change_of_measure", fault)
        if self._method.widening != 1 and self._portfolio.mean_count:
            yield self._fault("widening", "is not for pools or CMOs; remove it")

    def _of_an_integral(self) -> Iterator[Problem]:
        if self._process.is_independent and self._method.reorder:
            yield self._fault("reorder", "is for paths, and an integral has none; remove it")
        if self._portfolio.model.takes_uniforms:
            fault = "is for normals, and the function is over the cube; remove it"
            if self._method.construction == "gradient":
                yield self._fault("construction", fault)
            if self._method.widening != 1:
                yield self._fault("widening", fault)

    def _of_study(self) -> Iterator[Problem]:
        job, pricer = self._job, self._portfolio.pricers[0]
        if "point" in job.model.provides and len(pricer.ids) > 1:
            fault = f"has {len(pricer.ids):,} outputs, and this study is of one; return only that"
            yield Problem("function", None, fault)
        elif not job.model.is_random or len(pricer.ids) > len(pricer.specs):
            fault = (
                "must be one security under a simulated model, such as 'hull_white', for this study"
            )
            yield Problem("job", None, fault)
        elif job.measures[0] not in (*pricer.outputs, "variance", "integral"):
            yield Problem("measure", job.measures[0], "has no value on one path; use price")

    def _fault(self, field: str, message: str) -> Problem:
        return Problem(f"method.{field}", getattr(self._asked, field), message)

    def _of_paths(self) -> Iterator[Problem]:
        method, points = self._method, points_per_replicate(self._method)
        if method.max_paths:
            if method.max_paths < (fewest := paths_a_point(method)):
                yield self._fault(
                    "max_paths", f"must be at least {fewest:,}, for a point in each replicate"
                )
            return
        terms = points * (self._process.steps if method.reorder else 1)
        if method.reorder and terms > limits.MAX_REORDERED_NUMBERS:
            yield self._fault(
                "paths",
                f"gives {points:,} particles a replicate, and reordering holds at most "
                f"{limits.MAX_REORDERED_NUMBERS // self._process.steps:,} of this length in "
                "memory; lower paths, or use more replicates",
            )
        elif method.skip + terms > limits.SEQUENCE_LENGTH:
            yield self._fault(
                "paths",
                f"with skip {method.skip:,}, runs past the {limits.SEQUENCE_LENGTH:,} points that "
                "a replicate has; lower paths or skip, or use more replicates",
            )
        elif method.paths > limits.MAX_PATHS:
            yield self._fault("paths", f"is above {limits.MAX_PATHS:,} once rounded up; lower it")

    def _of_sequence(self) -> Iterator[Problem]:
        method = self._method
        needed = quasi_dimensions(method, self._point_dimensions)
        most = MAX_DIMENSIONS.get(method.sequence, needed)
        if needed > most:
            yield self._fault(
                "sequence",
                f"has {most:,} dimensions and this job needs {needed:,}; use fewer steps, or set "
                f"quasi_dimensions to {most:,} or less to make the rest pseudo-random",
            )
        if method.sequence == "van_der_corput" and not method.reorder and needed > 1:
            yield self._fault(
                "sequence",
                f"has one dimension and this job needs {needed:,}; set reorder, or use 'sobol'",
            )
        if method.reorder and self._process.factors > 1:
            yield self._fault(
                "reorder",
                f"ranks particles on one {self._factor}, and the model has "
                f"{self._process.factors}; use sequence 'sobol' without it",
            )
        if (method.shuffle_dimensions or 0) > needed:
            yield self._fault(
                "shuffle_dimensions",
                f"must be at most {needed:,}, the number of the job's quasi-random dimensions",
            )

    def _of_construction(self) -> Iterator[Problem]:
        method, steps = self._method, self._process.steps
        size = {"pca": steps, "hessian": self._process.dimensions}.get(method.construction, 0)
        if size > limits.MAX_DENSE_DIMENSIONS:
            yield self._fault("construction", f"{_too_dense(size)}; use 'bridge'")
        smooth = any(pricer.is_smooth for pricer in self._portfolio.pricers)
        if method.construction == "hessian" and not smooth:
            yield self._fault(
                "construction",
                "needs the second derivatives of a smooth payoff, such as paskov_mbs or "
                f"coupon_bond, and {self._kinds} has none; use 'pca' or 'bridge'",
            )
        if method.order is not None and len(method.order) != steps:
            yield self._fault(
                "order",
                f"has {len(method.order):,} steps and the job has {steps:,}; "
                f"list each of 1 to {steps:,} once",
            )

    def _of_control(self) -> Iterator[Problem]:
        usable, asked = usable_controls(self._portfolio), self._method.control_variate
        if asked in CONTROLS and asked not in usable:
            yield self._fault(
                "control_variate",
                f"is for {CONTROLS[asked].suits}, and would not track this {self._kinds}; "
                f"use {' or '.join(map(repr, [*usable, 'none']))}",
            )
        elif asked == "taylor" and self._process.dimensions > limits.MAX_DENSE_DIMENSIONS:
            too_dense = _too_dense(self._process.dimensions)
            yield self._fault("control_variate", f"{too_dense}; use 'none'")


def _too_dense(size: int) -> str:
    return f"handles {limits.MAX_DENSE_DIMENSIONS:,} dimensions and this job needs {size:,}"
