"""The nginx configuration of docs/deployment.md, and plainer ones, with nginx on loopback."""

import os
import re
import shutil
import socket
import ssl
import subprocess
from contextlib import contextmanager

import httpx
import pytest

import quasipath as qp
from tests.answers import problem
from tests.jobs import endless, mbs
from tests.processes import QUASIPATH, REPOSITORY, eventually, require, run, server, started

pytestmark = pytest.mark.system

NGINX = shutil.which("nginx", path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")
GUIDE = (REPOSITORY / "docs" / "deployment.md").read_text(encoding="utf-8")
(DOCUMENTED,) = re.findall(r"```nginx\n(.*?)```", GUIDE, re.DOTALL)


def with_only(directives):
    """Return the documented configuration with nginx's defaults for what it sends upstream."""
    plain = re.sub(r"(proxy_set_header|proxy_http_version) .*", "", DOCUMENTED)
    return plain.replace("proxy_pass", f"{directives} proxy_pass")


@pytest.fixture(scope="module")
def certificates(tmp_path_factory):
    require(NGINX and shutil.which("openssl"), "nginx and openssl")
    folder = tmp_path_factory.mktemp("certificates")
    command = (
        "openssl req -x509 -newkey rsa:2048 -nodes -days 1 -keyout key.pem -out certificate.pem "
        "-subj /CN=127.0.0.1 -addext subjectAltName=IP:127.0.0.1"
    )
    subprocess.run(command.split(), cwd=folder, check=True, capture_output=True)
    return folder


@pytest.fixture(scope="module")
def without_a_token(certificates, tmp_path_factory):
    with server(tmp_path_factory.mktemp("data"), 0) as (_, url):
        yield url


@contextmanager
def nginx(configuration, upstream, certificates, folder):
    """Yield an HTTP client of the proxy. Only the configuration's addresses and files change."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    for documented, here in {
        "listen 443": f"listen 127.0.0.1:{port}",
        "http://127.0.0.1:8000": upstream,
        "/etc/quasipath": str(certificates),
    }.items():
        assert documented in configuration
        configuration = configuration.replace(documented, here)
    kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    temporary = "".join(f"{kind}_temp_path {folder}/{kind};" for kind in kinds)
    (folder / "nginx.conf").write_text(
        f"daemon off; master_process off; pid {folder}/nginx.pid; events {{}}\n"
        f"http {{ access_log off; {temporary}\n{configuration}}}"
    )
    trust = ssl.create_default_context(cafile=certificates / "certificate.pem")
    with (
        started([NGINX, "-e", "stderr", "-c", folder / "nginx.conf"]) as process,
        httpx.Client(base_url=f"https://127.0.0.1:{port}", verify=trust, trust_env=False) as http,
    ):
        eventually(lambda: process.poll() is not None or (folder / "nginx.pid").exists())
        assert process.poll() is None
        yield http


@pytest.mark.parametrize("host", ["risk.example", "127.0.0.1"])
@pytest.mark.parametrize(
    "configuration",
    [
        pytest.param(DOCUMENTED, id="documented"),
        pytest.param(with_only(""), id="defaults"),
        pytest.param(with_only("include /etc/nginx/proxy_params;"), id="debian"),
    ],
)
def test_a_server_without_a_token_admits_nobody_through_nginx(
    without_a_token, certificates, tmp_path, configuration, host
):
    with nginx(configuration, without_a_token, certificates, tmp_path) as http:
        http.headers["Host"] = host
        for answer in (http.get("/v1/jobs"), http.post("/v1/jobs", json=mbs()), http.get("/")):
            assert "QUASIPATH_TOKEN" in problem(answer, 403)["detail"]
    with qp.Client(without_a_token) as client:
        assert list(client.jobs()) == []


def test_with_a_token_clients_and_workers_work_through_nginx(certificates, tmp_path, monkeypatch):
    monkeypatch.setenv("SSL_CERT_FILE", str(certificates / "certificate.pem"))
    monkeypatch.setenv("QUASIPATH_TOKEN", "secret")
    with (
        server(tmp_path / "data", 0) as (_, upstream),
        nginx(DOCUMENTED, upstream, certificates, tmp_path) as http,
    ):
        url = str(http.base_url).rstrip("/")
        assert run("health", f"--server={url}").returncode == 0
        assert problem(http.get("/v1/jobs"), 401)
        http.headers["Authorization"] = "Bearer secret"
        assert http.get("/v1/jobs/").headers["Location"] == f"{url}/v1/jobs"
        # nginx's own limit is 1 MiB, unless the configuration raises it.
        padded = qp.load_job(mbs()).model_dump_json().encode().ljust(32 << 20)
        assert http.post("/v1/checks", content=padded, timeout=60).status_code == 204

        with qp.Client(url) as client:
            waiting = client.submit(endless())
            with http.stream("GET", f"/v1/jobs/{waiting.id}/events") as events:
                assert any(waiting.id in line for line in events.iter_lines())
            waiting.cancel()
            with started([QUASIPATH, "worker", f"--join={url}", "--workers=1"]):
                assert client.submit(mbs()).result(120).estimates == qp.value(mbs()).estimates
