"""The merge of a book's checkpoints into its result, whose pools stay in columns."""

from collections.abc import Iterator, Sequence
from itertools import chain
from typing import Any

import numpy as np
import pyarrow as pa

from quasipath_shared.base.wording import count, listed
from quasipath_shared.results.book_estimates import PARTS
from quasipath_shared.results.estimate import Estimate
from quasipath_shared.results.result import BlockRecord, BookSummary, Group, MeasureFailure, Result
from quasipath_shared.specs.base import TOTAL_ID
from quasipath_shared.specs.book_columns import numbers
from quasipath_worker.engine.books.groups import groupings_of
from quasipath_worker.engine.books.loan_sums import LoanSums, added, findings_of_the_pool
from quasipath_worker.engine.books.measuring import (
    GroupSums,
    column_spans,
    columns_of,
    misses_tolerance,
)
from quasipath_worker.engine.books.notes import book_notes
from quasipath_worker.engine.books.prepared import PreparedBook
from quasipath_worker.engine.books.rounds import Checkpoints
from quasipath_worker.engine.books.rows import BookRows
from quasipath_worker.engine.packing import unpack
from quasipath_worker.engine.summary import Findings, add_calibration_notes, result_of
from quasipath_worker.numerics.accelerate import one_accelerate_thread
from quasipath_worker.numerics.arrays import Floats
from quasipath_worker.registry import scenario_bumps
from quasipath_worker.sampling.method_defaults import paths_a_point

_MOST_ERRORS_LISTED = 100


@one_accelerate_thread()
def summarize_book(
    job_id: str,
    rows: BookRows,
    prepared: PreparedBook,
    checkpoints: Checkpoints,
    records: Sequence[BlockRecord],
    seconds: float,
) -> Result:
    """Return a book's result. Checkpoints are taken one at a time, in block order."""
    merged = _Merged(rows, prepared)
    with np.errstate(all="ignore"):
        for task in ("weighted", "plain"):
            for data in checkpoints(prepared.blocks_of(task)):
                merged.add(*unpack(data), is_weighted=task == "weighted")
        findings = merged.findings()
    method = prepared.method.model_copy(update={"paths": prepared.paths})
    ordered = sorted(records, key=lambda record: record.index)
    result = result_of(job_id, prepared.base, method, ordered, seconds, findings)
    return result.with_table(merged.table()) if result.book else result


