import subprocess
import sys
import time
from itertools import pairwise

import pytest

import quasipath as qp
from tests.jobs import endless, mbs
from tests.processes import eventually, supervised


def test_importing_and_asking_for_help_load_neither_ray_nor_numba():
    script = (
        "import sys, quasipath as qp, quasipath._cli; light = set(sys.modules); qp.Client, qp.Job;"
        "assert not light & {'pydantic', 'httpx'}; assert not {'ray', 'numba'} & set(sys.modules);"
        "qp.value(qp.example('mbs-thesis')); assert 'ray' not in sys.modules"
    )
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


def test_there_is_one_exception_tree():
    errors = [getattr(qp, name) for name in qp.__all__ if name.endswith("Error")]
    assert len(errors) > 5
    assert all(issubclass(error, qp.QuasipathError) for error in errors)


@pytest.mark.parametrize("kernel", ["compiled", "numpy"])
@pytest.mark.parametrize("partition", ["skip_ahead", "leapfrog"])
@pytest.mark.parametrize("method", [{}, {"construction": "pca"}, {"sequence": "pseudo"}], ids=str)
def test_ray_gives_the_same_bits_as_threads_on_any_number_of_workers(
    cluster, method, partition, kernel
):
    def job(**split):
        split = {"partition": partition, "blocks": 7, **split}
        return mbs(paths=3000, replicates=5, kernel=kernel, split=split, **method)

    one, two = cluster.map([job(max_workers=1), job()])
    assert one.estimates == two.estimates == qp.value(job()).estimates


def test_blocks_go_to_every_worker_unless_limited(cluster):
    shared = cluster.submit(mbs(paths=2**17)).result()
    assert {block.worker for block in shared.blocks} == {w.id for w in cluster.workers()}
    limited = cluster.submit(mbs(paths=2**17, split={"max_workers": 1})).result()
    for earlier, later in pairwise(limited.blocks):
        assert (later.started - earlier.started).total_seconds() >= earlier.seconds


def test_more_blocks_than_points(cluster):
    job = mbs(paths=1, split={"blocks": 50})
    assert cluster.submit(job).result().estimates == qp.value(job).estimates


def test_map_keeps_order_and_runs_nothing_if_a_job_is_invalid(cluster):
    results = cluster.map([mbs(paths=2**16), mbs(paths=64)])
    assert [result.paths for result in results] == [2**16, 64]
    with pytest.raises(qp.InvalidJobError, match=r"jobs\[1\]: method.paths"):
        cluster.map([mbs(), mbs(paths=0)])
    with pytest.raises(qp.InvalidJobError, match=r"jobs\[1\]: method.sequence"):
        cluster.map([mbs(), mbs(months=30_000)])
    with pytest.raises(qp.InvalidInputError, match="is one job"):
        cluster.map(mbs())
    assert next(cluster.jobs()).id == results[-1].job


def test_a_map_that_times_out_quotes_the_timeout_given(cluster):
    try:
        with pytest.raises(qp.WaitTimeoutError, match=r"after 0\.25 s"):
            cluster.map([endless()], timeout=0.25)
    finally:
        cluster.job(next(cluster.jobs()).id).cancel()


def test_a_cancellation_that_races_the_start_of_a_block_is_not_lost(cluster):
    before = {worker.id for worker in cluster.workers()}
    for round_ in range(60):
        handle = cluster.submit(endless())
        time.sleep(round_ / 2000)
        handle.cancel()
        eventually(lambda: not any(worker.job for worker in cluster.workers()))
    assert {worker.id for worker in cluster.workers()} == before


def test_a_timeout_holds_even_if_the_server_is_frozen(cluster):
    handle, server = cluster.submit(mbs()), supervised(cluster._server)
    handle.result()
    server.suspend()
    try:
        with pytest.raises(qp.ServerUnreachableError, match="did not answer"):
            handle.result(timeout=0.1)
    finally:
        server.resume()


def test_a_timeout_leaves_the_job_running_and_cancelling_frees_its_workers(cluster):
    handle = cluster.submit(endless())
    eventually(lambda: all(worker.block is not None for worker in cluster.workers()))
    with pytest.raises(qp.WaitTimeoutError):
        handle.result(timeout=0.3)
    assert cluster.job(handle.id).status().state == "running"
    before = {worker.id for worker in cluster.workers()}

    assert handle.cancel().state == "cancelled"
    with pytest.raises(qp.JobCancelledError):
        handle.result()
    assert cluster.submit(mbs()).result(timeout=60).estimates
    assert {worker.id for worker in cluster.workers()} == before
    handle.delete()
    with pytest.raises(qp.JobNotFoundError):
        handle.status()


def test_the_listing_crosses_pages(cluster):
    ids = [cluster.submit(mbs(months=1, split={"blocks": 1})).id for _ in range(60)]
    assert [status.id for status in cluster.jobs()][:60] == ids[::-1]
    cluster.job(ids[-1]).result()


def test_progress_in_process_counts_every_block():
    seen = []
    qp.value(mbs(months=3), progress=lambda status: seen.append(status.blocks_done))
    assert seen == list(range(33))


def test_an_interruption_stops_the_threads():
    def interrupt(status):
        if status.blocks_done:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        qp.value(mbs(paths=2**28, split={"blocks": 4096}), progress=interrupt)


@pytest.mark.parametrize("url", ["ftp://host", "http://", "http://127.0.0.1:port"])
def test_a_malformed_address_is_refused(url):
    with pytest.raises(qp.InvalidInputError, match="must be a URL"):
        qp.Client(url)


@pytest.mark.parametrize("name", qp.examples())
def test_every_example_runs_without_a_complaint(name):
    result = qp.value(qp.example(name))
    assert result.estimates
    assert result.errors == result.warnings == []


def test_a_result_can_save_itself_when_nothing_but_value_has_been_used(tmp_path):
    program = "import sys, quasipath as qp; qp.value('pool-static').save(sys.argv[1])"
    subprocess.run([sys.executable, "-c", program, tmp_path / "result.csv"], check=True)
    assert "convexity" in (tmp_path / "result.csv").read_text()
