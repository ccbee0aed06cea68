"""Whether a job is valued by pool, and whether it may use weighted paths. This loads no PyArrow."""

from typing import TypeGuard

from quasipath_shared.base.limits import FEWEST_BOOK_ROWS
from quasipath_shared.specs.base import ProductSpec
from quasipath_shared.specs.book import Book
from quasipath_shared.specs.job import Job
from quasipath_shared.specs.method import Method
from quasipath_shared.specs.products.pool import Pool

# These say how accurate the answer must be, and leave the method to `auto`.
_NOT_OF_THE_METHOD = {"seed", "confidence", "tolerance", "relative_tolerance", "max_paths"}


def is_valued_by_pool(job: Job) -> bool:
    """Return whether a job's blocks each take some of its pools, instead of some of its paths."""
    if not job.has_estimates or job.method.reorder or job.has_code:
        return False
    return job.has_book or may_weight_paths(job)


def may_weight_paths(job: Job) -> bool:
    """Return whether a job has enough pools for weights to pay, and names no paths or method."""
    method = job.method
    named = method.model_fields_set - _NOT_OF_THE_METHOD
    named -= {"precision"} if method.precision == "mixed" else set()  # It asks for speed.
    if "paths" in named or any(getattr(method, f) != Method.model_fields[f].default for f in named):
        return False
    return job.model.is_random and sum(map(_rows_of, job.products)) >= FEWEST_BOOK_ROWS


def has_own_terms(product: ProductSpec) -> TypeGuard[Pool]:
    return isinstance(product, Pool) and not product.loans and not product.tape


def has_many_loans(product: ProductSpec) -> bool:
    return isinstance(product, Pool) and len(product.loans or ()) >= FEWEST_BOOK_ROWS


def _rows_of(product: ProductSpec) -> int:
    if isinstance(product, Book):
        return len(product.columns)
    if isinstance(product, Pool) and has_many_loans(product):
        return len(product.members)
    return int(has_own_terms(product))
