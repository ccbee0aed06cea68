"""Write a benchmark's table into docs/performance.md, with what it ran on."""

import platform
import re
from importlib.metadata import version
from pathlib import Path

import psutil
from papers.markdown_table import table

PAGE = Path(__file__).parents[1] / "docs" / "performance.md"
MISSED = "**missed**"


def hardware():
    cpuinfo = Path("/proc/cpuinfo")
    text = cpuinfo.read_text() if cpuinfo.exists() else ""
    name = re.search(r"model name\s*: (.*)", text)
    vectors = next((flag for flag in ("avx512f", "avx2", "asimd") if flag in text), "unknown SIMD")
    packages = ", ".join(f"{p} {version(p)}" for p in ("numpy", "scipy", "numba", "ray"))
    return (
        f"{name[1] if name else platform.machine()} ({vectors}), {psutil.cpu_count()} cores; "
        f"Python {platform.python_version()}, {packages}"
    )


def judged(text, is_met):
    return text if is_met else f"{text}: {MISSED}"


def publish(name, header, rows, remark=""):
    """Replace what stands between `<!-- name -->` and `<!-- end -->`. Was a target missed?"""
    rows = [print(*row, sep=" | ", flush=True) or row for row in rows]
    text, page = table(header, rows), PAGE.read_text(encoding="utf-8")
    before, opening, rest = page.partition(f"<!-- {name} -->\n")
    after = rest[rest.index("<!-- end -->") :]
    caption = f"<sub>{hardware()}. {remark}".strip() + "</sub>"
    PAGE.write_text(f"{before}{opening}{text}\n\n{caption}\n{after}", encoding="utf-8")
    return MISSED in text
