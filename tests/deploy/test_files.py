"""What can be known about the deployment files without running them."""

import re
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import pytest
import yaml

from tests.containers import DOCKERFILE, IMAGE_ENVIRONMENT, IMAGE_USER
from tests.processes import REPOSITORY


@pytest.mark.parametrize(
    "command",
    [
        "check-jsonschema --builtin-schema vendor.compose-spec docker-compose.yml",
        "hadolint deploy/Dockerfile",
        "kubernetes-validate --strict deploy/kuberay/server.yaml",
    ],
)
def test_they_pass_their_validators(command):
    tool, *arguments = command.split()
    done = subprocess.run([Path(sys.executable).with_name(tool), *arguments], cwd=REPOSITORY)
    assert done.returncode == 0


def test_compose_publishes_the_api_alone_on_loopback_and_holds_no_secret():
    services = yaml.safe_load((REPOSITORY / "docker-compose.yml").read_text())["services"]
    assert [p for s in services.values() for p in s.get("ports", [])] == ["127.0.0.1:8000:8000"]
    assert len({service["image"] for service in services.values()}) == 1
    assert f"store:{IMAGE_ENVIRONMENT['QUASIPATH_DATA_DIR']}" in services["server"]["volumes"]
    owned = re.search(r"install -d -o quasipath [^&]*", DOCKERFILE)[0].split()
    for service in services.values():
        assert service["restart"] == "unless-stopped"
        assert "QUASIPATH_TOKEN" not in {**IMAGE_ENVIRONMENT, **service["environment"]}
        assert all(volume.split(":")[1] in owned for volume in service["volumes"])
    assert IMAGE_USER != 0


def test_compose_asks_for_nothing_that_podman_lacks():
    services = yaml.safe_load((REPOSITORY / "docker-compose.yml").read_text())["services"]
    for service in services.values():
        assert service["logging"]["driver"] == "json-file"
        assert not any(" " in argument for argument in service["healthcheck"]["test"])


def test_the_ray_cluster_names_the_ray_that_the_image_installs():
    manifest = yaml.safe_load((REPOSITORY / "deploy/kuberay/ray-cluster.yaml").read_text())
    assert manifest["spec"]["rayVersion"] == version("ray")
