"""What a benchmark ran on."""

import platform
import re
from importlib.metadata import version
from pathlib import Path

import psutil


def describe():
    cpuinfo = Path("/proc/cpuinfo")
    text = cpuinfo.read_text() if cpuinfo.exists() else ""
    name = re.search(r"model name\s*: (.*)", text)
    vectors = next((flag for flag in ("avx512f", "avx2", "asimd") if flag in text), "unknown SIMD")
    packages = ", ".join(f"{p} {version(p)}" for p in ("numpy", "scipy", "numba", "ray"))
    return (
        f"{name[1] if name else platform.machine()} ({vectors}), {psutil.cpu_count()} cores; "
        f"Python {platform.python_version()}, {packages}"
    )
