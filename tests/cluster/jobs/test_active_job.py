import asyncio
from datetime import UTC, datetime

import pytest

from quasipath_cluster.jobs.active_job import ActiveJob
from quasipath_cluster.store.contents import PART_BYTES
from quasipath_shared.results.result import BlockRecord


def saving(*arrivals, blocks, failure=None):
    """Save (block, checkpoint, more to come) all at once. Return the answers and the writes."""
    writes = []

    async def store(method, job_id, saved):
        if failure:
            raise failure
        writes.append([record.index for record, _ in saved])

    async def save(job, index, checkpoint, more_to_come):
        record = BlockRecord(
            index=index, worker="w", attempts=1, started=datetime.now(UTC), seconds=0
        )
        is_last = await job.save_blocks([(record, checkpoint)], more_to_come=more_to_come)
        assert failure or any(index in write for write in writes)
        return is_last

    async def save_all():
        job = ActiveJob("job", store, None, range(blocks), by_pool=False)
        saves = (save(job, *arrival) for arrival in arrivals)
        return await asyncio.wait_for(asyncio.gather(*saves, return_exceptions=True), 30)

    return asyncio.run(save_all()), writes


@pytest.fixture
def endless_gathering(monkeypatch):
    monkeypatch.setattr("quasipath_cluster.jobs.active_job._SECONDS_TO_GATHER_BLOCKS", 3600)


def test_blocks_share_a_write_and_are_saved_though_the_job_goes_on():
    assert saving((0, b"", True), (1, b"", True), blocks=3) == ([False, False], [[0, 1]])


def test_the_last_block_does_not_wait_and_one_caller_learns_that_all_are_saved(endless_gathering):
    assert saving((0, b"", True), (1, b"", False), blocks=2) == ([True, False], [[0, 1]])


def test_a_large_checkpoint_does_not_wait(endless_gathering):
    answers, writes = saving((0, bytes(PART_BYTES), True), (1, b"", False), blocks=2)
    assert (answers, writes) == ([False, True], [[0], [1]])


def test_a_failed_write_is_raised_once_and_leaves_nobody_waiting():
    failure = OSError("broken")
    answers, _ = saving((0, b"", True), (1, b"", False), blocks=2, failure=failure)
    assert answers == [failure, False]
