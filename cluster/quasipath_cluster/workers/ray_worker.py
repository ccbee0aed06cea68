"""The Ray actor that runs in each worker process."""

import gc
import os
import pickle
import socket
import time
from collections import OrderedDict
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

from quasipath_cluster.processes.cores import available_cores
from quasipath_cluster.workers.joining import versions
from quasipath_shared.base.errors import InvalidJobError, Problem, QuasipathError, describe
from quasipath_shared.results.result import BlockRecord
from quasipath_shared.specs.job import Job
from quasipath_shared.specs.job_archive import document_in
from quasipath_shared.specs.user_code import permit_loading
from quasipath_worker.engine.evaluation import BlockEvaluator, timed_block
from quasipath_worker.engine.preparation import Prepared, prepare
from quasipath_worker.engine.runtime import tuned_for_kernels, warm_up

_JOBS_KEPT = 4


@contextmanager
def _with_plain_errors() -> Iterator[None]:
    """Raise only our own errors. Ray pickles one for the server, which loads no user's class."""
    try:
        yield
    except InvalidJobError as refusal:
        problems = (Problem(str(p.field), p.value, str(p.message)) for p in refusal.problems)
        raise InvalidJobError(*problems) from None
    except BaseException as failure:
        raise QuasipathError(describe(failure)) from None


class Worker:
    """An actor that computes one call at a time, and answers `ping` and `abort` meanwhile."""

    def __init__(self, allow_code: bool = False) -> None:
        if allow_code:
            permit_loading()
        # Ray's own cancellation is lost if it arrives just as a call starts, so calls poll this id.
        self._aborted_job: str | None = None
        self._evaluators: OrderedDict[str, Any] = OrderedDict()
        self._for_life = ExitStack()
        self._for_life.enter_context(tuned_for_kernels())
        warm_up()
        gc.freeze()  # Else a full collection walks every imported object, for 0.1 s or more.

    def identify(self) -> tuple[str, int, int, dict[str, str]]:
        """Return the host, pid, cores and versions, as plain values that any server can read."""
        return socket.gethostname(), os.getpid(), available_cores(), versions()

    def ping(self) -> None:
        pass

    def abort(self, job_id: str) -> None:
        self._aborted_job = job_id

    @_with_plain_errors()
    def compute(self, call: bytes) -> bytes:
        """Run a pickled call of `prepare` or `evaluate`, and return its value pickled.

        Ray passes bytes as they are, while it takes long over each other argument and value.
        """
        method, arguments = pickle.loads(call)
        return pickle.dumps(getattr(self, method)(*arguments))

    def prepare(self, job_id: str, document: bytes) -> tuple[bytes, int, float]:
        """Return the encoded preparation, its first round's block count, and the seconds taken."""
        clock = time.perf_counter()
        job = Job.from_document(document_in(document))
        prepared = prepare(job, lambda: self._aborted_job == job_id)
        return prepared.encode(), prepared.plan.blocks[0], time.perf_counter() - clock

    def evaluate(
        self,
        job_id: str,
        key: str,
        prepared: bytes | None,
        blocks: Sequence[int],
        inputs: Sequence[bytes] | None,
        name: str,
        attempt: int,
    ) -> tuple[list[tuple[BlockRecord, bytes]], list[str]]:
        """Return the blocks' checkpoints, and the keys of the preparations that are cached here.

        `prepared` may be `None` for a key in the list that the previous call returned. Only a
        book's blocks have `inputs`.
        """
        if prepared is not None:
            self._evaluators[key] = _evaluator_of(prepared, by_pool=inputs is not None)
        self._evaluators.move_to_end(key)
        if len(self._evaluators) > _JOBS_KEPT:
            self._evaluators.popitem(last=False)
        evaluate = partial(
            self._evaluators[key].evaluate, cancelled=lambda: self._aborted_job == job_id
        )
        checkpoints = [
            timed_block(partial(evaluate, given), block, name, attempt)
            for block, given in zip(blocks, inputs or blocks, strict=True)
        ]
        return checkpoints, list(self._evaluators)


def _evaluator_of(prepared: bytes, *, by_pool: bool) -> Any:
    if not by_pool:
        return BlockEvaluator(Prepared.decode(prepared))
    from quasipath_worker.engine.books.evaluation import BookEvaluator
    from quasipath_worker.engine.books.prepared import PreparedBook

    return BookEvaluator(PreparedBook.decode(prepared))
