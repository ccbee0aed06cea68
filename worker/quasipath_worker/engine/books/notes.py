"""A book's assumptions and warnings, found from its columns and worded as for its pools."""

from collections.abc import Iterator

import numpy as np

from quasipath_shared.base.wording import count
from quasipath_shared.specs.book_columns import numbers
from quasipath_shared.specs.products.pool import (
    DOUBTFUL_CAP,
    DOUBTFUL_MARGIN,
    HOME_LOAN_SIZES,
    STATED_DELAYS,
    Pool,
)
from quasipath_worker.assembly import build_portfolio
from quasipath_worker.engine.books.prepared import PreparedBook
from quasipath_worker.engine.books.rows import BookRows
from quasipath_worker.engine.diagnostics import InputNotes, input_notes, method_warnings
from quasipath_worker.pricers.mortgages.pool_columns import PoolColumnsPricer
from quasipath_worker.pricers.portfolio import Portfolio


def book_notes(rows: BookRows, prepared: PreparedBook, weighted: int) -> InputNotes:
    """Return the notes of a book, `weighted` of whose rows were valued on weighted paths."""
    job, model = rows.job, prepared.model
    # A book of loans gets the notes of a small pool that has one loan of each of its kinds.
    pools = [b.pools(_unusual_rows(b.columns.table))[0] for b in rows.loan_books]
    portfolio = Portfolio((), model, [])
    if products := (*pools, *rows.others):
        portfolio = build_portfolio(job.model_copy(update={"products": products}), model)
    lines = []
    if rows.pool_count:
        examples = rows.pools_at(_unusual_rows(rows.pools))
        lines = list(PoolColumnsPricer.assumptions_of_rows(rows.pools, examples, model))
    assumptions, warnings = input_notes(job, portfolio, lines)
    assumptions += _of_the_paths(rows, prepared, weighted)
    method = prepared.method.model_copy(update={"paths": prepared.paths})
    on_plain_paths = prepared.on_plain_paths(prepared.base.portfolio, 1)
    warnings += method_warnings(on_plain_paths, method, "a large book is valued in its own way")
    warnings += job.model.warnings_over(products)
    warnings += (
        f"product {p.id!r}: {w}" for p in pools for w in p.warnings_under(vars(job)["model"])
    )
    return InputNotes(assumptions, [*warnings, *_of_doubtful_pools(rows)])


def _of_the_paths(rows: BookRows, prepared: PreparedBook, weighted: int) -> Iterator[str]:
    if weighted:
        noun = "loan" if not rows.pool_count else "row" if rows.loan_books else "pool"
        few = sorted({prepared.few_paths(s.rung).count for s in prepared.shortcuts.values()})
        rest = f", and {len(rows) - weighted:,} on plain paths" * (weighted < len(rows))
        yield (
            f"method: {count(weighted, noun)} were valued on weighted paths{rest}; weighted paths "
            f"are a few paths ({' or '.join(f'{n:,}' for n in few)} for each {noun}, counting "
            f"those in shifted markets) whose weights were fitted to a sample of the {noun}s on "
            f"{prepared.paths:,} plain paths; the intervals include the error of that fit"
        )


def _doubtful(table: object) -> dict[str, np.ndarray]:
    """Return, for each method of `Pool` that gives warnings, the rows that may get one."""
    sizes, (least, most) = numbers(table, "loan_size"), HOME_LOAN_SIZES
    caps = [numbers(table, name) >= DOUBTFUL_CAP for name in ("first_cap", "periodic_cap", "floor")]
    return {
        "slips": np.logical_or.reduce([abs(numbers(table, "margin")) >= DOUBTFUL_MARGIN, *caps]),
        "delay": np.isin(numbers(table, "delay_days"), list(STATED_DELAYS)),
        "size": (sizes < least) | (sizes > most),
    }


def _of_doubtful_pools(rows: BookRows) -> Iterator[str]:
    for kind, flags in _doubtful(rows.pools).items():
        if flags.any():
            (pool,) = rows.pools_at([flags.argmax()])
            others = f" (and {flags.sum() - 1:,} more with the same warning)" * bool(
                flags.sum() > 1
            )
            yield from (f"product {pool.id!r}{others}: {w}" for w in _warnings(pool, kind, rows))


def _warnings(pool: Pool, kind: str, rows: BookRows) -> Iterator[str]:
    if kind == "size":
        return pool.size_warnings(vars(rows.job)["model"])
    return pool.slips() if kind == "slips" else pool.delay_warnings()


def _unusual_rows(table: object) -> list[int]:
    """Return the first row of each kind that an assumption or a warning may be about."""
    waiting, left = numbers(table, "interest_only_months", 0), numbers(table, "remaining_months")
    kinds = (
        numbers(table, "age_months"),
        waiting > 0,
        numbers(table, "amortization_months", 0) + waiting > left,
        numbers(table, "reset_months", 0) > 0,
        _doubtful(table)["slips"],
    )
    return sorted({int(flags.argmax()) for flags in kinds})
