"""`quasipath health`, the health check of the server's container."""

import json
import socket
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from tests.processes import run


@contextmanager
def answering(status, body):
    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(status if self.path == "/healthz" else 404)
            self.end_headers()
            self.wfile.write(body)

    with HTTPServer(("127.0.0.1", 0), Handler) as http:
        threading.Thread(target=http.serve_forever, args=[0.01]).start()
        try:
            yield f"http://127.0.0.1:{http.server_port}"
        finally:
            http.shutdown()


@pytest.fixture
def healthy():
    with answering(200, b'{"status": "ok", "version": "1.2"}') as url:
        yield url


@pytest.fixture
def unanswered():
    """A socket that is bound and refuses connections, with its URL."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield held, f"http://127.0.0.1:{held.getsockname()[1]}"


def test_the_server_may_come_from_the_settings_and_no_proxy_is_used(healthy, unanswered):
    done = run("health", "--json", env={"QUASIPATH_SERVER": healthy, "http_proxy": unanswered[1]})
    assert (done.returncode, json.loads(done.stdout)) == (0, {"status": "ok", "version": "1.2"})


def test_no_slow_library_is_loaded(healthy):
    done = run("health", f"--server={healthy}", env={"PYTHONPROFILEIMPORTTIME": "1"})
    assert "is healthy" in done.stdout
    loaded = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "typer" in loaded
    # typer itself loads pydantic, to read any option.
    assert not loaded & {"httpx", "numpy", "ray", "quasipath._sdk.settings"}


@pytest.mark.parametrize(
    ("status", "body", "message"),
    [
        (502, b"", "answered 502"),
        (200, b"<html>", "unknown format"),
        (200, b"[]", "unknown format"),
    ],
)
def test_any_other_answer_is_a_failure(status, body, message):
    with answering(status, body) as url:
        done = run("health", f"--server={url}")
    assert done.returncode == 1
    assert message in done.stderr


def test_a_server_that_is_down_or_silent_is_a_failure(unanswered):
    held, url = unanswered
    down = run("health", f"--server={url}")
    held.listen()
    silent = run("health", f"--server={url}", "--timeout=0.2")
    assert (down.returncode, silent.returncode) == (1, 1)
    assert "quasipath serve" in down.stderr
    assert "no answer in 0.2 s" in silent.stderr


@pytest.mark.parametrize("option", ["--server=ftp://x", "--server=x:99999", "--timeout=0"])
def test_a_bad_option_is_named(option):
    done = run("health", option)
    assert done.returncode == 2
    assert option[2:].split("=")[0] in done.stderr
