"""The scheduler, which decides which worker computes which blocks.

It is a state machine without I/O: a method for each event returns the commands to carry out.
"""

import math
from collections import Counter, deque
from collections.abc import Container, Iterable
from dataclasses import dataclass, field
from itertools import islice, takewhile
from statistics import median

from quasipath_cluster.jobs.host_health import HostHealth

PREPARATION = -1
"""The block number that stands for a job's preparation, which comes before its blocks."""

# A block that takes this many workers down with it is the cause, not a victim, unless they were all
# on one host and there is another to try.
MAX_ATTEMPTS = 5
_MOST_PUT_BACK = 4

# Short blocks are batched into tasks of between these many seconds, because a remote call costs
# milliseconds.
_BATCH_SECONDS = 0.1
_SHORTEST_BATCH_SECONDS = 0.015
# A large cluster's batches are longer, so that the server has about this many calls a second.
_CALLS_A_SECOND = 100
_LONGEST_BATCH_SECONDS = 0.5

# A task is overdue after this many times the job's usual time, and never before the floor.
_OVERDUE_FACTOR = 3
_OVERDUE_FLOOR_SECONDS = 2.0

# A job drops a rank after this much work, and another each time that its work quadruples.
_FIRST_RANK_SECONDS = 0.25


@dataclass(frozen=True)
class Task:
    """The blocks of one job that a worker computes in one call."""

    job: str
    blocks: tuple[int, ...]

    def __str__(self) -> str:
        first, *rest = self.blocks
        if first == PREPARATION:
            return "the preparation"
        return f"one of blocks {first} to {rest[-1]}" if rest else f"block {first}"


@dataclass(frozen=True)
class Start:
    """The command to start a task on a worker. `attempt` counts from 1."""

    task: Task
    worker: str
    attempt: int


@dataclass(frozen=True)
class Abort:
    """The command to stop a worker's task. The worker stays busy until it reports back."""

    worker: str
    job: str


@dataclass(frozen=True)
class GiveUp:
    """The command to fail a job."""

    job: str
    cause: str


@dataclass(frozen=True)
class Rest:
    """The notice that a host gets no work for a while, as long as there are others."""

    host: str
    seconds: float


Command = Start | Abort | GiveUp | Rest


@dataclass
class _Job:
    """A job's scheduling state. `size` is the number of blocks that were added last."""

    max_workers: int | None
    expected_seconds: float | None
    size: int = 0
    unfinished: set[int] = field(default_factory=set)
    waiting: deque[int] = field(default_factory=deque)
    # These workers are being relied on. A straggler is still busy, but is no longer listed.
    workers: set[str] = field(default_factory=set)
    starts: Counter[int] = field(default_factory=Counter)
    # For each unfinished block that has lost workers, how many it lost on each host.
    crashes: dict[int, Counter[str]] = field(default_factory=dict)
    recent_seconds: deque[float] = field(default_factory=lambda: deque(maxlen=9))
    served_seconds: float = 0.0
    rank: int = 0

    def add(self, blocks: Iterable[int]) -> None:
        self.waiting.extend(added := list(blocks))
        self.unfinished.update(added)
        self.size = len(added) or self.size

    def charge(self, seconds: float) -> None:
        """Add to the seconds of work that the job has had. A higher `rank` is served later."""
        self.served_seconds += seconds
        while self.served_seconds >= _FIRST_RANK_SECONDS * 4**self.rank:
            self.rank += 1


