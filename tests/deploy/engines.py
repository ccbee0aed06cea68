"""docker-compose.yml as a project of its own, under Docker or Podman.

CHECK_ENGINE chooses `docker` or `podman`, and CHECK_BUILD_OPTIONS adds options to the build.
"""

import json
import os
import shlex
import shutil
import subprocess
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

from tests.processes import REPOSITORY, eventually, started

# Neither is the Compose file's own, so a real deployment keeps its volumes and its image.
PROJECT, IMAGE = "quasipath-check", "quasipath:check"


def _answers(*command):
    try:
        return subprocess.run(command, capture_output=True, timeout=60).returncode == 0
    except (OSError, subprocess.TimeoutExpired):
        return False


def _chosen_engine():
    names = [named] if (named := os.environ.get("CHECK_ENGINE")) else ["docker", "podman"]
    for name in names:
        if _answers(name, "info"):
            return name
    pytest.fail(f"`info` failed for {' and '.join(names)}; start Docker, or install Podman")


def _compose_program(engine):
    if engine == "docker" and _answers("docker", "compose", "version"):
        return ["docker", "compose"]
    if shutil.which("docker-compose"):
        return ["docker-compose"]
    if _answers("docker", "compose", "version"):
        return ["docker", "compose"]
    pytest.fail("Docker Compose is missing; install it, as `docker compose` or `docker-compose`")


@contextmanager
def _socket_of(engine):
    """Yield the variables that lead Compose to the engine."""
    if engine == "docker":
        yield {}
        return
    # The path of a socket must be short.
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        socket = Path(folder, "podman.sock")
        with started(["podman", "system", "service", "--time=0", f"unix://{socket}"]):
            eventually(socket.exists, 30)
            yield {"DOCKER_HOST": f"unix://{socket}", "DOCKER_CONTEXT": ""}


@contextmanager
def built_project():
    """Yield the project with its image built and nothing running. Its volumes end with it."""
    engine = _chosen_engine()
    with _socket_of(engine) as variables:
        project = Project(engine, variables)
        project.build()
        project.compose("down", "--volumes")  # An interrupted run may have left some.
        try:
            yield project
        finally:
            project.compose("down", "--volumes")


class Project:
    def __init__(self, engine, variables):
        self._engine = engine
        self._environment = {**os.environ, **variables, "QUASIPATH_IMAGE": IMAGE}
        names = [f"--project-name={PROJECT}", "--file=docker-compose.yml"]
        self._compose = [*_compose_program(engine), *names]

    def _run(self, command, check=True):
        done = subprocess.run(
            command,
            cwd=REPOSITORY,
            env=self._environment,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
        )
        assert not (check and done.returncode), f"{command}\n{done.stdout}\n{done.stderr}"
        return done

    def engine(self, *arguments, check=True):
        return self._run([self._engine, *arguments], check)

    def compose(self, *arguments, check=True):
        return self._run([*self._compose, *arguments], check)

    def build(self):
        options = shlex.split(os.environ.get("CHECK_BUILD_OPTIONS", ""))
        if self._engine == "docker":
            self.compose("build", *options)
        else:
            # Compose builds with BuildKit, which Podman's service does not offer.
            self.engine("build", *options, "--file=deploy/Dockerfile", f"--tag={IMAGE}", ".")

    def up(self, workers, seconds=180):
        """Bring the project up. Compose starts the workers only once the server is healthy."""
        # Podman 4.3 gives a network's name as its id, so Compose would replace every container.
        options = ["--detach", "--no-build", "--no-recreate", f"--scale=worker={workers}"]
        command = [*self._compose, "up", *options]
        deadline = time.monotonic() + seconds
        with started(command, cwd=REPOSITORY, env=self._environment) as compose:
            while compose.poll() is None:
                assert time.monotonic() < deadline, "the server never became healthy"
                for server in self.containers("server"):
                    self.is_healthy(server)
                time.sleep(1)
        assert compose.returncode == 0

    def containers(self, service):
        """Return the short ids of a service's running containers, which are their host names."""
        labels = (f"project={PROJECT}", f"service={service}")
        filters = (f"--filter=label=com.docker.compose.{label}" for label in labels)
        return set(self.engine("ps", "--quiet", *filters).stdout.split())

    def inspect(self, container):
        return json.loads(self.engine("inspect", container).stdout)[0]

    def is_healthy(self, container):
        if self._engine == "docker":
            return self.inspect(container)["State"]["Health"]["Status"] == "healthy"
        # Podman leaves the timing of health checks to systemd, which may be absent.
        return self.engine("healthcheck", "run", container, check=False).returncode == 0

    def on_server(self, *command):
        return self.compose("exec", "-T", "server", *command).stdout
