import heapq
import random

import pytest

from quasipath_cluster.jobs.scheduler import (
    MAX_ATTEMPTS,
    PREPARATION,
    Abort,
    GiveUp,
    Rest,
    Scheduler,
    Start,
    Task,
)


def with_workers(*workers):
    scheduler = Scheduler()
    for worker in workers:
        assert scheduler.worker_joined(worker) == []
    return scheduler


def start(job, blocks, worker, attempt=1):
    return [Start(Task(job, tuple(blocks)), worker, attempt)]


def test_a_worker_pulls_the_next_block_when_it_finishes():
    scheduler = with_workers("slow", "fast")
    assert len(scheduler.job_added("job", range(4), None)) == 2
    assert scheduler.worker_finished("fast", 1) == start("job", [2], "fast")
    assert scheduler.worker_finished("fast", 1) == start("job", [3], "fast")
    assert scheduler.worker_finished("fast", 1) == []


def test_short_blocks_travel_together_but_are_shared_out_and_retried_alone():
    scheduler = with_workers("a", "b")
    scheduler.job_added("job", range(10), None)
    assert scheduler.worker_finished("a", 0.005) == start("job", range(2, 6), "a")
    assert scheduler.worker_finished("b", 0.04) == start("job", [6, 7], "b")
    scheduler.worker_lost("a")
    assert scheduler.worker_finished("b", 0.001) == start("job", [2], "b", 2)


@pytest.mark.parametrize(
    ("seconds", "sizes"), [(0.01, [8] * 4), (0.001, [15, 15, 2]), (1, [1] * 4)]
)
def test_with_an_estimate_batches_start_at_once_and_a_tiny_job_is_not_spread_thin(seconds, sizes):
    scheduler = with_workers(*"abcd")
    orders = scheduler.job_added("job", range(32), None, seconds, is_reliable=True)
    assert [len(order.task.blocks) for order in orders] == sizes


@pytest.mark.parametrize(("seconds", "size"), [(0.07, 2), (0.2, 1)])
def test_a_share_of_two_blocks_goes_in_one_call_if_they_are_short(seconds, size):
    orders = with_workers(*"abcd").job_added("job", range(8), None, seconds, is_reliable=True)
    assert [len(order.task.blocks) for order in orders] == [size] * 4


def test_a_large_cluster_gets_longer_batches_and_its_workers_still_end_together():
    scheduler, running, ends, calls = with_workers(*map(str, range(64))), [], {}, 0
    orders, now, done = scheduler.job_added("job", range(6400), None, 0.06, is_reliable=True), 0, []
    while orders or running:
        for order in orders:
            seconds = 0.06 * len(order.task.blocks)
            assert seconds <= 0.5
            heapq.heappush(running, (now + seconds, order.worker, seconds))
            done += order.task.blocks
            calls += 1
        now, worker, seconds = heapq.heappop(running)
        ends[worker], orders = now, scheduler.worker_finished(worker, seconds)
    assert done == list(range(6400))
    assert calls < 6400 / 6
    assert max(ends.values()) < 6.25
    assert not scheduler.has_unfinished("job")


def test_a_lost_block_is_next_in_line():
    scheduler = with_workers("a")
    scheduler.job_added("job", range(4), None)
    assert scheduler.worker_lost("a") == scheduler.worker_lost("a") == []
    assert scheduler.worker_joined("b") == start("job", [0], "b", 2)


def test_a_block_that_keeps_killing_workers_fails_its_own_job_only():
    scheduler = Scheduler()
    scheduler.job_added("poison", [0], None)
    for attempt in range(1, MAX_ATTEMPTS + 1):
        assert scheduler.worker_joined("w") == start("poison", [0], "w", attempt)
        if attempt == MAX_ATTEMPTS:
            scheduler.job_added("sound", [0], None)
        orders = scheduler.worker_lost("w")
    assert [(type(order), order.job) for order in orders] == [(GiveUp, "poison")]
    assert scheduler.worker_joined("w") == start("sound", [0], "w")


