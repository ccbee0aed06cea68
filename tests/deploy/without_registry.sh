#!/usr/bin/env bash
# Runs `make check-containers`, or the given command, with Podman where no image can be pulled.
#
#   tests/deploy/without_registry.sh FOLDER [COMMAND...]
#
# A minimal Debian with the dependencies' wheels stands in for the base image. FOLDER keeps it and
# Podman's storage between runs, so the stand-in never mixes with your own images. The command runs
# in a network namespace with no route out. This needs root, debootstrap, Podman, runc and
# docker-compose. PYTHON names the Python whose pip fetches the wheels, and MIRROR a Debian mirror.
set -euo pipefail
[ $# -ge 1 ] || { echo "Usage: $0 FOLDER [COMMAND...]" >&2; exit 2; }
mkdir -p "$1"
folder=$(realpath "$1")
shift
[ $# -ge 1 ] || set -- make check-containers
cd "$(dirname "$0")/../.."

python=${PYTHON:-python3}
base=$(awk '$1 == "FROM" { print $2; exit }' deploy/Dockerfile)
IFS=:- read -r _ python_version _ debian_release <<<"$base"
root=$folder/rootfs

# debootstrap deletes its own folder when it has finished.
if [ ! -d "$root" ] || [ -d "$root/debootstrap" ]; then
    debootstrap --variant=minbase --include=python3,python3-venv,python-is-python3 \
        "$debian_release" "$root" ${MIRROR:+"$MIRROR"}
fi

"$python" - >"$folder/requirements.txt" <<'PYTHON'
import pathlib, tomllib
project = tomllib.loads(pathlib.Path("pyproject.toml").read_text())
print(*project["build-system"]["requires"], *project["project"]["dependencies"], sep="\n")
PYTHON
digest=$({ echo "$base"; cat "$folder/requirements.txt" constraints.txt; } | sha256sum | cut -c-16)
if [ ! -e "$root/wheels/$digest" ]; then
    rm -rf "$root/wheels"
    "$python" -m pip download --quiet --only-binary=:all: --python-version="$python_version" \
        --constraint=constraints.txt --requirement="$folder/requirements.txt" --dest="$root/wheels"
    touch "$root/wheels/$digest"
fi

export CONTAINERS_CONF=$folder/containers.conf CONTAINERS_STORAGE_CONF=$folder/storage.conf
# crun refuses hybrid cgroups, and Podman's default limits may exceed the machine's hard limits.
cat >"$CONTAINERS_CONF" <<CONF
[containers]
default_ulimits = ["nofile=16384:16384", "nproc=4096:4096"]
[engine]
runtime = "runc"
cgroup_manager = "cgroupfs"
events_logger = "file"
tmp_dir = "$folder/state"
[network]
network_backend = "netavark"
network_config_dir = "$folder/networks"
CONF
cat >"$CONTAINERS_STORAGE_CONF" <<CONF
[storage]
driver = "overlay"
graphroot = "$folder/storage"
runroot = "$folder/run"
CONF
export CHECK_ENGINE=podman
export CHECK_BUILD_OPTIONS="--pull-never --network=none --ulimit=nofile=16384:16384 --ulimit=nproc=4096:4096"

export root base digest
exec unshare --net bash -euo pipefail -c '
    ip link set lo up
    if ! podman image exists "stand-in:$digest"; then
        tar --create --directory="$root" --exclude=./var/cache/apt . | podman import --quiet \
            --change "ENV PATH=/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin" \
            --change "ENV PIP_NO_INDEX=1" --change "ENV PIP_FIND_LINKS=/wheels" - "stand-in:$digest"
    fi
    podman tag "stand-in:$digest" "$base"
    exec "$@"
' bash "$@"
