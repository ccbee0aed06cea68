"""The server and Ray listen on loopback only, and contact nothing else."""

import ipaddress
import json
import os
import re
import shutil
import subprocess

import psutil
import pytest

from tests.processes import QUASIPATH, descendants, require

pytestmark = pytest.mark.system


def is_loopback(text):
    address = ipaddress.ip_address(text)
    return (getattr(address, "ipv4_mapped", None) or address).is_loopback


def test_every_socket_of_a_running_cluster_is_on_loopback(cluster):
    server = psutil.Process(cluster._server.pid)
    sockets = [s for p in (server, *descendants(server.pid)) for s in p.net_connections("inet")]
    assert sum(s.status == psutil.CONN_LISTEN for s in sockets) >= 4
    assert all(is_loopback(end.ip) for s in sockets for end in (s.laddr, s.raddr) if end)


def test_no_other_address_is_even_tried_from_start_to_stop(tmp_path):
    """Inside a namespace with no route out, where a regression could reach nothing."""
    isolate = ["unshare", "--net"] + ([] if os.geteuid() == 0 else ["--map-root-user"])
    tools = all(map(shutil.which, ["strace", "unshare", "ip"]))
    require(tools and subprocess.run([*isolate, "true"]).returncode == 0, "strace and a namespace")
    home, trace = tmp_path / "home", tmp_path / "trace"
    home.mkdir()
    watch = [
        "strace",
        "-f",
        "--seccomp-bpf",
        "-o",
        trace,
        "-e",
        "trace=bind,connect,sendto,sendmsg,sendmmsg",
    ]
    job = [QUASIPATH, "value", "mbs-nonlinear", "--workers=2", "--json"]
    done = subprocess.run(
        [*isolate, "sh", "-c", 'ip link set lo up && exec "$@"', "sh", *watch, *job],
        stdout=subprocess.PIPE,
        env={**os.environ, "HOME": str(home), "XDG_CACHE_HOME": str(tmp_path / "cache")},
        check=True,
    )
    assert len(json.loads(done.stdout)["blocks"]) == 32

    calls = trace.read_text()
    addresses = re.findall(r'(?:inet_addr\(|AF_INET6, )"([^"]+)"', calls)
    assert len(addresses) > 20
    assert [address for address in addresses if not is_loopback(address)] == []
    assert "htons(53)" not in calls, "a name was looked up"
    assert list(home.iterdir()) == []