def test_workers_that_leave_in_good_order_never_fail_a_job():
    scheduler = Scheduler()
    scheduler.job_added("job", [0], None)
    for attempt in range(1, 3 * MAX_ATTEMPTS):
        assert scheduler.worker_joined("w") == start("job", [0], "w", attempt)
        assert scheduler.worker_lost("w", crashed=False) == []


def test_ending_a_job_aborts_its_workers_and_they_return_when_they_report():
    scheduler = with_workers("a")
    scheduler.job_added("first", range(9), None)
    scheduler.job_added("second", [0], None)
    assert scheduler.job_ended("first") == [Abort("a", "first")]
    assert scheduler.worker_finished("a") == start("second", [0], "a")


@pytest.mark.parametrize("large_jobs", [1, 3])
def test_a_small_job_takes_the_only_worker_at_the_next_block_and_keeps_it(large_jobs):
    scheduler = with_workers("a")
    for number in range(large_jobs):
        scheduler.job_added(f"large {number}", range(999), None)
    for _ in range(large_jobs - 1):
        scheduler.worker_finished("a", 10)
    scheduler.job_added("small", [PREPARATION], None)
    assert scheduler.worker_finished("a", 10) == start("small", [PREPARATION], "a")
    assert scheduler.worker_finished("a", 0.01, range(3)) == start("small", [0], "a")
    assert scheduler.worker_finished("a", 0.07) == start("small", [1], "a")
    assert scheduler.worker_finished("a", 0.07) == start("small", [2], "a")
    assert scheduler.worker_finished("a", 0.1) == start("large 0", [1], "a")


def test_a_small_job_passes_large_ones_that_have_not_started():
    scheduler = with_workers("a")
    for number in range(8):
        scheduler.job_added(f"large {number}", [PREPARATION], None, block_seconds=3)
    scheduler.job_added("small", [PREPARATION], None, block_seconds=0.001)
    assert scheduler.worker_finished("a", 0.01, range(32)) == start("small", [PREPARATION], "a")


def test_two_large_jobs_share_the_workers():
    scheduler = with_workers("a", "b")
    scheduler.job_added("first", range(99), None)
    scheduler.job_added("second", range(99), None)
    assert scheduler.worker_finished("a", 10) == start("second", [0], "a")
    assert scheduler.worker_finished("b", 10) == start("first", [2], "b")
    assert scheduler.worker_finished("a", 10) == start("second", [1], "a")


def test_an_idle_worker_races_a_straggler_and_the_first_result_wins():
    scheduler = with_workers("slow", "fast")
    scheduler.job_added("job", range(2), None)
    scheduler.worker_finished("fast", 1)
    assert scheduler.time_passed(2.9) == []
    assert scheduler.time_passed(3.1) == start("job", [1], "fast", 2)
    assert scheduler.needs("job", 1)
    scheduler.worker_finished("slow", 4)
    assert not scheduler.needs("job", 1)
    assert scheduler.job_ended("job") == [Abort("fast", "job")]


def test_a_long_block_with_nothing_to_compare_it_to_is_no_straggler():
    scheduler = with_workers("a", "b")
    scheduler.job_added("job", [0], None)
    assert scheduler.time_passed(1e6) == []


def test_a_silent_worker_loses_its_block_and_gets_no_other_until_it_answers():
    scheduler = with_workers("a", "b")
    assert scheduler.job_added("job", [0], 1) == start("job", [0], "b")
    assert scheduler.time_passed(1, silent=["a", "b"]) == []
    assert scheduler.time_passed(2, silent=["b"]) == start("job", [0], "a", 2)


def on_hosts(**workers):
    scheduler = Scheduler()
    for worker, host in workers.items():
        scheduler.worker_joined(worker, host)
    return scheduler


def test_a_block_that_crashed_waits_for_another_host_while_its_own_takes_other_blocks():
    scheduler = on_hosts(good="well", bad="sick")
    assert scheduler.job_added("job", range(3), None)[0].worker == "bad"
    assert scheduler.worker_lost("bad") == []
    assert scheduler.worker_joined("bad", "sick") == start("job", [2], "bad")
    assert scheduler.worker_lost("bad") == scheduler.worker_joined("bad", "sick") == []
    assert scheduler.worker_finished("good", 1) == start("job", [2], "good", 2)
    assert scheduler.worker_finished("good", 1) == start("job", [0], "good", 2)


