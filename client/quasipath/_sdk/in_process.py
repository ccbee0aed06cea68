"""Valuations and cash flows without a server. The kernels load on the first call."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from quasipath._output.cash_flow_table import CashFlow, CashFlows
from quasipath._sdk.job_files import JobLike, job_to_value, logged, read_job
from quasipath_shared.base.errors import InvalidInputError, Problem
from quasipath_shared.base.limits import MOST_ROWS_AS_OBJECTS
from quasipath_shared.base.wording import choices
from quasipath_shared.results.result import Result
from quasipath_shared.results.status import JobStatus
from quasipath_shared.specs.base import TOTAL_ID, ProductSpec
from quasipath_shared.specs.book import Book
from quasipath_shared.specs.job import Job
from quasipath_shared.specs.measures import WITHOUT_PRICES

if TYPE_CHECKING:
    from quasipath_worker.engine.cash_flows import CashFlowStatement

Progress = Callable[[JobStatus], None]

_MOST_PRODUCTS = 1000
_MOST_NAMES_OFFERED = 20


def value(job: JobLike, *, progress: Progress | None = None) -> Result:
    """Value a job on this process's threads, and return its result.

    `job` may be a `Job`, a dict, the path of a file or the name of an example. The numbers are
    exactly those that a cluster would give. Every core is used, unless the job sets
    `distribution.max_workers`. `progress` is called with the job's status after each block.
    """
    checked = job_to_value(job)
    from quasipath_cluster.threads import value_on_threads

    return value_on_threads(checked, progress or (lambda status: None))


def cashflows(job: JobLike, product: str | None = None, scenario: str | None = None) -> CashFlows:
    """Return the monthly cash flows of a job's pools and deals.

    `product` chooses one product or tranche, or with `"total"` the sum of them all. `scenario`
    names one of the job's scenarios. Under a simulated model, interest rates follow the path of
    zero volatility.
    """
    return cash_flows_of(logged(read_job(job, **WITHOUT_PRICES)), product, scenario)


def cash_flows_of(job: Job, product: str | None, scenario: str | None) -> CashFlows:
    """Return the table of `cashflows` for a job that is already loaded."""
    from quasipath_worker.engine.cash_flows import CashFlowStatement

    if "prepayment" not in job.model.provides:
        fault = "has no monthly cash flows to show; use 'static', 'hull_white' or 'g2'"
        raise InvalidInputError(Problem("model.kind", job.model.kind, fault))
    statement = CashFlowStatement(job := _with_pools_for(job, product))
    if scenario not in statement.scenarios:
        labels = filter(None, statement.scenarios)
        known = choices(scenario, labels) if job.scenarios else "it has none"
        raise InvalidInputError(Problem("scenario", scenario, f"is not in the job; {known}"))
    rows = (
        statement.total_rows(scenario)
        if product == TOTAL_ID
        else _rows(job, statement, product, scenario)
    )
    notes = {"assumptions": statement.assumptions, "warnings": statement.warnings}
    return CashFlows(
        name=job.name, scenario=scenario, rows=[CashFlow(**row) for row in rows], **notes
    )


def _with_pools_for(job: Job, product: str | None) -> Job:
    """Return the job with `Pool` objects for those of a book's rows that `product` needs."""
    products: list[ProductSpec] = []
    count = 0
    for spec in job.products:
        is_of_pools = isinstance(spec, Book) and spec.rows == "pools"
        count += len(spec.columns) if isinstance(spec, Book) and is_of_pools else 1
        if isinstance(spec, Book) and is_of_pools and product not in (None, TOTAL_ID):
            row = spec.columns.table["id"].index(product).as_py()
            products += spec.pools([row] if row >= 0 else slice(_MOST_NAMES_OFFERED))
        else:
            products.append(spec)
    if product is None and count > _MOST_PRODUCTS:
        fault = (
            f"is needed, because the job has more than {_MOST_PRODUCTS:,} products; name one, "
            "or 'total'"
        )
        raise InvalidInputError(Problem("product", None, fault))
    if product == TOTAL_ID and job.has_book and count > MOST_ROWS_AS_OBJECTS:
        fault = (
            f"can add up the cash flows of at most {MOST_ROWS_AS_OBJECTS:,} pools, and the job "
            f"has {count:,}; name one pool, or split the book between jobs"
        )
        raise InvalidInputError(Problem("product", product, fault))
    return job.model_copy(update={"products": tuple(products)}).with_books_as_pools()


def _rows(
    job: Job, statement: "CashFlowStatement", product: str | None, scenario: str | None
) -> list[dict[str, Any]]:
    """Return the months of one product or tranche, or of each in turn."""
    names = dict.fromkeys(
        name for spec in job.products for name in (str(spec.id), *spec.part_ids())
    )
    if product is not None and product not in names:
        fault = (
            f"is not in the job; {choices(product, [TOTAL_ID, *list(names)[:_MOST_NAMES_OFFERED]])}"
        )
        raise InvalidInputError(Problem("product", product, fault))
    if any(spec.id == product and spec.is_a_hedge for spec in job.products):
        fault = "is an option, whose cash flows are not projected; name a pool, a deal or a bond"
        raise InvalidInputError(Problem("product", product, fault))
    return [
        row
        for spec in job.products
        if product is None or product in (spec.id, *spec.part_ids())
        for row in statement.rows(str(spec.id), scenario)
        if product in (None, spec.id, row["product"])
    ]
