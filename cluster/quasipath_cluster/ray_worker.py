"""What runs in each worker process, as a Ray actor."""

import os
import socket
from collections import OrderedDict
from contextlib import ExitStack

import numpy as np
from numpy.typing import NDArray

from quasipath_cluster.block_run import run_block
from quasipath_cluster.cores import available_cores
from quasipath_shared.job import Job
from quasipath_shared.result import BlockRecord, WorkerStatus
from quasipath_worker.evaluation import BlockEvaluator
from quasipath_worker.machine import tuned_for_kernels
from quasipath_worker.preparation import Prepared, prepare
from quasipath_worker.warm_up import warm_up

_JOBS_KEPT = 4


class Worker:
    """One call computes at a time. `identify` and `abort` are answered beside it."""

    def __init__(self) -> None:
        # Ray's own cancellation is lost if it arrives just as a call starts. A job's id is not.
        self._aborted_job: str | None = None
        host, pid = socket.gethostname(), os.getpid()
        self._status = WorkerStatus(
            id=f"{host}:{pid}", host=host, pid=pid, host_cores=available_cores()
        )
        self._evaluators: OrderedDict[str, BlockEvaluator] = OrderedDict()
        self._for_life = ExitStack()
        self._for_life.enter_context(tuned_for_kernels())
        warm_up()

    def identify(self) -> WorkerStatus:
        return self._status

    def abort(self, job_id: str) -> None:
        self._aborted_job = job_id

    def prepare(self, document: object) -> bytes:
        return prepare(Job.from_document(document)).encode()

    def evaluate(
        self, job_id: str, prepared: NDArray[np.uint8], block: int, attempt: int
    ) -> tuple[BlockRecord, bytes]:
        if job_id not in self._evaluators:
            self._evaluators[job_id] = BlockEvaluator(Prepared.decode(prepared.tobytes()))
            if len(self._evaluators) > _JOBS_KEPT:
                self._evaluators.popitem(last=False)
        self._evaluators.move_to_end(job_id)
        evaluator = self._evaluators[job_id]
        return run_block(
            evaluator, block, self._status.id, attempt, lambda: self._aborted_job == job_id
        )
