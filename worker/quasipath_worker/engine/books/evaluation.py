"""The blocks of a book: each values its own rows, on all the plain paths or on weighted ones."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from quasipath_shared.base.errors import JobCancelledError
from quasipath_shared.results.estimate import Estimate
from quasipath_shared.specs.book_columns import has_values
from quasipath_worker.assembly import build_portfolio
from quasipath_worker.engine.books.inputs import BlockInput
from quasipath_worker.engine.books.loan_sums import LoanSums, added, sums_of
from quasipath_worker.engine.books.measuring import Findings, GroupSums, column_spans
from quasipath_worker.engine.books.prepared import PreparedBook
from quasipath_worker.engine.diagnostics import spec_warnings
from quasipath_worker.engine.estimator import Estimator
from quasipath_worker.engine.evaluation import BlockEvaluator
from quasipath_worker.engine.fits import fit_pricers
from quasipath_worker.engine.packing import pack
from quasipath_worker.engine.preparation import Prepared
from quasipath_worker.engine.stopping import StoppingRule
from quasipath_worker.measures.base import GivenMeans, MergedBatch
from quasipath_worker.numerics import moments
from quasipath_worker.numerics.accelerate import one_accelerate_thread
from quasipath_worker.numerics.arrays import Floats
from quasipath_worker.numerics.moments import Moments
from quasipath_worker.registry import scenario_bumps

Cancelled = Callable[[], bool]

_POOLS_ON_PLAIN_PATHS = 256
# A batch on weighted paths is as large as its means allow, within these bounds.
_MEANS_IN_A_BATCH, _FEWEST_IN_A_BATCH, _MOST_IN_A_BATCH = 2**20, 64, 1024


class BookEvaluator:
    """Evaluates any block of a book from its input. Threads may share it.

    A checkpoint holds the `rows` that the block has valued, and the `rejected` ones that it leaves
    for plain paths.
    """

    def __init__(self, prepared: PreparedBook) -> None:
        self._prepared = prepared

    @one_accelerate_thread()
    def evaluate(self, data: bytes, cancelled: Cancelled = lambda: False) -> bytes:
        given = BlockInput.decode(data)
        with np.errstate(all="ignore"):
            if given.products:
                return self._of_products(given.products, cancelled)
            if given.task == "sample":
                batches = self._on_plain_paths(given.table, self._prepared.points, cancelled)
                means = np.concatenate([merged.means() for merged in batches], axis=1)
                return pack({}, {"rows": given.table["row"].to_numpy(), "means": means})
            return (self._of_pools if given.holder < 0 else self._of_loans)(given, cancelled)

    def _of_pools(self, given: BlockInput, cancelled: Cancelled) -> bytes:
        prepared, table = self._prepared, given.table
        findings, left = Findings(prepared, table.num_rows), np.arange(table.num_rows)
        if given.task == "weighted":
            for merged, errors, fits in self._on_weighted_paths(table, cancelled):
                own, left = np.split(left, [len(fits)])
                is_priced = np.isfinite(merged.pricer.quotes.dirty_price)
                findings.add(merged, own, errors[np.arange(len(own)), 1 * is_priced], fits)
        points, most = prepared.points, prepared.points
        while len(left):  # Only pools that miss a tolerance go round again.
            most, is_final = points, 2 * points > prepared.most_points
            for plain in self._on_plain_paths(table.take(left), points, cancelled):
                own, left = np.split(left, [len(plain.batch.pricer.ids)])
                findings.add(plain, own, is_final=is_final)
            points, left = 2 * points, np.flatnonzero(~findings.is_done)
        rows, is_done = table["row"].to_numpy(), findings.is_done
        failures = [(int(rows[row]), *rest) for row, *rest in findings.failures]
        numbers = findings.numbers if is_done.all() else findings.numbers[:, :, is_done]
        arrays = {"rows": rows[is_done], "numbers": numbers, "sums": findings.sums.numbers}
        return pack({"failures": failures, "points": most}, {"rejected": rows[~is_done], **arrays})

    def _of_loans(self, given: BlockInput, cancelled: Cancelled) -> bytes:
        prepared, table, rejected = self._prepared, given.table, [np.empty(0, np.int64)]
        sums: LoanSums = {}
        if given.task == "weighted":
            for merged, errors, fits in self._on_weighted_paths(table, cancelled):
                sums = added(sums, sums_of(prepared, merged, fits, errors))
                rejected.append(merged.pricer.table["row"].to_numpy()[~fits])
        else:
            for plain in self._on_plain_paths(table, prepared.points, cancelled):
                sums = added(
                    sums, sums_of(prepared, plain, np.ones(len(plain.batch.pricer.ids), bool))
                )
        return pack({"holder": given.holder}, {"rejected": np.concatenate(rejected), **sums})

    def _of_products(self, documents: list[Any], cancelled: Cancelled) -> bytes:
        """Value products that are not rows as an ordinary job would, on the book's plain paths."""
        prepared, points = self._prepared, self._prepared.points
        job = prepared.job.with_unchecked_products(documents)
        portfolio, first = build_portfolio(job, prepared.model), job.measures[0]
        fit_pricers(portfolio, job.method.seed, cancelled)
        while True:
            plain = prepared.on_plain_paths(portfolio, points)
            estimator, replicates = Estimator(plain), _replicates(plain, cancelled)
            found = list(estimator.estimates(replicates, has_company=True))
            estimates = [number for number in found if isinstance(number, Estimate)]
            unreliable = estimator.checks.unreliable(replicates, first)
            rule = StoppingRule(plain.method, first, estimates, unreliable)
            if not plain.method.has_tolerance or rule.is_final or 2 * points > prepared.most_points:
                break
            points *= 2
        sums, spans, labels = GroupSums(prepared), column_spans(job), list(scenario_bumps(job))
        for (label, name), total in estimator.totals.items():
            sums.add_total(spans[name], labels.index(label), total)
        doubts = estimator.checks.warnings(replicates, estimates)
        header = {
            "estimates": [estimate.model_dump() for estimate in estimates],
            "errors": [n.model_dump() for n in found if not isinstance(n, Estimate)],
            "warnings": list(spec_warnings(job, portfolio, doubts)),
            "left_out": [(name, total.left_out) for (_, name), total in estimator.totals.items()],
            "is_converged": rule.is_final,
            "points": points,
        }
        return pack(header, {"sums": sums.numbers})

    def _on_plain_paths(self, table: Any, points: int, cancelled: Cancelled) -> list[MergedBatch]:
        prepared = self._prepared
        portfolio = prepared.portfolio(list(prepared.pricers(table, _POOLS_ON_PLAIN_PATHS)))
        replicates = _replicates(prepared.on_plain_paths(portfolio, points), cancelled)
        return [MergedBatch(portfolio, batch, replicates) for batch in portfolio.batches]

    def _on_weighted_paths(
        self, table: Any, cancelled: Cancelled
    ) -> Iterator[tuple[GivenMeans, Floats, Any]]:
        """Yield each batch, its errors as [pool, is_priced, ...], and the pools that fit."""
        prepared = self._prepared
        shortcut = prepared.shortcuts[bool(has_values(table, "index")[0])]
        fitting = _MEANS_IN_A_BATCH // shortcut.weights.deviations[:, 0].size
        for pricer in prepared.pricers(
            table, min(max(fitting, _FEWEST_IN_A_BATCH), _MOST_IN_A_BATCH)
        ):
            if cancelled():
                raise JobCancelledError("the block was cancelled")
            portfolio = prepared.portfolio([pricer])
            means, distances = shortcut.weights.means(
                prepared.few_paths(shortcut.rung).values(pricer)
            )
            fits = distances <= shortcut.farthest
            errors = np.multiply.outer(np.where(fits, distances, 0.0), shortcut.errors)
            yield GivenMeans(portfolio, means), errors, fits


def _replicates(plain: Prepared, cancelled: Cancelled) -> list[Moments]:
    return [found for _, found in moments.decode(BlockEvaluator(plain).evaluate(0, cancelled))]
