"""Who computes what: a state machine without I/O. Each method is an event and returns orders."""

from collections import Counter, deque
from collections.abc import Iterable
from dataclasses import dataclass, field

# A task that takes this many workers down with it is the cause, not a victim.
MAX_ATTEMPTS = 5


@dataclass(frozen=True)
class Task:
    """One block of a job, or with `block=None` its preparation."""

    job: str
    block: int | None

    def __str__(self) -> str:
        return "the preparation" if self.block is None else f"block {self.block}"


@dataclass(frozen=True)
class Start:
    task: Task
    worker: str
    attempt: int


@dataclass(frozen=True)
class Abort:
    """The worker stays busy until it reports back."""

    worker: str
    job: str


@dataclass(frozen=True)
class GiveUp:
    job: str
    cause: str


Order = Start | Abort | GiveUp


@dataclass
class _Queue:
    max_workers: int | None
    waiting: deque[int | None] = field(default_factory=deque)
    lost: Counter[int | None] = field(default_factory=Counter)
    running: int = 0

    @property
    def wants_a_worker(self) -> bool:
        return bool(self.waiting) and self.running != self.max_workers


class Scheduler:
    """A task is assigned only once a worker is free, so faster workers take more of them.

    A free worker goes to the job that has the fewest workers, the oldest among equals.
    """

    def __init__(self) -> None:
        self._jobs: dict[str, _Queue] = {}
        self._idle: list[str] = []
        self._busy: dict[str, Task] = {}

    def task_of(self, worker: str) -> Task | None:
        return self._busy.get(worker)

    def tasks_added(
        self, job: str, blocks: Iterable[int | None], max_workers: int | None = None
    ) -> list[Order]:
        self._jobs.setdefault(job, _Queue(max_workers)).waiting.extend(blocks)
        return self._assign()

    def job_ended(self, job: str) -> list[Order]:
        if self._jobs.pop(job, None) is None:
            return []
        return [Abort(worker, job) for worker, task in self._busy.items() if task.job == job]

    def worker_joined(self, worker: str) -> list[Order]:
        self._idle.append(worker)
        return self._assign()

    def worker_finished(self, worker: str) -> list[Order]:
        if worker not in self._busy:
            return []
        self._release(worker)
        return self.worker_joined(worker)

    def worker_lost(self, worker: str) -> list[Order]:
        if worker in self._idle:
            self._idle.remove(worker)
        if worker not in self._busy:
            return []
        task = self._release(worker)
        queue = self._jobs.get(task.job)
        if queue is None:
            return []
        queue.lost[task.block] += 1
        if queue.lost[task.block] >= MAX_ATTEMPTS:
            cause = f"{task} lost its worker {MAX_ATTEMPTS} times; it may need too much memory"
            return [GiveUp(task.job, cause), *self.job_ended(task.job)]
        queue.waiting.appendleft(task.block)
        return self._assign()

    def _release(self, worker: str) -> Task:
        task = self._busy.pop(worker)
        if task.job in self._jobs:
            self._jobs[task.job].running -= 1
        return task

    def _assign(self) -> list[Order]:
        orders: list[Order] = []
        while self._idle and (job := self._neediest_job()) is not None:
            queue = self._jobs[job]
            # The worker that finished last is the one most likely to hold this job's tables.
            worker, task = self._idle.pop(), Task(job, queue.waiting.popleft())
            self._busy[worker] = task
            queue.running += 1
            orders.append(Start(task, worker, queue.lost[task.block] + 1))
        return orders

    def _neediest_job(self) -> str | None:
        neediest = None
        for job, queue in self._jobs.items():
            if not queue.wants_a_worker:
                continue
            if queue.running == 0:
                return job
            if neediest is None or queue.running < self._jobs[neediest].running:
                neediest = job
        return neediest
