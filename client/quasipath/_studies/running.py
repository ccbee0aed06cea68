"""The studies' handling of jobs: cutting one down to a single estimate, and running many."""

import logging
from collections.abc import Callable, Sequence
from contextlib import suppress

from quasipath._sdk.client import Client, submit_all
from quasipath._sdk.in_process import value
from quasipath._sdk.job_files import JobLike, load_job
from quasipath_shared.base.errors import (
    InvalidInputError,
    JobFailedError,
    Problem,
    QuasipathError,
    blaming,
)
from quasipath_shared.base.wording import choices
from quasipath_shared.results.result import Result
from quasipath_shared.results.status import JobStatus
from quasipath_shared.specs.job import Job

StudyProgress = Callable[[int, int], None]
"""A callback that takes the percentage that is done, and 100."""


def one_estimate(job: JobLike, product: str | None, measure: str | None) -> Job:
    """Return the job with one product and measure, by default its first, and no scenarios.

    `product` may name one output of an integrand, which keeps its other outputs.
    """
    whole = load_job(job).with_books_as_pools()
    products = {str(spec.id): spec for spec in whole.products}
    if is_an_integral(whole):
        products |= {output: spec for spec in whole.products for output in spec.part_ids()}
    if product is not None and product not in products:
        remedy = f"is not in the job; {choices(product, list(products)[:20])}"
        raise InvalidInputError(Problem("product", product, remedy))
    spec = whole.products[0] if product is None else products[product]
    return whole.replace(products=[spec], measures=[measure or whole.measures[0]], scenarios=[])


def is_an_integral(job: Job) -> bool:
    return "point" in job.model.provides


def with_method(job: Job, method: dict[str, object], **fields: object) -> Job:
    """Return the job with its whole method replaced. `Job.replace` would merge the two."""
    return Job.from_document({**job.to_fields(), "method": method, **fields})


def steps_of(job: Job) -> int:
    from quasipath_worker.assembly import build_portfolio

    return build_portfolio(job).model.process.steps


def run_all(
    named: Sequence[tuple[str, Job]], client: Client | None, progress: StudyProgress | None
) -> list[Result]:
    """Return the results of the named jobs, from `client` or else from this process.

    Nothing runs if any job is refused. After a failure or an interruption, the jobs that remain on
    a server are cancelled. A warning of heavy tails is logged, since a study would not show it.
    """
    from quasipath_worker.engine.validation import check

    weights = []
    for name, job in named:
        with blaming(name):
            # A server may know a product that this process does not.
            size = None if client else check(job)
            weights.append(size.blocks * size.block_seconds if size else job.method.paths)
    results: list[Result] = []

    def advance(status: JobStatus) -> None:
        share = weights[len(results)] * status.blocks_done / status.blocks_total
        if progress:
            progress(int(100 * (sum(weights[: len(results)]) + share) / sum(weights)), 100)

    handles = submit_all(client, named) if client else []
    try:
        for position, (name, job) in enumerate(named):
            report = advance if progress else None
            result = (
                handles[position].result(progress=report) if client else value(job, progress=report)
            )
            if result.errors:
                raise JobFailedError(f"{name}: {result.errors[0].message}")
            results.append(result)
    finally:
        with suppress(QuasipathError):
            for handle in handles[len(results) :]:
                handle.cancel()
    if progress:
        progress(100, 100)
    for warning in dict.fromkeys(
        w for r in results for w in r.warnings if w.startswith("heavy tails")
    ):
        logging.getLogger("quasipath").warning("%s", warning)
    return results