def test_a_host_whose_blocks_succeed_elsewhere_is_rested_for_longer_each_time():
    scheduler = on_hosts(good="well", bad="sick")
    scheduler.job_added("job", range(99), None)
    for _ in range(3):
        scheduler.worker_lost("bad")
        scheduler.worker_joined("bad", "sick")
    orders = [order for _ in range(4) for order in scheduler.worker_finished("good", 1)]
    assert [order for order in orders if isinstance(order, Rest)] == [Rest("sick", 30)]
    scheduler.worker_lost("bad")
    assert scheduler.worker_joined("bad", "sick") == []
    assert scheduler.is_resting("sick")
    for _ in range(2):
        scheduler.worker_finished("good", 100)
    assert [order.worker for order in scheduler.time_passed(31)] == ["bad"]
    scheduler.worker_lost("bad")
    scheduler.worker_finished("good", 1)
    assert scheduler.worker_finished("good", 1)[0] == Rest("sick", 60)

    # A resting host is better than none.
    assert scheduler.worker_joined("bad", "sick") == []
    assert [order.worker for order in scheduler.worker_lost("good", crashed=False)] == ["bad"]


def test_a_block_that_crashes_on_every_host_fails_its_job_and_rests_none():
    scheduler = on_hosts(a="a", b="b")
    orders, tried = scheduler.job_added("poison", [0], None), []
    while isinstance(orders[0], Start):
        tried.append(worker := orders[0].worker)
        orders = scheduler.worker_lost(worker) + scheduler.worker_joined(worker, worker)
    assert "".join(tried) == "babab"
    assert "lost its worker 5 times, on 2 hosts" in orders[0].cause
    assert not any(map(scheduler.is_resting, "ab"))


@pytest.mark.parametrize("seed", range(30))
def test_sick_hosts_never_fail_a_job_while_one_is_well(seed):
    rng = random.Random(seed)
    hosts = {f"{host}{n}": host for host in "abc"[: 2 + seed % 2] for n in range(rng.randint(1, 4))}
    scheduler, busy, now = on_hosts(**hosts), [], 0
    orders = scheduler.job_added("job", range(40), rng.choice([None, 1, 3]))
    while any(scheduler.needs("job", block) for block in range(40)):
        assert not any(isinstance(order, GiveUp) for order in orders)
        busy += (order.worker for order in orders if isinstance(order, Start))
        # Sick hosts crash far sooner than a block ends.
        (worker,) = rng.choices(busy, [1 if hosts[w] == "a" else 50 for w in busy])
        busy.remove(worker)
        if hosts[worker] == "a":
            orders = scheduler.worker_finished(worker, rng.choice([0.001, 1]))
        else:
            orders = scheduler.worker_lost(worker) + scheduler.worker_joined(worker, hosts[worker])
        orders += scheduler.time_passed(now := now + 0.01)
    assert not any(isinstance(order, GiveUp) for order in orders)


def test_among_several_hosts_a_run_of_crashes_does_not_fall_on_one_block():
    def crashes_until_the_job_fails(*hosts):
        scheduler = on_hosts(**{host: host for host in hosts})
        orders, crashes = scheduler.job_added("job", range(32), 1), 0
        while isinstance(orders[0], Start):
            worker, crashes = orders[0].worker, crashes + 1
            orders = scheduler.worker_lost(worker) + scheduler.worker_joined(worker, worker)
        return crashes

    assert crashes_until_the_job_fails("a") == MAX_ATTEMPTS
    assert crashes_until_the_job_fails("a", "b") == 4 * 2 + MAX_ATTEMPTS


def test_on_one_host_a_run_of_crashes_is_shared_between_the_jobs():
    scheduler, crashes = on_hosts(a="a"), 0
    orders = [order for job in "xyz" for order in scheduler.job_added(job, range(32), 1)]
    while isinstance(orders[0], Start):
        orders, crashes = (
            scheduler.worker_lost("a") + scheduler.worker_joined("a", "a"),
            crashes + 1,
        )
    assert crashes == 3 * (MAX_ATTEMPTS - 1) + 1