class _Merged:
    """A book's numbers, as its checkpoints are added."""

    def __init__(self, rows: BookRows, prepared: PreparedBook) -> None:
        self._rows, self._prepared, self._job = rows, prepared, rows.job
        self._columns, self._labels = columns_of(rows.job), list(scenario_bumps(rows.job))
        self._numbers = np.empty((len(self._columns), 4, rows.pool_count, len(self._labels)))
        self._is_weighted = np.zeros(len(rows), bool)
        self._sums, self._found = GroupSums(prepared), Findings()
        self._loans: list[LoanSums] = [{} for _ in rows.loan_books]
        self._failures: list[tuple[int, int, str, str]] = []
        self._left_out: dict[str, dict[str, None]] = {}
        self._misses, self._most_points = 0, prepared.points
        self._missed_by_the_fit: list[str] = []
        """Pools of loans that miss the tolerance on weighted paths. `max_paths` is not to blame."""
        self._is_weighted[:] = np.isin(rows.is_adjustable, list(prepared.shortcuts))

    def add(self, header: dict[str, Any], arrays: dict[str, Any], *, is_weighted: bool) -> None:
        if is_weighted:
            self._is_weighted[arrays["rejected"]] = False
        if "holder" in header:
            del arrays["rejected"]
            self._loans[header["holder"]] = added(self._loans[header["holder"]], arrays)
            return
        self._sums.numbers += arrays["sums"]
        self._most_points = max(self._most_points, header["points"])
        if "rows" in arrays:
            self._numbers[:, :, arrays["rows"]] = arrays["numbers"]
            self._failures += header["failures"]
            return
        self._found.estimates += (Estimate(**fields) for fields in header["estimates"])
        self._found.errors += (MeasureFailure(**fields) for fields in header["errors"])
        self._found.warnings += header["warnings"]
        self._misses += not header["is_converged"]
        for measure, names in header["left_out"]:
            self._left_out.setdefault(measure, {}).update(dict.fromkeys(names))

    def findings(self) -> Findings:
        rows, found = self._rows, self._found
        for holder, (book, sums) in enumerate(zip(rows.loan_books, self._loans, strict=True)):
            pool, name = findings_of_the_pool(self._prepared, book, holder, sums), str(book.id)
            self._sums.numbers += pool.sums.numbers
            found.estimates += self._estimates(name, pool.numbers[:, :, 0], self._labels)
            found.errors += (self._failure(name, *rest) for _, *rest in pool.failures)
            if self._misses_in(pool.numbers):
                has_paths_left = 2 * self._prepared.points <= self._prepared.most_points
                if "errors" in sums and has_paths_left:
                    self._missed_by_the_fit.append(repr(name))
                else:
                    self._misses += 1
        self._misses += self._misses_in(self._numbers)
        totals = self._sums.totals()
        if rows.pool_count + len(rows.loan_books) + len(rows.others) > 1:
            found.estimates += self._estimates(TOTAL_ID, totals, self._labels)
        found.assumptions, warnings = book_notes(rows, self._prepared, int(self._is_weighted.sum()))
        found.warnings = list(dict.fromkeys(chain(warnings, found.warnings, self._warnings())))
        add_calibration_notes(found, self._prepared.base)
        self._failures.sort(key=lambda failure: failure[:2])
        if rows.pool_count:
            ids = rows.pools["id"]
            first = self._failures[:_MOST_ERRORS_LISTED]
            found.errors[:0] = (self._failure(ids[row].as_py(), *rest) for row, *rest in first)
            found.book = self._summary(totals[..., len(self._labels) :])
        if self._job.method.has_tolerance:
            measures = chain((e.measure for e in found.errors), (f[2] for f in self._failures))
            is_heavy = self._prepared.base.sampler.tails.is_heavy
            is_missed = self._misses or self._missed_by_the_fit
            found.converged = not (is_missed or is_heavy or self._job.measures[0] in measures)
        return found

    def table(self) -> pa.Table:
        """Return a row for each pool and scenario. Its numbers share their memory with ours."""
        pools, scenarios = self._numbers.shape[2:]
        owners = np.repeat(np.arange(pools), scenarios)
        of_pools = {"product": self._rows.pools["id"]}
        if self._rows.group_by:
            of_pools["group"] = self._rows.pools["group"]
        columns = {name: c.take(owners) if scenarios > 1 else c for name, c in of_pools.items()}
        if scenarios > 1:
            labels = pa.array(self._labels, pa.string())
            columns["scenario"] = labels.take(np.tile(np.arange(scenarios), pools))
        for column, parts in zip(self._columns, self._numbers, strict=True):
            for ending, part in zip(PARTS, parts, strict=True):
                columns[column.name + ending] = pa.array(part.ravel(), from_pandas=True)
        columns["weighted"] = pa.array(self._is_weighted[owners])
        reasons = {row * scenarios + s: why for row, s, _, why in reversed(self._failures)}
        codes = np.zeros(len(owners), np.int64)
        codes[list(reasons)] = np.arange(1, len(reasons) + 1)
        columns["error"] = pa.array([None, *reasons.values()], pa.string()).take(codes)
        return pa.table(columns)

    def _misses_in(self, found: Floats) -> int:
        """Return how many pools of `found`, [column, 4, pool, scenario], miss the tolerance."""
        if not (self._prepared.method.has_tolerance and found.size):
            return 0
        first = found[column_spans(self._job)[self._job.measures[0]], ..., 0]
        return int(misses_tolerance(first.swapaxes(0, 1), self._prepared.method).sum())

    def _estimates(
        self, name: str, found: Floats, labels: Sequence[str | None]
    ) -> Iterator[Estimate]:
        """Yield the estimates in `found`, [column, 4, scenario], that are not missing."""
        for scenario, label in enumerate(labels):
            for column, parts in zip(self._columns, found[..., scenario].tolist(), strict=True):
                value, stderr, low, high = (x if np.isfinite(x) else None for x in parts)
                if value is not None:
                    named: Any = column.model_dump(exclude={"name"}) | {
                        "product": name,
                        "scenario": label,
                    }
                    yield Estimate(**named, value=value, stderr=stderr, low=low, high=high)

    def _failure(self, name: str, *details: Any) -> MeasureFailure:
        scenario, measure, why = details
        label = self._labels[scenario]
        return MeasureFailure(product=name, measure=measure, scenario=label, message=why)

    def _summary(self, totals: Floats) -> BookSummary:
        rows, groups, position = self._rows, {}, 0
        for title, names, codes in groupings_of(rows):
            counts, balances = (
                np.bincount(codes),
                np.bincount(codes, numbers(rows.pools, "balance")),
            )
            groups[title] = [
                Group(
                    name=name,
                    pools=counts[n],
                    balance=balances[n],
                    estimates=list(self._estimates(name, totals[..., [position + n]], [None])),
                )
                for n, name in enumerate(names)
            ]
            position += len(names)
        return BookSummary(
            pools=rows.pool_count,
            weighted_pools=int(self._is_weighted[: rows.pool_count].sum()),
            failed_pools=len({row for row, *_ in self._failures}),
            columns=self._columns,
            groups=groups,
        )

    def _warnings(self) -> Iterator[str]:
        method = self._prepared.method
        if failed := sorted({row for row, *_ in self._failures}):
            names = [repr(name) for name in self._rows.pools["id"].take(failed[:8]).to_pylist()]
            more = f" and {len(failed) - 8:,} more" * (len(failed) > 8)
            yield (
                f"the totals leave out {', '.join(names)}{more} wherever a measure could not be "
                "computed; the column 'error' in the table of pools gives each reason"
            )
        missing: dict[tuple[str, ...], list[str]] = {}
        for measure, left_out in self._left_out.items():
            missing.setdefault(tuple(left_out), []).append(measure)
        for ids, measures in missing.items():
            if ids:
                listing = listed([repr(name) for name in ids])
                yield f"the total leaves out {listing}, in {', '.join(measures)}"
        if self._misses and method.has_tolerance:
            yield (
                f"not converged: after {self._most_points * paths_a_point(method):,} paths, the "
                f"{self._job.measures[0]} misses its tolerance for "
                f"{count(self._misses, 'product')}; raise max_paths or the tolerance"
            )
        if self._missed_by_the_fit:
            yield (
                f"not converged: on weighted paths, the {self._job.measures[0]} of "
                f"{listed(self._missed_by_the_fit)} misses its tolerance; raise the tolerance, or "
                "set method.construction to gradient, which values every loan on plain paths"
            )
