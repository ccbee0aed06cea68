"""Run the tests at both ends of the versions that pyproject.toml allows.

newest   The newest Python that Ray and numba support, with the newest release of every package.
oldest   The oldest Python that Quasipath supports, with each runtime dependency at its lower bound.

Each Python comes from its option, the PATH, uv or micromamba, in that order. Packages come from
wherever pip is set to look. Any argument that is not listed here is passed to pytest.
"""

import argparse
import os
import re
import shutil
import subprocess
import sys
import tomllib
from importlib.metadata import metadata
from pathlib import Path

REPOSITORY = Path(__file__).resolve().parents[1]
PROJECT = tomllib.loads((REPOSITORY / "pyproject.toml").read_text(encoding="utf-8"))["project"]
ENDS = ("newest", "oldest")
# These two are built for each Python in turn, and are the last to support a new one.
LIMITING_PACKAGES = ("numba", "ray")
PYTEST = ["-m", "pytest", "--numprocesses=2", "--dist=loadfile", "--no-loadscope-reorder"]


def python_version(end):
    """Return the version of Python for one end, such as "3.11"."""
    if end == "oldest":
        return PROJECT["requires-python"].removeprefix(">=")
    classifiers = ("\n".join(metadata(name).get_all("Classifier")) for name in LIMITING_PACKAGES)
    supported = (map(int, re.findall(r"Python :: 3\.(\d+)", text)) for text in classifiers)
    return f"3.{min(map(max, supported))}"


def lower_bounds(requirements):
    """Return a pin, such as "numpy==2.0", for the lower bound of each requirement."""
    pins = []
    for requirement in requirements:
        found = re.match(r"([\w.-]+)[^;]*?>=\s*([\w.]+)", requirement)
        if not found:
            sys.exit(f'error: dependency "{requirement}" has no lower bound; give it one with >=')
        pins.append(f"{found[1]}=={found[2]}")
    return pins


def is_python(program, version):
    """Return whether a program runs, and is that version. A shim on the PATH may not run."""
    code = f"import sys; sys.exit('%d.%d' % sys.version_info[:2] != {version!r})"
    found = shutil.which(program)
    return bool(found) and subprocess.run([found, "-c", code], capture_output=True).returncode == 0


def candidate_pythons(version, folder):
    """Yield programs that may be this version of Python, installing one only as a last resort."""
    yield sys.executable
    yield f"python{version}"
    prefix = folder / f"python{version}"
    yield prefix / "bin" / "python"
    if shutil.which("uv"):
        find = ["uv", "python", "find", "--no-project", version]
        yield subprocess.run(find, capture_output=True, text=True).stdout.strip()
        subprocess.run(["uv", "python", "install", "--no-bin", version])
        yield subprocess.run(find, capture_output=True, text=True).stdout.strip()
    if shutil.which("micromamba"):
        create = ["micromamba", "create", "--yes", "--quiet", "--prefix", prefix]
        channel = ["--override-channels", "--channel", "conda-forge"]
        subprocess.run([*create, *channel, f"python={version}"])
        yield prefix / "bin" / "python"


def find_python(end, folder):
    version = python_version(end)
    for program in candidate_pythons(version, folder):
        if is_python(program, version):
            return program
    sys.exit(
        f"error: Python {version} was not found; name it with --{end}-python, "
        "or install uv or micromamba to fetch it"
    )


def install(end, options):
    """Install this checkout in the environment of one end, and return that environment's Python."""
    environment = options.folder / end
    python, finished = environment / "bin" / "python", environment / "installed"
    pip = [python, "-m", "pip", "install", "--quiet"]
    if options.reuse and finished.exists():
        subprocess.run([*pip, "--no-deps", "--editable", REPOSITORY], check=True)
    else:
        base = getattr(options, f"{end}_python") or find_python(end, options.folder)
        subprocess.run([base, "-m", "venv", "--clear", environment], check=True)
        pins = lower_bounds(PROJECT["dependencies"]) if end == "oldest" else []
        subprocess.run([*pip, *pins, "--editable", f"{REPOSITORY}[dev]"], check=True)
        finished.touch()
    return python


def passes(end, options, pytest_arguments):
    """Return whether the project installs at one end, and its tests pass there."""
    print(f"Installing the {end} versions in {options.folder / end} ...", flush=True)
    try:
        python = install(end, options)
    except subprocess.CalledProcessError:
        return False
    # The tests start hundreds of processes, and each would otherwise compile the source.
    packages = ["client", "cluster", "shared", "worker"]
    subprocess.run([python, "-m", "compileall", "-q", *packages], cwd=REPOSITORY)
    # Kernels that were compiled with other versions would hide a failure to compile with these.
    variables = {**os.environ, "QUASIPATH_CACHE_DIR": str(options.folder / end / "cache")}
    command = [python, *PYTEST, *pytest_arguments]
    return subprocess.run(command, cwd=REPOSITORY, env=variables).returncode == 0


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter, allow_abbrev=False
    )
    parser.add_argument("--only", choices=ENDS, help="Check this end alone.")
    parser.add_argument(
        "--folder",
        type=lambda name: Path(name).resolve(),
        default=Path(sys.prefix) / "versions",
        help="Where the environments are kept. Default: inside this Python's own environment.",
    )
    parser.add_argument("--reuse", action="store_true", help="Keep an earlier run's packages.")
    for end in ENDS:
        parser.add_argument(f"--{end}-python", metavar="PROGRAM", help=f"The {end} Python.")
    options, pytest_arguments = parser.parse_known_args()
    ends = [options.only] if options.only else ENDS
    outcomes = {end: passes(end, options, pytest_arguments) for end in ends}
    for end, passed in outcomes.items():
        print(f"The {end} versions {'passed' if passed else 'FAILED'}.")
    sys.exit(0 if all(outcomes.values()) else 1)


if __name__ == "__main__":
    main()
