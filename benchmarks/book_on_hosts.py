"""A million pools on three hosts in network namespaces, one of which is killed. It needs root."""

import sys
import tempfile
import time
from pathlib import Path

import quasipath as qp

sys.path.append(str(Path(__file__).parents[1]))
from tests.books import book_job, pools
from tests.containers import Network
from tests.processes import eventually

TOKEN = {"QUASIPATH_TOKEN": "only-for-this-run-on-a-private-network"}
WORKERS = ("first", "second", "third")
# The sample takes about 32 blocks, so the kill comes while the book is on weighted paths.
BLOCKS_BEFORE_THE_KILL = 80
CACHE = ["cache:/var/cache/quasipath"]


def worker_count(client):
    time.sleep(0.5)
    try:
        return len(client.workers())
    except qp.ServerUnreachableError:  # The server has yet to start.
        return 0


def main():
    job = qp.load_job(book_job(pools(1_000_000)))
    with (
        tempfile.TemporaryDirectory() as folder,
        Network(Path(folder), ["server", *WORKERS]) as network,
    ):
        address = network.addresses["server"]
        serve = ["quasipath", "serve", f"--host={address}", "--port=8000", "--workers=0"]
        network.start("server", serve, TOKEN, [*CACHE, "data:/var/lib/quasipath"])
        url = f"http://{address}:8000"
        join = ["quasipath", "worker", f"--join={url}", "--workers=1"]
        hosts = {name: network.start(name, join, TOKEN, CACHE) for name in WORKERS}
        with qp.Client(url, token=TOKEN["QUASIPATH_TOKEN"]) as client:
            eventually(lambda: worker_count(client) == len(hosts), 300)
            clock, handle = time.perf_counter(), client.submit(job)
            while (status := handle.status()).blocks_done < BLOCKS_BEFORE_THE_KILL:
                assert not status.ended, status
                time.sleep(0.2)
            hosts["second"].kill()
            result, seconds = handle.result(), time.perf_counter() - clock
        attempts_to_leave = sum(map(network.attempts_to_leave, network.addresses))
    is_same = result.estimates == qp.value(job).estimates
    by_host = {name: sum(b.worker.startswith(name) for b in result.blocks) for name in WORKERS}
    repeated = sum(block.attempts > 1 for block in result.blocks)
    print(f"{seconds:.0f} s; blocks {by_host}; {repeated} run again; the same bits: {is_same}")
    print(f"{attempts_to_leave} attempts to reach an outside host")
    sys.exit(not is_same or not repeated or attempts_to_leave > 0)


if __name__ == "__main__":
    main()