class Scheduler:
    """The queue of jobs' blocks, and their assignment to workers.

    A task is assigned only once a worker is free, so faster workers take more of them. A free
    worker goes to the job with the fewest workers; among those, to the one that has had the least
    work, by rank; and then to the oldest. So a small job passes a large one, while jobs of one size
    end one after another instead of all at the last moment.
    """

    def __init__(self) -> None:
        self._jobs: dict[str, _Job] = {}
        self._idle: list[str] = []
        self._busy: dict[str, Task] = {}
        self._silent: set[str] = set()
        self._started: dict[str, float] = {}
        self._hosts: dict[str, str] = {}
        self._health = HostHealth()
        self._now = 0.0

    def is_resting(self, host: str) -> bool:
        """Return whether a host is being rested. The only hosts that answer never are."""
        return self._health.is_resting(host, self._now) and host not in self._usable_hosts()

    def task_of(self, worker: str) -> Task | None:
        return self._busy.get(worker)

    def needs(self, job: str, block: int) -> bool:
        """Return whether the block is still unfinished, so that a result would be its first."""
        return job in self._jobs and block in self._jobs[job].unfinished

    def has_unfinished(self, job: str) -> bool:
        """Return whether any of the job's blocks is still waiting or being computed."""
        return job in self._jobs and bool(self._jobs[job].unfinished)

    def job_added(
        self,
        job: str,
        blocks: Iterable[int],
        max_workers: int | None,
        block_seconds: float = 0.0,
        *,
        is_reliable: bool = False,
    ) -> list[Command]:
        """Queue a job whose blocks are estimated to take `block_seconds` each.

        The job is charged for one block in advance, so that a large job ranks as large at once. Its
        first blocks are batched only if the estimate `is_reliable`.
        """
        self._jobs[job] = _Job(max_workers, block_seconds if is_reliable else None)
        self._jobs[job].charge(block_seconds)
        self._jobs[job].add(blocks)
        return self._assign()

    def blocks_added(self, job: str, blocks: Iterable[int]) -> list[Command]:
        """Queue a job's further rounds. Their blocks are longer, so earlier timings are dropped."""
        if job not in self._jobs:
            return []
        self._jobs[job].add(blocks)
        self._jobs[job].recent_seconds.clear()
        self._jobs[job].expected_seconds = None
        return self._assign()

    def job_ended(self, job: str) -> list[Command]:
        if self._jobs.pop(job, None) is None:
            return []
        return [Abort(worker, job) for worker, task in self._busy.items() if task.job == job]

    def worker_joined(self, worker: str, host: str = "") -> list[Command]:
        self._hosts[worker] = host
        self._idle.append(worker)
        return self._assign()

    def worker_finished(
        self, worker: str, seconds: float = 0.0, unlocked: Iterable[int] = ()
    ) -> list[Command]:
        """Record that a worker finished its task in `seconds`, and give it the next.

        After a preparation, `unlocked` holds the job's blocks. They arrive in the same event, so
        that another job cannot take the worker in between.
        """
        task = self._busy.pop(worker, None)
        if task is None:
            return []
        host, rests = self._hosts[worker], []
        if job := self._jobs.get(task.job):
            self._health.note_success(host)
            rests = self._blame_other_hosts(job, task, host)
            job.charge(seconds)
            if task.blocks != (PREPARATION,):
                job.recent_seconds.append(seconds / len(task.blocks))
            if first := job.unfinished.intersection(task.blocks):
                job.unfinished -= first
                if worker not in job.workers:
                    job.waiting = deque(block for block in job.waiting if block not in first)
                job.add(unlocked)
            job.workers = {w for w in job.workers - {worker} if self._is_useful(w, job)}
        self._silent.discard(worker)
        return [*rests, *self.worker_joined(worker, host)]

    def worker_lost(self, worker: str, *, crashed: bool = True) -> list[Command]:
        """Remove a worker and queue its task again, or fail a job that keeps crashing workers.

        Only a crash counts against the task: a worker that left in good order is no evidence.
        """
        self._silent.discard(worker)
        if worker in self._idle:
            self._idle.remove(worker)
        self._requeue(worker)
        self._started.pop(worker, None)
        task, host = self._busy.pop(worker, None), self._hosts.pop(worker, "")
        if task and crashed and (job := self._jobs.get(task.job)):
            for block in job.unfinished.intersection(task.blocks):
                (crashes := job.crashes.setdefault(block, Counter())).update([host])
                was_tried_around = len(crashes) > 1 or self._usable_hosts() <= {host}
                if crashes.total() >= MAX_ATTEMPTS and was_tried_around:
                    cause = _lost_workers(task, crashes)
                    return [GiveUp(task.job, cause), *self.job_ended(task.job), *self._assign()]
                self._put_back_if_unlucky(job, block)
        return self._assign()

    def time_passed(self, now: float, silent: Iterable[str] = ()) -> list[Command]:
        """Advance the clock, and queue again the tasks of silent and overdue workers.

        `silent` lists the workers that have stopped answering. They get no new work.
        """
        self._now, self._silent = now, set(silent)
        for worker in self._silent:
            self._requeue(worker)
        commands = self._assign()
        # A slow worker may yet finish, so only a worker with nothing else to do races it.
        for worker in list(self._busy):
            if self._free_worker() and self._is_overdue(worker):
                self._requeue(worker)
                commands += self._assign()
        return commands

    def _put_back_if_unlucky(self, job: _Job, block: int) -> None:
        """Send a block that has crashed twice to the back of its queue, if there are several hosts.

        At the front it would meet every new worker, and so every fault of a troubled cluster. Only
        a few blocks are put back, so that a job whose every block crashes still fails soon.
        """
        crashes = job.crashes[block]
        has_other_hosts = len(self._usable_hosts() | crashes.keys()) > 1
        is_one_of_few = sum(c.total() > 1 for c in job.crashes.values()) <= _MOST_PUT_BACK
        if crashes.total() > 1 and has_other_hosts and is_one_of_few and block in job.waiting:
            job.waiting.remove(block)
            job.waiting.append(block)

    def _blame_other_hosts(self, job: _Job, task: Task, finisher: str) -> list[Command]:
        """Count a fault for each other host on which a block of this finished task had crashed."""
        crashed = [job.crashes.pop(block) for block in task.blocks if block in job.crashes]
        hosts = sorted({host for crashes in crashed for host in crashes} - {finisher})
        rests = ((host, self._health.note_fault(host, self._now)) for host in hosts)
        return [Rest(host, seconds) for host, seconds in rests if seconds]

    def _usable_hosts(self) -> set[str]:
        """Return the hosts with a worker that answers, less resting ones if any other is left."""
        hosts = {host for worker, host in self._hosts.items() if worker not in self._silent}
        return {host for host in hosts if not self._health.is_resting(host, self._now)} or hosts

    def _is_useful(self, worker: str, job: _Job) -> bool:
        """Return whether any block of the worker's task is still unfinished."""
        return not job.unfinished.isdisjoint(self._busy[worker].blocks)

    def _is_overdue(self, worker: str) -> bool:
        task = self._busy[worker]
        job = self._jobs.get(task.job)
        if job is None or not job.recent_seconds:
            return False
        usual = median(job.recent_seconds) * len(task.blocks)
        # Doubling keeps a block that is slow everywhere from occupying every worker.
        patience = max(_OVERDUE_FACTOR * usual, _OVERDUE_FLOOR_SECONDS)
        return self._now - self._started[worker] > patience * (1 << job.starts[task.blocks[0]]) / 2

    def _requeue(self, worker: str) -> None:
        """Queue a worker's blocks again. Should it still finish first, its result wins."""
        task = self._busy.get(worker)
        if task and (job := self._jobs.get(task.job)) and worker in job.workers:
            job.workers.remove(worker)
            job.waiting.extendleft(b for b in reversed(task.blocks) if b in job.unfinished)

    def _free_worker(self, but_not_on: Container[str] = ()) -> str | None:
        # The worker that finished last is the one most likely to hold the job's tables.
        for worker in reversed(self._idle):
            host = self._hosts[worker]
            if worker not in self._silent and host not in but_not_on and not self.is_resting(host):
                return worker
        return None

    def _assign(self) -> list[Command]:
        commands: list[Command] = []
        without_work: set[str] = set()
        while worker := self._free_worker(without_work):
            host = self._hosts[worker]
            if (name := self._next_job(host)) is None:
                if not any(job.crashes for job in self._jobs.values()):
                    break
                without_work.add(host)
                continue
            job = self._jobs[name]
            task = Task(name, self._next_blocks(job, host))
            self._idle.remove(worker)
            self._busy[worker] = task
            self._started[worker] = self._now
            job.workers.add(worker)
            job.starts.update(task.blocks)
            commands.append(Start(task, worker, job.starts[task.blocks[0]]))
        return commands

    def _first_block_for(self, job: _Job, host: str) -> int | None:
        """Return the first waiting block, except any that has crashed less on another host."""
        for block in job.waiting:
            crashes = job.crashes.get(block)
            if not crashes or crashes[host] <= min(crashes[h] for h in self._usable_hosts()):
                return block
        return None

    def _next_job(self, host: str) -> str | None:
        chosen, least = None, (math.inf, 0)
        for name, job in self._jobs.items():
            # A job that keeps crashing lets others go first, so a run of faults is shared out.
            suspicion = max((crashes.total() for crashes in job.crashes.values()), default=1) - 1
            need = len(job.workers), job.rank + suspicion
            has_room = job.waiting and need[0] != job.max_workers and need < least
            if has_room and self._first_block_for(job, host) is not None:
                chosen, least = name, need
                if need == (0, 0):
                    break
        return chosen

    def _next_blocks(self, job: _Job, host: str) -> tuple[int, ...]:
        """Take the blocks of the job's next task from its queue.

        A block that has been tried before goes alone, so that a crash can be traced to it.
        """
        seconds = job.recent_seconds[-1] if job.recent_seconds else job.expected_seconds
        first = self._first_block_for(job, host)
        assert first is not None
        if seconds is None or job.starts[first]:
            job.waiting.remove(first)
            return (first,)
        passed_over = job.waiting.index(first)
        job.waiting.rotate(-passed_over)
        most = min(len(job.waiting) - passed_over, self._batch_size(job, max(seconds, 1e-4)))
        size = sum(1 for _ in takewhile(lambda b: not job.starts[b], islice(job.waiting, most)))
        blocks = tuple(job.waiting.popleft() for _ in range(size))
        job.waiting.rotate(passed_over)
        return blocks

    def _batch_size(self, job: _Job, seconds: float) -> int:
        """Return how many of the job's blocks, of `seconds` each, should go in one task."""
        sharing = min(len(job.workers) + len(self._idle), job.max_workers or job.size)
        # Workers get equal shares, less the one block that each ran first if there was no estimate.
        share = math.ceil(job.size / sharing) - (job.expected_seconds is None)
        share = max(share, math.ceil(_SHORTEST_BATCH_SECONDS / seconds))
        # Splitting two short blocks costs a call, and gains only if a worker is twice as fast.
        if share == 2 and sharing > 1 and seconds <= _BATCH_SECONDS:
            return share
        batches = math.ceil(share / max(1, int(_BATCH_SECONDS / seconds)))
        size = math.ceil(share / batches)
        longer = min(len(self._hosts) / _CALLS_A_SECOND, _LONGEST_BATCH_SECONDS)
        if longer <= _BATCH_SECONDS:
            return size
        # Longer batches shrink with the queue, so that the workers still end together.
        return max(size, min(int(longer / seconds), len(job.waiting) // sharing))


def _lost_workers(task: Task, crashes: Counter[str]) -> str:
    """Return the cause of a job's failure, from one block's crashes on each host."""
    where = f"on {len(crashes)} hosts" if len(crashes) > 1 else "on the only host"
    return (
        f"{task} lost its worker {crashes.total()} times, {where}; it may need too much memory, "
        "or crash a product's own code"
    )
