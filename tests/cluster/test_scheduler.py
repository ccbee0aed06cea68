from collections import Counter
from itertools import count

from hypothesis import given
from hypothesis import strategies as st

from quasipath_cluster.scheduler import MAX_ATTEMPTS, Abort, GiveUp, Scheduler, Start, Task


def with_workers(*workers):
    scheduler = Scheduler()
    for worker in workers:
        assert scheduler.worker_joined(worker) == []
    return scheduler


def test_a_worker_pulls_the_next_block_when_it_finishes():
    scheduler = with_workers("slow", "fast")
    assert len(scheduler.tasks_added("job", range(4))) == 2
    assert scheduler.worker_finished("fast") == [Start(Task("job", 2), "fast", 1)]
    assert scheduler.worker_finished("fast") == [Start(Task("job", 3), "fast", 1)]
    assert scheduler.worker_finished("fast") == []


def test_a_lost_block_is_next_in_line():
    scheduler = with_workers("a")
    scheduler.tasks_added("job", range(4))
    assert scheduler.worker_lost("a") == scheduler.worker_lost("a") == []
    assert scheduler.worker_joined("b") == [Start(Task("job", 0), "b", 2)]


def test_a_block_that_keeps_killing_workers_fails_its_own_job_only():
    scheduler = Scheduler()
    scheduler.tasks_added("poison", [0])
    scheduler.tasks_added("sound", [0])
    for attempt in range(1, MAX_ATTEMPTS + 1):
        assert scheduler.worker_joined("w") == [Start(Task("poison", 0), "w", attempt)]
        orders = scheduler.worker_lost("w")
    assert [(type(order), order.job) for order in orders] == [(GiveUp, "poison")]
    assert scheduler.worker_joined("w") == [Start(Task("sound", 0), "w", 1)]


def test_ending_a_job_aborts_its_workers_and_they_return_when_they_report():
    scheduler = with_workers("a")
    scheduler.tasks_added("first", range(9))
    scheduler.tasks_added("second", [0])
    assert scheduler.job_ended("first") == [Abort("a", "first")]
    assert scheduler.worker_finished("a") == [Start(Task("second", 0), "a", 1)]


def test_jobs_share_the_workers():
    scheduler = with_workers("a", "b")
    scheduler.tasks_added("large", range(99))
    scheduler.tasks_added("small", [0])
    assert scheduler.worker_finished("a") == [Start(Task("small", 0), "a", 1)]


events = st.tuples(st.sampled_from(["job", "join", "finish", "lose", "cancel"]), st.integers(0, 11))


@given(st.lists(events, max_size=60))
def test_whatever_happens_each_block_of_a_surviving_job_finishes_once(history):
    scheduler, names = Scheduler(), map(str, count())
    jobs, workers, running, finished = {}, [], {}, Counter()

    def obey(orders):
        for order in orders:
            if isinstance(order, Start):
                assert order.worker in set(workers) - set(running)
                running[order.worker] = order.task
            elif isinstance(order, GiveUp):
                del jobs[order.job]
        load = Counter(task.job for task in running.values())
        for job, (blocks, most) in jobs.items():
            left = sum(Task(job, block) not in finished for block in range(blocks))
            assert load[job] <= min(left, most or left)
            assert load[job] == min(left, most or left) or len(running) == len(workers)

    def finish(worker):
        finished[running.pop(worker)] += 1
        obey(scheduler.worker_finished(worker))

    for event, n in [*history, ("join", 0)]:
        if event == "job":
            jobs[job := next(names)] = n + 1, n % 3 or None
            obey(scheduler.tasks_added(job, range(n + 1), n % 3 or None))
        elif event == "join":
            workers.append(next(names))
            obey(scheduler.worker_joined(workers[-1]))
        elif event == "finish" and running:
            finish(list(running)[n % len(running)])
        elif event == "lose" and workers:
            running.pop(worker := workers.pop(n % len(workers)), None)
            obey(scheduler.worker_lost(worker))
        elif event == "cancel" and jobs:
            del jobs[job := list(jobs)[n % len(jobs)]]
            obey(scheduler.job_ended(job))
    while running:
        finish(next(iter(running)))
    assert all(finished[Task(job, b)] == 1 for job, (n, _) in jobs.items() for b in range(n))
