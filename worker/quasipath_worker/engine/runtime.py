"""The set-up of a process that evaluates blocks: BLAS threads, the allocator and a warm-up."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController

from quasipath_shared.specs.job import Job
from quasipath_shared.specs.method import Method
from quasipath_shared.specs.models.lognormal_rate import LognormalRate
from quasipath_shared.specs.products.paskov_mbs import PaskovMbs
from quasipath_worker.engine.evaluation import BlockEvaluator
from quasipath_worker.engine.preparation import prepare
from quasipath_worker.numerics.accelerate import one_accelerate_thread

_lock = threading.Lock()
_restore = ExitStack()
_users = 0


@contextmanager
def tuned_for_kernels() -> Iterator[None]:
    """Hold BLAS to one thread, because its rounding depends on how many it has.

    The setting is the whole process's, so the last of several overlapping users restores it.
    """
    global _users
    _keep_freed_tiles()
    with _lock:
        if _users == 0:
            _restore.enter_context(_thread_pools().limit(limits=1, user_api="blas"))
        _users += 1
    try:
        with one_accelerate_thread():
            yield
    finally:
        with _lock:
            _users -= 1
            if _users == 0:
                _restore.close()


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


@cache
def _keep_freed_tiles() -> None:
    # glibc hands freed memory back to the system, and faults it in again for the next tile,
    # unless it has once seen a larger block freed (mallopt(3), M_MMAP_THRESHOLD).
    np.empty(30 << 20, np.uint8)


def warm_up() -> None:
    """Run the default method once. Other kernels load, or compile, on first use."""
    job = Job(
        model=LognormalRate(monthly_rate=0.007, monthly_volatility=0.02),
        products=(PaskovMbs(months=2, payment=1, prepayment=(0.01, 0, 0, 0)),),
        method=Method(paths=64),
    )
    BlockEvaluator(prepare(job)).evaluate(0)
