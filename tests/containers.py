"""Stand-ins for containers, made of namespaces, on a network of their own with no route out.

A host has its own address, name, process ids and mounts, and runs as the image's user with the
image's environment. Its programs are this installation's, since no image is built. With these
hosts, CI cuts a link and runs KubeRay's commands without a container engine.
tests/deploy/test_containers.py runs the real image.
"""

import ctypes
import os
import re
import shlex
import shutil
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from pathlib import Path

import psutil

from quasipath_worker.numerics.simd.cache import cache_root
from tests.processes import REPOSITORY, alive, descendants, eventually

DOCKERFILE = (REPOSITORY / "deploy" / "Dockerfile").read_text().replace("\\\n", " ")
IMAGE_USER = int(re.search(r"^USER (\d+)", DOCKERFILE, re.MULTILINE)[1])
IMAGE_ENVIRONMENT = dict(
    pair.split("=", 1) for pair in re.search(r"^ENV (.*)", DOCKERFILE, re.MULTILINE)[1].split()
)

# The one capability lets it read an installation under root's home. It cannot write there.
_AS_THE_USER = [
    *("setpriv", f"--reuid={IMAGE_USER}", f"--regid={IMAGE_USER}", "--clear-groups"),
    *("--inh-caps=+dac_read_search", "--ambient-caps=+dac_read_search", "--no-new-privs"),
    "--securebits=+no_setuid_fixup",
]

# Lets a folder take new mount points, without hiding or changing what it holds.
_SHADOW = """
shadow() {
    mkdir -p "/run/real$1" && mount --rbind "$1" "/run/real$1" && mount -t tmpfs tmpfs "$1"
    for held in "/run/real$1"/*; do
        [ -d "$held" ] || continue
        mkdir "$1/${held##*/}" && mount --rbind "$held" "$1/${held##*/}"
    done
}
mount -t tmpfs tmpfs /run
shadow /var/lib; shadow /var/cache; shadow /home
mkdir -m 1777 /run/tmp
"""


def _ip(*arguments):
    subprocess.run(["ip", *arguments], check=True)


class Network:
    """While it is open, the calling thread is on it too, as if through a published port."""

    def __init__(self, folder, names):
        self._folder, self._prefix = folder, f"quasipath-{os.getpid()}-"
        self.addresses = {name: f"10.213.0.{n}" for n, name in enumerate(names, start=2)}
        self._cleanup = ExitStack()

    def __enter__(self):
        with ExitStack() as stack:
            for name in ("switch", *self.addresses):
                _ip("netns", "add", self._prefix + name)
                stack.callback(_ip, "netns", "delete", self._prefix + name)
                self._ip_in(name, "link set lo up")
            self._ip_in("switch", "link add name hub up type bridge")
            self._ip_in("switch", "address add 10.213.0.1/24 dev hub")
            for name, address in self.addresses.items():
                peer = f"peer eth0 netns {self._prefix}{name}"
                self._ip_in("switch", f"link add {self._port(name)} up master hub type veth {peer}")
                self._ip_in(name, f"address add {address}/24 dev eth0")
                self._ip_in(name, "link set eth0 up")
            lines = (f"{address} {name}\n" for name, address in self.addresses.items())
            (self._folder / "hosts").write_text("127.0.0.1 localhost\n" + "".join(lines))
            stack.enter_context(_thread_in(Path("/run/netns", f"{self._prefix}switch")))
            self._cleanup = stack.pop_all()
        return self

    def __exit__(self, *exception):
        self._cleanup.close()

    def volume(self, name, target):
        folder = self._folder / name
        if not folder.exists():
            folder.mkdir()
            if target == IMAGE_ENVIRONMENT["QUASIPATH_CACHE_DIR"] and cache_root().exists():
                shutil.copytree(cache_root(), folder, dirs_exist_ok=True)  # Saves compiling.
            if target == IMAGE_ENVIRONMENT["HOME"]:
                content, file = re.search(rf"echo '(.*)' > {target}/(\S+)", DOCKERFILE).groups()
                (folder / file).write_text(content)
            for path in (folder, *folder.rglob("*")):
                os.chown(path, IMAGE_USER, IMAGE_USER)
        return folder

    def start(self, name, command, environment, volumes=()):
        """`volumes` are in Compose's short form: name:target, and perhaps :ro."""
        script = ["set -e", _SHADOW, f"hostname {name}"]
        script.append(f"mount --bind {shlex.quote(str(self._folder / 'hosts'))} /etc/hosts")
        for volume in [f"home:{IMAGE_ENVIRONMENT['HOME']}", *volumes]:
            source, target, *mode = volume.split(":")
            folder = shlex.quote(str(self.volume(source, target)))
            script.append(f"mkdir -p {target}; mount --bind {'-r' * len(mode)} {folder} {target}")
        # The shell stays as the first process, to reap orphans.
        script.append('cd "$HOME"; "$@" & wait $!')
        environment = {
            "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}",
            "TMPDIR": "/run/tmp",
            **{key: value for key, value in os.environ.items() if key.startswith("OPENBLAS_")},
            **IMAGE_ENVIRONMENT,
            **environment,
        }
        isolate = ["unshare", "--mount", "--uts", "--pid", "--kill-child", "--mount-proc"]
        enter = ["ip", "netns", "exec", self._prefix + name, *isolate]
        whole = [*enter, "sh", "-c", "\n".join(script), "sh", *_AS_THE_USER, *command]
        host = Host(whole, environment, self._folder / f"{name}.log")
        self._cleanup.callback(host.kill)
        return host

    def plug(self, name, *, connected):
        """Unplugged, its packets vanish: neither end is told."""
        state = "master hub" if connected else "nomaster"
        self._ip_in("switch", f"link set {self._port(name)} {state}")

    def attempts_to_leave(self, name):
        """The kernel's count of connections and datagrams for which there was no route."""
        read = ["ip", "netns", "exec", self._prefix + name, "cat", "/proc/net/snmp"]
        names, counts, *_ = map(str.split, subprocess.check_output(read, text=True).splitlines())
        return int(counts[names.index("OutNoRoutes")])

    def _port(self, name):
        return f"port{list(self.addresses).index(name)}"

    def _ip_in(self, name, command):
        _ip("-n", self._prefix + name, *command.split())


class Host:
    def __init__(self, command, environment, log):
        self._environment, self.log = environment, log
        with log.open("w") as output:
            self._process = subprocess.Popen(
                command, env=environment, stdout=output, stderr=output, start_new_session=True
            )

    def passes(self, command):
        """Run a health check inside it."""
        assert self._process.poll() is None, self.log.read_text()
        (first,) = eventually(psutil.Process(self._process.pid).children)
        enter = ["nsenter", f"--target={first.pid}", "--mount", "--uts", "--net", "--pid"]
        whole = [*enter, *_AS_THE_USER, *command]
        return subprocess.run(whole, env=self._environment, capture_output=True).returncode == 0

    def kill(self):
        """Everything on it ends at once, as at a power cut."""
        if self._process.poll() is None:
            inside = descendants(self._process.pid)
            self._process.kill()
            self._process.wait()
            eventually(lambda: not alive(inside))
            print(self.log.name, self.log.read_text(), sep="\n")  # Shown if the test fails.


@contextmanager
def _thread_in(namespace):
    def enter(file):
        assert ctypes.CDLL(None).setns(file.fileno(), 0) == 0

    with Path("/proc/thread-self/ns/net").open() as home, namespace.open() as away:
        enter(away)
        try:
            yield
        finally:
            enter(home)
