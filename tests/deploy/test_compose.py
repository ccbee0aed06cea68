"""The commands, environment, volumes and health checks of docker-compose.yml, on three hosts."""

import pytest
import yaml

import quasipath as qp
from tests.containers import Network
from tests.jobs import mbs
from tests.processes import REPOSITORY, eventually, require_root_namespaces

pytestmark = pytest.mark.system

SERVICES = yaml.safe_load((REPOSITORY / "docker-compose.yml").read_text())["services"]
WORKERS = {"worker-1", "worker-2"}
JOB = mbs(paths=2**20, construction="pca")


def up(network, name):
    service = SERVICES[name.split("-")[0]]
    return network.start(name, service["command"], service["environment"], service["volumes"])


def is_healthy(host, service):
    form, *command = SERVICES[service]["healthcheck"]["test"]
    assert form == "CMD"
    return host.passes(command)


def test_three_hosts_give_the_same_bits_through_a_cut_link_and_a_power_cut(tmp_path):
    require_root_namespaces()
    undisturbed = qp.value(JOB).estimates
    with Network(tmp_path, ["server", *WORKERS]) as network:
        server = up(network, "server")
        eventually(lambda: is_healthy(server, "server"))
        url, token_file = f"http://{network.addresses['server']}:8000", tmp_path / "token/token"
        assert token_file.stat().st_mode & 0o777 == 0o600
        with qp.Client(url) as stranger, pytest.raises(qp.UnauthorizedError):
            stranger.workers()

        with qp.Client(url, token=token_file.read_text().strip()) as client:

            def hosts():
                return {worker.host for worker in client.workers()}

            def job_under_way():
                eventually(lambda: hosts() == WORKERS)
                handle = client.submit(JOB)
                eventually(lambda: handle.status().blocks_done >= 4)
                return handle

            workers = {name: up(network, name) for name in WORKERS}
            eventually(lambda: hosts() == WORKERS)
            assert all(is_healthy(worker, "worker") for worker in workers.values())

            handle = job_under_way()
            network.plug("worker-2", connected=False)
            result = handle.result()
            assert result.estimates == undisturbed
            assert {block.worker.split(":")[0] for block in result.blocks} == WORKERS
            # Long enough for Ray to give the host up, and not merely its worker.
            eventually(lambda: "host worker-2 is gone" in server.log.read_text())
            assert hosts() == {"worker-1"}
            network.plug("worker-2", connected=True)

            handle = job_under_way()
            server.kill()
            up(network, "server")
            assert handle.result().estimates == undisturbed
            eventually(lambda: hosts() == WORKERS)

        assert [network.attempts_to_leave(name) for name in network.addresses] == [0, 0, 0]
